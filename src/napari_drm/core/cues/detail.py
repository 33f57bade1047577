"""How coarse an image's detail is, so that presets follow the magnification."""

from collections.abc import Iterator

import numpy as np

from ..arrays.compiled import in_parallel
from ..arrays.filters import gaussian
from .recipe import Frame, brightness

_SIGMAS = 2 ** np.arange(-0.5, 4.1, 0.5)
# The power of sigma at which growth counts as slowed. Higher finds a finer scale, and noise sooner.
_KNEE_SLOPE = 0.55
_FIRST_REUSED = 2.5  # finer scales are cheap enough to make from the image
_NO_ENERGY = 1e-9  # less than this is rounding


def sample_planes(tiles: list[Frame], most: int = 4) -> list[tuple[np.ndarray, Frame]]:
    """The brightness of a few (1, y, x) planes, each with its one-plane frame."""
    places = [(tile, z) for tile in tiles for z in range(len(tile.channels[0]))]
    places = [p for p in places if p[0].valid is None or p[0].valid[p[1]].any()] or places
    count = min(most, len(places))
    planes = []
    for k in range(count):
        tile, z = places[(2 * k + 1) * len(places) // (2 * count)]
        plane = tile.crop((slice(z, z + 1), slice(0, None), slice(0, None)))
        planes.append((brightness(plane), plane))
    return planes


def detail_scale(planes: list[tuple[np.ndarray, Frame]], finest: bool) -> float:
    """The Gaussian sigma, in pixels, at which smoothing starts to remove detail; 0 if sharp.

    The scale-normalised Laplacian grows like sigma^2 while sigma is finer than some detail, and
    like sigma^0.5 or less once its edges look sharp. Of the knees where it slows to that rate,
    this is the ``finest``, or else the one with most energy, which passes over pixel noise.
    """
    knees: list[tuple[float, float]] = []
    last_energy, last_slope = 0.0, 0.0
    curves = [_laplacian_energies(grey, plane) for grey, plane in planes]
    # The finest knee comes early, so then the scales are only computed as they are needed.
    by_scale = zip(*(curves if finest else in_parallel(list, curves)), strict=True)
    for sigma, energy in zip(_SIGMAS, map(sum, by_scale), strict=True):
        if energy < _NO_ENERGY:
            break
        if last_energy:
            slope = np.log2(energy / last_energy)
            if slope < _KNEE_SLOPE <= last_slope:
                part = (last_slope - _KNEE_SLOPE) / (last_slope - slope)
                # Scales are half an octave apart, and a slope belongs midway between two.
                knees.append((last_energy, float(sigma * 2 ** (0.5 * part - 0.75))))
            if slope < _KNEE_SLOPE and finest:
                return knees[0][1] if knees else 0.0
            last_slope = slope
        last_energy = energy
    return max(knees)[1] if knees else float(_SIGMAS[-1]) * finest * bool(last_energy)


def _laplacian_energies(grey: np.ndarray, plane: Frame) -> Iterator[float]:
    """The summed square of the scale-normalised Laplacian at each scale.

    A coarse scale is made from the one before, and looked at on a grid as coarse as itself.
    """
    _, down, across = plane.spacing
    smooth, previous = grey, 0.0
    for sigma in _SIGMAS:
        source, known = (smooth, previous) if previous >= _FIRST_REUSED else (grey, 0.0)
        smooth = gaussian(source, np.sqrt(sigma**2 - known**2), plane.spacing, smoothed=known / 2)
        previous, step = sigma, max(int(sigma / max(down, across)), 1)
        values, inner = smooth[0], slice(1, -1, step)
        twice = 2 * values[inner, inner]
        laplacian = (values[:-2:step, inner] + values[2::step, inner] - twice) / down**2
        laplacian += (values[inner, :-2:step] + values[inner, 2::step] - twice) / across**2
        if plane.valid is not None:
            laplacian *= plane.valid[0, inner, inner]
        yield float(np.square(laplacian, out=laplacian).sum()) * step**2 * sigma**4
