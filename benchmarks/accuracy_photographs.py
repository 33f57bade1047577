"""Boundary F and region scores on the Berkeley photographs."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import recipes
from boundaries import boundary_counts, f_measure, ods_ois
from datasets import Case, gpb_contours
from harness import (
    GAINS,
    STRENGTHS,
    VARIANTS,
    Bench,
    Part,
    Row,
    Scores,
    Table,
    along_slider,
    region_counts,
    run,
    slider_row,
)
from scipy import ndimage
from scoring import label_boundary_counts, region_scores

PHOTOGRAPHS = Table(
    "Photographs", ("Method", "ODS", "OIS", "Covering", "Rand index", "VI", "Best setting")
)
GPB = "gPb-owt-ucm (its authors' maps)"  # checks the scorer: they publish ODS 0.709 and OIS 0.733
PEERS = {
    "Canny": recipes.canny,
    "Felzenszwalb": recipes.felzenszwalb,
    "Mean shift alone": recipes.mean_shift,
    "Watershed by volume (Higra)": recipes.watershed_by_volume,
}


class Summary(NamedTuple):
    """A method's best variant. Each region score is at its own best fixed setting."""

    ods: float
    ois: float
    covering: float | str
    rand_index: float | str
    variation: float | str
    setting: str


def _score(case: Case, found: np.ndarray) -> np.ndarray:
    """Four boundary counts and three region scores; a bool edge map has no regions."""
    if found.dtype == bool:
        return np.r_[boundary_counts(found, case.boundaries), [np.nan] * 3]
    counts = label_boundary_counts(found, case.boundaries)
    return np.r_[counts, region_scores(found, case.segmentations)]


def _score_case(data: Path | None, case: Case) -> Scores:
    scores: Scores = {}
    for preset in ("general", "paper"):
        for suffix, settings in VARIANTS.items():
            result = run(case, preset=preset, **settings)
            strengths = STRENGTHS[6:-6] if settings else STRENGTHS  # the ends are slow and poor
            curve = along_slider(result, partial(_score, case), strengths)
            scores[f"`{preset}`{suffix}"] = {("strength", s): value for s, value in curve.items()}
            if not settings:
                scores[preset] = region_counts(result)
    for name, recipe in PEERS.items():
        scores[name] = {setting: _score(case, found) for setting, found in recipe(case)}
    if data is not None:
        contours, scores[GPB] = gpb_contours(data, case), {}
        for level in np.arange(1, 41) / 50:
            counts = boundary_counts(contours[2::2, 2::2] >= level, case.boundaries)
            regions = region_scores(
                ndimage.label(contours < level)[0][1::2, 1::2], case.segmentations
            )
            scores[GPB]["level", level] = np.r_[counts, regions]
    return scores


def _score_defaults(case: Case) -> Scores:
    return {
        f"`{preset}`": {("strength", 0.5): _score(case, run(case, preset=preset).labels)}
        for preset in ("general", "paper")
    }


def _summarise(by_setting: dict) -> Summary:
    variants = defaultdict(dict)
    for (variant, knob), values in by_setting.items():
        variants[variant][knob] = values
    summaries = []
    for variant, by_knob in variants.items():
        values = np.swapaxes(list(by_knob.values()), 0, 1)
        ods, ois, top = ods_ois(values[..., :4])
        covering, rand_index, variation = values[..., 4:].mean(axis=0).T
        regions = (covering.max(), rand_index.max(), variation.min())
        cells = ["" if np.isnan(value) else value for value in regions]
        summaries.append(Summary(ods, ois, *cells, f"{variant} {list(by_knob)[top]:.4g}"))
    return max(summaries, key=lambda summary: summary.ods)


def photographs(bench: Bench, name: str) -> Iterator[Row]:
    if bench.quick:
        for method, by_setting in bench.gather(name, _score_defaults).items():
            yield PHOTOGRAPHS, (method, *_summarise(by_setting))
        return
    scores = bench.gather(name, partial(_score_case, None if bench.split == "tune" else bench.data))
    counts = {preset: scores.pop(preset)["counts"] for preset in ("general", "paper")}
    table = {method: _summarise(by_setting) for method, by_setting in scores.items()}
    for method, summary in table.items():
        yield PHOTOGRAPHS, (method, *summary)

    for preset in counts:
        curve = f_measure(np.sum(list(scores[f"`{preset}`"].values()), axis=1))
        yield slider_row(name, f"`{preset}`", curve, int(curve.argmax()), counts[preset])
        for measure in ("ods", "ois"):
            values = [getattr(table[f"`{preset}`{suffix}"], measure) for suffix in VARIANTS]
            yield GAINS, (name, f"`{preset}`", measure.upper(), *values)


PARTS = {"bsds": Part(photographs, ("bsds",))}
