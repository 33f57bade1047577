"""Filters on C-contiguous float32 (z, y, x) volumes. Borders repeat the nearest pixel.

Sizes are in pixels of the finest axis, and ``spacing`` is relative to that axis. The inner loops
run along whole rows so that they vectorise.
"""

from functools import cache, lru_cache

import numpy as np

from .compiled import (
    PIECE_PIXELS,
    greater,
    helper,
    in_parallel,
    lean_kernel,
    lesser,
    over_rows,
    row_part,
    spans,
)

Spacing = tuple[float, float, float]

TRUNCATE = 3.0  # a Gaussian reaches this many sigmas far
# On a smooth volume, taps lie up to this many of its sigmas apart. More is quicker, but ripples.
TAP_GAP = 1.5
CREST_TRACE = 0.01  # enough to break the ties on a flattened ridge, too little to make basins
_TAPS_AT_ONCE = 4
_MEDIAN_RUN = 128  # pixels whose windows are sorted side by side, within the fastest cache


def gaussian(
    volume: np.ndarray,
    sigma: float,
    spacing: Spacing,
    *,
    smoothed: float = 0.0,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """A smoothed volume, new or in ``out``, which must be another array than ``volume``.

    If the volume has already been ``smoothed`` with some sigma, the filter skips pixels, which
    makes a wide one several times as fast.
    """
    depth, height, width = volume.shape
    along_z, along_y, along_x = (
        _taps(float(sigma / step) if size > 1 else 0.0, max(int(TAP_GAP * smoothed / step), 1))
        for step, size in zip(spacing, volume.shape, strict=True)
    )
    volume = np.ascontiguousarray(volume)
    result = np.empty_like(volume) if out is None else out
    source, target, unchanged = volume.ravel(), result.ravel(), _taps(0.0, 1)

    def in_plane(
        source: np.ndarray, target: np.ndarray, start: int = 0, stop: int = height
    ) -> None:
        line = np.empty(width + 2 * along_x[1][-1], volume.dtype)
        _smooth(source, target, 0, width, 1, height, *along_y, *along_x, line, start, stop)

    def through_planes(span: tuple[int, int]) -> None:
        plane, line = np.empty(height * width, volume.dtype), np.empty(width, volume.dtype)
        for z in range(*span):
            rows = (z * height, (z + 1) * height)
            _smooth(source, plane, rows[0], width, height, depth, *along_z, *unchanged, line, *rows)
            in_plane(plane, result[z].ravel())

    if len(along_z[0]) > 1:
        in_parallel(through_planes, spans(depth, height * width, 2 * PIECE_PIXELS))
    else:
        over_rows(in_plane, volume.shape, source, target)
    return result


@lru_cache(maxsize=64)
def _taps(sigma: float, gap: int) -> tuple[np.ndarray, np.ndarray]:
    """The weights and offsets of a Gaussian's centre and one side, filled up to whole groups."""
    last = int(TRUNCATE * sigma + 0.5) // gap
    offsets = gap * np.minimum(np.arange(last + 1 + -last % _TAPS_AT_ONCE), last)
    weights = np.exp(-0.5 * (offsets / max(sigma, 1e-6)) ** 2)
    weights[last + 1 :] = 0
    return (weights / (2 * weights[: last + 1].sum() - weights[0])).astype(np.float32), offsets


@lean_kernel
def _smooth(
    volume: np.ndarray,
    out: np.ndarray,
    out_row: int,
    width: int,
    rows_per_step: int,
    steps: int,
    weights_across: np.ndarray,
    offsets_across: np.ndarray,
    weights_along: np.ndarray,
    offsets_along: np.ndarray,
    line: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Smooth each row across the rows into ``line``, and that along itself into ``out``.

    Across means along y or z: an axis with ``steps`` places, ``rows_per_step`` rows apart.
    The arrays are flat, and ``out`` starts at row ``out_row``.
    """
    margin = offsets_along[len(offsets_along) - 1]
    for row in range(start, stop):
        for along in range(2):
            if along:
                for x in range(margin):
                    line[x], line[margin + width + x] = line[margin], line[margin + width - 1]
                source, target, weights, offsets = line, out, weights_along, offsets_along
                centre, at, stride = margin, np.uint64((row - out_row) * width), 1
                before = after = margin
            else:
                source, target, weights, offsets = volume, line, weights_across, offsets_across
                centre, at, stride = row * width, np.uint64(margin), rows_per_step * width
                before = row // rows_per_step % steps
                after = steps - 1 - before
            middle, w0 = np.uint64(centre), weights[0]
            for x in range(np.uint64(width)):
                target[at + x] = w0 * source[middle + x]
            # Four taps on each side per pass, as loading and storing the sum is what takes time.
            for k in range(1, len(weights), _TAPS_AT_ONCE):
                w0, w1, w2, w3 = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
                a0 = np.uint64(centre - stride * lesser(offsets[k], before))
                a1 = np.uint64(centre - stride * lesser(offsets[k + 1], before))
                a2 = np.uint64(centre - stride * lesser(offsets[k + 2], before))
                a3 = np.uint64(centre - stride * lesser(offsets[k + 3], before))
                b0 = np.uint64(centre + stride * lesser(offsets[k], after))
                b1 = np.uint64(centre + stride * lesser(offsets[k + 1], after))
                b2 = np.uint64(centre + stride * lesser(offsets[k + 2], after))
                b3 = np.uint64(centre + stride * lesser(offsets[k + 3], after))
                for x in range(np.uint64(width)):
                    total = target[at + x] + w0 * (source[a0 + x] + source[b0 + x])
                    total += w1 * (source[a1 + x] + source[b1 + x])
                    total += w2 * (source[a2 + x] + source[b2 + x])
                    target[at + x] = total + w3 * (source[a3 + x] + source[b3 + x])


def add_squared_gradient(
    total: np.ndarray, volume: np.ndarray, spacing: Spacing, weight: float = 1.0
) -> None:
    """``total += weight * |gradient|^2``, by central differences."""
    weights = (np.float32(weight / (2 * step) ** 2) for step in spacing)
    over_rows(_add_squared_gradient, volume.shape, total, volume, *weights)


@lean_kernel
def _add_squared_gradient(
    total: np.ndarray,
    volume: np.ndarray,
    along_z: float,
    along_y: float,
    along_x: float,
    start: int,
    stop: int,
) -> None:
    depth, height, width = volume.shape
    for row in range(start, stop):
        z, y = np.uint64(row // height), np.uint64(row % height)
        z0, z1 = z - np.uint64(z > 0), z + np.uint64(row // height < depth - 1)
        y0, y1 = y - np.uint64(y > 0), y + np.uint64(row % height < height - 1)
        for part in range(3):
            begin, end, left, right = row_part(part, width)
            for x in range(begin, end):
                dz, dy = volume[z1, y, x] - volume[z0, y, x], volume[z, y1, x] - volume[z, y0, x]
                dx = volume[z, y, x + right] - volume[z, y, x - left]
                across = total[z, y, x] + (along_z * dz * dz + along_y * dy * dy)
                total[z, y, x] = across + along_x * dx * dx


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
    offsets = np.ascontiguousarray(np.argwhere(np.ones([2 * r + 1 for r in radii])) - radii)
    out, network = np.empty_like(volume, order="C"), _median_network(len(offsets))

    def rows(start: int, stop: int) -> None:
        window = np.zeros(len(offsets) * _MEDIAN_RUN, np.float32)
        _median(volume.ravel(), *volume.shape, offsets, network, window, out.ravel(), start, stop)

    over_rows(rows, volume.shape)
    return out


def median_with_crests(volume: np.ndarray, size: int, spacing: Spacing) -> np.ndarray:
    """The median, and a trace of what it cuts off, so that a ridge keeps the place of its crest."""
    filtered = median(volume, size, spacing)
    if filtered is not volume:
        crests = np.subtract(volume, filtered)
        np.maximum(crests, 0, out=crests)
        crests *= CREST_TRACE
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


@lean_kernel
def _median(
    volume: np.ndarray,
    depth: int,
    height: int,
    width: int,
    offsets: np.ndarray,
    network: np.ndarray,
    window: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """``window`` holds a run of pixels for each offset, and the network sorts across the runs."""
    for row in range(start, stop):
        for left in range(0, width, _MEDIAN_RUN):
            run = lesser(width - left, _MEDIAN_RUN)
            for k in range(len(offsets)):
                z = lesser(greater(row // height + offsets[k, 0], 0), depth - 1)
                y = lesser(greater(row % height + offsets[k, 1], 0), height - 1)
                line, first, slot = (z * height + y) * width, left + offsets[k, 2], k * _MEDIAN_RUN
                begin, end = lesser(greater(-first, 0), run), lesser(greater(width - first, 0), run)
                _copy(volume, line + first + begin, window, slot + begin, end - begin)
                while begin > 0:
                    begin -= 1
                    window[slot + begin] = volume[line]
                while end < run:
                    window[slot + end] = volume[line + width - 1]
                    end += 1
            for k in range(len(network)):
                low, high = (
                    np.uint64(network[k, 0] * _MEDIAN_RUN),
                    np.uint64(network[k, 1] * _MEDIAN_RUN),
                )
                for x in range(np.uint64(_MEDIAN_RUN)):
                    a, b = window[low + x], window[high + x]
                    window[low + x], window[high + x] = lesser(b, a), greater(b, a)
            _copy(window, len(offsets) // 2 * _MEDIAN_RUN, out, row * width + left, run)


@helper
def _copy(source: np.ndarray, start: int, target: np.ndarray, at: int, count: int) -> None:
    for k in range(count):
        target[np.uint64(at + k)] = source[np.uint64(start + k)]
