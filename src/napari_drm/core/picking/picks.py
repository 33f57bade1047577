"""Picked objects as plain data, which a project stores so that no click is repeated."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..pipeline.settings import Settings
from .shape import Shape

NEUTRAL = 0.5  # the strength at which objects have no margin
MOST_READINGS = 3  # of a first click

Window = tuple[float, float] | None
Limits = tuple[int | None, bool]
NO_LIMITS: Limits = (None, False)


def limits_of(settings: Settings) -> Limits:
    """The settings that clear whole objects away."""
    return settings.max_size, settings.clear_border


class Way(NamedTuple):
    """What decides an object's shape, besides its seeds."""

    window: Window = None
    reading: int = 0  # of its first click


class Choice(NamedTuple):
    """How one object is made."""

    way: Way = Way()
    strength: float = NEUTRAL


class Choices(NamedTuple):
    """How all objects are made."""

    usual: Choice
    own: Mapping[tuple[int, int], Choice]  # by frame and id

    def of(self, frame: int, label: int) -> Choice:
        return self.own.get((frame, label), self.usual)


class PickedObject(NamedTuple):
    """One object in one frame."""

    frame: int
    label: int
    shape: Shape
    strength: float  # at which it has this shape
    searches: np.ndarray  # (n, 5): each piece's click, the largest size sought, and its rank
    way: Way | None = None  # None for the first reading in the project's window


class Picks(NamedTuple):
    """The objects that these seeds have picked.

    An id may lack its object, if that was read from labels from which ``limits`` had cleared it.
    """

    pixels: np.ndarray  # flat indices into (t, z, y, x), in the order of the clicks
    ids: np.ndarray
    depths: np.ndarray  # for each seed, the size of the mistake that it put right
    objects: tuple[PickedObject, ...]
    limits: Limits

    def seen_through(self, window: Window) -> "Picks":
        """With this window for the objects that do not name theirs."""
        objects = (item._replace(way=item.way or Way(window)) for item in self.objects)
        return self._replace(objects=tuple(objects))
