"""Intensity scaling and object size, estimated once for each frame."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..core.arrays.axes import box_between
from ..core.arrays.intensity import sample_positions
from ..core.cues.tiles import tile_boxes
from ..core.pipeline.frames import Estimate, Pixels, read_whole
from .grid import compact_shape, usual_voxels
from .job import BlockJob
from .schedule import TaskPool
from .survey import Sight, Survey, padding_in

_OBJECT_TILES = 8  # together as large as a block
_ANCHORS = 1024  # places to choose the tiles from
_LEAST_VALID = 0.25  # a tile with a smaller share of valid pixels is moved to an anchor


@dataclass(frozen=True)
class _Sampled:
    frame: int
    sample: np.ndarray | None = None  # (c, n); None if the frame is small enough to read whole
    anchors: np.ndarray | None = None  # (n, 3) pixels worth looking at, each as much as the next
    on_objects: bool = False  # the anchors lie where something stands out of a background
    padding: list[float] | None = None


def estimate_frames(
    job: BlockJob, survey: Survey, pool: TaskPool, span: tuple[float, float]
) -> list[Estimate]:
    """A frame no larger than a block gets the numbers of an in-memory run; others are sampled."""
    layout = job.reader.layout
    most = max(usual_voxels(layout, job.reader.settings.preset.name), math.prod(job.grid.block))
    items = [
        _Sampled(frame) if math.prod(layout.volume) <= most else _sampled(job, frame, sights)
        for frame, sights in enumerate(survey.frames)
    ]
    return pool.map("Estimating scale", span, partial(estimate, job), items, at_once=1)


def _sampled(job: BlockJob, frame: int, sights: list[Sight]) -> _Sampled:
    values = np.hstack([sight.spare for sight in sights])
    if not values.size:
        return _Sampled(frame, values)
    places = np.concatenate([sight.spare_at for sight in sights])
    counts = np.array([(sight.n_valid, len(sight.spare_at)) for sight in sights])
    weights = np.repeat(counts[:, 0] / counts[:, 1].clip(1), counts[:, 1])
    total, padding = int(counts[:, 0].sum()), padding_in(sights, job.grid.volume)
    if padding is not None:
        padded = (values == np.array(padding)[:, None]).all(axis=0)
        weights = weights if padded.all() else weights * ~padded
    if total == math.prod(job.grid.volume) and padding is None:
        sample = np.hstack([sight.sample for sight in sights])
    else:
        sample = values[:, _spread(weights, len(sample_positions(total)))]
    interest = job.reader.recipe.background.interest(values, sample)
    if interest is not None and (weights * interest).any():
        weights = weights * interest
    return _Sampled(
        frame, sample, places[_spread(weights, _ANCHORS)], interest is not None, padding
    )


def _spread(weights: np.ndarray, count: int) -> np.ndarray:
    """Evenly spaced picks, each index as often as its weight asks."""
    sums = np.cumsum(weights)
    return np.searchsorted(sums, (np.arange(count) + 0.5) / count * sums[-1])


def estimate(job: BlockJob, sampled: _Sampled) -> Estimate:
    reader, layout, anchors = job.reader, job.reader.layout, sampled.anchors
    if sampled.sample is None:
        pixels, padding = read_whole(reader, sampled.frame)
        return reader.estimate([pixels], padding)[0]
    volume = np.array(layout.volume)

    def around(k: int, count: int, extent: np.ndarray) -> Pixels:
        centre = (
            volume // 2 if anchors is None else anchors[len(anchors) * (2 * k + 1) // count // 2]
        )
        start = np.clip(centre - extent // 2, 0, volume - extent)
        return reader.read(sampled.frame, box_between(start, start + extent), sampled.padding)

    if sampled.on_objects:
        voxels = usual_voxels(layout, reader.settings.preset.name) // _OBJECT_TILES
        extent = np.array(compact_shape(layout, voxels))
        tiles = [around(k, _OBJECT_TILES, extent) for k in range(_OBJECT_TILES)]
    else:  # the tiles that an in-memory run looks at, unless the mask hides them
        tiles, boxes = [], tile_boxes(layout.volume, layout.relative_spacing)
        for k, (z, y, x) in enumerate(boxes):
            tile = reader.read(sampled.frame, (z, y, x), sampled.padding)
            hidden = tile.valid is not None and tile.valid.mean() < _LEAST_VALID
            tiles.append(
                around(k, len(boxes), np.array(tile.channels.shape[1:])) if hidden else tile
            )
    return reader.estimate(tiles, sampled.padding, sampled.sample)[0]
