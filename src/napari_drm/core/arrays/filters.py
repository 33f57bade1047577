"""Filters on C-contiguous float32 (z, y, x) volumes. Borders repeat the nearest pixel.

Sizes are in pixels of the finest axis, and ``spacing`` is relative to that axis. The inner loops
run along whole rows so that they vectorise.
"""

from functools import cache

import numpy as np

from .compiled import kernel, over_rows

Spacing = tuple[float, float, float]

TRUNCATE = 3.0
_MEDIAN_RUN = 128


def gaussian(volume: np.ndarray, sigma: float, spacing: Spacing) -> np.ndarray:
    """A new, smoothed volume."""
    taps = [
        _taps(sigma / step if size > 1 else 0.0)
        for step, size in zip(spacing, volume.shape, strict=True)
    ]
    out = np.empty_like(volume)
    if len(taps[0]) > 1:
        over_rows(_smooth_across_planes, volume.shape, volume, out, taps[0])
        volume, out = out, np.empty_like(out)
    over_rows(_smooth_in_plane, volume.shape, volume, out, taps[1], taps[2])
    return out


def _taps(sigma: float) -> np.ndarray:
    """The centre and one side of a Gaussian."""
    offsets = np.arange(int(TRUNCATE * sigma + 0.5) + 1)
    weights = np.exp(-0.5 * (offsets / max(sigma, 1e-6)) ** 2)
    return (weights / (2 * weights.sum() - weights[0])).astype(np.float32)


@kernel
def _smooth_across_planes(
    volume: np.ndarray, out: np.ndarray, taps: np.ndarray, start: int, stop: int
) -> None:
    depth, height, width = volume.shape
    for row in range(start, stop):
        z, y = row // height, row % height
        total, centre, tap = out[z, y], volume[z, y], taps[0]
        for x in range(width):
            total[x] = tap * centre[x]
        for k in range(1, len(taps)):
            before, after, tap = volume[max(z - k, 0), y], volume[min(z + k, depth - 1), y], taps[k]
            for x in range(width):
                total[x] += tap * (before[x] + after[x])


@kernel
def _smooth_in_plane(
    volume: np.ndarray,
    out: np.ndarray,
    taps_y: np.ndarray,
    taps_x: np.ndarray,
    start: int,
    stop: int,
) -> None:
    _, height, width = volume.shape
    margin = len(taps_x) - 1
    padded = np.empty(width + 2 * margin, np.float32)
    line = padded[margin:]
    for row in range(start, stop):
        z, y = row // height, row % height
        centre, tap = volume[z, y], taps_y[0]
        for x in range(width):
            line[x] = tap * centre[x]
        for k in range(1, len(taps_y)):
            above, below = volume[z, max(y - k, 0)], volume[z, min(y + k, height - 1)]
            tap = taps_y[k]
            for x in range(width):
                line[x] += tap * (above[x] + below[x])
        for k in range(margin):
            padded[k], line[width + k] = line[0], line[width - 1]
        total, tap = out[z, y], taps_x[0]
        for x in range(width):
            total[x] = tap * line[x]
        for k in range(1, margin + 1):
            left, right, tap = padded[margin - k :], padded[margin + k :], taps_x[k]
            for x in range(width):
                total[x] += tap * (left[x] + right[x])


def add_squared_gradient(
    total: np.ndarray, volume: np.ndarray, spacing: Spacing, weight: float = 1.0
) -> None:
    """``total += weight * |gradient|^2``, by central differences."""
    weights = np.array([weight / (2 * step) ** 2 for step in spacing], np.float32)
    over_rows(_add_squared_gradient, volume.shape, total, volume, weights)


@kernel
def _add_squared_gradient(
    total: np.ndarray, volume: np.ndarray, weights: np.ndarray, start: int, stop: int
) -> None:
    depth, height, width = volume.shape
    along_z, along_y, along_x = weights[0], weights[1], weights[2]
    for row in range(start, stop):
        z, y = row // height, row % height
        out, line = total[z, y], volume[z, y]
        before, after = volume[max(z - 1, 0), y], volume[min(z + 1, depth - 1), y]
        above, below = volume[z, max(y - 1, 0)], volume[z, min(y + 1, height - 1)]
        for x in range(width):
            dz, dy = after[x] - before[x], below[x] - above[x]
            out[x] += along_z * dz * dz + along_y * dy * dy
        inner, right = out[1:], line[2:]
        for x in range(width - 2):
            dx = right[x] - line[x]
            inner[x] += along_x * dx * dx
        if width > 1:
            first, last = line[1] - line[0], line[width - 1] - line[width - 2]
            out[0] += along_x * first * first
            out[width - 1] += along_x * last * last


def gradient_magnitude(channels: list[np.ndarray], sigma: float, spacing: Spacing) -> np.ndarray:
    """The root of the summed squared gradients of the smoothed channels."""
    total = np.zeros_like(channels[0])
    for channel in channels:
        add_squared_gradient(total, gaussian(channel, sigma, spacing), spacing)
    return np.sqrt(total, out=total)


def median(volume: np.ndarray, size: int, spacing: Spacing) -> np.ndarray:
    """The exact median over a box ``size`` pixels wide, narrower along coarser axes."""
    radii = [
        int(size // 2 / step + 0.5) if extent > 1 else 0
        for step, extent in zip(spacing, volume.shape, strict=True)
    ]
    if not any(radii):
        return volume
    offsets = np.argwhere(np.ones([2 * radius + 1 for radius in radii])) - radii
    out = np.empty_like(volume)
    network = _median_network(len(offsets))
    over_rows(_median, volume.shape, volume, out, np.ascontiguousarray(offsets), network)
    return out


def median_with_crests(volume: np.ndarray, size: int, spacing: Spacing) -> np.ndarray:
    """The median, and a trace of what it cuts off, so that a ridge keeps the place of its crest."""
    filtered = median(volume, size, spacing)
    if filtered is not volume:
        crests = np.subtract(volume, filtered)
        np.maximum(crests, 0, out=crests)
        crests *= 0.01
        filtered += crests
    return filtered


@cache
def _median_network(count: int) -> np.ndarray:
    """The exchanges of Batcher's odd-even merge sort that the middle element depends on."""
    exchanges = []
    for merged in (1 << power for power in range((count - 1).bit_length())):
        for gap in (merged >> power for power in range(merged.bit_length())):
            for base in range(gap % merged, count - gap, 2 * gap):
                for low in range(base, min(base + gap, count - gap)):
                    if low // (2 * merged) == (low + gap) // (2 * merged):
                        exchanges.append((low, low + gap))
    needed, kept = {count // 2}, []
    for pair in reversed(exchanges):
        if needed.intersection(pair):
            needed.update(pair)
            kept.append(pair)
    return np.array(kept[::-1], np.int64)


@kernel
def _median(
    volume: np.ndarray,
    out: np.ndarray,
    offsets: np.ndarray,
    network: np.ndarray,
    start: int,
    stop: int,
) -> None:
    depth, height, width = volume.shape
    window = np.zeros((len(offsets), _MEDIAN_RUN), np.float32)
    for row in range(start, stop):
        z, y = row // height, row % height
        for left in range(0, width, _MEDIAN_RUN):
            run = min(_MEDIAN_RUN, width - left)
            for k in range(len(offsets)):
                plane = min(max(z + offsets[k, 0], 0), depth - 1)
                line = min(max(y + offsets[k, 1], 0), height - 1)
                first = left + offsets[k, 2]
                if first >= 0 and first + run <= width:
                    for x in range(run):
                        window[k, x] = volume[plane, line, np.uint64(first + x)]
                else:
                    for x in range(run):
                        window[k, x] = volume[plane, line, min(max(first + x, 0), width - 1)]
            for k in range(len(network)):
                low, high = network[k, 0], network[k, 1]
                for x in range(_MEDIAN_RUN):
                    a, b = window[low, x], window[high, x]
                    window[low, x] = a if a < b else b
                    window[high, x] = b if a < b else a
            for x in range(run):
                out[z, y, np.uint64(left + x)] = window[len(offsets) // 2, x]
