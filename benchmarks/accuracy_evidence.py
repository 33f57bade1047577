"""The sequential test against a plain threshold, and how little `random_state` matters."""

from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

import numpy as np
from accuracy_microscopy import TASKS
from boundaries import f_measure
from datasets import Case
from harness import Bench, Part, Row, Scores, Table, run
from scoring import label_boundary_counts

from napari_drm.core.merging.sprt import BoundaryTest

EVIDENCE = Table(
    "The test against a plain threshold",
    ("Set", "Measure", "Test", "Plain threshold", "Regions that survive another `random_state`"),
)
SETS = (*TASKS, "bsds")


def surviving_regions(labels: np.ndarray, other: np.ndarray) -> tuple[int, int]:
    """How many regions of `labels` have exactly the same pixels in `other`, and of how many."""
    ours, theirs = np.divmod(np.unique(labels.astype(np.int64) << 32 | other), 1 << 32)
    same = (np.bincount(ours)[ours] == 1) & (np.bincount(theirs)[theirs] == 1)
    return np.count_nonzero(same & (ours > 0)), len(np.unique(ours[ours > 0]))


def _plain_threshold(test, graph, merges, weights, sampling) -> np.ndarray:
    return merges.weight.copy()


def _score_case(name: str, case: Case) -> Scores:
    if name in TASKS:
        segment, score = TASKS[name].run, partial(TASKS[name].score, case=case)
    else:
        segment, score = run, partial(label_boundary_counts, humans=case.boundaries)
    labels = segment(case).labels
    with patch.object(BoundaryTest, "critical", _plain_threshold):
        plain = segment(case).labels
    counts = surviving_regions(labels, segment(case, random_state=1).labels)
    return {"all": {"test": score(labels), "plain": score(plain), "counts": counts}}


def rows(bench: Bench, part: str, names: tuple[str, ...] = SETS) -> Iterator[Row]:
    for name in names:
        scores = bench.gather(name, partial(_score_case, name))["all"]
        test, plain = (np.mean(scores[method], axis=0) for method in ("test", "plain"))
        measure = TASKS[name].measure if name in TASKS else "Boundary F"
        if name not in TASKS:
            test, plain = float(f_measure(test)), float(f_measure(plain))
        same, total = np.sum(scores["counts"], axis=0)
        yield EVIDENCE, (name, measure, test, plain, f"{same / max(total, 1):.1%}")


PARTS = {"sequential_test": Part(rows, SETS)}
