"""Bright compact objects of any size: the maxima of a Gaussian scale space above the noise."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ...arrays.axes import dimensions
from ...arrays.filters import Spacing, gaussian
from ...cues.noise import FINEST_SIGMA, STEP, Chance
from .blobs_probe import BLOB, RESPONSE_PER_CONTRAST, Level, describe

SIGMA_TO_HALVE = 3.0  # in pixels of a level; less is faster, and finds centres less exactly

WIDE = 0.3  # of the image's side; a wider blob without a rim is illumination
RIM = 0.62  # of the whole fall in brightness, near the radius; a Gaussian has 0.45 there
LEAST_CONTRAST = 1e-4  # of the image's range: above rounding errors, below the dimmest nucleus
LEAST_CONTRAST_TO_NOISE = 0.4
# Blurred noise and mottled tissue are full of blobs. A blob is fully clear from so many times the
# usual fine response; more lets brightness count in crowded fields, and less lets the mottle win.
ABOVE_TEXTURE = 6.5

# Where a wide blob is sampled, in radii: its core, either side of its rim, and far outside.
_ANGLES = np.linspace(0, 2 * np.pi, 128, endpoint=False)
_RINGS = np.stack([np.outer([0.3, 0.7, 1.25, 2], wave(_ANGLES)) for wave in (np.sin, np.cos)])


class Blobs(NamedTuple):
    """Scale-space maxima that stand out of the noise."""

    diameter: np.ndarray
    contrast: np.ndarray
    weight: np.ndarray  # less near the noise and over the border; more if it stands for others
    clarity: np.ndarray  # up to 1: how far it stands out of the image's fine texture
    rough_inside: np.ndarray  # the variance of the brightness, over the squared contrast
    rough_outside: np.ndarray
    closed: np.ndarray  # the share of directions in which it ends; a half along a mere edge


def find_blobs(
    volume: np.ndarray,
    spacing: Spacing,
    noise: float,
    valid: np.ndarray | None = None,
    diameter: float = 0,
    quick: bool = False,
) -> Blobs:
    """The blobs centred on valid pixels. One of the expected ``diameter`` needs no rim.

    A ``quick`` search leaves out blobs under about 7 pixels, which take most of the time.
    """
    per_sigma = 2 * math.sqrt(dimensions(volume.shape))
    side = sorted(n * step for n, step in zip(volume.shape, spacing, strict=True))[1]
    chance = Chance(noise, volume.shape, spacing)

    found = [np.empty(0, BLOB)]
    for level in _levels(volume, spacing, max(side, 1.5 * diameter) / per_sigma, quick):
        by_chance = chance.at(level.sigma, level.differences[1], _on_level(valid, spacing, level))
        least = RESPONSE_PER_CONTRAST * max(LEAST_CONTRAST, LEAST_CONTRAST_TO_NOISE * chance.noise)
        if len(peaks := _maxima(level, max(by_chance, least))):
            found.append(describe(level, peaks, per_sigma, by_chance))
        del level
    blobs = np.concatenate([part.view(float) for part in found]).view(BLOB)

    pixels = np.rint(np.transpose([blobs[axis] for axis in "zyx"]) / spacing).astype(int)
    kept, sizes = blobs["weight"] > 0, blobs["diameter"]
    if valid is not None:
        kept &= valid[tuple(pixels.T)]
    for k in np.flatnonzero(kept & (sizes > max(WIDE * side, 1.5 * diameter))):
        kept[k] = _has_rim(volume[pixels[k, 0]], pixels[k, 1:], sizes[k] / 2, spacing)
    fields = {name: blobs[name][kept] for name in Blobs._fields if name != "clarity"}
    plain = ABOVE_TEXTURE * chance.texture / RESPONSE_PER_CONTRAST
    return Blobs(**fields, clarity=fields["contrast"] / np.maximum(fields["contrast"], plain))


def _on_level(valid: np.ndarray | None, spacing: Spacing, level: Level) -> np.ndarray | None:
    """The valid pixels of a level, unless it has none."""
    if valid is None:
        return None
    z, y, x = (round(wide / step) for wide, step in zip(level.spacing, spacing, strict=True))
    return valid[::z, ::y, ::x] if valid[::z, ::y, ::x].any() else None


def _has_rim(plane: np.ndarray, centre: np.ndarray, radius: float, spacing: Spacing) -> bool:
    """Whether most of the fall in brightness lies near the radius."""
    rows, columns = (
        np.minimum(np.maximum(np.rint(middle + ring * (radius / step)), 0), size - 1).astype(int)
        for middle, ring, step, size in zip(centre, _RINGS, spacing[1:], plane.shape, strict=True)
    )
    core, inner, outer, far = np.sort(plane[rows, columns], axis=1)[:, len(_ANGLES) // 2]
    return bool(inner - outer > RIM * abs(core - far))


def _levels(
    volume: np.ndarray, spacing: Spacing, last_sigma: float, quick: bool
) -> Iterator[Level]:
    """Walk up the scale space, halving each axis as soon as it is smooth enough."""
    sigma = 2 * FINEST_SIGMA if quick else FINEST_SIGMA
    smooth = gaussian(volume, sigma, spacing)
    differences: list[np.ndarray] = []
    images = [(volume, spacing)] * 5  # the finest blobs are probed in the volume itself
    if quick:
        (smooth,), spacing = _halved([smooth], spacing, 2 * sigma)
    while sigma / STEP < last_sigma:
        smoother = gaussian(smooth, sigma, spacing)
        # The finest images are not kept for probing, so their memory can hold the difference.
        kept = sigma > 1.5 * FINEST_SIGMA
        images = [*images[-4:], (smooth, spacing) if kept else images[-1]]
        differences = [*differences[-2:], np.subtract(smooth, smoother, None if kept else smooth)]
        if len(differences) == 3:
            yield Level(sigma / STEP, spacing, differences, images[0])
        sigma *= STEP
        (smooth, *differences), spacing = _halved([smoother, *differences[-2:]], spacing, sigma)
        del smoother


def _halved(
    arrays: list[np.ndarray], spacing: Spacing, sigma: float
) -> tuple[list[np.ndarray], Spacing]:
    """Every other pixel, along the axes that are fine enough for ``sigma``."""
    z, y, x = (2 if sigma > SIGMA_TO_HALVE * step else 1 for step in spacing)
    halved = [np.ascontiguousarray(array[::z, ::y, ::x]) for array in arrays]
    return halved, (spacing[0] * z, spacing[1] * y, spacing[2] * x)


def _maxima(level: Level, threshold: float) -> np.ndarray:
    """The flat indices of the pixels above the threshold and their neighbours in space and scale.

    The last pixel of a row counts as a neighbour of the next row's first, which does no harm.
    """
    finer, response, coarser = (array.ravel() for array in level.differences)
    highest = response > threshold
    if not highest.any():
        return np.empty(0, np.intp)
    highest &= (response > finer) & (response > coarser)
    highest[1:] &= response[1:] > response[:-1]
    highest[:-1] &= response[:-1] >= response[1:]
    (peaks,) = highest.nonzero()
    beside = response.take(_other_rows(level.differences[1].shape) + peaks, mode="clip")
    return peaks[response[peaks] >= beside.max(axis=0)]


@lru_cache(maxsize=32)
def _other_rows(shape: tuple[int, int, int]) -> np.ndarray:
    """A column of the flat steps to a pixel's neighbours, but for the two in its own row."""
    depth, height, width = shape
    steps = product((-1, 0, 1) if depth > 1 else (0,), (-1, 0, 1), (-1, 0, 1))
    return np.array([[(z * height + y) * width + x] for z, y, x in steps if z or y])
