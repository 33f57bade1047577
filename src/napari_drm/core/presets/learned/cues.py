"""The recipe of a learned preset of format 1, whose labels must stay as they are."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product

import numpy as np

from ...arrays.axes import dimensions
from ...arrays.filters import TRUNCATE, gaussian, median
from ...cues.background import Clumps, Objects
from ...cues.recipe import Cues, Frame, Numbers, Recipe, Tuning
from ...merging.levels import Slider
from ...merging.nng import Weights
from ...network import unet
from ...network.grid import CONTEXT, NetworkGrid
from . import relief
from .scale import channel_centres, checked_info, seen_size, zoom_for
from .training_info import check_model, training_info

TILE = 1100  # the network's pixels; larger tiles waste less time on margins, and need more memory
VIEW_BUDGET = 1.3  # mirrored views are averaged up to this many network pixels per image pixel
SLICE_SIGMA = 1.5  # in the network's pixels: evens out what it says of neighbouring slices
# By dimensions. In a volume, the blur above and below an object looks much like the object.
LEAST_PRESENCE = {2: 1.0, 3: 1.3}
# A clump's bulk is its summed depth, over that of a typical example.
LEAST_BULK = 0.3  # clumps with less are background at strength 0.5
FADE_PER_DOUBLING = 0.3  # a clump with twice the bulk stays up to this much more strength


def estimate(frames: list[Frame], preset: Tuning, diameter: float | None) -> Numbers:
    """Each channel's typical value, and the zoom that makes the objects look like the examples."""
    assert preset.model is not None
    training, centres = checked_info(preset.model, frames[0]), channel_centres(frames)
    size_at = partial(
        seen_size, frames, centres=centres, training=training, parameters=preset.model.arrays
    )
    zoom = zoom_for(training, frames[0], diameter, size_at)
    return {
        "diameter": diameter or training.diameter / zoom,
        "zoom": zoom,
        "slice step": frames[0].spacing[0] if frames[0].frame_shape[0] > 1 else 0.0,
        **{f"centre {index}": centre for index, centre in enumerate(centres)},
    }


def cues(frame: Frame, numbers: Numbers, preset: Tuning) -> Cues:
    """The first channel is each pixel's share of a typical object's bulk, by which clumps fade."""
    zoom, shape = numbers["zoom"], frame.channels[0].shape
    maps = [np.empty(shape, np.float32) for _ in relief.Maps._fields]
    margin = _reach_in_plane(numbers, preset)
    rows, columns = (
        _tiles(size, TILE / zoom / step, margin / step)
        for size, step in zip(shape[1:], frame.spacing[1:], strict=True)
    )
    for (y, wide_y, inner_y), (x, wide_x, inner_x) in product(rows, columns):
        tile = frame.crop((slice(0, shape[0]), wide_y, wide_x))
        for z, planes in enumerate(_slices(tile, numbers, preset)):
            for volume, plane in zip(maps, planes, strict=True):
                volume[z, y, x] = plane[inner_y, inner_x]
    ndim = dimensions(frame.frame_shape)
    if ndim == 3:
        across_slices = (frame.spacing[0], np.inf, np.inf)
        for index in range(len(maps)):
            maps[index] = gaussian(maps[index], SLICE_SIGMA / zoom, across_slices)
    presence, bulk, flood, edges = maps
    radius = training_info(preset.model).radius / zoom
    bulk *= np.prod(frame.spacing) / (np.pi / 3 * radius**ndim)  # a disc's or a ball's summed depth
    flood = median(flood, preset.median_size, frame.spacing)
    return Cues([bulk, edges], edges, flood, presence > LEAST_PRESENCE[ndim], lines=True)


def _tiles(size: int, side: float, margin: float) -> Iterator[tuple[slice, slice, slice]]:
    """Along one axis: each tile, the tile with its margin, and where the first lies in that."""
    count, extra = math.ceil(size / side), math.ceil(margin)
    for start, stop in pairwise(size * k // count for k in range(count + 1)):
        first = max(start - extra, 0)
        wide = slice(first, min(stop + extra, size))
        yield slice(start, stop), wide, slice(start - first, stop - first)


def _slices(tile: Frame, numbers: Numbers, preset: Tuning) -> Iterator[list[np.ndarray]]:
    """The ``relief.Maps`` of each slice, on the frame's own pixels."""
    assert preset.model is not None
    training, zoom = training_info(preset.model), numbers["zoom"]
    centres = [numbers[f"centre {index}"] for index in range(training.channels)]
    grid = NetworkGrid(tile, zoom, centres, training.context)
    views = int(np.clip(VIEW_BUDGET / zoom**2, 1, 4))
    for z in range(len(tile.channels[0])):
        seen = unet.predict(preset.model.arrays, grid.plane(z), views)
        yield [grid.restore(plane) for plane in relief.maps_of(seen, preset.smoothing)]


def _reach_in_plane(numbers: Numbers, preset: Tuning) -> float:
    return (unet.REACH + relief.reach(preset.smoothing)) / numbers["zoom"] + 2


def reach(numbers: Numbers, preset: Tuning) -> float:
    across = (CONTEXT + TRUNCATE * SLICE_SIGMA + 1) / numbers["zoom"] + 3 * numbers["slice step"]
    return max(_reach_in_plane(numbers, preset), across) + preset.median_size


def fade_by_bulk(clumps: Clumps) -> np.ndarray:
    """The strength above which each clump goes: specks and doubtful objects go first."""
    bulk = np.maximum(clumps.contrast * clumps.size, 1e-9)
    return np.clip(0.5 + FADE_PER_DOUBLING * np.log2(bulk / LEAST_BULK), 0, 1)


@dataclass(frozen=True)
class _LearnedObjects(Objects):
    def interest(self, values: np.ndarray, sample: np.ndarray) -> np.ndarray | None:
        """Learned objects need not stand out by their brightness, so all pixels say as much."""
        return None


RECIPE = Recipe(
    title="Learned",
    summary="whatever you have taught it from a few examples",
    peak_bytes=(40, 4),
    estimate=estimate,
    cues=cues,
    reach=reach,
    weights=Weights(size=0.25, length=0.1),
    slider=Slider(centre=-0.41, width=0.3),
    background=_LearnedObjects(fade=fade_by_bulk),
    check_model=check_model,
)
