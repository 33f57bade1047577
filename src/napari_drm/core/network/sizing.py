"""The size of the objects, from a few looks at the image at different zooms.

The network is surest of the way to the centres where the objects suit it, and there it can tell
their size.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays.compiled import in_parallel
from ..cues.recipe import Frame
from .cues import MOST_ZOOM, Eyes
from .looking import look_at_plane
from .resampling import Line, resampled
from .residual import FLOW_X, FLOW_Y, INSIDE, RADIUS, SIZE, SUITS

ZOOMS = (2.0, 0.9, 0.4, 0.18, 0.08, 0.035)  # each look covers sizes that differ about threefold
SIDE, LEAST_SIDE = 128, 30  # of a sample, in the network's pixels
SAMPLES, FINAL_SAMPLES = 2, 4
# Enlarged specks and textures can pass for objects, so a look counts less by this power of its
# zoom, down to the zoom at which groups of objects begin to pass for one.
ZOOM_PENALTY, UNPENALISED = 0.3, 0.35
SHARPNESS = 6  # looks vote with this power of their merit
LEAST_MERIT = 0.02
# The network understates how far a size is from what suits it, and on real images every size.
STRETCH, BIAS = 1.2, 0.08
_MOST_PLACES = 256  # among which the samples are chosen


class Look(NamedTuple):
    """What the network says of some samples at one zoom."""

    zoom: float
    pixels: float  # of the network's, in the samples
    sureness: float  # of the flows on the objects, from 0 to 1
    cover: float  # the share of the samples that objects surely cover
    size: float  # the mean SIZE
    suits: float  # the mean SUITS

    @property
    def merit(self) -> float:
        return self.suits * self.sureness / max(self.zoom, UNPENALISED) ** ZOOM_PENALTY

    @property
    def better_zoom(self) -> float:
        return self.zoom * math.exp(-STRETCH * self.size - BIAS)


def best_look(eyes: Eyes, frames: list[Frame]) -> Look:
    """A look at about the zoom that suits the objects."""
    side = max(min(frame.channels[0].shape[1:]) for frame in frames)
    zooms = [zoom for zoom in ZOOMS if zoom * side >= LEAST_SIDE] or list(ZOOMS[:1])
    looks = [look_at(eyes, frames, zoom, SAMPLES) for zoom in zooms]
    merits = np.array([look.merit for look in looks])
    if merits.max() < LEAST_MERIT:  # no objects, so no reason to enlarge the image
        return looks[merits.argmax()]._replace(zoom=1.0, size=0.0)
    # The best look and its neighbours vote; others may have seen objects of quite another kind.
    votes = merits**SHARPNESS * (np.abs(np.arange(len(looks)) - merits.argmax()) <= 1)
    zoom = math.exp(np.average([math.log(look.better_zoom) for look in looks], weights=votes))
    return look_at(eyes, frames, min(max(zoom, LEAST_SIDE / side / 2), MOST_ZOOM))


def look_at(eyes: Eyes, frames: list[Frame], zoom: float, samples: int = FINAL_SAMPLES) -> Look:
    def sums(frame: Frame) -> np.ndarray:
        plane = eyes.inputs(frame)[len(frame.channels[0]) // 2]
        lines = [Line(0, size) for size in plane.shape[:2]]
        zooms = [zoom * step for step in frame.spacing[1:]]
        seen, _ = look_at_plane(eyes.network, plane, lines, zooms)
        real = [line.zoomed(z) for line, z in zip(lines, zooms, strict=True)]
        seen = seen[: real[0].size, : real[1].size]
        inside, size = seen[..., INSIDE], seen[..., SIZE]
        if frame.valid is not None:
            inside = inside * resampled(
                frame.valid[len(frame.valid) // 2].astype(np.float32), lines, real
            )
        sure = inside * (seen[..., FLOW_Y] ** 2 + seen[..., FLOW_X] ** 2)
        parts = (inside, sure, sure * size, sure * seen[..., SUITS])
        return np.array([inside.size, *(part.sum() for part in parts)])

    pixels, inside, sure, *means = np.sum(
        in_parallel(sums, _samples(frames, zoom, samples)), axis=0
    )
    return Look(
        zoom,
        pixels,
        sure / (inside + 0.01 * pixels),
        sure / pixels,
        *np.divide(means, max(sure, 1e-9)),
    )


def _samples(frames: list[Frame], zoom: float, count: int) -> list[Frame]:
    """Parts that are among the most varied, but not all the very most, which may be dirt."""
    places = [part for frame in frames for part in _parts(frame, SIDE / zoom, RADIUS / zoom)]
    places = places[:: math.ceil(len(places) / _MOST_PLACES)]
    step = max(1, int(2 / zoom))

    def variety(part: Frame) -> float:
        at = np.s_[len(part.channels[0]) // 2, ::step, ::step]
        share = 1 if part.valid is None else part.valid[at].mean()
        return share * sum(float(np.arcsinh(8 * channel[at]).std()) for channel in part.channels)

    ranked = sorted(places, key=variety, reverse=True)
    return ranked[:: max(1, len(ranked) // (3 * count))][:count]


def _parts(frame: Frame, side: float, thickness: float) -> Iterator[Frame]:
    """Squares of about that side, each with the slices around it."""
    shape, spacing = frame.channels[0].shape, frame.spacing
    wanted = (max(thickness / spacing[0], 3), side / spacing[1], side / spacing[2])
    counts = [max(1, round(size / length)) for size, length in zip(shape, wanted, strict=True)]
    cuts = (
        [slice(size * k // n, size * (k + 1) // n) for k in range(n)]
        for size, n in zip(shape, counts, strict=True)
    )
    return map(frame.crop, product(*cuts))
