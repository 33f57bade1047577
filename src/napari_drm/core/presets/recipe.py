"""What a preset makes of an image: the contract between the recipes and the engine."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays.filters import Spacing
from ..merging.nng import Weights

if TYPE_CHECKING:
    from .registry import Preset


class Picture(NamedTuple):
    """A frame, or a block of one, ready for a recipe. Recipes may overwrite the channels."""

    channels: list[np.ndarray]  # float32 (z, y, x), scaled to about 0..1; z is 1 long in 2D
    valid: np.ndarray | None  # False outside the mask, where the channels copy a valid pixel
    spacing: Spacing  # relative to the finest axis, whose pixel is the unit of all lengths
    colour: bool  # the channels are red, green and blue
    invert: bool
    frame_shape: tuple[int, int, int] = (1, 1, 1)  # of the whole frame


class Cues(NamedTuple):
    """All are C-contiguous (z, y, x), float32 but for ``foreground``, and may share memory."""

    channels: list[np.ndarray]  # regions are compared by their means of these
    edges: np.ndarray  # boundary strength, not negative
    flood: np.ndarray  # the relief whose basins are the fragments
    foreground: np.ndarray | None = None  # False is background; objects fade by channels[0]
    textures: int = 0  # how many of the last channels describe a pixel's surroundings


Numbers = dict[str, float]


class Recipe(NamedTuple):
    """How a preset sees images. Only ``estimate`` may look far, so that blocks agree.

    ``estimate(pictures, preset, diameter)`` gives whole-image numbers from the frame, or from
    sample tiles of it, and leaves the pictures as they are. The numbers include "diameter",
    which is kept if one was given. ``cues(picture, numbers, preset)`` looks no further than
    ``reach(numbers, preset)`` pixels.

    Weights are stated for 2D, with lengths in diameters; in 3D, h and len are first brought to
    an area and a length. A strength s accepts up to the log weight ``centre + width * logit(s)``.
    """

    estimate: Callable[[list[Picture], "Preset", float | None], Numbers]
    cues: Callable[[Picture, Numbers, "Preset"], Cues]
    reach: Callable[[Numbers, "Preset"], float]
    weights: Weights
    centre: float
    width: float
    fill_weights: Weights | None = None  # for growing seeds, where another order serves better
    has_background: bool = False
    covariance_floor: float | None = None  # set for the paper's test, whose level is log lambda1
    in_volumes: dict[str, Any] | None = None  # the fields that differ for 3D images


def brightness(picture: Picture) -> np.ndarray:
    """The mean of the channels, inverted on request, as a new array."""
    total = picture.channels[0].copy()
    for channel in picture.channels[1:]:
        total += channel
    if len(picture.channels) > 1:
        total /= len(picture.channels)
    return np.subtract(1, total, out=total) if picture.invert else total


def tile_boxes(
    shape: tuple[int, ...], spacing: Spacing, side: int = 256, most: int = 9
) -> list[tuple[slice, ...]]:
    """Evenly spread boxes of about ``side``^2 pixels a plane; the whole shape if it is small."""
    if np.prod(shape) <= most * side * side:
        return [tuple(slice(0, n) for n in shape)]
    depth = min(shape[0], max(1, round(side / 8 / spacing[0])))
    extent = (depth, side, side)
    count = max(3, most // depth)
    boxes = []
    for k in range(count):
        fractions = ((k * 0.755 + 0.5) % 1, (k + 0.5) / count, (k * 0.618 + 0.2) % 1)
        starts = [int(f * max(n - e, 0)) for f, n, e in zip(fractions, shape, extent, strict=True)]
        boxes.append(tuple(slice(s, s + e) for s, e in zip(starts, extent, strict=True)))
    return boxes


def sample_tiles(picture: Picture, side: int = 256, most: int = 9) -> list[Picture]:
    """Copies of the ``tile_boxes`` of a picture. A tile's only tile is itself.

    Where they all but miss the mask, they are spread over the mask's bounding box instead.
    """
    shape, valid = picture.channels[0].shape, picture.valid
    boxes = tile_boxes(shape, picture.spacing, side, most)
    if valid is not None and valid.any():
        seen = sum(np.count_nonzero(valid[box]) for box in boxes)
        if seen < min(side * side // 4, int(np.count_nonzero(valid))):
            used = [np.flatnonzero(valid.any(axis=axes)) for axes in ((1, 2), (0, 2), (0, 1))]
            crop = tuple(slice(along[0], along[-1] + 1) for along in used)
            picture = picture._replace(
                channels=[c[crop] for c in picture.channels], valid=valid[crop]
            )
            boxes = tile_boxes(valid[crop].shape, picture.spacing, side, most)
    return [
        picture._replace(
            channels=[channel[box].copy() for channel in picture.channels],
            valid=None if picture.valid is None else picture.valid[box].copy(),
        )
        for box in (boxes[:1] if boxes[0] == boxes[-1] else boxes)
    ]
