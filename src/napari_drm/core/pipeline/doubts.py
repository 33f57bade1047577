"""Arguments that cannot be meant as given: in another role, another unit or another range."""

import math
import warnings
from typing import Any

import numpy as np

from ..arrays.axes import Box, Layout, dimensions
from ..arrays.label_kinds import (
    count_pieces,
    doubt_about_mask,
    is_binary,
    is_inside_out,
    is_label_image,
    is_picture,
    sample_planes,
    separate_pieces,
)
from .frames import FrameReader
from .settings import CT_WINDOWS
from .stain_doubts import doubt_about_nuclear_channel, doubts_about_stain

# A diameter is refused below this many pixels, and above this many times the image's longest side.
_LEAST_DIAMETER, _MOST_SIDES = 0.25, 8
_SMALL_DIAMETER = 1.5  # pixels; below it, a warning
_LEAST_SPAN = 0.005  # of the window, that the image's values must cover
_SAMPLE_SIDE = 512
_MOST_CROWDED = 2  # how many times over the cells of all nuclei may cover the image


def check_diameter(reader: FrameReader) -> None:
    """Refuse, or warn of, a diameter that seems to be in another unit than the spacing."""
    diameter, layout = reader.settings.diameter, reader.layout
    if diameter is None:
        return
    pixels, side = diameter / layout.pixel, max(np.multiply(layout.volume, layout.relative_spacing))
    if _SMALL_DIAMETER <= pixels <= side:
        return
    text = (
        f"A diameter of {diameter:g} is {pixels:.3g} pixels, in an image {side:.0f} pixels across. "
        f"Give it in the unit of the spacing, in which a pixel is {layout.pixel:g}."
    )
    if not _LEAST_DIAMETER <= pixels <= _MOST_SIDES * side:
        raise ValueError(text)
    _warn(text)


def warn_of_doubtful_image(reader: FrameReader) -> None:
    """Warn where the image does not fit its mask, its window or the preset."""
    doubts = [None if reader.mask is None else doubt_about_mask(reader.mask)]
    if reader.settings.window is not None:
        doubts.append(_doubt_about_window(reader))
    sample = reader.read(0, _middle(reader.layout))
    if len(sample.channels) == 1 and is_label_image(sample.channels[0]):
        doubts.append("The image seems to hold labels, and not a picture. It is segmented anyway.")
    else:
        doubts += doubts_about_stain(reader, sample)
    for doubt in filter(None, doubts):
        _warn(doubt)


def _middle(layout: Layout) -> Box:
    """The middle of a frame's middle slice."""
    z, y, x = (
        slice(max(length - side, 0) // 2, (length + side) // 2)
        for length, side in zip(layout.volume, (1, _SAMPLE_SIDE, _SAMPLE_SIDE), strict=True)
    )
    return z, y, x


def _doubt_about_window(reader: FrameReader) -> str | None:
    assert reader.settings.window is not None
    (low, high), ends = reader.settings.window, []
    for frame in {0, reader.layout.frames - 1}:
        values = reader.read(frame).channels
        values = values[np.isfinite(values)] if values.dtype.kind == "f" else values
        ends += [float(values.min()), float(values.max())] if values.size else []
    least, most = min(ends, default=0), max(ends, default=0)
    start = f"The window is {low:g} to {high:g}, but the image's values are {least:g} to {most:g}"
    if least < most and min(most, high) - max(least, low) < _LEAST_SPAN * (high - low):
        return f"{start}, so it shows next to nothing. Give a window within them, or none."
    # Hounsfield units are negative in air and fat. Without them, the tissue lies in the window.
    is_offset = least >= 0 and (values.dtype == np.uint8 or np.sum(values > high) > values.size / 4)
    if (low, high) in CT_WINDOWS.values() and is_offset:
        return f"{start}, which seem to be no Hounsfield units. Give a window in the image's own."
    return None


def as_nuclei(labels: Any, layout: Layout) -> Any:
    """The array given as ``nuclei`` with a label for each; a picture of them is refused."""
    if is_picture(labels):
        raise ValueError(
            "The nuclei look like a picture of their stain, and not like labels. Stack the stain "
            'with the image and give its index, or segment it with the preset "nuclei" first.'
        )
    if not isinstance(labels, np.ndarray):
        if any(is_binary(plane) and count_pieces(plane) > 2 for plane in sample_planes(labels)):
            _warn(
                "The nuclei seem to be a binary mask, so they all count as one. Label each piece."
            )
        return labels
    if not is_binary(labels):
        if labels.all() and labels.min() < labels.max():
            _warn("The labels of the nuclei have no 0, so the background counts as a nucleus too.")
        return labels
    if is_inside_out(labels):
        _warn("The mask of the nuclei seems inverted: it marks all but a number of spots.")
    if (pieces := separate_pieces(layout.to_engine(labels))) is None:
        return labels
    _warn(f"The nuclei are a binary mask, so each of its {pieces.max():,} pieces is taken as one.")
    return layout.from_engine(pieces)


def warn_of_doubtful_nuclei(reader: FrameReader) -> None:
    """Warn where the nuclei that were found in a channel do not fit the cells."""
    layout, diameter = reader.layout, reader.settings.diameter
    if doubt := doubt_about_nuclear_channel(reader.read(0, _middle(layout))):
        _warn(doubt)
    if diameter is not None:
        count = np.count_nonzero(np.unique(reader.read_labels(reader.nuclei, 0)))
        sides = np.multiply(layout.volume, layout.relative_spacing)[-dimensions(layout.volume) :]
        room = math.prod(1 + sides * layout.pixel / diameter)  # cells at the edge count too
        if count > _MOST_CROWDED * room:
            _warn(
                f"There are {count:,} nuclei, but room for only about {room:,.0f} cells with a "
                f"diameter of {diameter:g}. Check it; or, if specks were taken for nuclei, segment "
                "the nuclei first with a diameter of their own."
            )


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=4)
