"""The sample tiles from which presets estimate the scale of a large frame."""

import numpy as np

from ..arrays.filters import Spacing
from .recipe import Frame

SIDE = 256  # pixels; larger tiles show larger objects, and cost more
FEWEST, MOST = 3, 9  # tiles of a volume, and of a plane
FLATNESS = 8  # a tile of a volume is this many times as wide as it is deep
_STEP_Z, _STEP_X = 0.755, 0.618  # irrational steps, so that tiles never line up


def tile_boxes(
    shape: tuple[int, ...], spacing: Spacing, side: int = SIDE, most: int = MOST
) -> list[tuple[slice, ...]]:
    """Evenly spread boxes of about ``side``^2 pixels a plane; the whole shape if it is small."""
    if np.prod(shape) <= most * side * side:
        return [tuple(slice(0, n) for n in shape)]
    depth = min(shape[0], max(1, round(side / FLATNESS / spacing[0])))
    extent = (depth, side, side)
    count = max(FEWEST, most // depth)
    boxes = []
    for k in range(count):
        fractions = ((k * _STEP_Z + 0.5) % 1, (k + 0.5) / count, (k * _STEP_X + 0.2) % 1)
        starts = [int(f * max(n - e, 0)) for f, n, e in zip(fractions, shape, extent, strict=True)]
        boxes.append(tuple(slice(s, s + e) for s, e in zip(starts, extent, strict=True)))
    return boxes


def sample_tiles(frame: Frame, side: int = SIDE, most: int = MOST) -> list[Frame]:
    """Copies of the ``tile_boxes`` of a frame; one as small as a tile comes back whole.

    Where they all but miss the mask, they are spread over the mask's bounding box instead.
    """
    shape, valid = frame.channels[0].shape, frame.valid
    boxes = tile_boxes(shape, frame.spacing, side, most)
    if valid is not None and valid.any():
        seen = sum(np.count_nonzero(valid[box]) for box in boxes)
        if seen < min(side * side // 4, int(np.count_nonzero(valid))):
            used = [np.flatnonzero(valid.any(axis=axes)) for axes in ((1, 2), (0, 2), (0, 1))]
            crop = tuple(slice(along[0], along[-1] + 1) for along in used)
            frame = frame.crop(crop)
            boxes = tile_boxes(valid[crop].shape, frame.spacing, side, most)
    return [frame.crop(box).copy() for box in (boxes[:1] if boxes[0] == boxes[-1] else boxes)]
