"""Shape filters of bounded reach on (z, y, x) volumes, with the conventions of `filters`."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .boxes import look_up
from .compiled import (
    PIECE_PIXELS,
    greater,
    in_parallel,
    kernel,
    lean_kernel,
    lesser,
    over_rows,
    spans,
)
from .filters import Spacing


def despeckle(volume: np.ndarray) -> np.ndarray:
    """Lower each pixel, in place, to the second highest of its eight neighbours in the plane.

    Hot pixels go, alone or in pairs. Unlike a median, it leaves an object of 2x2 pixels whole.
    """
    depth, height, width = volume.shape
    padded = np.pad(volume, ((0, 0), (1, 1), (1, 1)), mode="reflect")

    def lower(piece: tuple[slice, tuple[int, int]]) -> None:
        planes, (start, stop) = piece
        target = volume[planes, start:stop]
        first, second = np.full((2, *target.shape), -np.inf, np.float32)
        for y, x in product(range(3), repeat=2):
            if (y, x) != (1, 1):
                beside = padded[planes, start + y : stop + y, x : width + x]
                np.maximum(second, np.minimum(first, beside), out=second)
                np.maximum(first, beside, out=first)
        np.minimum(target, second, out=target)

    slabs = [slice(*planes) for planes in spans(depth, height * width)]
    in_parallel(lower, product(slabs, spans(height, width)))
    return volume


def lower_hot_pixels(volume: np.ndarray, excess: float) -> np.ndarray:
    """Like `despeckle`, but only for pixels that exceed that neighbour by ``excess``.

    The noise keeps its distribution, and few pixels need a close look.
    """
    _, height, width = volume.shape
    if min(height, width) < 2:
        return volume
    # A hot pixel is far above all its neighbours but one, so above one of any two.
    limit = np.empty_like(volume)
    np.minimum(volume[:, :, :-2], volume[:, :, 2:], out=limit[:, :, 1:-1])
    limit[:, :, 0], limit[:, :, -1] = volume[:, :, 1], volume[:, :, -2]
    np.maximum(limit[:, 1:-1], np.minimum(volume[:, :-2], volume[:, 2:]), out=limit[:, 1:-1])
    limit += np.float32(excess)
    z, y, x = np.unravel_index(np.flatnonzero(volume > limit), volume.shape)
    del limit
    rows = height - 1 - np.abs(height - 1 - np.abs(y[:, None] + [-1, -1, -1, 0, 0, 1, 1, 1]))
    columns = width - 1 - np.abs(width - 1 - np.abs(x[:, None] + [-1, 0, 1, -1, 1, -1, 0, 1]))
    second = np.sort(volume[z[:, None], rows, columns], axis=1)[:, -2]
    hot = volume[z, y, x] > second + np.float32(excess)
    volume[z[hot], y[hot], x[hot]] = second[hot]
    return volume


def erode(volume: np.ndarray, radius: float, spacing: Spacing) -> np.ndarray:
    """A new volume: the minimum over a box that reaches ``radius`` each way."""
    return _box_extreme(volume, radius, spacing, np.minimum)


def dilate(volume: np.ndarray, radius: float, spacing: Spacing) -> np.ndarray:
    """A new volume: the maximum over a box that reaches ``radius`` each way."""
    return _box_extreme(volume, radius, spacing, np.maximum)


def _box_extreme(
    volume: np.ndarray, radius: float, spacing: Spacing, extreme: np.ufunc
) -> np.ndarray:
    """Each pass joins two windows of the pass before, so the cost is logarithmic."""
    result = volume
    for axis, (step, size) in enumerate(zip(spacing, volume.shape, strict=True)):
        reach, width = min(int(radius / step + 0.5), size - 1), 1
        if reach:
            result = result.take(np.arange(-reach, size + reach), axis, mode="clip")
        while shift := min(width, 2 * reach + 1 - width):
            result = extreme(result[_along(axis, None, -shift)], result[_along(axis, shift, None)])
            width += shift
    return volume.copy() if result is volume else result


def _along(axis: int, start: int | None, stop: int | None) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, slice(start, stop))


def climb(relief: np.ndarray, values: np.ndarray, distance: float, spacing: Spacing) -> np.ndarray:
    """A new volume: the ``values`` where each pixel arrives when it goes uphill for ``distance``.

    Each step leads to the highest pixel around. Unlike `dilate`, a climb never crosses a valley,
    so a low summit keeps its own value beside a high one.
    """
    steps = [int(distance / s + 0.5) * (n > 1) for s, n in zip(spacing, relief.shape, strict=True)]
    # A move holds a digit in base 3 for each axis: 0 stays, 1 goes forwards and 2 goes back.
    best, moves, shifts = relief, np.zeros(relief.shape, np.uint8), np.zeros(1, np.intp)
    legs: list[np.ndarray] = []  # the moves of each step; coarse axes stop sooner
    for axis in sorted(filter(steps.__getitem__, range(3)), key=lambda axis: -steps[axis]):
        heights, onward, best, moves = best, moves, best.copy(), moves.copy()
        lower, upper = _along(axis, None, -1), _along(axis, 1, None)
        for digit, here, there in ((1, lower, upper), (2, upper, lower)):
            change = onward[there] + np.uint8(digit * len(shifts)) - moves[here]
            moves[here] += change * (heights[there] > best[here])
            np.maximum(best[here], heights[there], out=best[here])
        del heights, change
        stride = math.prod(relief.shape[axis + 1 :])
        shifts = np.concatenate([shifts, shifts + stride, shifts - stride])
        legs[: steps[axis]] = [moves] * steps[axis]
    del best
    arrived = np.empty(values.size, values.dtype)

    def walk(span: tuple[int, int]) -> None:
        places = np.arange(*span)
        for leg in legs:
            places += shifts.take(leg.take(places))
        arrived[slice(*span)] = values.take(places)

    in_parallel(walk, spans(relief.size, pixels=PIECE_PIXELS // 4))
    return arrived.reshape(values.shape)


def distance_inside(mask: np.ndarray, limit: float, spacing: Spacing) -> np.ndarray:
    """The exact Euclidean distance to the nearest False pixel, capped at ``limit``."""
    squared = mask * np.float32(limit**2)
    spare = np.empty_like(squared)
    for axis, step in enumerate(spacing):
        reach = min(int(limit / step), mask.shape[axis] - 1)
        if reach:
            costs = ((np.arange(reach + 1) * step) ** 2).astype(np.float32)
            over_rows(_lowest_sum, mask.shape, squared, spare, axis, costs)
            squared, spare = spare, squared
    return np.sqrt(squared, out=squared)


@kernel
def _lowest_sum(
    volume: np.ndarray, out: np.ndarray, axis: int, costs: np.ndarray, start: int, stop: int
) -> None:
    """The least ``volume + costs[k]`` among the pixels ``k`` steps away along an axis."""
    depth, height, width = volume.shape
    margin = len(costs) - 1
    padded = np.empty(width + 2 * margin, np.float32)
    middle = padded[margin:]
    for row in range(start, stop):
        z, y = row // height, row % height
        best, line = out[z, y], volume[z, y]
        for x in range(width):
            best[x] = middle[x] = line[x]
        for x in range(margin):
            padded[x], middle[width + x] = line[0], line[width - 1]
        for k in range(1, margin + 1):
            if axis == 0:
                before, after = volume[greater(z - k, 0), y], volume[lesser(z + k, depth - 1), y]
            elif axis == 1:
                before, after = volume[z, greater(y - k, 0)], volume[z, lesser(y + k, height - 1)]
            else:
                before, after = padded[margin - k :], padded[margin + k :]
            cost, unsettled = costs[k], False
            for x in range(width):
                best[x] = lesser(best[x], lesser(before[x], after[x]) + cost)
                unsettled |= best[x] > cost
            if not unsettled:  # further pixels cost more than any in this row has
                break


def valley_depth(volume: np.ndarray, mask: np.ndarray, spacing: Spacing) -> np.ndarray:
    """The Hessian's greatest eigenvalue where it is positive inside ``mask``, and 0 elsewhere."""
    out = np.zeros_like(volume)
    over_rows(_valley_depth, volume.shape, volume, mask, 1 / np.array(spacing, float), out)
    return out


@lean_kernel
def _valley_depth(
    f: np.ndarray, mask: np.ndarray, per_step: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    depth, height, width = f.shape
    dz, dy, dx = per_step[0], per_step[1], per_step[2]
    for row in range(start, stop):
        z, y = row // height, row % height
        z0, z1, y0, y1 = (
            greater(z - 1, 0),
            lesser(z + 1, depth - 1),
            greater(y - 1, 0),
            lesser(y + 1, height - 1),
        )
        for x in range(width):
            if not mask[z, y, x]:
                continue
            x0, x1, twice = greater(x - 1, 0), lesser(x + 1, width - 1), 2.0 * f[z, y, x]
            yy = (f[z, y0, x] - twice + f[z, y1, x]) * dy * dy
            xx = (f[z, y, x0] - twice + f[z, y, x1]) * dx * dx
            yx = (f[z, y0, x0] - f[z, y0, x1] - f[z, y1, x0] + f[z, y1, x1]) * dy * dx / 4
            if depth == 1:
                greatest = (yy + xx) / 2 + math.sqrt((yy - xx) * (yy - xx) / 4 + yx * yx)
            else:
                zz = (f[z0, y, x] - twice + f[z1, y, x]) * dz * dz
                zy = (f[z0, y0, x] - f[z0, y1, x] - f[z1, y0, x] + f[z1, y1, x]) * dz * dy / 4
                zx = (f[z0, y, x0] - f[z0, y, x1] - f[z1, y, x0] + f[z1, y, x1]) * dz * dx / 4
                # The trigonometric solution of the characteristic cubic.
                mean = (zz + yy + xx) / 3
                zz, yy, xx = zz - mean, yy - mean, xx - mean
                squares = zz * zz + yy * yy + xx * xx + 2 * (zy * zy + zx * zx + yx * yx)
                spread = math.sqrt(squares / 6) + 1e-20
                det = zz * (yy * xx - yx * yx) - zy * (zy * xx - yx * zx) + zx * (zy * yx - yy * zx)
                cosine = lesser(greater(det / (2 * spread * spread * spread), -1.0), 1.0)
                greatest = mean + 2 * spread * math.cos(math.acos(cosine) / 3)
            out[z, y, x] = greater(greatest, 0.0)


def small_parts(mask: np.ndarray, pixels: float) -> np.ndarray:
    """The mask of the face-connected parts of a mask that have fewer than so many pixels."""
    from scipy import ndimage

    labels = ndimage.label(mask[0] if len(mask) == 1 else mask)[0].ravel()
    ends = np.append(np.flatnonzero(labels[1:] != labels[:-1]), len(labels) - 1)
    runs, lengths = labels[ends], np.diff(ends, prepend=-1)
    del labels
    small = np.bincount(runs, lengths) < pixels
    small[0] = False
    return np.repeat(small[runs], lengths).reshape(mask.shape)


class Components(NamedTuple):
    """The face-connected parts of a mask. Row 0 of each table stands for the rest."""

    labels: np.ndarray
    size: np.ndarray  # pixels
    extent: np.ndarray  # the longest side of the bounding box, in the units of the spacing
    mean: np.ndarray  # of the values

    def where(self, chosen: np.ndarray) -> np.ndarray:
        """The mask of the chosen rows."""
        return look_up(chosen.astype(np.int32), self.labels) > 0


def components(mask: np.ndarray, values: np.ndarray, spacing: Spacing) -> Components:
    """Label a mask and measure its parts."""
    labels, count = ndimage.label(mask[0] if len(mask) == 1 else mask)
    labels = labels.astype(np.int32, copy=False).reshape(mask.shape)
    size, total = np.zeros(count + 1, np.int64), np.zeros(count + 1)
    low, high = np.full((count + 1, 3), max(mask.shape), np.int32), np.zeros((count + 1, 3), "i4")
    _measure(labels, values, size, total, low, high)
    extent = ((high - low) * np.array(spacing, np.float32)).max(axis=1)
    return Components(labels, size, extent, total / np.maximum(size, 1))


@kernel
def _measure(
    labels: np.ndarray,
    values: np.ndarray,
    size: np.ndarray,
    total: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> None:
    depth, height, width = labels.shape
    for row in range(depth * height):
        z, y = row // height, row % height
        line, first, run = labels[z, y], 0, 0.0
        for x in range(width):
            run += values[z, y, x]
            if x + 1 == width or line[x + 1] != line[x]:
                k = line[x]
                size[k] += x + 1 - first
                total[k] += run
                low[k, 0], high[k, 0] = min(low[k, 0], z), max(high[k, 0], z + 1)
                low[k, 1], high[k, 1] = min(low[k, 1], y), max(high[k, 1], y + 1)
                low[k, 2], high[k, 2] = min(low[k, 2], first), max(high[k, 2], x + 1)
                first, run = x + 1, 0.0
