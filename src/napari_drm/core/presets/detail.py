"""How coarse an image's detail is, so that presets follow the magnification."""

import numpy as np

from ..arrays.filters import gaussian
from .recipe import Frame, brightness

_SIGMAS = 2 ** np.arange(-0.5, 4.1, 0.5)
_KNEE_SLOPE = 0.55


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
    for sigma in _SIGMAS:
        energy = sum(_laplacian_energy(grey, plane, sigma) for grey, plane in planes) * sigma**4
        if energy < 1e-9:
            break
        if last_energy:
            slope = np.log2(energy / last_energy)
            if slope < _KNEE_SLOPE <= last_slope:
                part = (last_slope - _KNEE_SLOPE) / (last_slope - slope)
                knees.append((last_energy, float(sigma * 2 ** (0.5 * part - 0.75))))
            if slope < _KNEE_SLOPE and finest:
                return knees[0][1] if knees else 0.0
            last_slope = slope
        last_energy = energy
    return max(knees)[1] if knees else float(_SIGMAS[-1]) * finest * bool(last_energy)


def _laplacian_energy(grey: np.ndarray, plane: Frame, sigma: float) -> float:
    smooth = gaussian(grey, sigma, plane.spacing)[0]
    _, down, across = plane.spacing
    laplacian = np.diff(smooth[:, 1:-1], 2, axis=0) / down**2
    laplacian += np.diff(smooth[1:-1], 2, axis=1) / across**2
    if plane.valid is not None:
        laplacian *= plane.valid[0, 1:-1, 1:-1]
    return float(np.square(laplacian).sum(dtype=np.float64))
