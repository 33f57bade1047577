"""What the review shows next: a doubtful object, or a doubtful link of the tracks."""

from typing import Any, NamedTuple

import numpy as np

from ...core.api.edits import Pixel
from ...core.api.result import Result
from ...core.api.reviewing import Stop, mask_of, most_uncertain, region_under, stop_at
from ...core.api.tracks import Tracks
from ..layers.marks import outlines

_READINGS = {"join": "one object with the cyan neighbour", "split": "two, cut at the cyan line"}


class Link(NamedTuple):
    """A row of `Tracks.doubts`."""

    point: Pixel
    come_from: Pixel | None


class Item(NamedTuple):
    """One thing to look at, ready to be shown."""

    subject: Stop | Link
    text: str
    in_view: np.ndarray  # a mask
    marks: np.ndarray


def next_item(
    result: Result, tracks: Tracks | None, seen: list[Pixel], seen_links: list[Pixel]
) -> Item | None:
    """The most doubtful of all that has not been seen; None if nothing is left."""
    point, uncertainty, doubtful = most_uncertain(result, seen)
    links = [] if tracks is None else list(tracks.doubts().itertuples())
    links = [row for row in links if row.point not in seen_links]
    if links and (point is None or links[0].doubt > uncertainty):
        return _link_item(result, links[0])
    if point is None:
        return None
    left = f"Doubtful objects left: {doubtful:,}." if doubtful else "The rest is likely right."
    return item_at(result, point, left)


def item_at(result: Result, point: Any, more: str = "") -> Item:
    """The object at a point. Raises ValueError if there is none."""
    stop = stop_at(result, point)
    text = f"Object {stop.label}, uncertainty {stop.uncertainty:.2f}"
    text += f": {stop.hint}." if stop.hint else "."
    text = f"Object {stop.label} is accepted and locked." if stop.locked else text
    other = stop.likeliest.part if stop.likeliest else None
    if stop.likeliest:
        text += f" It could be {_READINGS[stop.likeliest.kind]}."
    in_view = stop.mask if other is None else stop.mask | other
    return Item(stop, f"{text} {more}".strip(), in_view, outlines(stop.mask, other))


def _link_item(result: Result, row: Any) -> Item:
    def shown_in_its_frame(point: Pixel) -> np.ndarray:
        region = region_under(result, point)
        mask = mask_of(result, [region] * (region[1] != 0))
        return np.roll(mask, row.point[0] - point[0], axis=0)

    mask, text = shown_in_its_frame(row.point), row.reason
    mask[row.point] = True
    before = None if row.come_from is None else shown_in_its_frame(row.come_from)
    text += " Cyan is what it was before; Split cuts this link." * (before is not None)
    in_view = mask if before is None else mask | before
    return Item(Link(row.point, row.come_from), text, in_view, outlines(mask, before))
