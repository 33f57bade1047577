"""Segmentation from seed points; every method gets the same points."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np
import recipes
from datasets import Case
from harness import Bench, Row, Scores, best, run
from scoring import dice, pixel_accuracy, segment_seeds, target_seeds

OURS = "`general`, fill"
PEERS = {"Seeded watershed": recipes.seeded_watershed, "Random walker": recipes.random_walker}
DRAWS = 3  # sets of points per scan, since there are few scans


def _labellings(case: Case, points: np.ndarray, ids: np.ndarray) -> Iterator[tuple]:
    yield OURS, "defaults", run(case, seeds=points, seed_ids=ids, fill=True).labels
    for method, recipe in PEERS.items():
        for setting, labels in recipe(case, points, ids):
            yield method, setting, labels


def _score_case(draw: int, case: Case) -> Scores:
    photograph = bool(case.segmentations)
    seeds = (segment_seeds if photograph else target_seeds)(case.truth, draw)
    scores: Scores = defaultdict(dict)
    for method, setting, labels in _labellings(case, *seeds):
        score = pixel_accuracy(labels, case.truth) if photograph else dice(labels == 1, case.truth)
        scores[method][setting] = score
    return scores


def _rows(name: str, measure: str, draws: list[Scores], target: float | None) -> Iterator[Row]:
    table = {
        method: best({setting: [draw[method][setting] for draw in draws] for setting in settings})
        for method, settings in draws[0].items()
    }
    for method, found in table.items():
        yield "Seeded", (name, measure, method, *found)
    ours, peer = table[OURS][0], max(table[method][0] for method in PEERS)
    goal = (f"≥ {target}", ours >= target) if target else ("above the peers", ours > peer)
    yield "Targets", (name, f"{measure}, {OURS}", ours, peer, *goal)


def seeded_photographs(bench: Bench, name: str) -> Iterator[Row]:
    yield from _rows(name, "accuracy", [bench.gather("bsds", partial(_score_case, 0))], 0.82)


def seeded_scans(bench: Bench, name: str) -> Iterator[Row]:
    for scans in (f"{name}/PET", f"{name}/MR_T1"):
        draws = [bench.gather(scans, partial(_score_case, draw)) for draw in range(DRAWS)]
        yield from _rows(scans, "Dice", draws, None)
