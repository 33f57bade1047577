"""What each object may do next: go on, divide, or come back after a gap."""

from typing import NamedTuple

import numpy as np

from .fitting import squares
from .objects import Objects
from .runs import expand

NEAREST = 5  # objects of the next frame are tried, besides those that overlap
LEAST_OVERLAP = 0.1  # of the smaller object
PAIRS = 4  # of daughters are tried for each mother
LONGEST_GAP = 2  # frames
NEAREST_AFTER_GAP = 2


class Moves(NamedTuple):
    """Each leads from a source to a target, and for a division also to a second one."""

    source: np.ndarray
    target: np.ndarray
    second: np.ndarray  # or -1
    overlap: np.ndarray  # of a mother, after her expected step, with her daughters (IoU)

    def only(self, chosen: np.ndarray) -> "Moves":
        return Moves._make(column[chosen] for column in self)

    def leaving(self, values: np.ndarray, count: int) -> np.ndarray:
        """For each object, the sum of the values of the moves from it."""
        return np.bincount(self.source, values, count).astype(float)

    def arriving(self, values: np.ndarray, count: int) -> np.ndarray:
        """For each object, the sum of the values of the moves to it."""
        second = np.bincount(self.second + 1, values, count + 1)[1:]
        return (np.bincount(self.target, values, count) + second).astype(float)

    def values_from(self, others: "Moves", values: np.ndarray, count: int) -> np.ndarray:
        """The value that each move has among the others, or 0."""
        ours, theirs = (
            (m.source * count + m.target) * (count + 1) + m.second for m in (self, others)
        )
        if not len(theirs):
            return np.zeros(len(ours))
        order = np.argsort(theirs)
        found = order[np.searchsorted(theirs[order], ours).clip(max=len(order) - 1)]
        return np.where(theirs[found] == ours, values[found], 0)


class Offer(NamedTuple):
    """The moves to choose from, by kind."""

    links: Moves
    divisions: Moves
    gaps: Moves

    def joined(self) -> Moves:
        return Moves._make(map(np.concatenate, zip(*self, strict=True)))

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """One value for each of the joined moves, by kind."""
        return np.split(values, np.cumsum([len(moves.source) for moves in self[:2]]))


def offer_moves(objects: Objects, steps: np.ndarray, may_vanish: np.ndarray) -> Offer:
    """The moves near each object's expected step. Gaps are tried where it may vanish."""
    expected, count = objects.centre + steps, objects.count
    overlaps = objects.overlaps(steps)
    touching, pixels = overlaps.tocoo(), objects.pixels
    enough = touching.data >= LEAST_OVERLAP * np.minimum(pixels[touching.row], pixels[touching.col])
    near = objects.nearest(expected, objects.frame + 1, _widened(NEAREST, objects))
    keys = np.concatenate(
        [
            touching.row[enough].astype(np.int64) * count + touching.col[enough],
            (np.arange(count)[:, None] * count + near)[near >= 0],
        ]
    )
    keys.sort()
    source, target = np.divmod(keys[np.diff(keys, prepend=-1) > 0], count)
    shared = overlaps[source, target] if len(source) else np.zeros(0)
    links = Moves(source, target, np.full(len(source), -1), np.zeros(len(source)))
    return Offer(
        links, _divisions(objects, expected, links, shared), _gaps(objects, steps, may_vanish)
    )


def _widened(number: int, objects: Objects) -> int:
    """More are tried where other readings take up places."""
    return round(number * min(objects.count / objects.typical.sum(), 2))


def _divisions(objects: Objects, expected: np.ndarray, links: Moves, shared: np.ndarray) -> Moves:
    """For each mother, the pairs that are most alike and lie most evenly about her."""
    after = np.arange(1, len(shared) + 1)
    a, b = expand(after, np.searchsorted(links.source, links.source, side="right") - after)
    apart = ~objects.are_rivals(links.target[a], links.target[b])
    a, b = a[apart], b[apart]
    mother, one, other = links.source[a], links.target[a], links.target[b]
    pixels, size = objects.pixels, objects.look[:, 0]
    both = shared[a] + shared[b]
    overlap = both / (pixels[mother] + pixels[one] + pixels[other] - both)
    offsets = (objects.centre[links.target] - expected[links.source]) / objects.diameter
    misfit = np.sqrt(squares(offsets.take(a, axis=0) + offsets.take(b, axis=0)))
    misfit += np.abs(size[one] - size[other]) + (size[one] + size[other]) / 2 - 2 * overlap
    order = np.argsort(mother + misfit / (4 * np.abs(misfit).max(initial=1)))
    rank = np.arange(len(order)) - np.searchsorted(mother, mother)
    return Moves(mother, one, other, overlap).only(order[rank < _widened(PAIRS, objects)])


def _gaps(objects: Objects, steps: np.ndarray, may_vanish: np.ndarray) -> Moves:
    sources, found = np.flatnonzero(may_vanish), []
    for span in range(2, LONGEST_GAP + 2):
        expected = objects.centre[sources] + steps_over(objects, steps, sources, span)
        near = objects.nearest(expected, objects.frame[sources] + span, NEAREST_AFTER_GAP)
        found.append(near)
    near = np.hstack(found)
    source = sources[np.nonzero(near >= 0)[0]]
    return Moves(source, near[near >= 0], np.full(len(source), -1), np.zeros(len(source)))


def steps_over(
    objects: Objects, steps: np.ndarray, sources: np.ndarray, span: np.ndarray | int
) -> np.ndarray:
    """How far objects move in several frames. While unseen, they move like their neighbours."""
    total = steps[sources]
    for later in range(1, int(np.max(span, initial=1))):
        near = objects.nearest(
            objects.centre[sources] + total, objects.frame[sources] + later, 3, True
        )
        seen = (near >= 0).sum(axis=1, keepdims=True)
        mean = (steps[near] * (near >= 0)[..., None]).sum(axis=1) / seen.clip(1)
        total += np.where(seen, mean, steps[sources]) * np.reshape(later < span, (-1, 1))
    return total
