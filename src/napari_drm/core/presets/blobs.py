"""Bright compact objects of any size: the maxima of a Gaussian scale space above the noise."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays.axes import dimensions
from ..arrays.filters import Spacing, gaussian
from .blobs_noise import FINEST_SIGMA, STEP, Chance

SIGMA_TO_HALVE = 3.0  # in pixels of a level; less is faster, and finds centres less exactly
MOST_BLOBS = 250  # that are examined at one level; each stands for its share of the others

WIDE = 0.3  # of the image's side; a wider blob without a rim is illumination
RIM = 0.62  # of the whole fall in brightness, near the radius; a Gaussian has 0.45 there
LEAST_CONTRAST = 1e-4  # of the image's range: above rounding errors, below the dimmest nucleus
LEAST_CONTRAST_TO_NOISE = 0.4
RESPONSE_PER_CONTRAST = 0.25  # of a disc at its own scale
# Blurred noise and mottled tissue are full of blobs. A blob is fully clear from so many times the
# usual fine response; more lets brightness count in crowded fields, and less lets the mottle win.
ABOVE_TEXTURE = 6.5
LEAST_DROP = 0.3  # of its contrast, where a blob ends
NEIGHBOURS_COUNT = 0.3  # up to so many contrasts above a blob, so that bright ones do not spoil it

# Where a blob is sampled, in radii: three rings inside it, one on its rim, and two outside.
_RINGS = np.array([0.2, 0.4, 0.6, 1.1, 1.4, 1.8], np.float32)
_ANGLES = np.linspace(0, 2 * np.pi, 12, endpoint=False, dtype=np.float32)
_PROBES = np.stack([np.outer(_RINGS, wave(_ANGLES)).ravel() for wave in (np.sin, np.cos)])


class Blobs(NamedTuple):
    """Scale-space maxima that stand out of the noise."""

    diameter: np.ndarray
    contrast: np.ndarray
    weight: np.ndarray  # less near the noise and over the border; more if it stands for others
    clarity: np.ndarray  # up to 1: how far it stands out of the image's fine texture
    rough_inside: np.ndarray  # the variance of the brightness, over the squared contrast
    rough_outside: np.ndarray
    closed: np.ndarray  # the share of directions in which it ends; a half along a mere edge


_NO_BLOBS = np.empty((len(Blobs._fields), 0))


class _Level(NamedTuple):
    """A difference of Gaussians and its two neighbours in scale, on one grid."""

    sigma: float
    spacing: Spacing
    differences: Sequence[np.ndarray]
    sharper: tuple[np.ndarray, Spacing]  # the image at a quarter of the blobs' radius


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

    def examine(level: _Level) -> np.ndarray:
        by_chance = chance.at(level.sigma, level.differences[1], _on_level(valid, spacing, level))
        least = RESPONSE_PER_CONTRAST * max(LEAST_CONTRAST, LEAST_CONTRAST_TO_NOISE * chance.noise)
        peaks = _maxima(level, max(by_chance, least))
        if not len(peaks):
            return _NO_BLOBS
        blobs, centres = _describe(level, peaks, per_sigma, by_chance)
        pixels = np.rint(centres.T / spacing).astype(int)
        kept = blobs.weight > 0
        if valid is not None:
            kept &= valid[tuple(pixels.T)]
        for k in np.flatnonzero(kept & (blobs.diameter > max(WIDE * side, 1.5 * diameter))):
            kept[k] = _has_rim(volume[pixels[k, 0]], pixels[k, 1:], blobs.diameter[k] / 2, spacing)
        return np.array(blobs)[:, kept]

    levels = _levels(volume, spacing, max(side, 1.5 * diameter) / per_sigma, quick)
    blobs = Blobs(*np.hstack([_NO_BLOBS, *map(examine, levels)]))
    plain = ABOVE_TEXTURE * chance.texture / RESPONSE_PER_CONTRAST
    return blobs._replace(clarity=blobs.contrast / np.maximum(blobs.contrast, plain))


def _describe(
    level: _Level, peaks: np.ndarray, per_sigma: float, by_chance: float
) -> tuple[Blobs, np.ndarray]:
    """The blobs at a level's maxima, or at a share of many, and their (3, n) places in space."""
    stride, response = len(peaks) // MOST_BLOBS + 1, level.differences[1]
    peaks = peaks[::stride]
    finer, peak, coarser = (array.take(peaks).astype(float) for array in level.differences)
    sizes = per_sigma * level.sigma * STEP ** (0.5 + _vertex(finer, peak, coarser))
    places = np.array(np.unravel_index(peaks, response.shape))
    # A border pixel is repeated outwards, so its noise is averaged less.
    last = np.array(response.shape)[:, None] - 1
    sure = ((last < 2) | ((places > 0) & (places < last))).all(axis=0) | (peak > 2 * by_chance)

    spacing, beside = np.array(level.spacing)[:, None], np.array([[response.shape[2]], [1]])
    before, after = response.take([peaks - beside, peaks + beside], mode="clip")
    centres = places * spacing
    centres[1:] += spacing[1:] * _vertex(before, peak, after)
    contrast = peak / RESPONSE_PER_CONTRAST
    seen, *looks = _probe(*level.sharper, centres, sizes / 2, contrast)
    weight = stride * sure * seen * (1 - by_chance / peak) ** 2
    return Blobs(sizes, contrast, weight, np.ones(len(peaks)), *looks), places * spacing


def _vertex(before: np.ndarray, peak: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where the parabola through three values is highest, from -0.5 to 0.5."""
    return 0.5 * (before - after) / np.minimum(before - 2 * peak + after, -1e-30)


def _on_level(valid: np.ndarray | None, spacing: Spacing, level: _Level) -> np.ndarray | None:
    """The valid pixels of a level, unless it has none."""
    if valid is None:
        return None
    z, y, x = (round(wide / step) for wide, step in zip(level.spacing, spacing, strict=True))
    return valid[::z, ::y, ::x] if valid[::z, ::y, ::x].any() else None


def _probe(
    image: np.ndarray,
    spacing: Spacing,
    centres: np.ndarray,
    radii: np.ndarray,
    contrast: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """In each blob's plane: the share that the image shows, then the last fields of `Blobs`."""
    _, height, width = image.shape
    z, y, x = (centres / np.array(spacing)[:, None] + 0.5).astype(np.float32)[:, :, None]
    y = y + (radii / spacing[1]).astype(np.float32)[:, None] * _PROBES[0]
    x = x + (radii / spacing[2]).astype(np.float32)[:, None] * _PROBES[1]
    rows, columns = (
        np.minimum(np.maximum(y, 0), height - 0.5),
        np.minimum(np.maximum(x, 0), width - 0.5),
    )
    seen = ((rows == y) & (columns == x)).mean(axis=1)
    values = image.take((z.astype(int) * height + rows.astype(int)) * width + columns.astype(int))
    values /= contrast.astype(np.float32)[:, None]
    values = values.reshape(len(radii), len(_RINGS), -1)
    inside, beyond = values[:, :3], values[:, 3:]
    values -= inside.mean(axis=(1, 2), keepdims=True)
    closed = (beyond.min(axis=1) < -LEAST_DROP).mean(axis=1)
    outside = np.minimum(beyond[:, 1:], NEIGHBOURS_COUNT)
    return seen, np.square(inside).mean(axis=(1, 2)), outside.var(axis=(1, 2)), closed


def _has_rim(plane: np.ndarray, centre: np.ndarray, radius: float, spacing: Spacing) -> bool:
    """Whether most of the fall in brightness lies near the radius."""
    angles = np.linspace(0, 2 * np.pi, 128, endpoint=False)
    rays = radius * np.stack([np.sin(angles), np.cos(angles)], axis=1) / spacing[1:]
    rings = np.rint(centre + np.multiply.outer([0.3, 0.7, 1.25, 2], rays)).astype(int)
    rings = rings.clip(0, np.array(plane.shape) - 1)
    core, inner, outer, far = np.sort(plane[rings[..., 0], rings[..., 1]], axis=1)[:, 64]
    return bool(inner - outer > RIM * abs(core - far))


def _levels(
    volume: np.ndarray, spacing: Spacing, last_sigma: float, quick: bool
) -> Iterator[_Level]:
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
            yield _Level(sigma / STEP, spacing, differences, images[0])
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


def _maxima(level: _Level, threshold: float) -> np.ndarray:
    """The flat indices of the pixels above the threshold and their neighbours in space and scale.

    The last pixel of a row counts as a neighbour of the next row's first, which does no harm.
    """
    finer, response, coarser = (array.ravel() for array in level.differences)
    highest = (response > threshold) & (response > finer) & (response > coarser)
    highest[1:] &= response[1:] > response[:-1]
    highest[:-1] &= response[:-1] >= response[1:]
    peaks = np.flatnonzero(highest)
    depth, height, width = level.differences[1].shape
    steps = product((-1, 0, 1) if depth > 1 else (0,), (-1, 0, 1), (-1, 0, 1))
    shifts = np.array([(z * height + y) * width + x for z, y, x in steps if z or y])
    beside = response.take(shifts[:, None] + peaks, mode="clip")
    return peaks[response[peaks] >= beside.max(axis=0)]
