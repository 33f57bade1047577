"""What hints that a region is wrong: its look among the others, and how narrowly it came about.

No preset is asked, so the clues are the same for a stored project.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays.axes import Layout, dimensions
from ..arrays.boxes import positions
from ..guidance.labelling import Labelling
from ..measuring.ellipses import fit_ellipses
from ..measuring.intensities import statistics
from ..measuring.numbering import compact
from ..measuring.perimeter import boundary_sizes

FAR = 4.0  # clues are cut off here, so that no single one can outweigh all that the model has seen
STEP = 0.1  # in diameters: how far on either side of an outline its contrast is taken
FAIR_PART = 0.2  # a merge counts as a possible split if its smaller side is this share of the whole

Columns = dict[str, np.ndarray]


class Clues(NamedTuple):
    """One row for each region of each frame, in the order of the table."""

    frame: np.ndarray
    label: np.ndarray
    columns: Columns


def find_clues(labelling: Labelling, labels: np.ndarray) -> Clues:
    """The clues of the (t, z, y, x) labels of a cut."""
    fragments = labelling.guidance.fragments
    hierarchy, graph = fragments.hierarchy, fragments.graph
    row_of = np.full(len(graph.size), -1)  # for each fragment
    parts, values, rows = [], [], 0
    for frame, estimate in enumerate(hierarchy.estimates):
        present, index = compact(labels[frame])
        pixels = hierarchy.reader.read(frame)
        look = _look(np.ascontiguousarray(index), len(present), pixels.channels, labelling, frame)
        look |= _around_nuclei(index, len(present), pixels.nuclei)
        whole = {
            "by_network": "sureness" in estimate.numbers,
            "sureness": estimate.numbers.get("sureness", 0.0),
            "on_background": hierarchy.reader.rules.has_background,
        }
        parts.append(look | {k: np.full(len(present) - 1, float(v)) for k, v in whole.items()})
        row_of[fragments.labels[frame]] = np.where(index > 0, index + (rows - 1), -1)
        values.append(present[1:])
        rows += len(present) - 1
    row_of[0] = -1
    frames = np.repeat(np.arange(len(values)), list(map(len, values)))
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    columns |= _from_the_tree(labelling, row_of, frames, columns["by_network"])
    columns = {name: np.nan_to_num(column).clip(-FAR, FAR) for name, column in columns.items()}
    return Clues(frames, np.concatenate(values).astype(np.int64), columns)


@np.errstate(all="ignore")
def _look(
    index: np.ndarray, count: int, channels: np.ndarray, labelling: Labelling, frame: int
) -> Columns:
    """Size, shape and brightness, mostly as compared with the frame's other regions."""
    hierarchy = labelling.guidance.fragments.hierarchy
    layout = hierarchy.reader.layout
    ndim = max(dimensions(layout.volume), 2)
    spacing = layout.relative_spacing[-ndim:]
    pixels = np.zeros(count, np.int64)
    np.add.at(pixels, index.ravel(), 1)
    boxes = positions(index[None], count)[0][..., 1:]
    width = (2 * ndim * pixels[1:] * math.prod(spacing) / math.pi) ** (1 / ndim)
    surface = boundary_sizes(index, pixels, spacing)[1:]
    axes = fit_ellipses(index, pixels, boxes[:, 0], spacing)
    major, minor = axes["axis_major_length"][1:] + 1, axes["axis_minor_length"][1:] + 1
    roundness = np.minimum(math.pi * width ** (ndim - 1) / surface, 1)
    typical = _median(width, width)  # specks count less
    at_edge = (boxes[1:, 0] == 0) | (boxes[1:, 1] == layout.volume)

    grey = channels[0] if len(channels) == 1 else channels.mean(axis=0, dtype=np.float32)
    values = statistics(index, count, grey)
    mean, deviation = values["mean"][1:], values["std"][1:]
    touching, step, unevenness = _outline(index, count, grey, layout, STEP * typical)
    sign = -1 if _median(step, width) < 0 else 1
    brightness = sign * (mean - _median(mean, width))
    scale = _median(np.abs(step), width) + _median(deviation, width)
    size, diameter = np.log(width / typical), hierarchy.estimates[frame].numbers["diameter"]
    own = {
        "size": 2 * size,
        "pixels": np.log(width / 16),
        "roundness": 4 * (roundness - 0.85),
        "odd_roundness": 8 * (roundness - _median(roundness, width)),
        "elongation": 2 * np.log(major / minor),
        "hollowness": 4 * np.log(major * minor / (width + 1) ** 2),
        "on_border": at_edge[:, np.array(layout.volume) > 1].any(axis=1).astype(float),
        "touching": 2 * touching,
        "brightness": np.arcsinh(brightness / scale),
        "texture": np.log((deviation + 0.05 * scale) / (_median(deviation, width) + 0.05 * scale)),
        "contrast": np.arcsinh(2 * sign * step / scale),
        "even_outline": np.arcsinh(sign * step / unevenness),
    }
    whole = {
        "size_spread": 4 * _median(np.abs(size), width),
        "size_to_diameter": np.log(typical / diameter),
        "cover": 2 * (1 - pixels[0] / index.size),
        "number": math.log(count / 50) / 2,
    }
    return own | {name: np.full(count - 1, value) for name, value in whole.items()}


def _outline(
    index: np.ndarray, count: int, grey: np.ndarray, layout: Layout, reach: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The share of each outline that touches others; the mean and deviation of the step over it."""
    sums = np.zeros((4, count))
    for inner, outer, step in _faces(index, grey, layout, reach):
        for total, weights in zip(sums, (None, outer > 0, step, step**2), strict=True):
            total += np.bincount(inner, weights, count)
    touching, mean, square = sums[1:, 1:] / sums[0, 1:].clip(1)
    return touching, mean, np.sqrt(np.maximum(square - mean**2, 0))


def _faces(
    index: np.ndarray, grey: np.ndarray, layout: Layout, reach: float
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For the faces between pixels of different regions in a plane: both, and the grey step."""
    for axis in (1, 2):
        regions, values = np.moveaxis(index, axis, 0), np.moveaxis(grey, axis, 0)
        at, *rest = np.nonzero(regions[:-1] != regions[1:])
        more = int(np.nan_to_num(reach / layout.relative_spacing[axis]))
        before, after = (at - more).clip(0), (at + 1 + more).clip(max=len(regions) - 1)
        step = values[(before, *rest)].astype(float) - values[(after, *rest)]
        step[~np.isfinite(step)] = 0
        first, second = regions[(at, *rest)], regions[(at + 1, *rest)]
        yield first, second, step
        yield second, first, -step


def _around_nuclei(index: np.ndarray, count: int, nuclei: np.ndarray | None) -> Columns:
    """For cells that grew from nuclei: how large the nucleus is, and how much of the cell."""
    if nuclei is None:
        return dict.fromkeys(("from_nuclei", "nucleus", "nuclear_share"), np.zeros(count - 1))
    size = np.bincount(index[nuclei != 0], minlength=count)[1:] + 1.0
    share = size / np.bincount(index.ravel(), minlength=count)[1:]
    return {
        "from_nuclei": np.ones(count - 1),
        "nucleus": np.log(size / _median(size, np.sqrt(size))),
        "nuclear_share": np.log(share / _median(share, np.sqrt(size))),
    }


@np.errstate(all="ignore")
def _from_the_tree(
    labelling: Labelling, row_of: np.ndarray, frames: np.ndarray, by_network: np.ndarray
) -> Columns:
    """How near the slider is to joining, splitting or dropping each region, and its first cue."""
    guided, rows = labelling.guidance.tree, len(frames)
    tree, graph, slider = guided.tree, guided.graph, guided.rules.slider
    inside = np.flatnonzero(row_of >= 0)
    row = row_of[inside]
    size = np.bincount(row, graph.size[inside], rows)
    margin = ((tree.level - labelling.settings.threshold(slider)) / slider.width).clip(-FAR, FAR)
    first, second = row_of[tree.pairs].T
    to_join, to_split, to_halve = np.full((3, rows), FAR)
    between = np.flatnonzero((first != second) & (first >= 0) & (second >= 0))
    for side in (first, second):
        np.minimum.at(to_join, side[between], margin[between].clip(0))
    within = np.flatnonzero((first == second) & (first >= 0))
    fair = within[tree.smaller[within] >= FAIR_PART * size[first[within]]]
    np.minimum.at(to_split, first[within], -margin[within].clip(max=0))
    np.minimum.at(to_halve, first[fair], -margin[fair].clip(max=0))

    lasting = np.zeros(rows)
    if guided.leaf_fading is None:
        lasting[:] = 1
    else:
        np.maximum.at(lasting, row, guided.leaf_fading[guided.origin[inside]])
    cue = np.bincount(row, graph.sums[inside, 0], rows) / size
    odd_cue = np.zeros(rows)
    for own in np.split(np.arange(rows), np.flatnonzero(np.diff(frames)) + 1):
        usual = _median(np.abs(cue[own]), np.sqrt(size[own]))
        odd_cue[own] = np.log(np.abs(cue[own]) / usual + 0.02)
    largest = np.zeros(rows)
    np.maximum.at(largest, row, graph.size[inside])
    return {
        "near_join": 2 * np.exp(-to_join),
        "near_split": 2 * np.exp(-to_split),
        "near_halving": 2 * np.exp(-to_halve),
        "pieces": -np.log(largest / size),
        "near_fading": 4 * (1 - lasting),
        "confidence": 4 * (cue - 0.5) * by_network,
        "odd_cue": 2 * odd_cue,
    }


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    """The weighted median of the finite values; NaN if there is none."""
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    if not len(order):
        return math.nan
    summed = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(summed, summed[-1] / 2)]])
