"""The surface of each region of a volume, as a closed mesh of triangles."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .numbering import compact

# At exactly one half, the surface would touch itself where two voxels meet only along an edge.
_LEVEL = 0.499


class Surface(NamedTuple):
    """The corners of a triangle run counter-clockwise when it is seen from outside."""

    label: int
    points: np.ndarray  # (N, 3) x, y and z
    triangles: np.ndarray  # (M, 3) indices into the points


def surfaces(labels: np.ndarray, matrix: np.ndarray) -> Iterator[Surface]:
    """Marching cubes on (z, y, x) labels; the 4 x 4 `matrix` takes a voxel to its z, y and x."""
    from scipy import ndimage
    from skimage.measure import marching_cubes

    values, index = compact(labels)
    to_space = matrix[2::-1]
    for row, box in enumerate(ndimage.find_objects(index), 1):
        inside = np.pad(index[box] == row, 1).astype(np.float32)
        points, triangles = marching_cubes(inside, _LEVEL)[:2]
        points = (points + np.array([part.start - 1 for part in box])) @ to_space[:, :3].T
        if np.linalg.det(points[triangles] - points[0]).sum() < 0:  # six times the volume
            triangles = triangles[:, ::-1]
        yield Surface(int(values[row]), points + to_space[:, 3], triangles)
