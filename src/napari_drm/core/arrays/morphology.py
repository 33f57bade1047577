"""Shape filters of bounded reach on (z, y, x) volumes, with the conventions of `filters`."""

import math

import numpy as np

from .compiled import greater, lean_kernel, lesser, over_rows
from .filters import Spacing


def lower_hot_pixels(volume: np.ndarray, excess: float) -> np.ndarray:
    """Lower, in place, the pixels that exceed their second highest neighbour by ``excess``.

    They get the value of that one of the eight neighbours in their plane. The noise keeps its
    distribution, and few pixels need a close look.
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


def distance_inside(mask: np.ndarray, limit: float, spacing: Spacing) -> np.ndarray:
    """The exact Euclidean distance to the nearest False pixel, capped at ``limit``."""
    squared = mask * np.float32(limit**2)
    spare = np.empty_like(squared)
    for axis, step in enumerate(spacing):
        reach = min(int(limit / step), mask.shape[axis] - 1)
        if reach:
            costs = ((np.arange(reach + 1) * step) ** 2).astype(np.float32)
            over_rows(
                _lowest_sum, mask.shape, squared.ravel(), spare.ravel(), *mask.shape, axis, costs
            )
            squared, spare = spare, squared
    return np.sqrt(squared, out=squared)


@lean_kernel
def _lowest_sum(
    volume: np.ndarray,
    out: np.ndarray,
    depth: int,
    height: int,
    width: int,
    axis: int,
    costs: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """The least ``volume + costs[k]`` among the pixels ``k`` steps away along an axis; flat."""
    size, stride = (height, width) if axis else (depth, height * width)
    for row in range(start, stop):
        here, place = row * width, row % height if axis else row // height
        for x in range(np.uint64(width)):
            out[np.uint64(here) + x] = volume[np.uint64(here) + x]
        for k in range(1, len(costs)):
            cost, unsettled = costs[k], False
            for side in range(2):
                if axis == 2:
                    target, source, count = here + k * side, here + k - k * side, width - k
                else:
                    other = lesser(greater(place + k - 2 * k * side, 0), size - 1)
                    target, source, count = here, here + (other - place) * stride, width
                for x in range(np.uint64(count)):
                    best = lesser(out[np.uint64(target) + x], volume[np.uint64(source) + x] + cost)
                    out[np.uint64(target) + x] = best
                    unsettled |= best > cost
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
