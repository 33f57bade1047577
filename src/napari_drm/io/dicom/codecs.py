"""Decoding DICOM pixels. pydicom needs a plugin for the JPEG family, and this module is one.

It hands the frames to imagecodecs, which napari-drm has anyway.
"""

from functools import cache
from typing import Any

import imagecodecs
import numpy as np

from ..errors import FileError, require

_PREFIX = "1.2.840.10008.1.2.4."
_DECODERS = {
    **dict.fromkeys(["50", "51", "57", "70"], "jpeg"),
    **dict.fromkeys(["80", "81"], "jpegls"),
    **dict.fromkeys(["90", "91", "201", "202", "203"], "jpeg2k"),
}
_LOSSLESS_JPEG = ("57", "70")


def decode(dataset: Any, source: Any = None, index: int | None = None, **known: Any) -> np.ndarray:
    """The stored values of all frames of a dataset, or of one. Colour comes as RGB.

    For a dataset that was read without its pixels, `source` is its file, open at their start,
    and `known` holds further options for pydicom.
    """
    syntax = dataset.file_meta.TransferSyntaxUID
    try:
        decoder = _decoder(syntax)
    except NotImplementedError as error:
        raise FileError(
            f"{dataset.filename} is compressed as {syntax.name}, which is not read. "
            "Export it uncompressed."
        ) from error
    if source is None:
        return decoder.as_array(dataset, index=index)[0]
    options = require("pydicom").pixels.as_pixel_options(dataset)
    options |= {"transfer_syntax_uid": syntax, "pixel_keyword": "PixelData", "pixel_vr": "OW"}
    return decoder.as_array(source, index=index, **options | known)[0]


@cache
def _decoder(syntax: Any) -> Any:
    pixels = require("pydicom").pixels
    if not is_available(syntax):
        return pixels.get_decoder(syntax)
    decoder = pixels.decoders.base.Decoder(syntax)  # our own, so that pydicom's stay as they are
    decoder.add_plugin("imagecodecs", (__name__, "decode_frame"))
    return decoder


def is_available(syntax: str) -> bool:
    """Whether this plugin decodes a transfer syntax; pydicom asks by this name."""
    return syntax.removeprefix(_PREFIX) in _DECODERS


def decode_frame(encoded: bytes, runner: Any) -> bytes:
    """One frame's samples, in the type and the colour space that `runner` is left expecting."""
    number = runner.transfer_syntax.removeprefix(_PREFIX)
    codec, options = _DECODERS[number], {}
    if codec == "jpeg" and runner.samples_per_pixel == 3:
        # The header, not the stream, says what the samples are; pydicom converts them.
        space = "RGB" if number in _LOSSLESS_JPEG else "YCbCr"
        options = {"colorspace": space, "outcolorspace": space}
    pixels = getattr(imagecodecs, f"{codec}_decode")(encoded, **options)
    if runner.photometric_interpretation in ("YBR_ICT", "YBR_RCT"):  # JPEG 2000 has undone these
        runner.set_option("photometric_interpretation", "RGB")
    if runner.samples_per_pixel > 1:
        runner.set_option("planar_configuration", 0)
    return pixels.astype(runner.pixel_dtype).tobytes()
