"""Watershed by steepest descent: one face-connected fragment per regional minimum."""

import numpy as np

from ..arrays.compiled import helper, in_parallel, kernel, over_rows, spans
from ..arrays.filters import Spacing

# A pixel's direction is one of its six faces (-z, +z, -y, +y, -x, +x), or:
_FLAT, _OUTSIDE, _MINIMUM = 6, 7, 8


def watershed(
    flood: np.ndarray, inside: np.ndarray | None, spacing: Spacing, rim: np.ndarray | None = None
) -> tuple[np.ndarray, int]:
    """Label the basins of a (z, y, x) float32 map 1..count, and 0 where ``inside`` is False.

    A plateau with an exit is shared among its exits by distance; one without is a minimum.
    ``rim`` lists pixels with unseen neighbours; a path ends there, in a basin of its own.
    """
    if inside is not None:
        flood = np.where(inside, flood, np.float32(np.inf))
    direction = np.empty(flood.shape, np.uint8)
    slopes = np.array([1 / step for step in spacing], np.float32)
    over_rows(_steepest_descent, flood.shape, flood, slopes, direction)

    _, height, width = flood.shape
    steps = np.array([-height * width, height * width, -width, width, -1, 1])
    labels = np.zeros(flood.size, np.int32)
    directions = direction.ravel()
    flat = np.flatnonzero(directions == _FLAT).astype(np.int32)
    count = _resolve_plateaus(flood, directions, steps, flat, labels)
    if rim is not None:
        ends = rim[(labels[rim] == 0) & (directions[rim] != _OUTSIDE)]
        labels[ends] = np.arange(count + 1, count + 1 + len(ends))
        count += len(ends)
    in_parallel(lambda span: _descend(directions, steps, labels, *span), spans(flood.size))
    return labels.reshape(flood.shape), count


@kernel
def _steepest_descent(
    flood: np.ndarray, slopes: np.ndarray, direction: np.ndarray, start: int, stop: int
) -> None:
    depth, height, width = flood.shape
    padded = np.empty(width + 2, np.float32)
    middle, right = padded[1:], padded[2:]
    along_z, along_y, along_x = slopes[0], slopes[1], slopes[2]
    for row in range(start, stop):
        z, y = row // height, row % height
        line, out = flood[z, y], direction[z, y]
        for x in range(width):
            middle[x] = line[x]
        padded[0], padded[width + 1] = line[0], line[width - 1]
        before, after = flood[max(z - 1, 0), y], flood[min(z + 1, depth - 1), y]
        above, below = flood[z, max(y - 1, 0)], flood[z, min(y + 1, height - 1)]
        for x in range(width):
            value = line[x]
            best, face = _steeper(np.float32(0), _FLAT, (value - before[x]) * along_z, 0)
            best, face = _steeper(best, face, (value - after[x]) * along_z, 1)
            best, face = _steeper(best, face, (value - above[x]) * along_y, 2)
            best, face = _steeper(best, face, (value - below[x]) * along_y, 3)
            best, face = _steeper(best, face, (value - padded[x]) * along_x, 4)
            best, face = _steeper(best, face, (value - right[x]) * along_x, 5)
            out[x] = face if value < np.inf else _OUTSIDE


@helper
def _steeper(best: float, face: int, drop: float, candidate: int) -> tuple[float, int]:
    return (drop if drop > best else best), (candidate if drop > best else face)


@helper
def _open_faces(pixel: int, shape: tuple[int, int, int]) -> np.signedinteger:
    """One bit for each face of the pixel that has a neighbour behind it."""
    depth, height, width = shape
    row = np.uint32(pixel) // np.uint32(width)
    z = np.uint32(row) // np.uint32(height)
    y, x = np.int64(row) - np.int64(z) * height, pixel - np.int64(row) * width
    along_z = (z > 0) + 2 * (np.int64(z) < depth - 1)
    return along_z + 4 * (y > 0) + 8 * (y < height - 1) + 16 * (x > 0) + 32 * (x < width - 1)


@kernel
def _resolve_plateaus(
    flood: np.ndarray,
    direction: np.ndarray,
    steps: np.ndarray,
    flat: np.ndarray,
    labels: np.ndarray,
) -> int:
    """Point flat pixels to their nearest exit, breadth first, and label what has none."""
    values = flood.reshape(flood.size)
    queue, exits = np.empty(len(flat), np.int32), np.empty(len(flat), np.uint8)
    tail = 0
    for pixel in flat:
        faces = _open_faces(pixel, flood.shape)
        for face in range(6):
            other = pixel + steps[face]
            if faces >> face & 1 and values[other] == values[pixel] and direction[other] < _FLAT:
                queue[tail], exits[tail] = pixel, face
                tail += 1
                break
    for k in range(tail):
        direction[queue[k]] = exits[k]
    _spread(flood.shape, direction, steps, labels, queue, tail)

    count = 0
    for pixel in flat:
        if direction[pixel] == _FLAT:
            count += 1
            queue[0], direction[pixel], labels[pixel] = pixel, _MINIMUM, count
            _spread(flood.shape, direction, steps, labels, queue, np.int64(1))
    return count


@helper
def _spread(
    shape: tuple[int, int, int],
    direction: np.ndarray,
    steps: np.ndarray,
    labels: np.ndarray,
    queue: np.ndarray,
    tail: int,
) -> None:
    """Adjacent flat pixels are level with each other, so no heights need comparing."""
    head = 0
    while head < tail:
        pixel = queue[head]
        head += 1
        faces = _open_faces(pixel, shape)
        for face in range(6):
            other = pixel + steps[face]
            if faces >> face & 1 and direction[other] == _FLAT:
                direction[other], labels[other] = face ^ 1, labels[pixel]
                queue[tail] = other
                tail += 1


@kernel
def _descend(
    direction: np.ndarray, steps: np.ndarray, labels: np.ndarray, start: int, stop: int
) -> None:
    """Threads may write the same pixel of a path, but always with the same label."""
    for pixel in range(start, stop):
        if labels[np.uint64(pixel)] != 0 or direction[np.uint64(pixel)] == _OUTSIDE:
            continue
        end = pixel
        while labels[np.uint64(end)] == 0:
            end += steps[direction[np.uint64(end)]]
        label, walker = labels[np.uint64(end)], pixel
        while walker != end:
            labels[np.uint64(walker)] = label
            walker += steps[direction[np.uint64(walker)]]
