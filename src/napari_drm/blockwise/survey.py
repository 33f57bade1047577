"""One quick pass over the inputs, for their fingerprint, samples and the checks of seeds."""

import hashlib
import math
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.arrays.axes import name_points
from ..core.arrays.intensity import sample_positions
from ..core.fragments.oversegment import whole_numbers
from ..core.pipeline.frames import Estimate
from .grid import Group
from .job import Frame, Job, corners
from .schedule import Runner

_INPUTS = ("image", "mask", "oversegmentation", "seeds")
_SPARE_SAMPLES = 1 << 18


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


def take_survey(job: Job, runner: Runner, span: tuple[float, float]) -> Survey:
    """Read every block, and raise or warn as an in-memory run would."""
    layout = job.source.layout
    blocks = job.grid.groups(layout.frames, 0)
    sights = runner.map("Reading the image", span, partial(look_at, job), blocks)
    if not_finite := sum(sight.not_finite for sight in sights):
        warnings.warn(f"{not_finite} pixels are NaN or infinite; they get label 0.", stacklevel=4)
    if len(stray := np.concatenate([sight.stray_seeds for sight in sights])):
        where = name_points(layout.points(stray))
        problem = f"outside the mask, or on NaN or unlabelled pixels: {where}."
        if job.strokes is None and not job.points.painted:
            raise ValueError(f"Seeds lie {problem} Move or remove them.")
        warnings.warn(f"Painted seeds have no effect {problem}", stacklevel=4)
    count = len(sights) // layout.frames
    return Survey([sights[start : start + count] for start in range(0, len(sights), count)])


def look_at(job: Job, block: Group) -> Sight:
    source, box = job.source, job.grid.box(block)
    layout, (start, stop) = source.layout, corners(box)
    (channels, valid, not_finite), given = (
        source.read(block.frame, box),
        job.given_in(block.frame, box),
    )
    at, ids = job.seeds_in(block.frame, box)
    inputs = (channels, valid, given, np.column_stack([at, ids]))

    chosen = np.column_stack(
        np.unravel_index(sample_positions(math.prod(layout.volume)), layout.volume)
    )
    chosen = chosen[((chosen >= start) & (chosen < stop)).all(axis=1)] - start
    n_valid = channels[0].size if valid is None else int(np.count_nonzero(valid))
    picks, most = sample_positions(n_valid), max(16, _SPARE_SAMPLES // math.prod(job.grid.counts()))
    picks = picks[:: len(picks) // most + 1]
    picks = picks if valid is None else np.flatnonzero(valid)[picks]
    spare = np.column_stack(np.unravel_index(picks, channels.shape[1:]))

    usable = valid
    if given is not None:
        labelled = whole_numbers(given, "The labels given as oversegmentation") > 0
        if not source.recipe.has_background:
            usable = labelled if valid is None else labelled & valid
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
        not_finite,
        np.unique(ids[placed]),
        stray + block.frame * math.prod(layout.volume),
    )


def plan_frames(job: Job, survey: Survey, estimates: list[Estimate]) -> tuple[Frame, ...]:
    """Choose the merge trees that each frame needs."""
    background, frames = job.source.recipe.has_background, []
    for sights, found in zip(survey.frames, estimates, strict=True):
        ids = np.concatenate([sight.seed_ids for sight in sights])
        fills: tuple[bool, ...] = (False,)
        if job.source.settings.fill and (ids.any() if background else len(ids)):
            gaps = not background and any(sight.gaps for sight in sights)
            fills = (True, False) if gaps else (True,)
        frames.append(Frame(found, fills))
    return tuple(frames)
