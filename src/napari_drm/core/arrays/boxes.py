"""Label images: renaming their labels, and each label's box, centre and a pixel well inside."""

import numpy as np

from .compiled import greater, in_parallel, lean_kernel, lesser, spans

_LOOK_UP_PIXELS = 1 << 20  # per task; a look-up is so quick that smaller ones do not pay


def bounding_boxes(labels: np.ndarray, count: int) -> np.ndarray:
    """For read-only (t, z, y, x) labels below ``count``: (count, 2, 4) starts and stops."""
    return positions(labels, count)[0]


def positions(labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The bounding boxes, and the (count, 4) sums of the pixels' coordinates."""
    boxes, sums = np.zeros((count, 2, 4), np.int32), np.zeros((count, 4))
    boxes[:, 0] = labels.shape
    view = labels.view()
    view.flags.writeable = False
    _positions(view, boxes, sums)
    return boxes, sums


@lean_kernel
def _positions(labels: np.ndarray, boxes: np.ndarray, sums: np.ndarray) -> None:
    frames, depth, height, width = labels.shape
    for row in range(frames * depth * height):
        t, z, y = row // (depth * height), row // height % depth, row % height
        line, start = labels[t, z, y], 0
        for stop in range(1, width + 1):
            if stop == width or line[stop] != line[start]:
                label, low, high = line[start], (t, z, y, start), (t, z, y, stop - 1)
                for axis in range(4):
                    boxes[label, 0, axis] = lesser(boxes[label, 0, axis], low[axis])
                    boxes[label, 1, axis] = greater(boxes[label, 1, axis], high[axis] + 1)
                    sums[label, axis] += (stop - start) * (low[axis] + high[axis]) / 2
                start = stop


def central_pixels(labels: np.ndarray, boxes: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """For each chosen label, the flat index of its pixel nearest to the middle of its box."""
    out = np.empty(len(chosen), np.int64)
    _central_pixels(labels, boxes, chosen.astype(np.int64), out)
    return out


@lean_kernel
def _central_pixels(
    labels: np.ndarray, boxes: np.ndarray, chosen: np.ndarray, out: np.ndarray
) -> None:
    _, depth, height, width = labels.shape
    for k in range(len(chosen)):
        low, high = boxes[chosen[k], 0], boxes[chosen[k], 1]
        t, nearest = low[0], np.inf
        for z in range(low[1], high[1]):
            for y in range(low[2], high[2]):
                dz, dy = 2 * z + 1 - low[1] - high[1], 2 * y + 1 - low[2] - high[2]
                for x in range(low[3], high[3]):
                    dx = 2 * x + 1 - low[3] - high[3]
                    if labels[t, z, y, x] == chosen[k] and dz * dz + dy * dy + dx * dx < nearest:
                        nearest = dz * dz + dy * dy + dx * dx
                        out[k] = ((t * depth + z) * height + y) * width + x


def look_up(table: np.ndarray, fragments: np.ndarray) -> np.ndarray:
    """``table[fragments]`` for int32 arrays, on all cores."""
    out = np.empty(fragments.shape, np.int32)
    source, target = fragments.ravel().view(), out.ravel()
    source.flags.writeable = False
    pieces = spans(out.size, pixels=_LOOK_UP_PIXELS)
    in_parallel(lambda span: _look_up(table, source[slice(*span)], target[slice(*span)]), pieces)
    return out


@lean_kernel
def _look_up(table: np.ndarray, fragments: np.ndarray, out: np.ndarray) -> None:
    for pixel in range(len(out)):
        out[pixel] = table[np.uint32(fragments[pixel])]
