"""Oversegmentation by mean shift in the joint spatial and range domain.

After Comaniciu and Meer (2002): each pixel climbs to a mode of the density of (position, cues)
under a flat kernel, neighbours whose modes lie close in both domains form a fragment, and
fragments that are too small join the neighbour most like them.
"""

import numpy as np

from ..arrays.compiled import helper, kernel, over_rows, root_of
from ..arrays.filters import Spacing
from ..cues.recipe import Cues
from ..merging.graph import build_graph
from .watershed import watershed

SPATIAL_RADIUS = {2: 7.0, 3: 3.5}  # pixels, by dimension; both windows hold about 160
RANGE_RADIUS = 0.09  # in the units of the cues: 9 in Lab lightness
LINK = 0.2  # modes closer than this share of both radii belong together
LEAST_SIZE = 150  # pixels
LEAST_OBJECT_SIZE = 10  # the same for objects on a background, which may be small
MAX_STEPS = 12  # of a pixel's climb; more settles the last few, and takes longer
SETTLED = 0.003  # a climb ends at a squared step below this, in radii
_LANES = 16  # a window's row is this long, a constant so that the loops over it vectorise
_FAR = 1e9  # the cue of a pixel that takes no part


def mean_shift(cues: Cues, inside: np.ndarray | None, spacing: Spacing) -> tuple[np.ndarray, int]:
    """Face-connected (z, y, x) int32 fragments 1..count, and 0 where ``inside`` is False."""
    modes = find_modes(cues.channels[: len(cues.channels) - cues.textures], inside, spacing)
    labels = np.zeros(cues.edges.shape, np.int32)
    count = _link(modes.reshape(labels.size, -1), labels.shape, np.float32(LINK**2), labels.ravel())
    del modes
    if cues.lines:
        return _share_out_lines(labels, cues.flood, inside, spacing)
    least = LEAST_SIZE if cues.foreground is None else LEAST_OBJECT_SIZE
    return absorb_small(labels, count, cues, spacing, least)


def find_modes(
    channels: list[np.ndarray], inside: np.ndarray | None, spacing: Spacing
) -> np.ndarray:
    """Each pixel's mode as (z, y, x, *cues) along a new last axis, in radii; NaN outside."""
    shape = channels[0].shape
    steps = np.array(spacing) / SPATIAL_RADIUS[2 if shape[0] == 1 else 3]
    reach = np.minimum((1 / steps + 1e-6).astype(int), np.array(shape) - 1)
    reach[2] = _LANES // 2
    offsets = np.ix_(*(np.arange(-r, r + 1) for r in reach[:2]), np.arange(_LANES) - reach[2])
    window = sum((along * step) ** 2 for along, step in zip(offsets, steps, strict=True)) < 1 + 1e-6
    rows = np.argwhere(np.any(window, axis=2))

    padded = np.full((len(channels), *(shape + 2 * reach)), _FAR, np.float32)
    core = tuple(slice(r, r + size) for r, size in zip(reach, shape, strict=True))
    for channel, target in zip(channels, padded, strict=True):
        np.divide(channel, RANGE_RADIUS, out=target[core], where=True if inside is None else inside)
    modes = np.full((*shape, 3 + len(channels)), np.nan, np.float32)
    weights = np.asarray(window, np.float32)[tuple(rows.T)]
    over_rows(_climb, shape, padded, reach, np.ascontiguousarray(rows), weights, steps, modes)
    return modes


@helper
def _add_window(
    padded: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    corner: tuple[int, int, int],
    point: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Lane by lane: the count, the z and y offsets and the cues of the pixels in the kernel."""
    near, x = sums[-1], np.uint64(corner[2])
    for row in range(len(rows)):
        z, y = np.uint64(corner[0] + rows[row, 0]), np.uint64(corner[1] + rows[row, 1])
        for lane in range(_LANES):
            near[lane] = 0
        for c in range(len(padded)):
            centre = point[3 + c]
            for lane in range(_LANES):
                difference = padded[c, z, y, x + np.uint64(lane)] - centre
                near[lane] += difference * difference
        dz, dy = np.float32(rows[row, 0]), np.float32(rows[row, 1])
        for lane in range(_LANES):
            near[lane] = weights[row, lane] * np.float32(near[lane] <= 1)
        for lane in range(_LANES):
            sums[0, lane] += near[lane] * dz
        for lane in range(_LANES):
            sums[1, lane] += near[lane] * dy
        for lane in range(_LANES):
            sums[2, lane] += near[lane]
        for c in range(len(padded)):
            for lane in range(_LANES):
                sums[3 + c, lane] += near[lane] * padded[c, z, y, x + np.uint64(lane)]


@kernel
def _climb(
    padded: np.ndarray,
    reach: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    steps: np.ndarray,
    modes: np.ndarray,
    start: int,
    stop: int,
) -> None:
    _, height, width, size = modes.shape
    sums = np.empty((size + 1, _LANES), np.float32)
    for pixel in range(start * width, stop * width):
        z, y, x = pixel // width // height, pixel // width % height, pixel % width
        if padded[0, z + reach[0], y + reach[1], x + reach[2]] == _FAR:
            continue
        point = modes[z, y, x]
        point[0], point[1], point[2] = z, y, x
        for k in range(3, size):
            point[k] = padded[k - 3, z + reach[0], y + reach[1], x + reach[2]]
        for _ in range(MAX_STEPS):
            corner = (int(point[0] + 0.5), int(point[1] + 0.5), int(point[2] + 0.5))
            sums[:] = 0
            _add_window(padded, rows, weights, corner, point, sums)
            count = moved = 0.0
            for lane in range(_LANES):
                count += sums[2, lane]
                sums[2, lane] *= lane
            if count == 0:
                break
            for k in range(size):
                total = np.float32(0)
                for lane in range(_LANES):
                    total += sums[k, lane]
                mean = total / count + (corner[k] - reach[k] if k < 3 else 0)
                shift = (mean - point[k]) * (steps[k] if k < 3 else 1.0)
                point[k], moved = mean, moved + shift * shift
            if moved < SETTLED:
                break
        for k in range(3):
            point[k] *= steps[k]


@kernel
def _link(modes: np.ndarray, shape: tuple[int, int, int], limit: float, labels: np.ndarray) -> int:
    """Label the components of neighbours with close modes. ``labels`` first holds the parents."""
    _, height, width = shape
    for pixel in range(len(labels)):
        labels[pixel] = pixel
        for step, period in ((1, width), (width, width * height), (width * height, len(labels))):
            if pixel % period < step:
                continue
            in_space = in_range = 0.0
            for k in range(modes.shape[1]):
                difference = modes[pixel, k] - modes[pixel - step, k]
                if k < 3:
                    in_space += difference * difference
                else:
                    in_range += difference * difference
            if in_space < limit and in_range < limit:
                a, b = root_of(labels, pixel), root_of(labels, pixel - step)
                labels[max(a, b)] = min(a, b)
    count = 0
    for pixel in range(len(labels)):
        if np.isnan(modes[pixel, 0]):
            labels[pixel] = 0
        elif labels[pixel] == pixel:
            count += 1
            labels[pixel] = count
        else:
            labels[pixel] = labels[labels[pixel]]
    return count


def _share_out_lines(
    clusters: np.ndarray, flood: np.ndarray, inside: np.ndarray | None, spacing: Spacing
) -> tuple[np.ndarray, int]:
    """Give each basin of the flood to the cluster at its lowest point.

    This is for cues that show the lines between regions, which must not become fragments.
    """
    from skimage import measure

    basins, count = watershed(flood, inside, spacing)
    floor = np.full(count + 1, np.inf, np.float32)
    np.minimum.at(floor, basins.ravel(), flood.ravel())
    lowest = (flood == floor[basins]) & (basins > 0)
    table = np.zeros(count + 1, np.int32)
    table[basins[lowest]] = clusters[lowest]
    pieces, count = measure.label(table[basins], connectivity=1, return_num=True)
    return pieces.astype(np.int32), count


def absorb_small(
    labels: np.ndarray, count: int, cues: Cues, spacing: Spacing, least: int
) -> tuple[np.ndarray, int]:
    """In rounds, each small fragment joins its most similar neighbour, until none is left."""
    from scipy import sparse

    while True:
        graph = build_graph(labels, count, cues.channels, cues.edges, spacing)
        arrows = np.concatenate([graph.ends, graph.ends[:, ::-1]])
        small, other = arrows[graph.size[arrows[:, 0]] < least].T
        if not len(small):
            return labels, count
        means = graph.sums / np.maximum(graph.size, 1)[:, None]
        order = np.argsort(np.linalg.norm(means[small] - means[other], axis=1), kind="stable")
        best = order[np.unique(small[order], return_index=True)[1]]
        joins = sparse.coo_array((np.ones(len(best)), (small[best], other[best])), (count + 1,) * 2)
        groups, table = sparse.csgraph.connected_components(joins, directed=False)
        labels, count = table.astype(np.int32)[labels], groups - 1
