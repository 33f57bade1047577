"""What a click does to the corrections of a result, so that the latest click wins.

Each function returns the corrected result, or raises ValueError when the click can do nothing.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..guidance.corrections import Correction, unpainted
from .result import Result

Pixel = tuple[int, ...]


def join(result: Result, first: Any, second: Any) -> Result:
    """Give the regions at two points one label. Either point may be on background."""
    p, q = _pixels(result, first, second)
    if result.labels[p] == result.labels[q]:
        where = "on the background" if result.labels[p] == 0 else "in one region already"
        raise ValueError(f"Both points are {where}. Choose two different regions.")
    result = _with(result, [c for c in result.corrections if not _erases(result, c, [p, q])])
    values = [int(result.labels[p]), int(result.labels[q])]
    if not (all(values) or (result.oversegmentation[p] and result.oversegmentation[q])):
        raise ValueError("One point is on the background. To add an object there, place a seed.")
    plain = _unpainted(result)
    bodies = [b for point in (p, q) if (b := _body(result, plain, point)) is not None]
    kept = [c for c in result.corrections if not _separates(plain, c, bodies)]
    if len(bodies) == 2:
        anchors = [plain.anchors(body) for body in bodies if plain.labels[body]]
        kept.append(Correction("join", np.vstack([bodies, *anchors])))
    joined = _with(result, kept)
    value = int(_unpainted(joined).labels[bodies[0]]) if bodies else values[0]
    joined = _repainted(joined, [v for v in values if v], value or max(values))
    if not joined.labels[p] == joined.labels[q] != 0:
        raise ValueError(
            "These cannot be joined: they hold seeds with different ids, or one of them is "
            "erased or outside the mask. Give the seeds one id, or use the brush."
        )
    return joined


def split(result: Result, first: Any, second: Any = None) -> Result:
    """Separate two points, or with one point undo the last merge of its region."""
    plain = _unpainted(result)
    if second is None:
        p, q = _last_merge(result, plain, *_pixels(result, first))
    else:
        p, q = _pixels(result, first, second)
        if p == q or not result.labels[p] == result.labels[q] != 0:
            raise ValueError("Choose two different points in one region.")
    kept = list(result.corrections)
    while links := _links(result.oversegmentation, kept, p, q):
        del kept[links[-1]]
    separated = _with(result, [*kept, Correction("split", np.array([p, q]))])
    if separated.labels[p] == separated.labels[q]:
        raise ValueError(
            "This region cannot be split here: seeds with one id or brush strokes hold it "
            "together. Give the seeds different ids, or paint another label."
        )
    return separated


def background(result: Result, point: Any) -> Result:
    """Send the region at a point to label 0."""
    (p,) = _pixels(result, point)
    value = int(result.labels[p])
    if value == 0:
        raise ValueError("This point is on the background already.")
    plain = _unpainted(result)
    kept = list(result.corrections)
    if (body := _body(result, plain, p)) is not None:
        kept = [c for c in kept if c.kind != "join" or (_at(plain.labels, c) != value).any()]
        kept.append(Correction("background", plain.anchors(body)))
    erased = _repainted(_with(result, kept), [value], 0)
    if erased.labels[p] != 0:
        raise ValueError(f"This region holds a seed. Delete seed {value}, or give it the id 0.")
    return erased


def paint(result: Result, points: Any, values: Any) -> Result:
    """Set exactly these pixels, to one value or to one value each."""
    points = np.asarray(points)
    values = np.broadcast_to(values, len(points))
    strokes = [Correction("paint", points[values == v], v.item()) for v in np.unique(values)]
    return _with(result, [*result.corrections, *strokes])


def _pixels(result: Result, *points: Any) -> list[Pixel]:
    if result.settings.pick:
        raise ValueError(
            "Picked objects are corrected with more seeds: one with the object's id adds to it, "
            "and one of id 0 takes away. The brush works too."
        )
    layout = result._layout
    flat = layout.flat_indices(np.array(points, float), "Points")
    if len(set(flat // np.prod(layout.volume))) > 1:
        raise ValueError("The points are in different frames, which are segmented one by one.")
    return [tuple(pixel) for pixel in layout.points(flat).tolist()]


def _at(labels: np.ndarray, correction: Correction) -> np.ndarray:
    return labels[tuple(correction.points.T)]


def _with(result: Result, corrections: Sequence[Correction]) -> Result:
    if tuple(corrections) == result.corrections:
        return result
    return result.remerge(corrections=tuple(corrections))


def _unpainted(result: Result) -> Result:
    return _with(result, unpainted(result.corrections))


def _repainted(result: Result, old: list[int], new: int) -> Result:
    """Let the brush strokes of a region follow it to its new label."""
    return _with(
        result,
        [
            Correction("paint", c.points, new) if c.kind == "paint" and c.value in old else c
            for c in result.corrections
        ],
    )


def _body(result: Result, plain: Result, pixel: Pixel) -> Pixel | None:
    """A pixel of the merged region shown at `pixel`; None if that is only a brush stroke."""
    value = result.labels[pixel]
    if plain.labels[pixel] == value:
        return pixel
    body = np.unravel_index(np.argmax(plain.labels == value), plain.labels.shape)
    return tuple(map(int, body)) if value and plain.labels[body] == value else None


def _erases(result: Result, correction: Correction, pixels: list[Pixel]) -> bool:
    fragments = result.oversegmentation
    clicked = [
        fragments[pixel] for pixel in pixels if fragments[pixel] and not result.labels[pixel]
    ]
    return correction.kind == "background" and bool(
        np.isin(_at(fragments, correction), clicked).any()
    )


def _separates(plain: Result, correction: Correction, bodies: list[Pixel]) -> bool:
    if correction.kind != "split" or len(bodies) < 2:
        return False
    return set(_at(plain.labels, correction)) == {plain.labels[body] for body in bodies}


def _last_merge(result: Result, plain: Result, pixel: Pixel) -> tuple[Pixel, Pixel]:
    value = result.labels[pixel]
    if value == 0:
        raise ValueError("This point is on the background. Choose a region.")
    joins = [
        c for c in result.corrections if c.kind == "join" and (_at(plain.labels, c) == value).all()
    ]
    body = _body(result, plain, pixel)
    pair = joins[-1].points[:2] if joins else plain.last_merge(body) if body else None
    if pair is None:
        raise ValueError("This region is a single fragment. Separate two points in it instead.")
    return tuple(map(int, pair[0])), tuple(map(int, pair[1]))


def _links(fragments: np.ndarray, corrections: list[Correction], p: Pixel, q: Pixel) -> list[int]:
    """The positions of the joins that hang together with `p`, if they reach `q`."""
    joins = {i: set(_at(fragments, c)) for i, c in enumerate(corrections) if c.kind == "join"}
    reached, links = {fragments[p]}, []
    while touching := [i for i, members in joins.items() if members & reached]:
        links += touching
        reached = reached.union(*(joins.pop(i) for i in touching))
    return sorted(links) if fragments[q] in reached else []
