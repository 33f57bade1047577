"""The filters of `nuclei` and `membranes` at their defaults, beside tuned classical recipes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import recipes
from datasets import Case
from harness import (
    DEFAULT,
    GAINS,
    VARIANTS,
    Bench,
    Part,
    Row,
    Scores,
    Table,
    along_slider,
    microscopy_rows,
    region_counts,
    run,
    slider_row,
)
from scipy import ndimage
from scoring import object_f1, rand_error

ROBUSTNESS = Table("Robustness", ("Set", "Change", "Measure", "Score", "Difference"))


class Task(NamedTuple):
    """How a set is run and scored."""

    preset: str
    invert: bool = False
    measure: str = "F1"
    in_depth: bool = False  # also along the slider, and with mean shift and refinement
    robustness: bool = False
    peers_bin: int = 1  # brings large nuclei within the sizes that the peers' settings span

    @property
    def is_error(self) -> bool:
        return self.measure == "Rand error"

    def score(self, labels: np.ndarray, case: Case) -> float:
        if self.is_error:
            return rand_error(labels, case.truth)
        return object_f1(labels, case.truth, case.partial)

    def run(self, case: Case, **more: object):
        return run(case, preset=self.preset, invert=self.invert, cues="filters", **more)


TASKS = {
    "nuclei_dsb2018": Task("nuclei", in_depth=True, robustness=True),
    "nuclei_u2os": Task("nuclei", peers_bin=4),
    "nuclei_nih3t3": Task("nuclei", peers_bin=4),
    "nuclei_tissue_fluo": Task("nuclei"),
    "nuclei_embryo_3d": Task("nuclei"),
    "ovule_nuclei_3d": Task("nuclei", in_depth=True),
    "he_miccai2015": Task("nuclei", invert=True),
    "he_monuseg": Task("nuclei", invert=True, in_depth=True),
    "nuclei_tissue_he": Task("nuclei", invert=True),
    "cornea_alizarine": Task("membranes", invert=True),
    "cells_fluo_membrane": Task("membranes"),
    "em_isbi2012": Task("membranes", True, "Rand error", in_depth=True, robustness=True),
    "ovule_cells_3d": Task("membranes", False, "Rand error", in_depth=True),
    "em_flyem_3d": Task("membranes", True, "Rand error", in_depth=True),
}


def _changed(case: Case) -> Iterator[tuple[str, Case]]:
    """The same 2D field under other conditions."""
    image = case.image.astype(np.float32)
    y, x = np.meshgrid(*(np.linspace(0, 1, size) for size in image.shape), indexing="ij")
    spot = np.exp(-((y - 0.4) ** 2 + (x - 0.55) ** 2) / 0.2)
    hot = np.random.default_rng(0).random(image.shape) < 0.001
    speck = np.hypot(*(np.indices(image.shape) - 20)) < 5
    for name, changed in {
        "light falls to 40% across the field": image * (1 - 0.6 * x),
        "vignette to 40%, with glare": image * (0.4 + 0.6 * spot) + 2 * image.std() * spot,
        "0.1% hot pixels at 16 times the range": np.where(hot, 4095, image),
        "a speck at 16 times the range": np.where(speck, 4095, image),
        "stored as uint16 with an offset": case.image.astype(np.uint16) * 16 + 500,
        "stored as float, times 1e-6": image * 1e-6,
    }.items():
        yield name, replace(case, image=changed)
    padded = np.pad(case.image.astype(np.uint16) + 500, 40)
    yield "an offset, and zero padding", replace(case, image=padded, truth=np.pad(case.truth, 40))
    doubled = ndimage.zoom(image, 2, order=1, mode="nearest", grid_mode=True)
    yield (
        "twice the magnification",
        replace(case, image=doubled, truth=case.truth.repeat(2, 0).repeat(2, 1)),
    )


def _binned(case: Case, factor: int) -> Case:
    """A grey plane with the mean of each square of pixels, and the truth at its middle."""
    if factor == 1:
        return case
    height, width = (size // factor for size in case.truth.shape)
    squares = case.image[: height * factor, : width * factor].reshape(height, factor, width, factor)
    truth = case.truth[factor // 2 :: factor, factor // 2 :: factor][:height, :width]
    return replace(case, image=squares.mean(axis=(1, 3)), truth=truth)


def _peers(task: Task, case: Case) -> dict[str, recipes.Sweep]:
    if task.preset == "nuclei":
        return {
            "Otsu and distance watershed": recipes.otsu_watershed(case),
            "Voronoi-Otsu": recipes.voronoi_otsu(case),
        }
    peers = {"Mean-boundary agglomeration": recipes.mean_boundary(case, task.invert)}
    if not task.is_error:  # the cells are the objects, so the walls must be dark
        cells = case if task.invert else replace(case, image=-case.image.astype(np.float32))
        peers["Otsu and distance watershed"] = recipes.otsu_watershed(cells)
    return peers


def _score_case(task: Task, quick: bool, case: Case) -> Scores:
    score, result = partial(task.score, case=case), task.run(case)
    scores = {f"`{task.preset}`": {"invert" if task.invert else "defaults": score(result.labels)}}
    if quick:
        return scores
    binned = _binned(case, task.peers_bin)
    for peer, sweep in _peers(task, binned).items():
        scores[peer] = {setting: task.score(labels, binned) for setting, labels in sweep}
    if task.in_depth:
        scores["slider"], scores["regions"] = along_slider(result, score), region_counts(result)
        scores["variants"] = {
            key: score(task.run(case, **more).labels) for key, more in VARIANTS.items()
        }
    if task.robustness:
        scores["changed"] = {
            key: task.score(task.run(new).labels, new) for key, new in _changed(case)
        }
    return scores


def microscopy(bench: Bench, name: str) -> Iterator[Row]:
    task = TASKS[name]
    scores = bench.gather(name, partial(_score_case, task, bench.quick))
    slider, regions, variants, changed = (
        scores.pop(key, {}) for key in ("slider", "regions", "variants", "changed")
    )
    yield from microscopy_rows(bench, name, task.measure, scores, task.is_error)
    if not slider:
        return
    preset, curve = f"`{task.preset}`", np.mean(list(slider.values()), axis=1)
    top = int(curve.argmin() if task.is_error else curve.argmax())
    yield slider_row(name, preset, curve, top, regions["counts"])
    yield GAINS, (name, preset, task.measure, *np.mean(list(variants.values()), axis=1))
    for change, values in changed.items():
        mean = np.mean(values)
        yield ROBUSTNESS, (name, change, task.measure, mean, f"{mean - curve[DEFAULT]:+.3f}")


def empty_fields(bench: Bench, name: str) -> Iterator[Row]:
    """Count the nuclei found in simulated fields that hold none."""
    rng = np.random.default_rng(0)
    for shape in ((512, 512), (32, 128, 128)):
        ramp = np.broadcast_to(np.linspace(0.4, 1, shape[-1]), shape)
        for field, image in {
            "blank": np.full(shape, 100),
            "Gaussian noise": rng.normal(100, 5, shape),
            "shot noise of 0.5 photons": rng.poisson(0.5, shape),
            "shot noise under uneven light": rng.poisson(200 * ramp),
        }.items():
            count = run(Case(field, image, image), preset="nuclei").n_regions
            yield ROBUSTNESS, (name, f"{field}, {len(shape)}D", "nuclei found", count, "")


PARTS = {name: Part(microscopy, (name,)) for name in TASKS}
PARTS["empty_fields"] = Part(empty_fields, ())
