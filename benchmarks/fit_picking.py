"""Fit the weights of picking's clues to the tuning half of the benchmark, and print them.

    python benchmarks/fit_picking.py --data DIR

Simulated users click on each structure. The clues of every click are recorded with the truth, and
a logistic regression gives new weights, with which the users click again. A weight keeps its sign,
so that no clue comes to mean its opposite.
"""

import argparse
from collections import defaultdict
from pathlib import Path
from unittest import mock

import numpy as np
from accuracy_picking import picking
from clicking import FURTHER, MAIN, User, cases_of
from scipy.optimize import minimize
from scipy.special import expit

from napari_drm.core.picking import amend, clues, guess

TABLES = {
    "guess.WEIGHTS": guess.WEIGHTS,
    "amend.ADD": amend.ADD,
    "amend.TAKE_AWAY": amend.TAKE_AWAY,
}
USERS = (User(), User(careless=True), User(frame_is_rim=False))
AGAINST = ("beyond", "opponents")  # all other clues speak for the click's side
CELLS = 800  # drawn from each click
SIZE_POWER = 0.6  # at 1 a click counts by the Dice that is at stake; at 0 all count alike
PENALTY = 1e-4


def record(case, outline, user: User, samples: dict[str, list]) -> list[float]:
    """Click on a case, and add each click's (clues, truth, weight) to the samples."""
    rng, weigh = np.random.default_rng(0), clues.weigh
    truth = case.truth.reshape(-1, *case.truth.shape[-2:])

    def recording(weights, found, grid):
        name = next(name for name, table in TABLES.items() if table is weights)
        open_cells = np.flatnonzero(found["beyond"] if "beyond" in found else np.ones(grid.shape))
        if len(open_cells):
            cells = rng.choice(open_cells, CELLS)
            values = [found[clue].ravel()[cells] for clue in list(weights)[1:]]
            wanted = grid.sample(truth).ravel()[cells] != (weights is amend.TAKE_AWAY)
            at_stake = min(len(open_cells) * grid.factors.prod() / truth.sum(), 10) ** SIZE_POWER
            samples[name].append(
                np.column_stack([np.ones(CELLS), *values, wanted, [at_stake] * CELLS])
            )
        return weigh(weights, found, grid)

    with mock.patch.object(clues, "weigh", recording):
        return list(user.clicks(case, outline, 10))


def fit(table: dict[str, float], samples: list[np.ndarray]) -> None:
    """Replace the table's weights by those that fit the samples best."""
    rows = np.concatenate(samples)
    values, wanted, share = rows[:, :-2].copy(), rows[:, -2], rows[:, -1] / rows[:, -1].sum()

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds = values @ weights
        misfit = share @ (np.logaddexp(0, odds) - wanted * odds)
        slope = (share * (expit(odds) - wanted)) @ values
        return misfit + PENALTY / 2 * weights @ weights, slope + PENALTY * weights

    signs = [(None, 0) if name in AGAINST else (0, None) for name in table]
    signs[0] = (None, None)  # the bias
    best = minimize(loss, list(table.values()), jac=True, bounds=signs).x
    table.update(zip(table, best.round(1).tolist(), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds the sets")
    data = parser.parse_args().data
    samples: dict[str, list] = defaultdict(list)
    for user in USERS:
        for target in (MAIN | FURTHER).values():
            for case in cases_of(data, target, "tune"):
                record(case, picking(case, target), user, samples)
        for name, table in TABLES.items():
            fit(table, samples[name])
    for name, table in TABLES.items():
        print(name, "=", table)


if __name__ == "__main__":
    main()
