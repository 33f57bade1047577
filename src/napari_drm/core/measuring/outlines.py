"""The outlines of regions as polygons that run along the pixels' edges.

They enclose exactly the regions' pixels, and neighbours share their common edge. No ring crosses
or touches itself, so the polygons are valid for geometry libraries such as QuPath's.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..arrays.compiled import lean_kernel
from .numbering import compact

Polygon = list[np.ndarray]  # the outer ring, then the holes; each is (N, 2) x and y, not closed


class Outline(NamedTuple):
    """One region in one plane. Pixel (y, x) spans x to x + 1 and y to y + 1."""

    label: int
    plane: dict[str, int]  # its index along "t" and "z", where the labels have them
    pieces: list[Polygon]


def outlines(labels: Any, axes: str) -> Iterator[Outline]:
    """The outlines in each plane of labels whose `axes` end in "yx", by plane and label."""
    for plane in np.ndindex(*labels.shape[:-2]):
        for label, pieces in _in_plane(np.asarray(labels[plane])).items():
            yield Outline(label, dict(zip(axes, plane, strict=False)), pieces)


def _in_plane(labels: np.ndarray) -> dict[int, list[Polygon]]:
    from skimage.measure import label as connected_pieces

    values, index = compact(labels)
    pieces = np.pad(connected_pieces(index, connectivity=1).astype(np.int32), 1)
    # An upright side belongs to at most two rings, and gives each at most two corners.
    sides = 2 * np.count_nonzero(pieces[:, 1:] != pieces[:, :-1])
    corners, rings = np.empty((2 * sides, 2), np.int32), np.empty((sides // 2, 3), np.int64)
    count = _trace(np.ascontiguousarray(pieces), np.zeros(pieces.shape, bool), corners, rings)

    polygons: dict[int, Polygon] = {}
    regions: dict[int, list[Polygon]] = {}
    for piece, start, stop in rings[:count].tolist():
        if piece not in polygons:  # the first ring that the scan meets is the outer one
            x, y = corners[start]
            polygons[piece] = []
            regions.setdefault(int(values[index[y, x]]), []).append(polygons[piece])
        polygons[piece].append(corners[start:stop])
    return dict(sorted(regions.items()))


@lean_kernel
def _trace(pieces: np.ndarray, traced: np.ndarray, corners: np.ndarray, rings: np.ndarray) -> int:
    """Walk each ring with its piece on the right, from the top side of one of its pixels."""
    n_rings = n_corners = 0
    for top in range(1, pieces.shape[0] - 1):
        for left in range(1, pieces.shape[1] - 1):
            piece = pieces[top, left]
            if piece == 0 or pieces[top - 1, left] == piece or traced[top, left]:
                continue
            start = n_corners
            y, x, dy, dx = top, left, 0, 1  # a pixel of the piece, and the heading along its side
            was_dy, was_dx = 0, 0
            while not (dx == 1 and traced[y, x]):
                traced[y, x] |= dx == 1
                if dy != was_dy or dx != was_dx:
                    # Where this side begins, less the padding.
                    corners[n_corners, 0] = x - 1 + (dx == -1 or dy == 1)
                    corners[n_corners, 1] = y - 1 + (dx == -1 or dy == -1)
                    n_corners += 1
                was_dy, was_dx = dy, dx
                if pieces[y + dy - dx, x + dx + dy] == piece:  # ahead on the left: turn left
                    y, x, dy, dx = y + dy - dx, x + dx + dy, -dx, dy
                elif pieces[y + dy, x + dx] == piece:
                    y, x = y + dy, x + dx
                else:
                    dy, dx = dx, -dy
            rings[n_rings, 0], rings[n_rings, 1], rings[n_rings, 2] = piece, start, n_corners
            n_rings += 1
    return n_rings
