"""Scores of tracks against a truth of markers or outlines.

DET and TRA are those of the Cell Tracking Challenge (Matula and others, PLoS ONE 2015). An object
holds a marker if it covers more than half of it.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

Node = tuple[int, int]  # a frame and a track
SPLIT, MISSED, FALSE, FALSE_LINK, MISSED_LINK, WRONG_KIND = 5, 10, 1, 1, 1.5, 1


class TrackScores(NamedTuple):
    det: float
    tra: float
    link_f1: float
    division_f1: float  # a division may be one frame early or late


class _Graph:
    def __init__(self, labels: np.ndarray, parents: dict[int, int]) -> None:
        self.nodes = [(t, k) for t, f in enumerate(labels) for k in np.unique(f[f > 0]).tolist()]
        self.source: dict[Node, Node] = {}
        latest: dict[int, Node] = {}
        for t, k in self.nodes:
            if before := latest.get(k) or latest.get(parents.get(k, 0)):
                self.source[t, k] = before
            latest[k] = t, k
        # Each link, and whether it is a plain step. The Challenge counts a gap as a parent's link.
        self.links = {(a, b): b == (a[0] + 1, a[1]) for b, a in self.source.items()}
        families: dict[Node, list[Node]] = {}
        for child, mother in self.source.items():
            families.setdefault(mother, []).append(child)
        self.divisions = {mother: two for mother, two in families.items() if len(two) > 1}


def _holders(truth: np.ndarray, labels: np.ndarray) -> dict[Node, Node]:
    found = {}
    for t, (markers, objects) in enumerate(zip(truth, labels, strict=True)):
        under = markers[markers > 0].astype(np.int64), objects[markers > 0].astype(np.int64)
        sizes, width = np.bincount(under[0]), int(objects.max()) + 1
        codes, counts = np.unique(under[0] * width + under[1], return_counts=True)
        for code, count in zip(codes.tolist(), counts.tolist(), strict=True):
            marker, label = divmod(code, width)
            if label and count > sizes[marker] / 2:
                found[t, marker] = t, label
    return found


def _right_divisions(true: _Graph, ours: _Graph, holder: dict[Node, Node]) -> int:
    """Mothers must agree in the last frame that has both, and daughters in the first."""
    used = set()
    for (t, mother), daughters in true.divisions.items():
        for last in (t, t - 1, t + 1):
            guess = last, holder.get((min(t, last), mother), (0, 0))[1]
            if guess in ours.divisions and guess not in used:
                matched = {
                    child
                    for first, child in ours.divisions[guess]
                    for born, daughter in daughters
                    if holder.get((max(first, born), daughter)) == (max(first, born), child)
                }
                if len(matched) > 1:
                    used.add(guess)
                    break
    return len(used)


def score_tracks(
    truth: np.ndarray, true_parents: dict[int, int], labels: np.ndarray, parents: dict[int, int]
) -> TrackScores:
    """Both movies have time first, and tracks as values."""
    true, ours, holder = (
        _Graph(truth, true_parents),
        _Graph(labels, parents),
        _holders(truth, labels),
    )
    held = Counter(holder.values())
    marker = {node: own for own, node in holder.items() if held[node] == 1}
    judged = {
        (marker[a], marker[b]): plain
        for (a, b), plain in ours.links.items()
        if {a, b} <= marker.keys()
    }
    right = [link for link in judged if link in true.links]
    of_objects = (
        SPLIT * (len(holder) - len(held))
        + MISSED * (len(true.nodes) - len(holder))
        + FALSE * (len(ours.nodes) - len(held))
    )
    of_links = (
        FALSE_LINK * (len(judged) - len(right))
        + MISSED_LINK * (len(true.links) - len(right))
        + WRONG_KIND * sum(judged[link] != true.links[link] for link in right)
    )
    from_nothing = MISSED * len(true.nodes)
    divisions = len(true.divisions) + len(ours.divisions)
    return TrackScores(
        max(0, 1 - of_objects / from_nothing),
        max(0, 1 - (of_objects + of_links) / (from_nothing + MISSED_LINK * len(true.links))),
        2 * len(right) / (len(true.links) + len(ours.links)),
        2 * _right_divisions(true, ours, holder) / divisions if divisions else 1.0,
    )
