"""Shape filters of bounded reach on (z, y, x) volumes, with the conventions of `filters`."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .boxes import look_up
from .compiled import in_parallel, kernel, over_rows, spans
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


def erode(volume: np.ndarray, radius: float, spacing: Spacing) -> np.ndarray:
    """A new volume: the minimum over a box that reaches ``radius`` each way."""
    return _box_extreme(volume, radius, spacing, 1.0)


def dilate(volume: np.ndarray, radius: float, spacing: Spacing) -> np.ndarray:
    """A new volume: the maximum over a box that reaches ``radius`` each way."""
    return _box_extreme(volume, radius, spacing, -1.0)


def _box_extreme(volume: np.ndarray, radius: float, spacing: Spacing, sign: float) -> np.ndarray:
    """Each pass joins up to seven windows of the pass before, so the cost is logarithmic."""
    source, spare = volume, np.empty_like(volume)
    for axis, step in enumerate(spacing):
        reach, covered = min(int(radius / step + 0.5), volume.shape[axis] - 1), 0
        while covered < reach:
            shifts = (np.arange(-3, 4) * (2 * covered + 1)).clip(covered - reach, reach - covered)
            shifts = np.unique(shifts)
            costs = np.zeros(len(shifts), np.float32)
            over_rows(_lowest, volume.shape, source, spare, axis, shifts, costs, np.float32(sign))
            source, spare = spare, np.empty_like(volume) if source is volume else source
            covered += shifts[-1]
    return volume.copy() if source is volume else source


def distance_inside(mask: np.ndarray, limit: float, spacing: Spacing) -> np.ndarray:
    """The exact Euclidean distance to the nearest False pixel, capped at ``limit``."""
    squared = mask * np.float32(limit**2)
    spare = np.empty_like(squared)
    for axis, step in enumerate(spacing):
        reach = min(int(limit / step), mask.shape[axis] - 1)
        if reach:
            shifts = np.arange(-reach, reach + 1)
            costs = ((shifts * step) ** 2).astype(np.float32)
            over_rows(_lowest, mask.shape, squared, spare, axis, shifts, costs, np.float32(1))
            squared, spare = spare, squared
    return np.sqrt(squared, out=squared)


@kernel
def _lowest(
    volume: np.ndarray,
    out: np.ndarray,
    axis: int,
    shifts: np.ndarray,
    costs: np.ndarray,
    sign: float,
    start: int,
    stop: int,
) -> None:
    """``sign * min(sign * shifted volume + cost)`` over ascending, symmetric shifts."""
    depth, height, width = volume.shape
    margin = shifts[-1]
    padded = np.empty(width + 2 * margin, np.float32)
    for row in range(start, stop):
        z, y = row // height, row % height
        best, line, middle = out[z, y], volume[z, y], padded[margin:]
        for x in range(width):
            best[x] = np.inf
        if axis == 2:
            for x in range(width):
                middle[x] = line[x]
            for x in range(margin):
                padded[x], middle[width + x] = line[0], line[width - 1]
        for k in range(len(shifts)):
            if axis == 0:
                line = volume[min(max(z + shifts[k], 0), depth - 1), y]
            elif axis == 1:
                line = volume[z, min(max(y + shifts[k], 0), height - 1)]
            else:
                line = padded[margin + shifts[k] :]
            cost = costs[k]
            for x in range(width):
                value = sign * line[x] + cost
                best[x] = value if value < best[x] else best[x]
        for x in range(width):
            best[x] *= sign


def valley_depth(volume: np.ndarray, mask: np.ndarray, spacing: Spacing) -> np.ndarray:
    """The Hessian's greatest eigenvalue where it is positive inside ``mask``, and 0 elsewhere."""
    out = np.zeros_like(volume)
    over_rows(_valley_depth, volume.shape, volume, mask, 1 / np.array(spacing, float), out)
    return out


@kernel
def _valley_depth(
    f: np.ndarray, mask: np.ndarray, per_step: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    depth, height, width = f.shape
    dz, dy, dx = per_step[0], per_step[1], per_step[2]
    for row in range(start, stop):
        z, y = row // height, row % height
        z0, z1, y0, y1 = max(z - 1, 0), min(z + 1, depth - 1), max(y - 1, 0), min(y + 1, height - 1)
        for x in range(width):
            if not mask[z, y, x]:
                continue
            x0, x1, twice = max(x - 1, 0), min(x + 1, width - 1), 2.0 * f[z, y, x]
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
                cosine = min(max(det / (2 * spread * spread * spread), -1.0), 1.0)
                greatest = mean + 2 * spread * math.cos(math.acos(cosine) / 3)
            out[z, y, x] = max(greatest, 0.0)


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
