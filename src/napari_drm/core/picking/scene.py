"""The objects of a frame after some strokes, and what the next stroke makes of them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .amend import Marks, amend
from .ancestors import Ancestors
from .grid import Grid
from .guess import guess
from .outlines import SMALLEST, Outlines, find_outlines
from .picks import NEUTRAL
from .scan import Scan
from .shape import NOTHING, Shape
from .strokes import Stroke, middle, thinned
from .tidying import without_pinholes, without_specks

CLICKS_PER_STROKE = 6  # a stroke acts as up to so many clicks; what is still wrong is painted
MARKS_PER_STROKE, MOST_MARKS = 8, 48  # the seeds that serve as clues; all of them hold
PLAIN_CUT = 0.5  # the strength at which a preset with a background gives its objects
FAR = 1.5  # a click this many radii from its object starts a piece of its own
GAP = 3.0  # so may a nearer one, if the values between differ by this many deviations


@dataclass(eq=False)
class Search:
    """The search for outlines around a click. A project stores only its arguments."""

    click: np.ndarray
    largest: float
    _found: Outlines | None = None

    def outlines(self, scan: Scan) -> Outlines:
        self._found = self._found or find_outlines(scan, self.click, self.largest)
        return self._found


class Picked(NamedTuple):
    """One object."""

    shape: Shape = NOTHING
    pieces: tuple[Search, ...] = ()  # from which its pieces were guessed
    strength: float = NEUTRAL  # at which it has this shape


@dataclass(frozen=True, eq=False)
class Scene:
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

    def after(self, scan: Scan, stroke: Stroke) -> "Scene":
        """The stroke first leaves the objects that it does not belong to, then joins its own."""
        scene = Scene((*self.strokes, stroke), (*self.depths, 1.0), dict(self.objects))
        depths = [1.0]
        for label, picked in self.objects.items():
            if label != stroke.label and picked.shape.holds(stroke.points).any():
                editor = _Editor(scan, scene, label)
                depths.append(editor.exclude(stroke.points))
                scene.objects[label] = editor.finish(grown=False)
        own = self.objects.get(stroke.label, Picked())
        if stroke.label and not own.shape.holds(stroke.points).all():
            editor = _Editor(scan, scene, stroke.label)
            depths.append(editor.include(stroke.points))
            scene.objects[stroke.label] = editor.finish(grown=True)
        return replace(scene, depths=(*self.depths, max(depths)))


class _Editor:
    """Changes one object of a scene until it agrees with the newest stroke."""

    def __init__(self, scan: Scan, scene: Scene, label: int) -> None:
        self.scan, self.scene, self.label = scan, scene, label
        self.shape, self.pieces, _ = self.before = scene.objects.get(label, Picked())
        self.own, self.foreign = scene.seeds(label)

    def include(self, points: np.ndarray) -> float:
        """Add the points with what belongs to them; returns the size of the largest step."""
        depths = []
        if not self.shape.size:
            self.shape, self.pieces, _ = self._new_piece(middle(points), np.inf)
            depths.append(self.scan.radius(self.shape.size) / 2)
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
        return max(depths)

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
        return Picked(without_specks(shape, self.own), self.pieces, self.before.strength)

    def _without_others(self, shape: Shape) -> Shape:
        for label, other in self.scene.objects.items():
            if label != self.label:
                shape -= other.shape
        valid = self.scan.valid
        return shape if valid is None else Shape.of(shape.box, shape.mask & valid[shape.box])

    def _deepest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The point furthest from the rim, the nearest pixel across the rim, and their distance."""
        found = []
        for point in thinned(points, MARKS_PER_STROKE):
            across = self.shape.across_rim(point, self.scan.shape, self.scan.spacing)
            if across is None:  # the object fills the frame
                return point, point, self.scan.radius(self.shape.size) / 2
            found.append(
                (point, across, float(np.hypot.reduce((point - across) * self.scan.spacing)))
            )
        return max(found, key=lambda step: step[2])

    def _marks(self, click: np.ndarray) -> Marks:
        """The seeds nearest to a click, without the click itself."""
        strokes = self.scene.strokes
        parts = [thinned(stroke.points, MARKS_PER_STROKE) for stroke in strokes]
        counts, points = [len(part) for part in parts], np.concatenate(parts)
        inside = np.repeat([stroke.label == self.label for stroke in strokes], counts)
        distance = np.linalg.norm((points - click) * self.scan.spacing, axis=1)
        order = np.argsort(distance, kind="stable")
        chosen = order[distance[order] > 0][:MOST_MARKS]
        return Marks(points[chosen], inside[chosen], np.repeat(self.scene.depths, counts)[chosen])

    def _change(self, click: np.ndarray, depth: float) -> Shape:
        outlines = tuple(piece.outlines(self.scan) for piece in self.pieces)
        return amend(self.scan, self.shape, outlines, self._marks(click), click, depth)

    def _on_foreground(self, click: np.ndarray) -> bool:
        """Whether the preset itself tells objects from background, and sees one here."""
        has_background = self.scan.hierarchy.reader.rules.has_background
        return has_background and bool(self.scan.fragments[tuple(click)])

    def _new_piece(self, click: np.ndarray, largest: float) -> Picked:
        if self._on_foreground(click):
            return Picked(Ancestors.of(self.scan, click).shape_at(PLAIN_CUT))
        search = Search(click, largest)
        outlines, marks = search.outlines(self.scan), self._marks(click)
        open_to = ~self.shape.holds(marks.points)
        agreeing = outlines.given(self.scan, marks.points[open_to], marks.inside[open_to], 1.0)
        shape = guess(self.scan, click, agreeing) | Shape.of_points(click[None])
        return Picked(shape, (search,))

    def _add_apart(self, click: np.ndarray, across: np.ndarray, depth: float) -> bool:
        """Add the object under the click as a whole, if it is a thing of its own."""
        whole = self._on_foreground(click) or depth > FAR * self.scan.radius(self.shape.size)
        if not whole and not _gap_between(self.scan, click, across, depth):
            return False
        piece = self._new_piece(click, np.inf if whole else depth)
        if not whole and piece.shape - self.shape is not piece.shape:
            return False
        self.shape, self.pieces = self.shape | piece.shape, self.pieces + piece.pieces
        return True


def _gap_between(scan: Scan, click: np.ndarray, across: np.ndarray, depth: float) -> bool:
    """Whether the way from a click to its object leads through something unlike the click."""
    if depth < 2 * SMALLEST:
        return False
    margin = depth / 2 / scan.spacing
    low, high = np.minimum(click, across) - margin, np.maximum(click, across) + margin
    grid = Grid.over(scan, low, high, depth / 12)
    distance = grid.distance_from(click)
    near = distance <= max(depth / 4, distance.min())
    grey, _ = grid.grey(near)
    way = grid.interpolate(grey, np.linspace(click, across, 16)[:-2])
    level = np.median(grey[near])
    deviation = np.median(np.abs(grey[near] - level)) / 0.6745 + 0.01
    return bool(np.abs(gaussian_filter1d(way, 1.0) - level).max() > GAP * deviation)
