"""Closed outlines around a click, at every size, each with a score of how plausible it is.

An outline crosses each ray from its centre once. Steps along a ray grow with the radius, so a
small outline and a large one are judged alike, and neither is favoured for being short.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .grid import CellGrid
from .rays import cheapest_outline, rays_in
from .scaled_frame import ScaledFrame

# The search. An outline of a given size may lie from a third to three times as far out.
SMALLEST = 3.0  # in pixels
LARGEST = 0.4  # as a share of the frame's longest side
SIZE_RATIO = 2**0.5  # from one size to the next; closer sizes take longer
SPAN, STEPS = 3.0, 32
CELLS_PER_SIZE = {2: 12, 3: 6}  # by dimensions
BLUR = 0.05  # in sizes; more blur hides speckle, and thin walls too
CORE_STEPS = 11  # the first steps show what the inside looks like

# The cost of an outline. An edge counts half when its slope is this mix of the core's and all.
CORE_SLOPES, ALL_SLOPES, LEAST_SLOPE = 2.5, 0.8, 0.01
WRONG_WAY = 0.5  # the cost of an edge of the opposite sense, against the gain of a right one
CROSSING, CROSSED_FREELY = 0.06, 0.5  # the cost of passing over an edge, and the slope that is free
FRAME_GAIN = 0.2  # ending where the frame ends is as good as a faint edge
OFF_SIZE = 0.1  # keeps an outline near its size where no edge holds it
STIFFNESS = 0.25  # stiffer outlines bridge longer gaps, but cut off the ends of long objects

# The score, a log probability; the weights were fitted to the tuning half of the benchmark.
SCORE = {"edge": 8.0, "shown": 8.0, "weakest": 1.5, "mean": 0.7, "any_sense": 1.2, "crossed": -1.0}
FAINT_SLOPE = 0.02  # slopes below this are all equally weak
LEAST_SHOWN = 0.25  # the share of an outline that must lie within the frame
MISSED_SEED = 3.0  # the score lost for each seed on the wrong side


class Fan(NamedTuple):
    """The outlines about one centre."""

    centre: np.ndarray
    radii: np.ndarray  # (outlines, rays)
    scores: np.ndarray


class Outlines(NamedTuple):
    """All candidates for one piece of an object."""

    fans: tuple[Fan, ...]

    def given(
        self, scaled: ScaledFrame, points: np.ndarray, inside: np.ndarray, trust: float
    ) -> "Outlines":
        """With scores multiplied by ``trust``, less for each point on the wrong side."""
        fans = []
        for fan in self.fans:
            ray, length = rays_in(scaled.ndim).towards(*((points - fan.centre) * scaled.spacing).T)
            missed = ((fan.radii[:, ray] >= length) != inside).sum(axis=1)
            fans.append(fan._replace(scores=trust * fan.scores - MISSED_SEED * missed))
        return Outlines(tuple(fans))

    @property
    def best_score(self) -> float:
        return max(float(fan.scores.max()) for fan in self.fans)

    def extent(self, scaled: ScaledFrame, within: float) -> tuple[np.ndarray, np.ndarray]:
        """The corners of a box around the outlines that score ``within`` so much of the best."""
        steps, least = rays_in(scaled.ndim).directions / scaled.spacing, self.best_score - within
        points = np.concatenate(
            [fan.centre + fan.radii[fan.scores >= least, :, None] * steps for fan in self.fans]
        )
        return points.min(axis=(0, 1)), points.max(axis=(0, 1))

    def vote(self, grid: CellGrid) -> np.ndarray:
        """For each cell, the probability that it lies inside."""
        votes, total, best = np.zeros(grid.shape, np.float32), 0.0, self.best_score
        for fan in self.fans:
            ray, length = rays_in(grid.scaled.ndim).towards(*grid.offsets(fan.centre))
            for radii, weight in zip(fan.radii, np.exp(fan.scores - best), strict=True):
                if weight > 0.01:
                    votes += np.float32(weight) * (radii[ray] >= length)
                    total += float(weight)
        return votes / total


def find_outlines(scaled: ScaledFrame, click: np.ndarray, largest: float = np.inf) -> Outlines:
    """Search about the click, then about the middle of what was found, as clicks are off-centre."""
    largest = min(largest, LARGEST * (scaled.shape * scaled.spacing).max())
    first = _search(scaled, click.astype(np.float64), SMALLEST, largest)
    directions, ndim = rays_in(scaled.ndim).directions, scaled.ndim
    radii = _median_outline(first)
    volumes = radii**ndim
    shift = ndim / (ndim + 1) * np.average(directions * radii[:, None], axis=0, weights=volumes)
    middle = np.clip(click + shift / scaled.spacing, 0, scaled.shape - 1)
    size = volumes.mean() ** (1 / ndim)
    second = _search(scaled, middle, max(size / 1.5, SMALLEST), min(size * 2.5, largest))
    ray, length = rays_in(ndim).towards(*((click - middle) * scaled.spacing))
    around = second.radii[:, ray] >= length
    if not around.any():
        return Outlines((first,))
    return Outlines((first, Fan(middle, second.radii[around], second.scores[around])))


def _median_outline(fan: Fan) -> np.ndarray:
    weights = np.exp(fan.scores - fan.scores.max())
    return np.quantile(fan.radii, 0.5, axis=0, weights=weights, method="inverted_cdf")


def _search(scaled: ScaledFrame, centre: np.ndarray, size: float, largest: float) -> Fan:
    # A small ball of the lowest score stands in where the frame is too small for any outline.
    found = [(np.full(len(rays_in(scaled.ndim).directions), SMALLEST), -100.0)]
    while True:
        found += _outlines_of_size(scaled, centre, size)
        size *= SIZE_RATIO
        if size > largest:
            radii, scores = zip(*found, strict=True)
            return Fan(centre, np.array(radii, np.float32), np.array(scores))


def _profiles(
    scaled: ScaledFrame, centre: np.ndarray, size: float, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The (rays, steps + 1) values at the ends of the steps, and which steps the frame shows."""
    reach = SPAN * size / scaled.spacing + 1
    grid = CellGrid.over(scaled, centre - reach, centre + reach, size / CELLS_PER_SIZE[scaled.ndim])
    grey = grid.channels[0]
    if len(grid.channels) > 1:
        grey, _ = grid.grey(np.exp(-((2 * grid.distance_from(centre) / size) ** 2)))
    points = centre + rays_in(scaled.ndim).directions[:, None] * ends[:, None] / scaled.spacing
    values = grid.interpolate(grid.smooth(grey, max(BLUR * size, 0.5)), points)
    return values, scaled.shows(points[:, 1:])


def _outlines_of_size(
    scaled: ScaledFrame, centre: np.ndarray, size: float
) -> Iterator[tuple[np.ndarray, float]]:
    """The best outline of a dark object, of a bright one, and of one with both as neighbours."""
    rays = rays_in(scaled.ndim)
    ends = np.geomspace(size / SPAN, size * SPAN, STEPS + 1)
    radii = np.sqrt(ends[1:] * ends[:-1])
    values, shown = _profiles(scaled, centre, size, ends)
    if not shown.any():
        return
    per_step = (np.sqrt(size * radii) / np.diff(ends)).astype(np.float32)
    rising = np.diff(values) * per_step
    departing = np.diff(np.abs(values - np.median(values[:, :CORE_STEPS]))) * per_step
    steep = np.abs(rising)
    usual = CORE_SLOPES * np.median(steep[:, :CORE_STEPS]) + ALL_SLOPES * steep[shown].mean()
    usual += LEAST_SLOPE
    excess = np.maximum(steep / usual - CROSSED_FREELY, 0)
    excess = excess / (1 + excess) * shown
    crossed = np.cumsum(excess, axis=1) - excess
    common = CROSSING * crossed + OFF_SIZE * np.log(radii / size) ** 2
    stiffness = STIFFNESS * (np.log(radii[1] / radii[0]) / rays.angle) ** 2 * 2 / scaled.ndim

    for slope in (rising, -rising, departing):
        edge = slope / (usual + np.abs(slope))
        edge[edge < 0] *= WRONG_WAY
        steps = cheapest_outline(rays, common - np.where(shown, edge, FRAME_GAIN), stiffness)
        at = (np.arange(len(steps)), steps)
        seen = shown[at]
        if seen.mean() < LEAST_SHOWN:
            continue
        slopes = np.sort(np.maximum((steep if slope is departing else slope)[at][seen], 0))
        marks = {
            "edge": edge[at][seen].mean(),
            "shown": seen.mean(),
            "weakest": np.log(slopes[len(slopes) // 4] + FAINT_SLOPE),
            "mean": np.log(slopes.mean() + FAINT_SLOPE / 8),
            "any_sense": slope is departing,
            "crossed": crossed[at].mean(),
        }
        yield radii[steps], float(sum(SCORE[name] * mark for name, mark in marks.items()))
