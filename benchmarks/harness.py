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

HEADERS = {
    "Targets": ("Set", "Measure", "Ours", "Best peer", "Target", "Met"),
    "Photographs": ("Method", "ODS", "OIS", "Covering", "Rand index", "VI", "Best setting"),
    "Microscopy": ("Set", "Measure", "Method", "Score", "Setting"),
    "Seeded": ("Set", "Measure", "Method", "Score", "Setting"),
    "Gains": ("Set", "Preset", "Measure", "Plain", "Mean shift", "Refine"),
    "Slider": (
        "Set",
        "Preset",
        "At 0.5",
        "Best",
        "At strength",
        "Within 0.02",
        "Fragments",
        "Regions at 0",
        "At 0.5",
        "At 1",
    ),
    "Robustness": ("Set", "Change", "Measure", "Score", "Difference"),
}

Row = tuple[str, tuple[Any, ...]]  # a key of HEADERS, and the cells
Scores = dict[str, dict[Any, Any]]  # method -> setting -> score


class Bench(NamedTuple):
    """Where the data lie, how much of them to use, and the processes that score them."""

    data: Path
    split: str
    limit: int | None
    pool: Executor

    def gather(self, name: str, score: Callable[[Case], Scores]) -> Scores:
        """Score each case of a set, and stack the scores of each method and setting by case."""
        stacked: Scores = defaultdict(lambda: defaultdict(list))
        for scores in self.pool.map(score, load(self.data, name, self.split, self.limit)):
            for method, by_setting in scores.items():
                for setting, value in by_setting.items():
                    stacked[method][setting].append(value)
        return stacked


def run(case: Case, **settings: Any) -> napari_drm.Result:
    return napari_drm.segment(case.image, spacing=case.spacing, **settings)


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


def slider_row(name: str, preset: str, curve: np.ndarray, top: int, counts: Sequence) -> Row:
    """From the score at each strength, the index of the best, and the cases' region counts."""
    close = abs(curve[top] - curve[DEFAULT]) <= 0.02
    medians = np.median(counts, axis=0).round().astype(int)
    return "Slider", (name, preset, curve[DEFAULT], curve[top], STRENGTHS[top], close, *medians)


def markdown(rows: Iterable[Row]) -> str:
    """One table for each key of HEADERS that has rows."""
    tables = defaultdict(list)
    for title, cells in rows:
        tables[title].append(map(_format, cells))
    parts = []
    for title, header in HEADERS.items():
        if title in tables:
            lines = [header, ["---"] * len(header), *tables[title]]
            parts += [f"### {title}", "\n".join(f"| {' | '.join(line)} |" for line in lines)]
    return "\n\n".join(parts)


def _format(cell: Any) -> str:
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "**no**"
    return f"{cell:.3f}" if isinstance(cell, float) else str(cell)
