"""The corrections of kind "pick", which give a picked object its own reading, window and strength.

Like all corrections they are tied to pixels: each applies to the object that has a seed on one of
its points.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..picking.picks import Choice, Choices, Way, Window
from ..picking.strokes import thinned
from ..pipeline.settings import Settings
from .corrections import AUTOMATIC, Correction
from .seeds import OUTSIDE, Seeds

Corrections = tuple[Correction, ...]
Key = tuple[int, int]  # an object's frame and id

_MOST_POINTS = 16  # of an object's seeds in its correction; one that stays a seed is enough


def choices_of(seeds: Seeds, corrections: Sequence[Correction], settings: Settings) -> Choices:
    """How each object is made. What it has not got of its own comes from the settings."""
    own = {}
    for key, (index, reading) in _corrected(seeds, corrections).items():
        edit = corrections[index]
        window = settings.window if edit.window is None else edit.window
        strength = settings.strength if edit.strength is None else edit.strength
        own[key] = Choice(Way(None if window == AUTOMATIC else window, reading), strength)
    return Choices(Choice(Way(settings.window), settings.strength), own)


def changed(
    seeds: Seeds, corrections: Corrections, change: Callable[[Key, Correction], dict[str, Any]]
) -> Corrections:
    """The corrections, in which each object's own has the fields that ``change`` gives for it."""
    found, edits = _corrected(seeds, corrections), dict(enumerate(corrections))
    for key, pixels in _objects(seeds):
        index, reading = found.get(key, (len(corrections) + len(edits), 0))
        points = seeds.layout.points(thinned(pixels, _MOST_POINTS))
        old = edits.get(index) or Correction("pick", points)
        if replace(old, **(fields := change(key, old))) != old:
            edits[index] = replace(replace(old, points=points, value=reading), **fields)
    return tuple(
        edit
        for edit in edits.values()
        if edit.kind != "pick" or (edit.value, edit.window, edit.strength) != (0, None, None)
    )


def keeping_window(
    window: Window, but: Sequence[int], seeds: Seeds, corrections: Corrections
) -> Corrections:
    """Give this window to the objects that have none of their own, except to the ids ``but``."""
    return changed(
        seeds,
        corrections,
        lambda key, old: {} if key[1] in but else {"window": old.window or window or AUTOMATIC},
    )


def keeping_strength(
    strength: float, but: int, seeds: Seeds, corrections: Corrections
) -> Corrections:
    """Give this strength to the objects that have none of their own. Id ``but`` loses its own."""

    def change(key: Key, old: Correction) -> dict[str, Any]:
        kept = strength if old.strength is None else old.strength
        return {"strength": None if key[1] == but else kept}

    return changed(seeds, corrections, change)


def _objects(seeds: Seeds) -> Iterator[tuple[Key, np.ndarray]]:
    """Each object, and the pixels of its seeds in their order."""
    used = (seeds.ids > 0) & (seeds.pixels != OUTSIDE)
    pixels, ids = seeds.pixels[used], seeds.ids[used]
    frames = pixels // np.prod(seeds.layout.volume)
    for frame, label in np.unique(np.column_stack([frames, ids]), axis=0).tolist():
        yield (frame, label), pixels[(frames == frame) & (ids == label)]


def _corrected(seeds: Seeds, corrections: Sequence[Correction]) -> dict[Key, tuple[int, int]]:
    """For each object that has corrections: the place of the last, and its reading.

    A reading belongs to the click on the correction's first point, and goes with it.
    """
    found = {}
    for index, edit in enumerate(corrections):
        if edit.kind == "pick":
            pixels = seeds.layout.flat_indices(edit.points, "Corrections")
            for seed in np.flatnonzero(np.isin(seeds.pixels, pixels) & (seeds.ids > 0))[:1]:
                key = int(seeds.pixels[seed] // np.prod(seeds.layout.volume)), int(seeds.ids[seed])
                found[key] = index, edit.value if pixels[0] in seeds.pixels else 0
    return found
