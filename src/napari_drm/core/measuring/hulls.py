"""The convex hull of each region: how many pixels it holds, and its longest diameter.

As in scikit-image, a hull is drawn around the middles of the pixels' sides, and holds the pixels
whose centres lie in it. scikit-image takes about a millisecond a region, hence the kernel.
"""

from collections.abc import Callable

import numpy as np

from ..arrays.compiled import greater, helper, lean_kernel, lesser, spans

_NO_PIXEL = 1 << 29  # in place of a column, for a row that the region does not touch
_ON_THE_HULL = 1e-9  # in pixels; rounding must not put a centre that lies on a face outside


def measure_hulls(
    index: np.ndarray, boxes: np.ndarray, spacing: tuple[float, ...], check: Callable[[], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Pixels and diameters for (z, y, x) indices with (count, 2, 3) boxes; index 0 is skipped."""
    pixels, diameters = np.ones(len(boxes)), np.zeros(len(boxes))
    if len(spacing) == 2:
        rows = np.empty((2, index.shape[1]), np.int64)
        vertices = np.empty((2, 2 * index.shape[1] + 1, 2), np.int64)
        boxes = np.ascontiguousarray(boxes)
        _plane_hulls(index[0], boxes, *map(float, spacing), rows, vertices, pixels, diameters)
    else:
        for k in range(1, len(boxes)):
            check()
            inside = index[tuple(map(slice, *boxes[k]))] == k
            pixels[k], diameters[k] = _volume_hull(inside, np.array(spacing))
    return pixels, diameters


@lean_kernel
def _plane_hulls(
    index: np.ndarray,
    boxes: np.ndarray,
    step_y: float,
    step_x: float,
    rows: np.ndarray,
    vertices: np.ndarray,
    pixels: np.ndarray,
    diameters: np.ndarray,
) -> None:
    # The right side is kept mirrored, as minus its column, so that one routine does both sides.
    left, right = rows[0], rows[1]
    for k in range(1, len(boxes)):
        top, height = boxes[k, 0, 1], boxes[k, 1, 1] - boxes[k, 0, 1]
        for row in range(height):
            first, last = boxes[k, 0, 2], boxes[k, 1, 2] - 1
            while first <= last and index[top + row, first] != k:
                first += 1
            while first <= last and index[top + row, last] != k:
                last -= 1
            left[row] = first if first <= last else _NO_PIXEL
            right[row] = -last if first <= last else _NO_PIXEL

        # The first round fills the hull; the second finds the outline of those pixels.
        for turn in range(2):
            n_left = _left_side(left, height, vertices[0])
            n_right = _left_side(right, height, vertices[1])
            if turn == 0:
                _fill_to(vertices[0], height, left)
                _fill_to(vertices[1], height, right)
        pixels[k] = 0
        for row in range(height):
            pixels[k] += 1 - left[row] - right[row]
        longest = 0.0
        for a in range(n_left):
            for b in range(n_right):
                dy = (vertices[0, a, 0] - vertices[1, b, 0]) * step_y
                dx = (vertices[0, a, 1] + vertices[1, b, 1]) * step_x
                longest = greater(longest, dy * dy + dx * dx)
        diameters[k] = np.sqrt(longest) / 2


@helper
def _left_side(first: np.ndarray, height: int, vertices: np.ndarray) -> int:
    """Andrew's monotone chain down the first pixel of each row, in half pixels."""
    count = 0
    for y in range(-1, 2 * height):
        above, below = first[greater(y // 2, 0)], first[lesser((y + 1) // 2, height - 1)]
        if lesser(above, below) == _NO_PIXEL:
            continue
        x = 2 * lesser(above, below) - (y % 2 == 0)
        while count > 1:
            y0, x0 = vertices[count - 2, 0], vertices[count - 2, 1]
            if (vertices[count - 1, 1] - x0) * (y - y0) < (x - x0) * (vertices[count - 1, 0] - y0):
                break
            count -= 1
        vertices[count, 0], vertices[count, 1] = y, x
        count += 1
    return count


@helper
def _fill_to(vertices: np.ndarray, height: int, first: np.ndarray) -> None:
    """Set each row's first pixel to the first whose centre is not left of the chain."""
    edge = 0
    for row in range(height):
        while vertices[edge + 1, 0] < 2 * row:
            edge += 1
        y0, x0 = vertices[edge, 0], vertices[edge, 1]
        dy, dx = vertices[edge + 1, 0] - y0, vertices[edge + 1, 1] - x0
        first[row] = -(-(x0 * dy + dx * (2 * row - y0)) // (2 * dy))


def _volume_hull(inside: np.ndarray, spacing: np.ndarray) -> tuple[float, float]:
    from scipy.spatial import ConvexHull
    from scipy.spatial.distance import cdist

    def hull_of(lines: np.ndarray, first: np.ndarray, last: np.ndarray) -> ConvexHull:
        ends = np.vstack([np.column_stack([lines, first]), np.column_stack([lines, last])])
        return ConvexHull((ends[:, None] + np.vstack([np.eye(3), -np.eye(3)]) / 2).reshape(-1, 3))

    touched = inside.any(axis=2)
    first = inside.argmax(axis=2)[touched]
    last = inside.shape[2] - 1 - inside[..., ::-1].argmax(axis=2)[touched]
    faces = hull_of(np.argwhere(touched), first, last).equations

    # Each face limits how far a line along x reaches; one parallel to x keeps or drops it whole.
    slope = np.where(np.abs(faces[:, 2]) < _ON_THE_HULL**2, _ON_THE_HULL**2, faces[:, 2])
    lines = np.argwhere(np.ones_like(touched))
    first, last = np.empty((2, len(lines)))
    for start, stop in spans(len(lines), len(faces)):
        reach = (_ON_THE_HULL - faces[:, 3] - lines[start:stop] @ faces[:, :2].T) / slope
        first[start:stop] = np.ceil(reach[:, slope < 0].max(axis=1))
        last[start:stop] = np.floor(reach[:, slope > 0].min(axis=1))
    kept = first <= last
    filled = hull_of(lines[kept], first[kept], last[kept])
    corners = filled.points[filled.vertices] * spacing
    longest = max(cdist(corners[a:b], corners).max() for a, b in spans(len(corners), len(corners)))
    return float((last - first + 1)[kept].sum()), float(longest)
