"""Cutting fragments along the borders of the cells that have grown from nuclei."""

import numpy as np

from ..arrays.compiled import greater, lean_kernel, lesser, root_of


def cut_by_owners(
    basins: np.ndarray, owners: np.ndarray, outer: np.ndarray, nuclei: np.ndarray
) -> tuple[np.ndarray, int]:
    """Number the face-connected pieces of one basin, one owner and one side of its outline.

    Each connected part of a nucleus is one piece, whatever the basins say, and pixels without a
    basin or an owner get 0. ``basins`` is overwritten. All arrays are (z, y, x).
    """
    pieces = np.empty(basins.shape, np.int32)
    kinds = basins.reshape(-1).view(np.uint32)
    flat = (np.ravel(array) for array in (owners, outer, nuclei, pieces))
    return pieces, _label(kinds, *flat, basins.shape[1], basins.shape[2])


@lean_kernel
def _label(
    kinds: np.ndarray,
    owners: np.ndarray,
    outer: np.ndarray,
    nuclei: np.ndarray,
    parent: np.ndarray,
    height: int,
    width: int,
) -> int:
    """Union-find over the pixels, in the array that then takes the labels.

    A parent always comes before its pixel, so one more pass turns parents into labels.
    """
    for i in range(len(kinds)):
        kind = (2 * kinds[i] + outer[i]) * ((kinds[i] != 0) & (owners[i] != 0))
        kinds[i] = 1 if nuclei[i] else kind
    for row in range(len(kinds) // width):
        steps = (1, width * (row % height > 0), height * width * (row >= height))
        for x in range(width):
            pixel = row * width + x
            kind, owner, root = kinds[np.uint64(pixel)], owners[np.uint64(pixel)], pixel
            parent[np.uint64(pixel)] = pixel
            if kind == 0:
                continue
            for axis in range(x == 0, 3):
                other = np.uint64(pixel - steps[axis])
                if steps[axis] and kinds[other] == kind and owners[other] == owner:
                    found = root_of(parent, np.int64(other))
                    parent[np.uint64(greater(root, found))] = root = lesser(root, found)
    count = 0
    for i in range(len(kinds)):
        if kinds[i] == 0:
            parent[i] = 0
        elif parent[i] == i:
            parent[i] = count = count + 1
        else:
            parent[i] = parent[np.uint64(parent[i])]
    return count
