"""Simulated microscope images and scans. Each comes with its true labels."""

from typing import Any

import numpy as np
from scipy import ndimage as ndi
from scipy.spatial import KDTree

PET_SPACING = (3.0, 3.0, 3.0)
PET_TUMOUR = (27, 50, 80)
MEMBRANE_SPACING = (0.5, 0.25, 0.25)


def simulate_nuclei(size: int = 512, count: int = 110) -> tuple[np.ndarray, np.ndarray]:
    """Return a 12-bit image of textured nuclei under uneven light, and its true labels."""
    rng = np.random.default_rng(7)
    shape = (size, size)
    y, x = np.indices(shape) + np.stack([1.1 * _field(rng, shape, 9) for _ in range(2)])
    truth = np.zeros(shape, np.int32)
    depth = np.ones(shape)
    for label, centre in enumerate(_colonies(rng, size, count), start=1):
        radius, stretch = rng.normal(13, 1.3), rng.uniform(1.02, 1.25)
        turned = ((y - centre[0]) + 1j * (x - centre[1])) * np.exp(1j * rng.uniform(0, np.pi))
        distance = np.hypot(turned.real / stretch, turned.imag * stretch) / radius
        nearer = distance < depth
        truth[nearer], depth[nearer] = label, distance[nearer]
    brightness = np.r_[0, rng.lognormal(0, 0.2, truth.max())][truth]
    chromatin = 1 + 0.09 * _field(rng, shape, 1.2) + 0.07 * _field(rng, shape, 3)
    nucleoli = 1 - 0.45 * ndi.gaussian_filter((_field(rng, shape, 2.2) > 1.9) * 1.0, 1)
    stain = brightness * chromatin * nucleoli * (0.55 + 0.45 * np.sqrt(1 - depth**2))
    light = 1 - 0.6 * ((y / size - 0.45) ** 2 + (x / size - 0.55) ** 2)
    haze = 0.12 * ndi.gaussian_filter(stain, 10) + 0.04
    photons = 260 * light * (ndi.gaussian_filter(stain, 1.0) + haze)
    return _camera(rng, photons), truth


def simulate_cells(
    shape: tuple[int, ...] = (448, 448),
    spacing: tuple[float, ...] | None = None,
    *,
    membrane: bool = False,
    cover: float = 0.6,
    radius: float = 26.0,
    photons: float = 150.0,
    seed: int = 5,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a 12-bit image of cells and their nuclei, channels first, and the true labels of both.

    The first channel stains the cytoplasm, or the ``membrane``. Cells of about ``radius``, in the
    units of the spacing, lie in clumps; a ``cover`` of 1 packs the whole field. Nuclei lie off
    centre, so that half way between two of them is seldom the true border.
    """
    rng = np.random.default_rng(seed)
    step = np.ones(len(shape)) if spacing is None else np.array(spacing)
    size, unit = shape * step, radius / step
    count = int(8 * np.prod(size / radius)) + 1
    centres = _spaced(rng.uniform(0, 1, (count, len(shape))) * size, 1.45 * radius)
    density = _field(rng, shape, 1.2 * unit)[tuple((centres / step).astype(int).T)]
    centres = centres[density >= np.quantile(density, 1 - cover)]
    grid = np.moveaxis(np.indices(shape), 0, -1) * step
    warped = grid + np.stack([0.09 * radius * _field(rng, shape, 0.4 * unit) for _ in shape], -1)
    distance, nearest = KDTree(centres).query(warped, k=2)
    nearest = nearest[..., 0]
    reach = radius * rng.uniform(0.9, 1.2, len(centres)) * (2 if cover == 1 else 1)
    depth = np.minimum(reach[nearest] - distance[..., 0], np.diff(distance)[..., 0] / 2)
    cells = ((nearest + 1) * (depth >= 0)).astype(np.int32)

    middles = centres + radius * rng.uniform(-0.25, 0.25, centres.shape)
    stretch = radius * rng.uniform(0.33, 0.45, centres.shape)
    from_middle = np.linalg.norm((grid - middles[nearest]) / stretch[nearest], axis=-1)
    nuclei = cells * ((from_middle < 1) & (depth > 0.08 * radius))
    expression = rng.lognormal(0, 0.3, len(centres))[nearest]
    texture = np.exp(0.1 * _field(rng, shape, 0.06 * unit))
    if membrane:
        walls = np.exp(-((depth / (0.05 * radius)) ** 2) + 0.35 * _field(rng, shape, 0.3 * unit))
        vesicles = _field(rng, shape, 0.05 * unit) > 2.8
        stain = walls + (0.08 * texture + 0.5 * vesicles) * (cells > nuclei)
    else:
        thickness = 0.45 + 0.55 * np.exp(-np.abs(from_middle - 1))
        thickness *= 1 - 0.6 * np.exp(-np.abs(depth) / (0.06 * radius))
        stain = (cells > 0) * thickness * texture * np.where(nuclei > 0, 0.55, 1)
    dna = (nuclei > 0) * rng.lognormal(0, 0.2, len(centres))[nearest] * texture
    blurred = [ndi.gaussian_filter(part, 0.035 * unit) for part in (stain * expression, dna)]
    return _camera(rng, photons * (np.stack(blurred) + 0.04)), cells, nuclei


def simulate_membranes() -> tuple[np.ndarray, np.ndarray]:
    """Return a 12-bit stack of cell walls that fade with depth, and its true labels."""
    rng = np.random.default_rng(3)
    shape, spacing = (40, 144, 144), np.array(MEMBRANE_SPACING)
    position = np.moveaxis(np.indices(shape), 0, -1) * spacing
    centres = _spaced(rng.uniform(0, 1, (600, 3)) * shape * spacing, 7.0)
    position += np.stack([0.3 * _field(rng, shape, 2.5 / spacing) for _ in range(3)], axis=-1)
    distance, nearest = KDTree(centres).query(position, k=2)
    walls = np.exp(-(((distance[..., 1] - distance[..., 0]) / 0.45) ** 2))
    stain = walls * np.exp(0.25 * _field(rng, shape, 1.2 / spacing))
    vesicles = 0.5 * (_field(rng, shape, 0.35 / spacing) > 3)
    fading = np.linspace(1, 0.65, shape[0])[:, None, None]
    photons = 70 * fading * (ndi.gaussian_filter(stain + vesicles, (0.7, 0.8, 0.8)) + 0.08)
    return _camera(rng, photons), (nearest[..., 0] + 1).astype(np.int32)


def simulate_pet() -> tuple[np.ndarray, np.ndarray]:
    """Return a chest phantom in SUV at a scanner's resolution, and the mask of its tumour."""
    rng = np.random.default_rng(11)
    shape = (56, 84, 112)
    grid = np.indices(shape) + np.stack([0.7 * _field(rng, shape, 5) for _ in range(3)])

    def ellipsoid(centre: tuple[float, ...], radii: tuple[float, ...]) -> Any:
        return sum(((g - c) / r) ** 2 for g, c, r in zip(grid, centre, radii, strict=True)) < 1

    body = ellipsoid((28, 42, 56), (200, 35, 51))
    uptake = 0.9 * body
    for centre, radii, suv in [
        ((22, 43, 32), (34, 24, 18), 0.35),  # lungs
        ((22, 44, 80), (34, 24, 18), 0.35),
        ((56, 40, 38), (16, 25, 27), 2.4),  # liver
        ((28, 63, 56), (200, 5, 6), 1.8),  # spine
        ((31, 28, 58), (13, 13, 14), 3.4),  # heart wall
        ((30, 28, 58), (10, 9, 10), 1.6),  # blood pool
        ((17, 47, 60), (2, 2, 2), 6.0),  # lymph node
    ]:
        uptake[ellipsoid(centre, radii) & body] = suv
    z, y, x = PET_TUMOUR
    tumour = ellipsoid((z, y, x), (7, 8, 7)) | ellipsoid((z + 1, y + 5, x + 5), (5, 5, 5))
    uptake[tumour] = (7 + 1.2 * _field(rng, shape, 2))[tumour]
    counts = rng.poisson(5 * ndi.gaussian_filter(uptake + 0.01, 0.6)) / 5
    return ndi.gaussian_filter(counts, 0.85).astype(np.float32), tumour


def _field(rng: np.random.Generator, shape: tuple[int, ...], sigma: Any) -> np.ndarray:
    """Smooth noise of unit variance."""
    noise = ndi.gaussian_filter(rng.standard_normal(shape), sigma, mode="wrap")
    return noise / noise.std()


def _spaced(candidates: np.ndarray, gap: float) -> np.ndarray:
    """Keep each point that is at least `gap` from those kept before it."""
    kept = candidates[:1]
    for point in candidates[1:]:
        if np.linalg.norm(kept - point, axis=1).min() >= gap:
            kept = np.vstack([kept, point])
    return kept


def _colonies(rng: np.random.Generator, size: int, count: int) -> np.ndarray:
    """Centres of cells that grow in loose clumps."""
    founders = rng.uniform(0, size, (max(count // 4, 1), 2))
    points = founders[rng.integers(len(founders), size=8 * count)]
    points = points + rng.normal(0, 38, points.shape)
    return _spaced(points[((points > 4) & (points < size - 4)).all(axis=1)], 23)[:count]


def _camera(rng: np.random.Generator, photons: np.ndarray) -> np.ndarray:
    """Add shot noise, read noise and an offset."""
    counts = 8 * rng.poisson(photons) + rng.normal(100, 12, photons.shape)
    return counts.clip(0, 4095).astype(np.uint16)
