"""The closed outlines that best follow the edges around a centre, at every size.

An outline crosses each ray from its centre once. Steps along a ray grow with the radius, so a
small outline and a large one are judged alike, and neither is favoured for being short.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .grid import CellGrid
from .rays import cheapest_outline, rays_in
from .scaled_frame import ScaledFrame

# An outline of a given size may lie from a third to three times as far out.
SMALLEST = 3.0  # in pixels
LARGEST = 0.4  # as a share of the frame's longest side
SIZE_RATIO = 2**0.5  # from one size to the next; closer sizes take longer
SPAN, STEPS = 3.0, 32
CELLS_PER_SIZE = {2: 12, 3: 6}  # by dimensions
BLUR = 0.05  # in sizes; more blur hides speckle, and thin walls too
CORE_STEPS = 11  # the first steps show what the inside looks like
RING = slice(13, 18)  # the steps at about the size itself

# The cost of an outline. An edge counts half when its slope is this mix of the core's and all.
CORE_SLOPES, ALL_SLOPES, LEAST_SLOPE = 2.5, 0.8, 0.01
WRONG_WAY = 0.5  # the cost of an edge of the opposite sense, against the gain of a right one
CROSSING, CROSSED_FREELY = 0.06, 0.5  # the cost of passing over an edge, and the slope that is free
FRAME_GAIN = 0.2  # ending where the frame ends is as good as a faint edge
OFF_SIZE = 0.1  # keeps an outline near its size where no edge holds it
STIFFNESS = 0.25  # stiffer outlines bridge longer gaps, but cut off the ends of long objects
LEAST_SHOWN = 0.25  # the share of an outline that must lie within the frame

# The narrow view's half width is so many deviations of the core, and a little more.
NARROW_DEVIATIONS, NARROWEST = 4.0, 0.03
HUE_GAIN = 3.0  # hues differ less than brightness does
DARK, BRIGHT, EITHER = 1, -1, 0  # an object against its surroundings


class Profiles(NamedTuple):
    """The image along the rays, at one size."""

    size: float
    channels: np.ndarray  # (channels, rays, steps + 1): the values at the ends of the steps
    mix: np.ndarray  # the weights of the channels that best tell the centre from the rest
    shown: np.ndarray  # (rays, steps): which steps lie within the frame
    radii: np.ndarray  # (steps,)
    per_step: np.ndarray  # (steps,): turns a difference into a slope

    @classmethod
    def around(cls, scaled: ScaledFrame, centre: np.ndarray, size: float) -> "Profiles":
        ends = np.geomspace(size / SPAN, size * SPAN, STEPS + 1)
        reach, cell = SPAN * size / scaled.spacing + 1, size / CELLS_PER_SIZE[scaled.ndim]
        grid, mix = CellGrid.over(scaled, centre - reach, centre + reach, cell), np.ones(1)
        if len(grid.channels) > 1:
            _, mix = grid.grey(np.exp(-((2 * grid.distance_from(centre) / size) ** 2)))
        points = centre + rays_in(scaled.ndim).directions[:, None] * ends[:, None] / scaled.spacing
        blur, radii = max(BLUR * size, 0.5), np.sqrt(ends[1:] * ends[:-1])
        values = [grid.interpolate(grid.smooth(channel, blur), points) for channel in grid.channels]
        per_step = (np.sqrt(size * radii) / np.diff(ends)).astype(np.float32)
        shown = scaled.shows(points[:, 1:])
        return cls(size, np.array(values), mix.astype(np.float32), shown, radii, per_step)

    @property
    def grey(self) -> np.ndarray:
        return np.tensordot(self.mix, self.channels, 1)


class Trace(NamedTuple):
    """One outline, and how it was found."""

    view: str
    values: np.ndarray  # the profiles in that view
    sense: int
    steps: np.ndarray  # one on each ray
    edge: float  # from 0 to 1: how well it follows edges
    crossed: float  # how much edge lies between it and the centre


def sizes(scaled: ScaledFrame, size: float, largest: float) -> Iterator[float]:
    """The sizes to search at; always the first."""
    yield size
    while (size := size * SIZE_RATIO) <= min(largest, LARGEST * scaled.longest):
        yield size


def traces(profiles: Profiles, ndim: int) -> Iterator[Trace]:
    """The best outline for each view of the profiles, and each sense that suits the view."""
    rays, shown, radii = rays_in(ndim), profiles.shown, profiles.radii
    if not shown.any():
        return
    stiffness = STIFFNESS * (np.log(radii[1] / radii[0]) / rays.angle) ** 2 * 2 / ndim
    for view, values, senses in _views(profiles):
        rising = np.diff(values) * profiles.per_step
        steep = np.abs(rising)
        usual = CORE_SLOPES * _middle(steep[:, :CORE_STEPS]) + ALL_SLOPES * steep[shown].mean()
        usual += LEAST_SLOPE
        excess = np.maximum(steep / usual - CROSSED_FREELY, 0)
        excess = excess / (1 + excess) * shown
        crossed = np.cumsum(excess, axis=1) - excess
        common = CROSSING * crossed + OFF_SIZE * np.log(radii / profiles.size) ** 2
        for sense in senses:
            slope = sense * rising
            if sense == EITHER:
                slope = (
                    np.diff(np.abs(values - _middle(values[:, :CORE_STEPS]))) * profiles.per_step
                )
            edge = slope / (usual + np.abs(slope))
            edge = np.maximum(edge, WRONG_WAY * edge)
            steps = cheapest_outline(rays, common - np.where(shown, edge, FRAME_GAIN), stiffness)
            at = (np.arange(len(steps)), steps)
            if (seen := shown[at]).mean() >= LEAST_SHOWN:
                yield Trace(view, values, sense, steps, edge[at][seen].mean(), crossed[at].mean())


def _views(profiles: Profiles) -> Iterator[tuple[str, np.ndarray, tuple[int, ...]]]:
    """Ways to look at the profiles, in each of which other edges are the strongest."""
    grey = profiles.grey
    yield "plain", grey, (DARK, BRIGHT, EITHER)

    # A window about the centre's own value shows an organ beside air and bone.
    core = _middle(grey[:, :CORE_STEPS])
    width = NARROW_DEVIATIONS * _middle(np.abs(grey[:, :CORE_STEPS] - core)) + NARROWEST
    yield "narrow", np.tanh((grey - core) / width) / 2, (EITHER,)

    # Cutting off the centre's values shows a cell without its nucleus.
    ring = _middle(grey[:, RING])
    sense = DARK if ring > core else BRIGHT
    yield "outer", sense * np.maximum(sense * grey, sense * ring), (sense,)

    # What the mix of the channels leaves out tells neighbours of one brightness apart.
    if (count := len(profiles.channels)) > 1:
        inside = np.median(profiles.channels[:, :, CORE_STEPS : RING.stop].reshape(count, -1), 1)
        apart = profiles.channels[:, :, CORE_STEPS:].reshape(count, -1) - inside[:, None]
        apart -= profiles.mix[:, None] * (profiles.mix @ apart)
        hue = HUE_GAIN * np.linalg.eigh(apart @ apart.T)[1][:, -1]
        yield "hue", np.tensordot(hue, profiles.channels, 1), (DARK, BRIGHT, EITHER)


def _middle(values: np.ndarray) -> float:
    """The upper median, which is quicker to find than np.median."""
    return float(np.partition(values, values.size // 2, axis=None)[values.size // 2])
