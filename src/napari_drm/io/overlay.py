"""A picture of labels on their image, for checking a result by eye."""

from typing import Any, Literal

import numpy as np
from PIL import Image
from skimage.color import hsv2rgb
from skimage.segmentation import find_boundaries

from .atomic import PathLike, atomic_write

_LONGEST_SIDE = 4096
_TINT = 0.2
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def write_overlay(
    path: PathLike,
    image: Any,
    labels: Any,
    *,
    channel_axis: int | Literal["auto"] | None = "auto",
    window: tuple[float, float] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a PNG of `image` with each region tinted and outlined.

    A stack shows its middle plane or, if that has no region, its fullest. A plane over 4096
    pixels long is subsampled. `window` is the range of values from black to white.
    """
    if channel_axis == "auto":
        channel_axis = -1 if image.ndim > labels.ndim else None
    step = -(-max(labels.shape[-2:]) // _LONGEST_SIDE)
    index: list[Any] = [*_plane_to_show(labels), *[slice(None, None, step)] * 2]
    pixels = (
        image[..., np.newaxis] if channel_axis is None else np.moveaxis(image, channel_axis, -1)
    )
    if pixels.shape[:-1] != labels.shape:
        raise ValueError(f"The labels have shape {labels.shape}, the image {image.shape}.")
    picture = _draw(
        _as_rgb(np.asarray(pixels[tuple(index)]), window), np.asarray(labels[tuple(index)])
    )
    with atomic_write(path, overwrite=overwrite) as draft:
        Image.fromarray(picture).save(draft, format="PNG")


def label_colours(labels: np.ndarray) -> np.ndarray:
    """RGB from 0 to 1 for each label, with far-apart hues for close values."""
    ones = np.ones(labels.shape)
    return hsv2rgb(np.stack([labels * _GOLDEN_RATIO % 1, 0.8 * ones, ones], axis=-1))


def _plane_to_show(labels: Any) -> tuple[int, ...]:
    middle = tuple(n // 2 for n in labels.shape[:-2])
    if not isinstance(labels, np.ndarray) or labels[middle].any() or not labels.any():
        return middle  # lazy labels would have to be read whole
    filled = np.count_nonzero(labels, axis=(-2, -1))
    return tuple(map(int, np.unravel_index(filled.argmax(), filled.shape)))


def _as_rgb(plane: np.ndarray, window: tuple[float, float] | None) -> np.ndarray:
    if window is None and plane.dtype == np.uint8 and plane.shape[-1] in (3, 4):
        return plane[..., :3] / 255
    shown = [_stretch(plane[..., c], window) for c in range(min(plane.shape[-1], 3))]
    # One channel is grey; two are magenta and green.
    return np.stack([shown[c % len(shown)] for c in range(3)], axis=-1)


def _stretch(channel: np.ndarray, window: tuple[float, float] | None) -> np.ndarray:
    values = channel.astype(np.float64)
    finite = np.isfinite(values)
    low, high = window or (np.percentile(values[finite], [0.1, 99.9]) if finite.any() else (0, 0))
    return np.clip((np.where(finite, values, low) - low) / (high - low or 1), 0, 1)


def _draw(rgb: np.ndarray, labels: np.ndarray) -> np.ndarray:
    colours = label_colours(labels)
    weight = np.where(find_boundaries(labels, mode="inner"), 1, _TINT * (labels != 0))[..., None]
    return np.round(255 * (rgb * (1 - weight) + colours * weight)).astype(np.uint8)
