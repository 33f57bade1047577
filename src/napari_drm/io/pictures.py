"""PNG, JPEG, GIF and other pictures, which have no calibration that can be trusted."""

import warnings
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image, ImageSequence

from .errors import FileError, check_fits, reading
from .geometry import Geometry
from .image import ImageFile, Request, Scene, arrange

_MODES_AS_STORED = ("1", "L", "I", "I;16", "I;16B", "F", "RGB", "RGBA")
_PNG_DEPTH_AT = 24  # the byte of a PNG file that holds the bits per sample
_ANIMATED = ("GIF", "PNG", "WEBP")  # the further pictures in a camera's JPEG are only previews
_OFTEN_GREY_AS_COLOUR = ("GIF", "WEBP")  # they have no other way to store grey


def picture_scenes(path: Path) -> list[Scene]:
    """The one image of a picture."""
    return [Scene("", _read)]


def _read(request: Request) -> ImageFile:
    with reading(request.path, "a picture"), warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        try:
            picture = Image.open(request.path)
        except Image.DecompressionBombError as error:
            raise FileError(
                f"{request.path} claims more pixels than can be decoded safely. Either its "
                "header is corrupt, or it must be stored as tiled TIFF or OME-Zarr."
            ) from error
        with picture:
            frames = _frames(picture, request)
    # The pace of an animation is chosen for the eye, so it is no time step.
    return arrange(request, [frames], "tyxs"[: frames.ndim], Geometry())


def _frames(picture: Image.Image, request: Request) -> np.ndarray:
    count = getattr(picture, "n_frames", 1) if picture.format in _ANIMATED else 1
    if count == 1:
        frames = _pixels(picture, request)[np.newaxis]
    else:
        check_fits(request.path, (count, picture.height, picture.width, 3), np.uint8)
        mode = picture.mode if picture.format == "PNG" and picture.mode != "P" else "RGB"
        frames = np.stack([np.array(f.convert(mode)) for f in ImageSequence.Iterator(picture)])
    may_be_grey = picture.format in _OFTEN_GREY_AS_COLOUR and frames.ndim == 4
    if may_be_grey and (frames[..., 1:3] == frames[..., :1]).all():
        return frames[..., 0].copy()
    return frames


def _pixels(picture: Image.Image, request: Request) -> np.ndarray:
    if picture.getexif().get(0x0112, 1) != 1:
        warnings.warn(
            f"{request.path} asks viewers to rotate it (EXIF). It is read as stored, "
            "as in napari and Fiji.",
            stacklevel=2,
        )
    if picture.format == "PNG" and picture.mode != "I;16" and _bit_depth(request.path) == 16:
        pixels = imagecodecs.png_decode(request.path.read_bytes())  # Pillow keeps only 8 bits
        return pixels[..., 0] if pixels.shape[2:] == (2,) else pixels
    if picture.format == "JPEG2000":  # likewise, and it stretches 12 bits to 16
        pixels = imagecodecs.jpeg2k_decode(request.path.read_bytes())
        return pixels[..., 0] if pixels.shape[2:] == (2,) else pixels
    if picture.mode == "P" and request.as_labels and not _is_grey_gif(picture):
        return np.array(picture)
    if picture.mode in _MODES_AS_STORED:
        return np.array(picture)
    return np.array(picture.convert("L" if picture.mode == "LA" else "RGB"))


def _is_grey_gif(picture: Image.Image) -> bool:
    """Writers renumber a GIF's palette, so there the grey values are the labels."""
    colours = np.reshape(picture.getpalette() or [], (-1, 3))
    return picture.format == "GIF" and bool((colours == colours[:, :1]).all())


def _bit_depth(png: Path) -> int:
    with png.open("rb") as stream:
        return stream.read(_PNG_DEPTH_AT + 1)[-1]


def write_png(path: Path, labels: np.ndarray, geometry: Geometry) -> None:
    """Write one plane of 16-bit labels."""
    if labels.ndim != 2 or labels.dtype != np.uint16:
        raise ValueError(
            f"PNG holds one plane with labels from 0 to 65,535; these have the axes "
            f"{geometry.axes} and reach {labels.max():,}. Save them as .ome.tif."
        )
    if geometry.is_calibrated:
        warnings.warn("PNG does not keep the pixel size; .ome.tif does.", stacklevel=2)
    Image.fromarray(labels).save(path, format="PNG")
