"""Where labels lie: their boxes, centres and a pixel well inside each."""

import numpy as np

from .compiled import kernel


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


@kernel
def _positions(labels: np.ndarray, boxes: np.ndarray, sums: np.ndarray) -> None:
    frames, depth, height, width = labels.shape
    for row in range(frames * depth * height):
        t, z, y = row // (depth * height), row // height % depth, row % height
        line, start = labels[t, z, y], 0
        for stop in range(1, width + 1):
            if stop == width or line[stop] != line[start]:
                label, low, high = line[start], (t, z, y, start), (t, z, y, stop - 1)
                for axis in range(4):
                    boxes[label, 0, axis] = min(boxes[label, 0, axis], low[axis])
                    boxes[label, 1, axis] = max(boxes[label, 1, axis], high[axis] + 1)
                    sums[label, axis] += (stop - start) * (low[axis] + high[axis]) / 2
                start = stop


def central_pixels(labels: np.ndarray, boxes: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """For each chosen label, the flat index of its pixel nearest to the middle of its box."""
    out = np.empty(len(chosen), np.int64)
    _central_pixels(labels, boxes, chosen.astype(np.int64), out)
    return out


@kernel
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
