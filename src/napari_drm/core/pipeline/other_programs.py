"""What other programs hand over: fragments parted by lines, and maps of several classes."""

import warnings
from typing import Any

import numpy as np

from ..arrays.axes import Layout
from ..arrays.label_kinds import is_binary, sample_planes
from ..fragments.lines import has_lines, without_lines
from ..fragments.oversegment import connected_pieces
from .frames import FrameReader

_SAMPLE_SIDE = 256
_MOST_VARYING = 0.03  # the deviation of the classes' sum, as a share of that of one class
_FEWEST_VALUES = 8  # a drawing in pure colours has fewer


def as_fragments(given: Any, layout: Layout) -> Any:
    """The array given as ``oversegmentation``, without any watershed lines."""
    frames = layout.to_engine(np.asarray(given))
    if frames.all():
        return given
    is_mask = is_binary(frames) and 2 * np.count_nonzero(frames) > frames.size
    if is_mask:  # the basins are marked, and not numbered
        frames = np.stack([connected_pieces(frame)[0] for frame in frames])
    lined = [has_lines(frame) for frame in frames]
    if not any(lined):
        return given
    warnings.warn(
        "Lines of 0 part the given fragments, so they could not merge. Each pixel of a line has "
        "joined the nearest fragment. To keep such pixels at 0, leave them out with a mask.",
        stacklevel=3,
    )
    spacing = layout.relative_spacing
    closed = [without_lines(f, spacing) if has else f for f, has in zip(frames, lined, strict=True)]
    return layout.from_engine(np.stack(closed))


def warn_of_lines(given: Any) -> None:
    """For fragments that are too large to be looked at whole."""
    if any(map(has_lines, sample_planes(given))):
        warnings.warn(
            "Lines of 0 part the given fragments, so they cannot merge. Make them without "
            "watershed lines.",
            stacklevel=3,
        )


def refuse_class_maps(reader: FrameReader) -> None:
    """A preset that looks at brightness sees nothing in channels that add up to a constant."""
    layout = reader.layout
    if layout.channels < 2 or "invert" not in reader.recipe.uses:
        return
    z, y, x = (
        slice(max(length - side, 0) // 2, (length + side) // 2)
        for length, side in zip(layout.volume, (1, _SAMPLE_SIDE, _SAMPLE_SIDE), strict=True)
    )
    channels = reader.read(0, (z, y, x)).channels
    values = channels.reshape(len(channels), -1).astype(float)
    values = values[:, np.isfinite(values).all(axis=0)]
    if len(values) < 2 or len(np.unique(values)) < (_FEWEST_VALUES if reader.colour else 2):
        return
    if values.sum(axis=0).std() < _MOST_VARYING * values.std(axis=1).max():
        raise ValueError(
            f"The image's {len(values)} channels add up to the same value everywhere, as the "
            "classes of a probability map do, so together they show nothing. Choose the channel "
            "of the boundaries or of the objects (--channels on the command line)."
        )
