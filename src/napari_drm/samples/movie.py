"""Simulated movies of cells that wander, drift, divide, enter and leave, with their truth."""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree


class Movie(NamedTuple):
    labels: np.ndarray  # a value is a track
    parents: dict[int, int]
    image: np.ndarray

    def shuffled(self) -> np.ndarray:
        """The labels with unrelated values in each frame."""
        rng = np.random.default_rng(0)
        tables = [np.append(0, rng.permutation(self.labels.max()) + 1) for _ in self.labels]
        return np.stack([table[frame] for table, frame in zip(tables, self.labels, strict=True)])


def simulate_movie() -> tuple[np.ndarray, np.ndarray, dict[int, int]]:
    """Return a movie of nuclei that move and divide, its true tracks, and their parents."""
    movie = moving_cells(20, (256, 320), 40, 9, 2.5, 0.6, (0.5, 2), divide=0.025, seed=2)
    light = ndimage.gaussian_filter(movie.image, (0, 1.2, 1.2)).clip(0)
    photons = np.random.default_rng(0).poisson(120 * light)
    return (100 + 8 * photons).astype(np.uint16), movie.labels, movie.parents


def moving_cells(
    frames: int = 12,
    shape: tuple[int, ...] = (160, 160),
    cells: int = 25,
    radius: float = 6.0,
    wander: float = 1.5,
    memory: float = 0.0,
    drift: Any = 0.0,
    divide: float = 0.03,
    miss: float = 0.0,
    spacing: Any = None,
    seed: int = 0,
) -> Movie:
    """`wander` and `drift` are in pixels a frame; `memory` is the share of a step that recurs.

    `divide` and `miss` are chances for each cell and frame. Cells also live around the field.
    """
    rng, ndim = np.random.default_rng(seed), len(shape)
    spacing = np.ones(ndim) if spacing is None else np.array(spacing, float)
    drift = np.broadcast_to(drift, ndim)
    low = np.minimum(0, -drift * frames)
    high = shape * spacing + np.maximum(0, -drift * frames)
    count = round(cells * np.prod((high - low) / (shape * spacing)))
    place, step = rng.uniform(low + radius, high - radius, (count, ndim)), np.zeros((count, ndim))
    size, light = radius * rng.uniform(0.85, 1.15, count), rng.uniform(0.6, 1, count)
    ids, age, parents = np.arange(1, count + 1), np.full(count, 9), dict[int, int]()
    labels, image = np.zeros((frames, *shape), np.int32), np.zeros((frames, *shape), np.float32)
    for t in range(frames):
        _push_apart(place, size)
        for k in range(len(ids)):
            axes = size[k] * np.exp(rng.normal(0, 0.04, ndim))
            box, inside = _ellipsoid(place[k] / spacing, axes / spacing, shape)
            image[t][box][inside] = light[k] * rng.normal(1, 0.04)
            if rng.random() >= miss or age[k] == 0:
                labels[t][box][inside] = ids[k]
        step = memory * step + rng.normal(0, wander * np.sqrt(1 - memory**2), step.shape)
        place, age = place + step + drift, age + 1
        size += 0.12 * (radius - size) * (age < 9)
        for k in np.flatnonzero((rng.random(len(ids)) < divide) & (age > 4)).tolist():
            away = rng.normal(size=ndim)
            away *= size[k] / np.linalg.norm(away)
            new = ids.max() + np.array([1, 2])
            parents.update(dict.fromkeys(new.tolist(), int(ids[k])))
            size[k], age[k], ids[k] = size[k] / 2 ** (1 / ndim), 0, new[0]
            place, step = np.vstack([place, place[k] - away]), np.vstack([step, step[k]])
            size, light, age = (np.append(values, values[k]) for values in (size, light, age))
            place[k] += away
            ids = np.append(ids, new[1])
    seen = set(np.unique(labels).tolist())
    parents = {child: parent for child, parent in parents.items() if {child, parent} <= seen}
    return Movie(labels, parents, image + rng.normal(0.1, 0.04, image.shape).astype(np.float32))


def _push_apart(place: np.ndarray, size: np.ndarray) -> None:
    for _ in range(10):
        a, b = KDTree(place).query_pairs(3 * size.max(initial=0), output_type="ndarray").T
        apart = place[a] - place[b]
        distance = np.linalg.norm(apart, axis=1)
        push = apart * ((size[a] + size[b] + 2 - distance).clip(0) / distance / 2)[:, None]
        np.add.at(place, a, push)
        np.subtract.at(place, b, push)


def _ellipsoid(centre: np.ndarray, axes: np.ndarray, shape: tuple[int, ...]) -> tuple[Any, Any]:
    first = np.floor(centre - axes).clip(0, shape).astype(int)
    last = np.ceil(centre + axes + 1).clip(0, shape).astype(int)
    box = tuple(map(slice, first, last))
    grids = np.ogrid[box]
    return box, sum(((g - c) / a) ** 2 for g, c, a in zip(grids, centre, axes, strict=True)) <= 1
