"""The steps of a review, for the widget: where to look next, and the other readings there."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..guidance.corrections import OVERLAID
from ..guidance.footprints import footprints_of
from ..guidance.overlays import Key, run_values
from ..merging.tree import NEVER, first_joined
from ..review.clues import FAIR_PART
from ..review.explanation import sides_of
from ..review.uncertainty import DOUBTFUL
from . import edits, marking
from .edits import Pixel
from .result import Result


class Reading(NamedTuple):
    """Another way to see an object."""

    kind: str  # the method of `Session` that brings it about: "join" or "split"
    points: tuple[Pixel, ...]  # its arguments
    part: np.ndarray  # like the labels: the neighbour that joins, or the part that is split off


class Stop(NamedTuple):
    """An object to look at."""

    point: Pixel
    label: int
    mask: np.ndarray  # like the labels
    uncertainty: float
    hint: str  # what stands out about it, as part of a sentence; may be empty
    readings: list[Reading]  # those that are possible
    likeliest: Reading | None  # None if nothing speaks for either
    locked: bool


def most_uncertain(result: Result, seen: Sequence[Pixel]) -> tuple[Pixel | None, float, int]:
    """Of the regions that are not locked and hold no seen point: the most uncertain.

    Returns a point in it or None, its uncertainty, and how many of them are doubtful.
    """
    assessment, passed = result._assessment, {marking.region_at(result, point) for point in seen}
    rows, clues = assessment.worst_first(), assessment.clues
    rows = rows[~np.isin((clues.frame << 32 | clues.label)[rows], [f << 32 | v for f, v in passed])]
    if not len(rows):
        return None, 0.0, 0
    (point,) = points_in(result, [(int(clues.frame[rows[0]]), int(clues.label[rows[0]]))])
    chances = assessment.uncertainty[rows]
    return point, float(chances[0]), int(np.count_nonzero(chances >= DOUBTFUL))


def points_in(result: Result, regions: Sequence[Key]) -> list[Pixel]:
    """For each frame and label, the pixel in the middle of the region's longest row."""
    layout = result._layout
    found = footprints_of(layout.to_engine(result.labels), regions, layout)
    runs = np.array([footprint[footprint[:, -1].argmax()] for footprint in found])
    middles = layout.flat_indices(runs[:, :-1], "Points") + runs[:, -1] // 2
    return [tuple(pixel) for pixel in layout.points(middles).tolist()]


def mask_of(result: Result, regions: Sequence[Key]) -> np.ndarray:
    """The pixels of some regions, in the shape of the labels."""
    labels = result._layout.to_engine(result.labels)
    mask = np.zeros(labels.shape, bool)
    for frame in {frame for frame, _ in regions}:
        mask[frame] = np.isin(labels[frame], [label for at, label in regions if at == frame])
    return result._layout.from_engine(mask)


def region_under(result: Result, point: Any) -> Key:
    """The frame and label at any point. Raises ValueError outside the image."""
    return marking.region_at(result, _pixel(result, point))


def stop_at(result: Result, point: Any) -> Stop:
    """The object at a point. Raises ValueError on the background."""
    pixel, assessment = _pixel(result, point), result._assessment
    frame, label = region = marking.region_at(result, pixel)
    if label == 0:
        raise ValueError("This point is on the background. Click an object.")
    rows = assessment.rows_of(frame)
    row = rows.start + int(np.searchsorted(assessment.clues.label[rows], label))
    mask, locked, readings = mask_of(result, [region]), bool(assessment.locked[row]), []
    if not locked and not result.settings.pick:
        readings = [*filter(None, (_joined(result, pixel, mask), _split(result, pixel, mask)))]
    support = assessment.support(row)
    likely = (reading for reading in readings if support[reading.kind] > 0)
    likeliest = max(likely, key=lambda reading: support[reading.kind], default=None)
    chance, hint = float(assessment.uncertainty[row]), assessment.hint(row)
    return Stop(pixel, label, mask, chance, hint, readings, likeliest, locked)


def boundary_near(result: Result, point: Any, reach: int, of_fragments: bool) -> list[Pixel]:
    """A pixel on each side of the nearest boundary in the plane of the last two axes.

    That between regions is preferred, unless `of_fragments` and one of those is clearly nearer.
    """
    from scipy import ndimage

    *plane, y, x = _pixel(result, point)
    corner = np.maximum([y - reach, x - reach], 0)
    box: Any = (*plane, slice(corner[0], y + reach + 1), slice(corner[1], x + reach + 1))
    here, found = (y - corner[0], x - corner[1]), []
    for handicap, labels in ((0, result.labels), (1.5, result.oversegmentation))[
        : 1 + of_fragments
    ]:
        if not (same := labels[box] == labels[box][here]).all():
            distance, nearest = ndimage.distance_transform_edt(same, return_indices=True)
            other = nearest[:, *here]
            back = ndimage.distance_transform_edt(~same, return_indices=True)[1][:, *other]
            found.append((distance[here] + handicap, back.tolist(), other.tolist()))
    if not found:
        raise ValueError("There is no boundary near this point. Click closer to one.")
    return [(*plane, *np.add(side, corner).tolist()) for side in min(found)[1:]]


def sides(result: Result, first: Pixel, second: Pixel) -> list[np.ndarray]:
    """Masks of the two regions that `Result.explain` weighs; without a merge, of those shown."""
    layout, fragments = result._layout, result.oversegmentation
    nodes = sides_of(result._labelling, layout.flat_indices([first, second], "Points"))
    if nodes is not None:
        return [side[fragments] for side in nodes]
    regions = [marking.region_at(result, pixel) for pixel in (first, second)]
    return [mask_of(result, [region] * (region[1] != 0)) for region in regions]


def doubts(result: Result) -> tuple[str, ...]:
    """Those of the notes that doubt the result as a whole."""
    return result.notes[len(result._edit_notes) :]


def counts_in(result: Result, frame: int) -> tuple[int, int]:
    """The regions and the fragments of one frame."""
    own = result._fragments.frames[1:] == frame
    if result.settings.pick or any(edit.kind in OVERLAID for edit in result.corrections):
        values = run_values(result._layout.to_engine(result.labels)[frame])
    else:
        values = result._labelling.table[1:][own]
    return int(np.count_nonzero(np.unique(values))), int(np.count_nonzero(own))


def _pixel(result: Result, point: Any) -> Pixel:
    layout = result._layout
    return tuple(layout.points(layout.flat_indices([point], "Points"))[0].tolist())


def _joined(result: Result, pixel: Pixel, mask: np.ndarray) -> Reading | None:
    """With the neighbour that the tree would merge it with first."""
    tree, labelling = result._labelling.guidance.tree.tree, result._labelling
    inside = labelling.members(int(result.oversegmentation[pixel]))
    ends = labelling.guidance.fragments.graph.ends
    ends = ends[(inside[ends].sum(axis=1) == 1) & (labelling.table[ends] != 0).all(axis=1)]
    turns = first_joined(tree, ends)
    others = ends[~inside[ends]][np.argsort(turns, kind="stable")[: np.sum(turns != NEVER)]]
    for first in np.sort(np.unique(labelling.table[others], return_index=True)[1]):
        other = tuple(result._pixels_in(others[first : first + 1])[0].tolist())
        with suppress(ValueError):  # it is locked, or holds another seed
            joined = edits.join(result, pixel, other)
            whole = mask_of(joined, [marking.region_at(joined, pixel)])
            return Reading("join", (pixel, other), whole & ~mask)
    return None


def _split(result: Result, pixel: Pixel, mask: np.ndarray) -> Reading | None:
    """By its last merge; or if that takes off only a speck, between the ends of its long axis."""
    places = np.argwhere(mask)
    centred = (places - places.mean(axis=0)) * _steps(result)
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    ends = []
    for end in np.array_split(np.argsort(along), 2):
        if len(end):
            middle = np.linalg.norm(centred[end] - centred[end].mean(axis=0), axis=1).argmin()
            ends.append(tuple(places[end[middle]].tolist()))
    for points in ((pixel,), tuple(ends)):
        with suppress(ValueError):
            labels = edits.split(result, *points).labels
            values, sizes = np.unique(labels[mask], return_counts=True)
            if sizes.max() <= (1 - FAIR_PART) * len(places):
                return Reading("split", points, mask & (labels != values[sizes.argmax()]))
    return None


def _steps(result: Result) -> list[float]:
    """The spacing along each axis of the labels."""
    layout = result._layout
    steps = dict(zip(layout.space_axes, layout.spacing, strict=True))
    return [steps.get(axis, 1.0) for axis in layout.label_axes]
