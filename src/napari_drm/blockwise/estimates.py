"""Intensity scaling and object size, estimated once for each frame."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..core.arrays.intensity import sample_positions
from ..core.pipeline.frames import Estimate, Pixels
from ..core.presets.recipe import tile_boxes
from .grid import compact_shape, usual_voxels
from .job import Job, box_between
from .schedule import Runner
from .survey import Sight, Survey

_OBJECT_TILES = 8


@dataclass(frozen=True)
class _Sampled:
    frame: int
    sample: np.ndarray | None = None  # (c, n); None if the frame is small enough to read whole
    anchors: np.ndarray | None = None  # (n, 3) pixels worth looking at, each as much as the next


def estimate_frames(
    job: Job, survey: Survey, runner: Runner, span: tuple[float, float]
) -> list[Estimate]:
    """A frame no larger than a block gets the numbers of an in-memory run; others are sampled."""
    layout = job.source.layout
    most = max(usual_voxels(layout, job.source.settings.preset.name), math.prod(job.grid.block))
    items = [
        _Sampled(frame) if math.prod(layout.volume) <= most else _sampled(job, frame, sights)
        for frame, sights in enumerate(survey.frames)
    ]
    return runner.map("Estimating scale", span, partial(estimate, job), items, at_once=1)


def _sampled(job: Job, frame: int, sights: list[Sight]) -> _Sampled:
    values = np.hstack([sight.spare for sight in sights])
    if not values.size:
        return _Sampled(frame, values)
    places = np.concatenate([sight.spare_at for sight in sights])
    counts = np.array([(sight.n_valid, len(sight.spare_at)) for sight in sights])
    weights = np.repeat(counts[:, 0] / counts[:, 1].clip(1), counts[:, 1])
    total = int(counts[:, 0].sum())
    if total == math.prod(job.grid.volume):
        sample = np.hstack([sight.sample for sight in sights])
    else:
        sample = values[:, _spread(weights, len(sample_positions(total)))]
    if job.source.recipe.has_background:  # look where something stands out
        deviation = np.abs(values - np.median(sample, axis=1, keepdims=True)).sum(axis=0)
        excess = (deviation - 5 * np.median(deviation)).clip(0, np.quantile(deviation, 0.9999))
        weights = weights * excess if excess.any() else weights
    return _Sampled(frame, sample, places[_spread(weights, 1024)])


def _spread(weights: np.ndarray, count: int) -> np.ndarray:
    """Evenly spaced picks, each index as often as its weight asks."""
    sums = np.cumsum(weights)
    return np.searchsorted(sums, (np.arange(count) + 0.5) / count * sums[-1])


def estimate(job: Job, sampled: _Sampled) -> Estimate:
    source, layout, anchors = job.source, job.source.layout, sampled.anchors
    if sampled.sample is None:
        return source.estimate([source.read(sampled.frame)])[0]
    volume = np.array(layout.volume)

    def around(k: int, count: int, extent: np.ndarray) -> Pixels:
        centre = (
            volume // 2 if anchors is None else anchors[len(anchors) * (2 * k + 1) // count // 2]
        )
        start = np.clip(centre - extent // 2, 0, volume - extent)
        return source.read(sampled.frame, box_between(start, start + extent))

    if source.recipe.has_background:
        voxels = usual_voxels(layout, source.settings.preset.name) // _OBJECT_TILES
        extent = np.array(compact_shape(layout, voxels))
        tiles = [around(k, _OBJECT_TILES, extent) for k in range(_OBJECT_TILES)]
    else:  # the tiles that an in-memory run looks at, unless the mask hides them
        tiles, boxes = [], tile_boxes(layout.volume, layout.relative_spacing)
        for k, (z, y, x) in enumerate(boxes):
            tile = source.read(sampled.frame, (z, y, x))
            hidden = tile.valid is not None and tile.valid.mean() < 0.25
            tiles.append(
                around(k, len(boxes), np.array(tile.channels.shape[1:])) if hidden else tile
            )
    return source.estimate(tiles, sampled.sample)[0]
