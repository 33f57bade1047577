"""Settings tried on images with a known truth. No run is made twice."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays.axes import Layout, dimensions
from ..arrays.boxes import positions
from ..measuring.numbering import compact
from ..pipeline.settings import LIVE_SETTINGS
from ..scoring.matching import Tally, judge
from ..scoring.overlaps import Overlaps
from .result import Result
from .segment import segment

_MOST_VOXELS_KEPT = 2**26  # of all the runs that stay in memory for further cuts


class Example(NamedTuple):
    """An image with labels that the user trusts."""

    image: Any
    truth: np.ndarray  # shaped like its labels
    arguments: Mapping[str, Any]  # those of `segment` that belong to this image, such as spacing
    name: str

    @classmethod
    def of(cls, result: Result, truth: np.ndarray, name: str) -> "Example":
        """The image of a result, with its axes, its window and the arrays that it was given."""
        own = ("spacing", "channel_axis", "time_axis", "window", "nuclei")
        arguments = {k: v for k, v in result.settings.as_kwargs().items() if k in own}
        return cls(result.image, truth, arguments | result._array_arguments(), name)


class Part(NamedTuple):
    """What is scored as a whole: an image, or one half of the only image."""

    example: int
    truth: np.ndarray  # (t, z, y, x) indices without gaps, which no two frames share
    mask: np.ndarray | None  # where the truth holds
    sizes: np.ndarray  # of its true objects, in pixels
    layout: Layout

    @property
    def diameter(self) -> float:
        """Of a disc or ball the size of its median object, in the unit of the spacing."""
        ndim = dimensions(self.layout.volume)
        size = np.median(self.sizes) * math.prod(self.layout.relative_spacing[-ndim:])
        return float((2 * ndim * size / math.pi) ** (1 / ndim) * self.layout.pixel)


class Trials:
    """Scores settings on parts. `fixed` holds the arguments of `segment` that are not tuned."""

    def __init__(
        self,
        examples: Sequence[Example],
        fixed: Mapping[str, Any],
        partial: bool,
        before_run: Callable[[int], None],
    ) -> None:
        self.examples, self.fixed, self.partial = examples, fixed, partial
        self._before_run, self._n_runs = before_run, 0
        self._runs: dict[Any, tuple[Result, dict[int, Overlaps]]] = {}
        self._tallies: dict[Any, Tally] = {}
        self.parts: list[Part] = []
        for number, example in enumerate(examples):
            result = self._run(number, {}, quietly=False)[0]
            self.parts.append(_whole(number, example, result))
        if len(self.parts) == 1:
            self.parts = _halves(self.parts[0])

    def tally(self, number: int, settings: Mapping[str, Any]) -> Tally:
        """Of one part, with these changes to the fixed settings."""
        if (key := (number, *sorted(settings.items()))) not in self._tallies:
            part = self.parts[number]
            live = {name: value for name, value in settings.items() if name in LIVE_SETTINGS}
            slow = {name: value for name, value in settings.items() if name not in live}
            result, overlaps = self._run(part.example, slow)
            if number not in overlaps:
                overlaps[number] = Overlaps.of(result._fragments.labels, part.truth, part.mask)
            cut = overlaps[number].merged(result.remerge(**live)._labelling.table)
            self._tallies[key] = judge(cut, self.partial).tally
        return self._tallies[key]

    def cues(self, number: int, changes: Mapping[str, Any]) -> str:
        """The source of the cues that a run on a part has used."""
        return self._run(self.parts[number].example, changes)[0].settings.cues

    def _run(
        self, number: int, changes: Mapping[str, Any], quietly: bool = True
    ) -> tuple[Result, dict[int, Overlaps]]:
        key, example = (number, *sorted(changes.items())), self.examples[number]
        if (run := self._runs.pop(key, None)) is None:
            self._before_run(self._n_runs)
            self._n_runs += 1
            with warnings.catch_warnings():
                if quietly:  # the first run on this image has given its warnings
                    warnings.simplefilter("ignore", UserWarning)
                run = segment(example.image, **{**self.fixed, **example.arguments, **changes}), {}
        while self._runs and _voxels([run, *self._runs.values()]) > _MOST_VOXELS_KEPT:
            del self._runs[next(iter(self._runs))]
        self._runs[key] = run
        return run


def _voxels(runs: list[tuple[Result, Any]]) -> int:
    return sum(result._fragments.labels.size for result, _ in runs)


def _whole(number: int, example: Example, result: Result) -> Part:
    layout = result._layout
    if example.truth.shape != layout.shape:
        raise ValueError(
            f"The truth of {example.name} has shape {example.truth.shape}, but its labels "
            f"have shape {layout.shape}."
        )
    truth, first = np.zeros((layout.frames, *layout.volume), np.int32), 0
    for out, frame in zip(truth, layout.to_engine(example.truth), strict=True):
        values, index = compact(frame)
        np.add(index, first, out=out, where=index > 0)
        first += len(values) - 1
    mask = None if result.mask is None else layout.to_engine(np.asarray(result.mask) != 0)
    sizes = np.bincount(truth.ravel() if mask is None else truth[mask])[1:]
    return Part(number, truth, mask, sizes[sizes > 0], layout)


def _halves(whole: Part) -> list[Part]:
    """Cut between the frames or across the longest axis, with half of the objects on each side."""
    if len(whole.sizes) < 2:
        raise ValueError(
            "Tuning needs two images, or one with at least two true objects, so that it can be "
            "scored on objects that it has not seen."
        )
    truth = whole.truth if whole.mask is None else whole.truth * whole.mask
    sizes = np.bincount(truth.ravel())
    present = np.flatnonzero(sizes[1:]) + 1
    centres = positions(truth, len(sizes))[1][present] / sizes[present, None]
    spreads = np.ptp(centres, axis=0) * (math.prod(truth.shape), *whole.layout.relative_spacing)
    axis = int(spreads.argmax())
    places = np.unique(centres[:, axis])
    after = np.searchsorted(places, np.median(centres[:, axis])).clip(1, max(len(places) - 1, 1))
    line = places[after - 1 : after + 1].mean()
    # True objects go whole to the side of their centre, so that none is cut in two.
    is_beyond = np.zeros(len(sizes), bool)
    is_beyond[present] = centres[:, axis] > line
    beyond = np.where(
        truth > 0, is_beyond[truth], np.indices(truth.shape, sparse=True)[axis] > line
    )
    return [
        whole._replace(
            mask=(beyond == side) & (True if whole.mask is None else whole.mask),
            sizes=sizes[present][is_beyond[present] == side],
        )
        for side in (False, True)
    ]
