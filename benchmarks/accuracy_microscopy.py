"""Object F1 on the nuclei sets and Rand error on the membrane sets, at default settings."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import recipes
from datasets import Case
from harness import (
    DEFAULT,
    VARIANTS,
    Bench,
    Row,
    Scores,
    along_slider,
    best,
    region_counts,
    run,
    slider_row,
)
from scipy import ndimage
from scoring import object_f1, rand_error


class Task(NamedTuple):
    """How a set is run, and its target as (text, test of our score and the best peer's)."""

    preset: str
    invert: bool
    target: tuple[str, Callable[[float, float], bool]]
    robustness: bool = False


_HIGHER = ("above the peer", lambda ours, peer: ours > peer)
_LOWER = ("below the peer", lambda ours, peer: ours < peer)
TASKS = {
    "nuclei_dsb2018": Task("nuclei", False, ("≥ 0.85", lambda ours, _: ours >= 0.85), True),
    "ovule_nuclei_3d": Task("nuclei", False, _HIGHER),
    "he_monuseg": Task("nuclei", True, _HIGHER),
    "em_isbi2012": Task(
        "membranes", True, ("20% below the peer", lambda ours, peer: ours <= 0.8 * peer), True
    ),
    "ovule_cells_3d": Task("membranes", False, _LOWER),
    "em_flyem_3d": Task("membranes", True, _LOWER),
}
MEASURES = {"nuclei": ("F1", object_f1), "membranes": ("Rand error", rand_error)}


def _changed(case: Case) -> Iterator[tuple[str, Case]]:
    """The same 2D field under other conditions."""
    image = case.image.astype(np.float32)
    y, x = np.meshgrid(*(np.linspace(0, 1, size) for size in image.shape), indexing="ij")
    spot = np.exp(-((y - 0.4) ** 2 + (x - 0.55) ** 2) / 0.2)
    hot = np.random.default_rng(0).random(image.shape) < 0.001
    for name, changed in {
        "light falls to 40% across the field": image * (1 - 0.6 * x),
        "vignette to 40%, with glare": image * (0.4 + 0.6 * spot) + 2 * image.std() * spot,
        "0.1% hot pixels at 16 times the range": np.where(hot, 4095, image),
        "stored as uint16 with an offset": case.image.astype(np.uint16) * 16 + 500,
        "stored as float, times 1e-6": image * 1e-6,
    }.items():
        yield name, replace(case, image=changed)
    doubled = ndimage.zoom(image, 2, order=1, mode="nearest", grid_mode=True)
    yield (
        "twice the magnification",
        replace(case, image=doubled, truth=case.truth.repeat(2, 0).repeat(2, 1)),
    )


def _score_case(name: str, case: Case) -> Scores:
    preset, invert, _, robustness = TASKS[name]
    measure = MEASURES[preset][1]
    score, ours = partial(measure, truth=case.truth), partial(run, preset=preset, invert=invert)
    result = ours(case)
    scores = {"slider": along_slider(result, score), "regions": region_counts(result)}
    scores["variants"] = {key: score(ours(case, **more).labels) for key, more in VARIANTS.items()}
    if robustness:
        scores["changed"] = {
            key: measure(ours(new).labels, new.truth) for key, new in _changed(case)
        }
    if preset == "nuclei":
        peers = {
            "Otsu and distance watershed": recipes.otsu_watershed(case),
            "Voronoi-Otsu": recipes.voronoi_otsu(case),
        }
    else:
        peers = {"Mean-boundary agglomeration": recipes.mean_boundary(case, invert)}
    for peer, sweep in peers.items():
        scores[peer] = {setting: score(labels) for setting, labels in sweep}
    return scores


def microscopy(bench: Bench, name: str) -> Iterator[Row]:
    task = TASKS[name]
    preset, measure, is_error = (
        f"`{task.preset}`",
        MEASURES[task.preset][0],
        task.preset != "nuclei",
    )
    scores = bench.gather(name, partial(_score_case, name))
    curve = np.mean(list(scores.pop("slider").values()), axis=1)
    ours, top = curve[DEFAULT], int(curve.argmin() if is_error else curve.argmax())
    yield slider_row(name, preset, curve, top, scores.pop("regions")["counts"])
    yield "Gains", (name, preset, measure, *np.mean(list(scores.pop("variants").values()), axis=1))
    for change, values in scores.pop("changed", {}).items():
        yield (
            "Robustness",
            (name, change, measure, np.mean(values), f"{np.mean(values) - ours:+.3f}"),
        )

    yield "Microscopy", (name, measure, preset, ours, "invert" if task.invert else "defaults")
    peers = {method: best(by_setting, is_error) for method, by_setting in scores.items()}
    for method, found in peers.items():
        yield "Microscopy", (name, measure, method, *found)
    peer = (min if is_error else max)(score for score, _ in peers.values())
    text, is_met = task.target
    yield "Targets", (name, f"{measure}, {preset}", ours, peer, text, is_met(ours, peer))


def empty_fields(bench: Bench, name: str) -> Iterator[Row]:
    """Count the nuclei found in simulated fields that hold none."""
    rng, total = np.random.default_rng(0), 0
    for shape in ((512, 512), (32, 128, 128)):
        ramp = np.broadcast_to(np.linspace(0.4, 1, shape[-1]), shape)
        for field, image in {
            "blank": np.full(shape, 100),
            "Gaussian noise": rng.normal(100, 5, shape),
            "shot noise of 0.5 photons": rng.poisson(0.5, shape),
            "shot noise under uneven light": rng.poisson(200 * ramp),
        }.items():
            count = run(Case(field, image, image), preset="nuclei").n_regions
            total += count
            yield "Robustness", (name, f"{field}, {len(shape)}D", "nuclei found", count, "")
    yield "Targets", (name, "nuclei found", total, "", "0", total == 0)
