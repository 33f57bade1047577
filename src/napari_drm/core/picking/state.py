"""The objects of a frame after some strokes, and what the next stroke makes of them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .amend import NearbySeeds, amend
from .ancestors import Ancestors
from .grid import CellGrid
from .guess import guess
from .outlines import Outlines, find_outlines
from .picks import MOST_READINGS, NEUTRAL, Way, Window
from .scaled_frame import ScaledFrame
from .shape import NOTHING, Shape
from .strokes import Stroke, middle, thinned
from .tidying import without_pinholes, without_specks
from .tracing import SMALLEST

CLICKS_PER_STROKE = 6  # a stroke acts as up to so many clicks; what is still wrong is painted
MARKS_PER_STROKE, MOST_MARKS = 8, 48  # the seeds that serve as clues; all of them hold
PLAIN_CUT = 0.5  # the strength at which a preset with a background gives its objects
FAR = 1.5  # a click this many radii from its object starts a piece of its own
MOST_TRIES = 5  # of outlines, to find readings that differ once they are drawn
SAME_READING = 0.92  # the Dice overlap above which they do not
GAP = 3.0  # so may a nearer one, if the values between differ by this many deviations


@dataclass(eq=False)
class Search:
    """The search for outlines around a click. A project stores only its arguments."""

    click: np.ndarray
    largest: float
    rank: int = 0  # of the outlines that the piece was made from
    _found: Outlines | None = None

    def outlines(self, scaled: ScaledFrame) -> Outlines:
        if self._found is None:
            found = find_outlines(scaled, self.click, self.largest)
            *_, self._found = islice(found, self.rank + 1)
        return self._found


class Picked(NamedTuple):
    """One object."""

    shape: Shape = NOTHING
    pieces: tuple[Search, ...] = ()  # from which its pieces were guessed
    strength: float = NEUTRAL  # at which it has this shape
    way: Way = Way()


@dataclass(frozen=True, eq=False)
class PickState:
    """Objects that do not overlap; each holds its own seeds, and no others."""

    strokes: tuple[Stroke, ...] = ()
    depths: tuple[float, ...] = ()  # for each stroke, the size of the mistake that it put right
    objects: dict[int, Picked] = field(default_factory=dict)

    @cached_property
    def all_seeds(self) -> tuple[np.ndarray, np.ndarray]:
        """The pixels of all strokes, and their ids."""
        ids, points = zip(*self.strokes, strict=True)
        return np.concatenate(points), np.repeat(ids, [len(part) for part in points])

    def seeds(self, label: int) -> tuple[np.ndarray, np.ndarray]:
        """The pixels that must belong to an object, and those that must not."""
        points, ids = self.all_seeds
        return points[ids == label], points[ids != label]

    def after(
        self, through: Callable[[Window], ScaledFrame], stroke: Stroke, ways: Mapping[int, Way]
    ) -> "PickState":
        """The stroke first leaves the objects that it does not belong to, then joins its own."""
        state = PickState((*self.strokes, stroke), (*self.depths, 1.0), dict(self.objects))
        depths = [1.0]
        for label, picked in self.objects.items():
            if label != stroke.label and picked.shape.holds(stroke.points).any():
                editor = _Editor(through(picked.way.window), state, label, picked.way)
                depths.append(editor.exclude(stroke.points))
                state.objects[label] = editor.finish(grown=False)
        own = self.objects.get(stroke.label, Picked())
        if stroke.label and not own.shape.holds(stroke.points).all():
            way = ways[stroke.label]
            editor = _Editor(through(way.window), state, stroke.label, way)
            depths.append(editor.include(stroke.points))
            state.objects[stroke.label] = editor.finish(grown=True)
        return replace(state, depths=(*self.depths, max(depths)))


class _Editor:
    """Changes one of the objects until it agrees with the newest stroke."""

    def __init__(self, scaled: ScaledFrame, state: PickState, label: int, way: Way) -> None:
        self.scaled, self.state, self.label, self.way = scaled, state, label, way
        self.shape, self.pieces, *_ = self.before = state.objects.get(label, Picked())
        self.own, self.foreign = state.seeds(label)

    def include(self, points: np.ndarray) -> float:
        """Add the points with what belongs to them; returns the size of the largest step."""
        depths = []
        if not self.shape.size:
            self.shape, self.pieces, *_ = self._new_piece(middle(points), np.inf, self.way.reading)
            depths.append(self.scaled.radius(self.shape.size) / 2)
        for _ in range(CLICKS_PER_STROKE):
            missed = points[~self.shape.holds(points)]
            if not len(missed):
                break
            click, across, depth = self._deepest(missed)
            depths.append(depth)
            if not self._add_apart(click, across, depth):
                self.shape |= self._change(click, depth)
            self.shape |= Shape.of_points(click[None])
        self.shape |= Shape.of_points(points)
        self.shape = self._without_others(self.shape)
        self.exclude(self.foreign)
        self.shape |= self.before.shape
        return max(depths, default=1.0)

    def exclude(self, points: np.ndarray) -> float:
        """Take the points away with what belongs to them; returns the size of the largest step."""
        depths = [1.0]
        for _ in range(CLICKS_PER_STROKE):
            surplus = points[self.shape.holds(points)]
            if not len(surplus):
                break
            click, _, depth = self._deepest(surplus)
            depths.append(depth)
            self.shape = self.shape - self._change(click, depth) - Shape.of_points(click[None])
        if len(surplus := points[self.shape.holds(points)]):
            self.shape -= Shape.of_points(surplus)
        return max(depths)

    def finish(self, grown: bool) -> Picked:
        """The object with all of its seeds, and without specks or new pinholes."""
        shape = self.shape
        if len(lost := self.own[~shape.holds(self.own)]):
            shape |= Shape.of_points(lost)
        if grown:
            shape = self._without_others(without_pinholes(shape, self.foreign))
        return Picked(without_specks(shape, self.own), self.pieces, self.before.strength, self.way)

    def _without_others(self, shape: Shape) -> Shape:
        for label, other in self.state.objects.items():
            if label != self.label:
                shape -= other.shape
        valid = self.scaled.valid
        return shape if valid is None else Shape.of(shape.box, shape.mask & valid[shape.box])

    def _deepest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The point furthest from the rim, the nearest pixel across the rim, and their distance."""
        found = []
        for point in thinned(points, MARKS_PER_STROKE):
            across = self.shape.across_rim(point, self.scaled.shape, self.scaled.spacing)
            if across is None:  # the object fills the frame
                return point, point, self.scaled.radius(self.shape.size) / 2
            found.append(
                (point, across, float(np.hypot.reduce((point - across) * self.scaled.spacing)))
            )
        return max(found, key=lambda step: step[2])

    def _marks(self, click: np.ndarray) -> NearbySeeds:
        """The seeds nearest to a click, without the click itself."""
        strokes = self.state.strokes
        parts = [thinned(stroke.points, MARKS_PER_STROKE) for stroke in strokes]
        counts, points = [len(part) for part in parts], np.concatenate(parts)
        inside = np.repeat([stroke.label == self.label for stroke in strokes], counts)
        distance = np.linalg.norm((points - click) * self.scaled.spacing, axis=1)
        order = np.argsort(distance, kind="stable")
        chosen = order[distance[order] > 0][:MOST_MARKS]
        return NearbySeeds(
            points[chosen], inside[chosen], np.repeat(self.state.depths, counts)[chosen]
        )

    def _change(self, click: np.ndarray, depth: float) -> Shape:
        outlines = tuple(piece.outlines(self.scaled) for piece in self.pieces)
        return amend(self.scaled, self.shape, outlines, self._marks(click), click, depth)

    def _new_piece(self, click: np.ndarray, largest: float, reading: int = 0) -> Picked:
        """The piece of that reading, or of the last if there are fewer."""
        marks = self._marks(click)
        open_to = ~self.shape.holds(marks.points)
        near = NearbySeeds(*(part[open_to] for part in marks))
        *_, piece = islice(readings(self.scaled, click, largest, near), reading + 1)
        return piece

    def _add_apart(self, click: np.ndarray, across: np.ndarray, depth: float) -> bool:
        """Add the object under the click as a whole, if it is a thing of its own."""
        whole = _on_foreground(self.scaled, click) or depth > FAR * self.scaled.radius(
            self.shape.size
        )
        if not whole and not _gap_between(self.scaled, click, across, depth):
            return False
        piece = self._new_piece(click, np.inf if whole else depth)
        if not whole and piece.shape - self.shape is not piece.shape:
            return False
        self.shape, self.pieces = self.shape | piece.shape, self.pieces + piece.pieces
        return True


def readings(
    scaled: ScaledFrame, click: np.ndarray, largest: float, marks: NearbySeeds | None = None
) -> Iterator[Picked]:
    """The objects that a first click may mean, the likeliest first; at least one."""
    shapes = []
    if _on_foreground(scaled, click):
        shapes.append(Ancestors.of(scaled, click).shape_at(PLAIN_CUT))
        yield Picked(shapes[0])
    for rank, outlines in enumerate(islice(find_outlines(scaled, click, largest), MOST_TRIES)):
        search = Search(click, largest, rank, outlines)
        if marks is not None:
            outlines = outlines.given(scaled, marks.points, marks.inside, 1.0)
        shape = guess(scaled, click, outlines, rank > 0) | Shape.of_points(click[None])
        if all(shape.dice(other) <= SAME_READING for other in shapes):
            shapes.append(shape)
            yield Picked(shape, (search,))


def lone_readings(scaled: ScaledFrame, click: np.ndarray) -> Iterator[Shape]:
    """The readings of the only click in a frame, as its object would have them."""
    state = PickState((Stroke(1, click[None]),), (1.0,))
    for piece in islice(readings(scaled, click, np.inf), MOST_READINGS):
        editor = _Editor(scaled, state, 1, Way())
        editor.shape = piece.shape
        editor.include(click[None])
        yield editor.finish(grown=True).shape


def _on_foreground(scaled: ScaledFrame, click: np.ndarray) -> bool:
    """Whether the preset itself tells objects from background, and sees one here."""
    return scaled.hierarchy.reader.rules.has_background and bool(scaled.fragments[tuple(click)])


def _gap_between(scaled: ScaledFrame, click: np.ndarray, across: np.ndarray, depth: float) -> bool:
    """Whether the way from a click to its object leads through something unlike the click."""
    if depth < 2 * SMALLEST:
        return False
    margin = depth / 2 / scaled.spacing
    low, high = np.minimum(click, across) - margin, np.maximum(click, across) + margin
    grid = CellGrid.over(scaled, low, high, depth / 12)
    distance = grid.distance_from(click)
    near = distance <= max(depth / 4, distance.min())
    grey, _ = grid.grey(near)
    way = grid.interpolate(grey, np.linspace(click, across, 16)[:-2])
    level = np.median(grey[near])
    deviation = np.median(np.abs(grey[near] - level)) / 0.6745 + 0.01
    return bool(np.abs(gaussian_filter1d(way, 1.0) - level).max() > GAP * deviation)
