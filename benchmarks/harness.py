"""What the parts of the accuracy benchmark share: running over cases, and printing tables."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from datasets import Case, load

import napari_drm

STRENGTHS = np.arange(41) / 40
DEFAULT = 20  # the index of strength 0.5

# Our variants, as the text after the preset's name and the arguments of `segment`.
VARIANTS = {"": {}, ", mean shift": {"oversegmentation": "meanshift"}, ", refine": {"refine": True}}


class Table(NamedTuple):
    """A table of the report. Rows of equal tables are printed together."""

    title: str
    header: tuple[str, ...]


MICROSCOPY = Table(
    "Microscopy", ("Set", "Measure", "Method", "All", "Untouched half", "Worst image", "Setting")
)
GAINS = Table("Gains", ("Set", "Preset", "Measure", "Plain", "Mean shift", "Refine"))
_COUNTS = ("Fragments", "Regions at 0", "At 0.5", "At 1")
SLIDER = Table("Slider", ("Set", "Preset", "At 0.5", "Best", "At strength", *_COUNTS))

Row = tuple[Table, tuple[Any, ...]]
Scores = dict[str, dict[Any, Any]]  # method -> setting -> score


class Bench(NamedTuple):
    """Where the data lie, how much of them to use, and the processes that score them."""

    data: Path
    split: str = "all"
    limit: int | None = None
    pool: Executor | None = None  # None scores in this process
    quick: bool = False  # our defaults alone: no peers, variants or sweeps

    def cases(self, name: str) -> Iterable[Case]:
        return load(self.data, name, self.split, self.limit)

    def gather(self, name: str, score: Callable[[Case], Scores]) -> Scores:
        """Score each case of a set, and stack the scores of each method and setting by case."""
        stacked: Scores = defaultdict(lambda: defaultdict(list))
        for scores in (self.pool.map if self.pool else map)(score, self.cases(name)):
            for method, by_setting in scores.items():
                for setting, value in by_setting.items():
                    stacked[method][setting].append(value)
        return stacked


class Part(NamedTuple):
    """One choice of `--only`. Each module `accuracy_*.py` names its own in a dict, `PARTS`."""

    rows: Callable[[Bench, str], Iterable[Row]]  # called with the part's name
    folders: tuple[str, ...]  # the sets that it reads


def run(case: Case, **settings: Any) -> napari_drm.Result:
    return napari_drm.segment(
        case.image, spacing=case.spacing, channel_axis=case.channel_axis, **settings
    )


def along_slider(
    result: napari_drm.Result, score: Callable[[np.ndarray], Any], strengths: np.ndarray = STRENGTHS
) -> dict[float, Any]:
    """The score at each strength. Labels that did not change are not scored again."""
    scores, previous, value = {}, None, None
    for strength in strengths:
        labels = result.remerge(strength=strength).labels
        if previous is None or not np.array_equal(labels, previous):
            previous, value = labels, score(labels)
        scores[strength] = value
    return scores


def region_counts(result: napari_drm.Result) -> dict[str, list[int]]:
    """The fragments, and the regions at strengths 0, 0.5 and 1."""
    regions = [result.remerge(strength=strength).n_regions for strength in (0, 0.5, 1)]
    return {"counts": [result.n_fragments, *regions]}


def best(by_setting: dict[Any, list[float]], lowest: bool = False) -> tuple[float, Any]:
    """The best mean over the cases, and its setting."""
    means = {setting: float(np.mean(values)) for setting, values in by_setting.items()}
    setting = (min if lowest else max)(means, key=means.__getitem__)
    return means[setting], setting


def microscopy_rows(
    bench: Bench, name: str, measure: str, scores: Scores, is_error: bool = False
) -> Iterable[Row]:
    """A row for each method of gathered scores, at its best setting over all the cases."""
    untouched = np.array([case.untouched for case in bench.cases(name)])
    for method, by_setting in scores.items():
        mean, setting = best(by_setting, is_error)
        values = np.array(by_setting[setting], float)
        half = values[untouched].mean() if untouched.any() else ""
        worst = values.max() if is_error else values.min()
        yield MICROSCOPY, (name, measure, method, mean, half, worst, setting)


def slider_row(name: str, preset: str, curve: np.ndarray, top: int, counts: Sequence) -> Row:
    """From the score at each strength, the index of the best, and the cases' region counts."""
    medians = np.median(counts, axis=0).round().astype(int)
    return SLIDER, (name, preset, curve[DEFAULT], curve[top], STRENGTHS[top], *medians)


def markdown(rows: Iterable[Row]) -> str:
    """The tables, in the order of their first rows."""
    tables = defaultdict(list)
    for table, cells in rows:
        tables[table].append(map(_format, cells))
    parts = []
    for (title, header), body in tables.items():
        lines = [header, ["---"] * len(header), *body]
        parts += [f"### {title}", "\n".join(f"| {' | '.join(line)} |" for line in lines)]
    return "\n\n".join(parts)


def _format(cell: Any) -> str:
    return f"{cell:.3f}" if isinstance(cell, float) else str(cell)
