"""Going on from the objects that a project holds: an edit changes only those that it concerns."""

from functools import partial

import numpy as np

from .picks import Limits, PickedObject, Picks, Way
from .state import Picked, PickState, Search
from .strokes import Stroke, group_strokes, middle


def resume(
    stored: Picks,
    frame: int,
    pixels: np.ndarray,
    ids: np.ndarray,
    ways: dict[int, Way],
    limits: Limits,
    shape: tuple[int, ...],
) -> tuple[PickState, list[Stroke]]:
    """The stored objects of a frame that its seeds still stand for, and the strokes left to apply.

    New seeds amend the objects. An object that has lost a seed, or has got another window or
    reading, is picked again.
    """
    here = stored.pixels // np.prod(shape[1:]) == frame
    old_pixels, old_ids, depths = stored.pixels[here], stored.ids[here], stored.depths[here]
    old, new = _keys(old_pixels, old_ids, shape), _keys(pixels, ids, shape)
    objects = {item.label: item for item in stored.objects if item.frame == frame}
    removed, done = ~np.isin(old, new), np.isin(new, old)

    again = set(old_ids[removed].tolist()) - {0}
    again |= _nearest(objects, _places(old_pixels[removed & (old_ids == 0)], shape))
    again |= {label for label, item in objects.items() if ways.get(label, item.way) != item.way}
    cleared = set(old_ids.tolist()) - {0, *objects}
    again |= cleared if limits != stored.limits else cleared & set(ids[~done].tolist())
    if again:  # seeds of id 0 follow once more, to act on the objects that are picked again
        done &= ~np.isin(ids, [0, *again])

    strokes = _strokes(pixels[done], ids[done], shape)
    order = np.argsort(old_pixels)
    firsts = [np.ravel_multi_index((frame, *stroke.points[0]), shape) for stroke in strokes]
    own_depths = depths[order[np.searchsorted(old_pixels, firsts, sorter=order)]]
    kept = {label: _picked(item) for label, item in objects.items() if label not in again}
    state = PickState(tuple(strokes), tuple(own_depths.tolist()), kept)
    return state, _strokes(pixels[~done], ids[~done], shape)


def stored_objects(frame: int, state: PickState) -> list[PickedObject]:
    """The objects of a frame as plain data."""
    return [
        PickedObject(
            frame,
            label,
            picked.shape,
            picked.strength,
            np.array([[*s.click, s.largest, s.rank] for s in picked.pieces], np.float64).reshape(
                -1, 5
            ),
            picked.way,
        )
        for label, picked in state.objects.items()
    ]


def _picked(item: PickedObject) -> Picked:
    searches = (
        Search(row[:3].astype(np.int64), float(row[3]), int(row[4])) for row in item.searches
    )
    return Picked(item.shape, tuple(searches), item.strength, item.way or Way())


def _keys(pixels: np.ndarray, ids: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """One number for each seed of a frame, from its place and its id."""
    return pixels % np.prod(shape[1:]) << 32 | ids


def _places(pixels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.column_stack(np.unravel_index(pixels, shape)[1:])


def _strokes(pixels: np.ndarray, ids: np.ndarray, shape: tuple[int, ...]) -> list[Stroke]:
    return group_strokes(_places(pixels, shape), ids) if len(pixels) else []


def _nearest(objects: dict[int, PickedObject], points: np.ndarray) -> set[int]:
    """For each stroke of id 0 among these points, the object that it has most likely cut."""
    if not objects or not len(points):
        return set()

    def distance(label: int, point: np.ndarray) -> float:
        shape = objects[label].shape
        across = shape.across_rim(point, shape.stop + 1, np.ones(3))
        return np.inf if across is None else float(np.linalg.norm(across - point))

    strokes = group_strokes(points, np.zeros(len(points), np.int64))
    return {min(objects, key=partial(distance, point=middle(s.points))) for s in strokes}
