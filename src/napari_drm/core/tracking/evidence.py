"""How well each move fits the way in which this movie's cells move, change and divide.

Each piece of evidence is the logarithm of a ratio: how likely the targets are if they come from
the source, over how likely they are as unrelated objects. Each distribution starts from a broad
prior, and is fitted to the moves by their probabilities so far.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from .fitting import (
    LEAST_WEIGHT,
    PRIOR_ROWS,
    Student,
    fitted_odds,
    log_student,
    squares,
    trust,
    with_own_widths,
)
from .motion import arrival
from .moves import Moves, Offer, steps_over
from .objects import Objects

# The pieces of evidence partly repeat each other, so each counts less than fully.
LINK = {"step": 0.7, "look": 0.3, "shape": 0.2}
DIVISION = {"step": 0.8, "look": 0.5, "twins": 0.4, "distance": 0.6, "axis": 0.4, "overlap": 5.6}
GAP = {"step": 0.6, "look": 0.6, "shape": 0.1}

# The priors. Changes are those of logarithms, from one frame to the next.
LOOK_CHANGE = np.array([0.2, 0.15, 0.15])  # in size, contrast and graininess
SHAPE_CHANGE, SHAPE_KEPT, SHAPE_SPREAD = 0.15, 0.7, 0.2
DAUGHTER_SIZE = -0.6  # a little more than half of the mother's
DAUGHTER_DISTANCE = (0.2, 0.3)  # mean and spread, over the distance at which they would touch
DAUGHTER_OFFSET = 0.1  # diameters by which their midpoint strays further than a cell does
DAUGHTER_OVERLAP = 0.45
LEAP = 0.8  # diameters
LEAP_ODDS = np.array([-4.5, 3.0])  # the log odds of a leap, and what an adjoining one adds
STRETCHES = (0.0, 0.4, 0.9)  # how far steps may follow an object's long axis, as those of rods do


class Steps(NamedTuple):
    """How far objects land from where they were expected."""

    scale: float
    stretch: float = 0.0

    def squared(self, objects: Objects, source: np.ndarray, errors: np.ndarray) -> np.ndarray:
        variances = 1 - self.stretch + self.stretch * objects.proportions
        variances /= variances.prod(axis=1, keepdims=True) ** (1 / objects.ndim)
        whiten = objects.directions / np.sqrt(variances)[:, None] / self.scale
        return squares(np.einsum("ij,ijk->ik", errors, whiten.take(source, axis=0)))

    def log_density(self, objects: Objects, source: np.ndarray, errors: np.ndarray) -> np.ndarray:
        found = log_student(self.squared(objects, source, errors), objects.ndim)
        return found - objects.ndim * math.log(self.scale)

    def fitted(
        self, objects: Objects, source: np.ndarray, errors: np.ndarray, weight: np.ndarray
    ) -> tuple[float, "Steps"]:
        """The scale that has this one as its prior, after the log likelihood that it reaches."""
        rows, k, ratio = np.flatnonzero(weight > LEAST_WEIGHT), objects.ndim, 1.0
        squared, weight = self.squared(objects, source[rows], errors[rows]), weight[rows]
        for _ in range(3):
            total = (weight * trust(squared / ratio, k)) @ squared / k
            ratio = (total + PRIOR_ROWS) / (weight.sum() + PRIOR_ROWS)
        fit = weight @ (log_student(squared / ratio, k) - k / 2 * math.log(ratio))
        return float(fit), self._replace(scale=self.scale * math.sqrt(ratio))


class Evidence:
    """Weighs the moves among some objects."""

    def __init__(self, objects: Objects, first_scale: float) -> None:
        self.objects, self.first_scale = objects, first_scale
        self.scale = first_scale  # of the steps' errors, as last fitted
        self._came = self._left = np.zeros(objects.count)  # the chance that it was by a leap
        look, ones = objects.look, np.ones((objects.count, 1))
        self._look_and_one = np.hstack([ones, look])
        self._unchanged = np.vstack([np.zeros(look.shape[1]), np.eye(look.shape[1])])
        self._change = np.diag(LOOK_CHANGE[: look.shape[1]] ** 2)
        rows, columns = np.triu_indices(objects.ndim)
        self._shape = objects.shape[:, rows[:-1], columns[:-1]]  # the last follows from the others

        def unrelated(values: np.ndarray, centre: np.ndarray, scatter: np.ndarray) -> np.ndarray:
            fit = Student(centre[None], scatter).fitted(ones, values, objects.typical * 1.0)
            return fit.log_density(ones, values)

        each = np.eye(self._shape.shape[1])
        self._any_look = unrelated(look, np.median(look[objects.typical], axis=0), 4 * self._change)
        self._any_shape = unrelated(self._shape, 0 * each[0], SHAPE_SPREAD**2 * each)

    def weigh(
        self, offer: Offer, chance: np.ndarray, steps: np.ndarray, traits: np.ndarray
    ) -> np.ndarray:
        """The evidence for each of the joined moves.

        How much an object may change is fitted to its ``traits``, since for example one that is
        about to divide, or lies on the edge, changes more than others.
        """
        objects, (links, divisions, gaps) = self.objects, offer
        weight, division_weight, _ = offer.split(chance)
        source, target = links.source, links.target
        errors = objects.centre.take(target, axis=0) - (objects.centre + steps).take(source, axis=0)
        priors = [Steps(self.first_scale, stretch) for stretch in STRETCHES]
        fits = [prior.fitted(objects, source, errors, weight) for prior in priors]
        step = max(fits, key=lambda fit: fit[0])[1]
        self.scale = step.scale

        def own(squared: np.ndarray, k: int) -> np.ndarray:
            return with_own_widths(traits, source, squared, k, weight)

        link = {"step": own(step.squared(objects, source, errors), objects.ndim)}
        link["step"] -= objects.ndim * math.log(step.scale)
        link["step"] = (
            self._with_leaps(links, weight, errors, link["step"]) - objects.crowding[target]
        )
        gap = {"step": self._step_over_gap(gaps, steps, step)}
        each = np.eye(self._shape.shape[1])
        look = Student(self._unchanged, self._change)
        shape = Student(SHAPE_KEPT * each, SHAPE_CHANGE**2 * each)
        for name, prior, before, after, unrelated in (
            ("look", look, self._look_and_one, objects.look, self._any_look),
            ("shape", shape, self._shape, self._shape, self._any_shape),
        ):
            x, y = before.take(source, axis=0), after.take(target, axis=0)
            fit = prior.fitted(x, y, weight)
            link[name] = own(fit.squared(x, y), y.shape[1]) - fit.log_width - unrelated[target]
            gap[name] = fit.log_density(before[gaps.source], after[gaps.target])
            gap[name] -= unrelated[gaps.target]
        division = self._daughters_look(divisions, division_weight)
        division |= self._daughters_places(divisions, division_weight, steps, step)
        kinds = ((link, LINK), (division, DIVISION), (gap, GAP))
        return np.concatenate(
            [sum(w * found[name] for name, w in ws.items()) for found, ws in kinds]
        )

    def _with_leaps(
        self, links: Moves, weight: np.ndarray, errors: np.ndarray, usual: np.ndarray
    ) -> np.ndarray:
        """Mix the log density of usual steps with that of leaps, for the few that move far more.

        How much likelier a leap is just after another, or just before one, is fitted too.
        """
        objects, count = self.objects, self.objects.count
        scale = max(LEAP * objects.diameter, 2 * self.scale)
        wide = log_student(squares(errors) / scale**2, objects.ndim) - objects.ndim * math.log(
            scale
        )
        x = np.column_stack(
            [np.ones(len(wide)), self._came[links.source] + self._left[links.target]]
        )
        rows, fit = weight > LEAST_WEIGHT, LEAP_ODDS
        for _ in range(2):
            leaps = weight * expit(x @ fit + wide - usual)
            fit = fitted_odds(x[rows], leaps[rows], (weight - leaps)[rows], LEAP_ODDS)
        self._came, self._left = links.arriving(leaps, count), links.leaving(leaps, count)
        odds = x @ fit
        return np.logaddexp(usual, wide + odds) + log_expit(-odds)

    def _step_over_gap(self, gaps: Moves, steps: np.ndarray, step: Steps) -> np.ndarray:
        """Errors add up over the frames, as in a random walk."""
        objects = self.objects
        span = objects.frame[gaps.target] - objects.frame[gaps.source]
        errors = objects.centre[gaps.target] - objects.centre[gaps.source]
        errors -= steps_over(objects, steps, gaps.source, span)
        found = step.log_density(objects, gaps.source, errors / np.sqrt(span)[:, None])
        return found - objects.ndim / 2 * np.log(span) - objects.crowding[gaps.target]

    def _daughters_look(self, moves: Moves, weight: np.ndarray) -> dict[str, np.ndarray]:
        """Together they look like a halved mother, and each like the other."""
        one, other = (self.objects.look.take(side, axis=0) for side in (moves.target, moves.second))
        unrelated = (self._any_look[moves.target] + self._any_look[moves.second]) / 2
        halved = self._unchanged.copy()
        halved[0, 0] = DAUGHTER_SIZE
        mother, nothing = self._look_and_one.take(moves.source, axis=0), np.zeros((len(one), 1))
        mean = Student(halved, 2.25 * self._change)
        difference = Student(np.zeros((1, one.shape[1])), self._change)
        return {
            "look": _fitted_density(mean, mother, (one + other) / 2, weight) - unrelated,
            "twins": _fitted_density(difference, nothing, one - other, weight) - unrelated,
        }

    def _daughters_places(
        self, moves: Moves, weight: np.ndarray, steps: np.ndarray, step: Steps
    ) -> dict[str, np.ndarray]:
        """They lie about the mother's place, at the usual distance and angle to her long axis."""
        objects, (mother, one, other, overlap) = self.objects, moves
        ndim, ones = objects.ndim, np.ones((len(mother), 1))
        errors = arrival(objects, moves) - (objects.centre + steps).take(mother, axis=0)
        wider = step._replace(scale=math.hypot(step.scale, DAUGHTER_OFFSET * objects.diameter))
        _, offset = wider.fitted(objects, mother, errors, weight)

        apart = objects.centre.take(one, axis=0) - objects.centre.take(other, axis=0)
        distance = np.sqrt(squares(apart)).clip(0.5)
        line = apart / distance[:, None]
        line = (line[:, :, None] * line[:, None]).reshape(-1, ndim**2)

        def along(tensors: np.ndarray, which: np.ndarray) -> np.ndarray:
            return np.einsum("ij,ij->i", tensors.reshape(-1, ndim**2).take(which, axis=0), line)

        radii = [np.sqrt((ndim + 2) * along(objects.spread, d).clip(1e-3)) for d in (one, other)]
        usual = Student(np.array([[DAUGHTER_DISTANCE[0]]]), np.array([[DAUGHTER_DISTANCE[1] ** 2]]))
        at_distance = _fitted_density(usual, ones, np.log(distance / sum(radii))[:, None], weight)
        others_there = np.log(ndim * objects.ball * distance**ndim / 2) + objects.crowding[other]

        daughters = (along(objects.shape, one) + along(objects.shape, other)) / 2
        lengths = np.column_stack([along(objects.shape, mother), daughters])
        variance = np.mean(objects.shape**2) * 2 * ndim / (ndim + 2) + 1e-3
        any_angle = Student(np.zeros((1, 2)), np.diag([variance, variance / 2]))
        at_angle = _fitted_density(any_angle, ones, lengths, weight)

        typical = (weight @ overlap + PRIOR_ROWS * DAUGHTER_OVERLAP) / (weight.sum() + PRIOR_ROWS)
        return {
            "step": offset.log_density(objects, mother, errors) - objects.crowding[one],
            "distance": at_distance - others_there,
            "axis": at_angle - any_angle.log_density(ones, lengths),
            "overlap": typical * (overlap - typical),  # it tells little where it is usually small
        }


def _fitted_density(prior: Student, x: np.ndarray, y: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return prior.fitted(x, y, weight).log_density(x, y)
