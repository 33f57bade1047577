"""How often this movie's cells divide, appear, vanish and go unseen, and which ones do.

Each rate is a logistic regression on the objects' traits, fitted to the beliefs so far. So it
finds out by itself whether, say, large cells divide, or bright ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_expit

from .beliefs import Beliefs
from .fitting import fitted_odds
from .moves import Offer
from .objects import Objects

# The prior log odds for each object and frame, and what the frame's edge adds to those of ends.
ODDS = {"divide": -3.5, "start": -4.0, "end": -4.0, "gap": -4.5, "edge": 5.0}
# How much each fitted rate counts, on the scale of the evidence.
TRUST = {"divide": 0.6, "start": 0.7, "end": 0.9, "gap": 0.8}
# Fixed costs. Those of divisions keep the fit from taking faults of the labels for divisions.
COST = {
    "link": 0.3,
    "gap": 0.8,
    "divide": 0.1,
    "divide at the edge": 1.5,
    "divide again at once": 2.0,
    "daughter vanishes at once": 1.8,
}


class Rates(NamedTuple):
    """Log odds."""

    move: np.ndarray  # for each of the joined moves
    start: np.ndarray  # of a track, at each object
    end: np.ndarray


class Setting(NamedTuple):
    """What the rates may depend on. Each has a row for each object."""

    looks: np.ndarray  # size, light and elongation, in standard deviations from the typical
    leaving: np.ndarray  # how near the edge it will be, from 0 to 1
    entering: np.ndarray  # and was
    cut_off: np.ndarray  # and is
    exposure: np.ndarray

    @classmethod
    def of(cls, objects: Objects, steps: np.ndarray, scale: float) -> "Setting":
        looks = np.column_stack([objects.look, np.linalg.norm(objects.shape, axis=(1, 2))])
        typical = looks[objects.typical]
        looks = ((looks - np.median(typical, axis=0)) / (typical.std(axis=0) + 0.1)).clip(-3, 3)
        # An object came by the step that is expected of those that were at its place.
        before = objects.nearest(objects.centre, objects.frame - 1, 1, only_usual=True)
        came = np.where(before >= 0, steps[before[:, 0]], steps)
        edges = objects.at_edge(steps, scale), objects.at_edge(-came, scale)
        return cls(looks, *edges, objects.at_edge(0 * steps, 0), objects.exposure)

    def traits(self) -> np.ndarray:
        """All in one table, on like scales."""
        edge = np.maximum(self.leaving, self.cut_off)
        return np.column_stack([np.ones(len(edge)), self.looks, 3 * edge, 3 * self.exposure])


def rates(
    objects: Objects,
    offer: Offer,
    beliefs: Beliefs,
    setting: Setting,
    has_past: np.ndarray,
    has_future: np.ndarray,
) -> Rates:
    """Tracks start freely where ``has_past`` is False, and end freely where ``has_future`` is."""
    count, (links, divisions, gaps) = objects.count, offer
    chances = offer.split(beliefs.move)
    goes_on, divides, hides = (m.leaving(c, count) for m, c in zip(offer, chances, strict=True))
    born = divisions.arriving(chances[1], count)
    arrives = born + links.arriving(chances[0], count) + gaps.arriving(chances[2], count)
    starts = (beliefs.present - arrives).clip(0) * has_past
    stops = (beliefs.present - goes_on - hides).clip(0) * has_future
    change = setting.looks[links.target, :-1] - setting.looks[links.source, :-1]
    changed = [np.bincount(links.target, chances[0] * column, count) for column in change.T]

    def odds(
        name: str, yes: np.ndarray, no: np.ndarray, *traits: np.ndarray, first: float = 0
    ) -> np.ndarray:
        """``first`` is the prior coefficient of the first trait."""
        x = np.column_stack([np.ones(count), *traits, setting.looks])
        prior = np.zeros(x.shape[1])
        prior[:2] = ODDS[name], first
        return x @ fitted_odds(x, yes, no, prior)

    exposure, edge = setting.exposure - np.median(setting.exposure), ODDS["edge"]
    ends = (stops - divides).clip(0)
    start = odds("start", starts, arrives, setting.entering, exposure, first=edge)
    end = odds("end", ends, goes_on, setting.leaving, exposure, starts, first=edge)
    hide = odds("gap", hides, goes_on, setting.leaving, exposure)
    divide = odds("divide", divides, goes_on, *changed)

    mother, one, other, _ = divisions
    entering = np.maximum(setting.entering[one], setting.entering[other])
    division = TRUST["divide"] * divide[mother] - COST["divide"]
    division -= COST["divide at the edge"] * np.maximum(setting.cut_off[mother], entering)
    division -= COST["divide again at once"] * born[mother]
    division -= COST["daughter vanishes at once"] * (stops[one] + stops[other])
    longer = objects.frame[gaps.target] - objects.frame[gaps.source] - 2
    gap = TRUST["gap"] * (hide[gaps.source] - longer) - COST["gap"]
    return Rates(
        np.concatenate([np.full(len(links.source), -COST["link"]), division, gap]),
        TRUST["start"] * log_expit(start) * has_past,
        TRUST["end"] * np.minimum(end, 0) * has_future,
    )
