"""One quick pass over the inputs, for their fingerprint, samples and the checks of seeds."""

import hashlib
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.arrays.axes import corners
from ..core.arrays.checks import whole_numbers
from ..core.arrays.intensity import sample_positions
from ..core.arrays.padding import padding_value, thumbnail_positions
from ..core.guidance.seeds import object_to_strays
from ..core.pipeline.frames import Estimate
from ..core.pipeline.hierarchy import warn_of_not_finite
from .grid import Group
from .job import BlockJob, FramePlan
from .schedule import TaskPool

_INPUTS = ("image", "mask", "oversegmentation", "seeds", "nuclei")
_SPARE_SAMPLES = 1 << 18  # per frame: pixels from which to choose where to estimate the scale
_FEWEST_SPARES = 16  # per block


class Sight(NamedTuple):
    """What one block holds."""

    digests: list[bytes]  # of each of the inputs
    sample: np.ndarray  # (c, n): its share of the pixels that an in-memory run would sample
    spare: np.ndarray  # (c, m): a random choice of its valid pixels
    spare_at: np.ndarray  # (m, 3) their coordinates
    n_valid: int
    gaps: bool  # some pixels can get no fragment
    not_finite: int
    seed_ids: np.ndarray
    stray_seeds: np.ndarray  # flat (t, z, y, x) indices of seeds where nothing can be labelled
    thumbnail: np.ndarray  # (c, z, y, x): its share of the frame's
    thumbnail_at: tuple[np.ndarray, ...]


class Survey(NamedTuple):
    """The sights of each frame."""

    frames: list[list[Sight]]

    @property
    def sights(self) -> list[Sight]:
        return [sight for frame in self.frames for sight in frame]

    @property
    def fingerprints(self) -> dict[str, str]:
        digests = zip(*(sight.digests for sight in self.sights), strict=True)
        return {
            f"the values of the {name}": hashlib.sha256(b"".join(parts)).hexdigest()
            for name, parts in zip(_INPUTS, digests, strict=True)
        }

    @property
    def seed_ids(self) -> np.ndarray:
        return np.unique(np.concatenate([sight.seed_ids for sight in self.sights]))


def take_survey(job: BlockJob, pool: TaskPool, span: tuple[float, float]) -> Survey:
    """Read every block, and raise or warn as an in-memory run would."""
    layout = job.reader.layout
    blocks = job.grid.groups(layout.frames, 0)
    sights = pool.map("Reading the image", span, partial(look_at, job), blocks)
    warn_of_not_finite(sum(sight.not_finite for sight in sights))
    if len(stray := np.concatenate([sight.stray_seeds for sight in sights])):
        object_to_strays(layout, stray, painted=job.strokes is not None or job.points.painted)
    count = len(sights) // layout.frames
    return Survey([sights[start : start + count] for start in range(0, len(sights), count)])


def look_at(job: BlockJob, block: Group) -> Sight:
    reader, box = job.reader, job.grid.box(block)
    layout, (start, stop) = reader.layout, corners(box)
    pixels, given = reader.read(block.frame, box), job.given_in(block.frame, box)
    channels, valid = pixels.channels, pixels.valid
    at, ids = job.seeds_in(block.frame, box)
    inputs = (channels, valid, given, np.column_stack([at, ids]), pixels.nuclei)

    chosen = np.column_stack(
        np.unravel_index(sample_positions(math.prod(layout.volume)), layout.volume)
    )
    chosen = chosen[((chosen >= start) & (chosen < stop)).all(axis=1)] - start
    n_valid = channels[0].size if valid is None else int(np.count_nonzero(valid))
    picks, most = (
        sample_positions(n_valid),
        max(_FEWEST_SPARES, _SPARE_SAMPLES // math.prod(job.grid.counts())),
    )
    picks = picks[:: len(picks) // most + 1]
    picks = picks if valid is None else np.flatnonzero(valid)[picks]
    spare = np.column_stack(np.unravel_index(picks, channels.shape[1:]))

    shown = [
        (places >= low) & (places < high)
        for places, low, high in zip(thumbnail_positions(layout.volume), start, stop, strict=True)
    ]
    z, y, x = (
        p[s] - low
        for p, s, low in zip(thumbnail_positions(layout.volume), shown, start, strict=True)
    )

    if given is not None:
        given = whole_numbers(given, "The labels given as oversegmentation")
    usable = reader.rules.seedable(valid, given)
    placed = np.ones(len(ids), bool) if usable is None else usable[tuple((at - start).T)]
    stray = np.ravel_multi_index(tuple(at[~placed & (ids > 0)].T), layout.volume)
    return Sight(
        [
            b"" if a is None else hashlib.sha256(np.ascontiguousarray(a).data).digest()
            for a in inputs
        ],
        channels[(slice(None), *chosen.T)].astype(np.float64),
        channels[(slice(None), *spare.T)].astype(np.float64),
        start + spare,
        n_valid,
        usable is not None and not usable.all(),
        pixels.not_finite,
        np.unique(ids[placed]) if pixels.nuclei is None else np.union1d(ids[placed], pixels.nuclei),
        stray + block.frame * math.prod(layout.volume),
        channels[:, z[:, None, None], y[:, None], x],
        np.ix_(*shown),
    )


def padding_in(sights: list[Sight], volume: tuple[int, ...]) -> list[float] | None:
    """The value of a frame's constant padding, from its blocks' shares of the thumbnail."""
    shape = [len(places) for places in thumbnail_positions(volume)]
    thumbnail = np.empty((len(sights[0].thumbnail), *shape), sights[0].thumbnail.dtype)
    for sight in sights:
        z, y, x = sight.thumbnail_at
        thumbnail[:, z, y, x] = sight.thumbnail
    return padding_value(thumbnail)


def plan_frames(job: BlockJob, survey: Survey, estimates: list[Estimate]) -> tuple[FramePlan, ...]:
    """Choose the merge trees that each frame needs."""
    reader, frames = job.reader, []
    for sights, found in zip(survey.frames, estimates, strict=True):
        fills: tuple[bool, ...] = (reader.grows_cells,)
        if reader.settings.fill and not fills[0]:
            ids = np.concatenate([sight.seed_ids for sight in sights])
            gaps = found.padding is not None or any(sight.gaps for sight in sights)
            fills = reader.recipe.background.fill_trees(ids, gaps)
        frames.append(FramePlan(found, fills))
    return tuple(frames)
