"""Whole photographs filled from seed points; every method gets the same points."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import recipes
from datasets import Case
from harness import Bench, Part, Row, Scores, Table, best, run
from scoring import pixel_accuracy, segment_seeds

OURS = "`general`, fill"
PEERS = {"Seeded watershed": recipes.seeded_watershed, "Random walker": recipes.random_walker}
SEEDED = Table("Seeded", ("Set", "Measure", "Method", "Score", "Setting"))


def _score_case(with_peers: bool, case: Case) -> Scores:
    points, ids = segment_seeds(case.truth)
    filled = run(case, seeds=points, seed_ids=ids, fill=True).labels
    scores: Scores = defaultdict(dict, {OURS: {"defaults": pixel_accuracy(filled, case.truth)}})
    for method, recipe in PEERS.items() if with_peers else ():
        for setting, labels in recipe(case, points, ids):
            scores[method][setting] = pixel_accuracy(labels, case.truth)
    return scores


def seeded_photographs(bench: Bench, name: str) -> Iterator[Row]:
    for method, by_setting in bench.gather("bsds", partial(_score_case, not bench.quick)).items():
        yield SEEDED, (name, "accuracy", method, *best(by_setting))


PARTS = {"bsds_seeded": Part(seeded_photographs, ("bsds",))}
