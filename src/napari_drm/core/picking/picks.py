"""Picked objects as plain data, which a project stores so that no click is repeated."""

from typing import NamedTuple

import numpy as np

from ..pipeline.settings import Settings
from .shape import Shape

NEUTRAL = 0.5  # the strength at which objects have no margin

Limits = tuple[int | None, bool]
NO_LIMITS: Limits = (None, False)


def limits_of(settings: Settings) -> Limits:
    """The settings that clear whole objects away."""
    return settings.max_size, settings.clear_border


class PickedObject(NamedTuple):
    """One object in one frame."""

    frame: int
    label: int
    shape: Shape
    strength: float  # at which it has this shape
    searches: np.ndarray  # (n, 4): the click that began each piece, and the largest size sought


class Picks(NamedTuple):
    """The objects that these seeds have picked.

    An id may lack its object, if that was read from labels from which ``limits`` had cleared it.
    """

    pixels: np.ndarray  # flat indices into (t, z, y, x), in the order of the clicks
    ids: np.ndarray
    depths: np.ndarray  # for each seed, the size of the mistake that it put right
    objects: tuple[PickedObject, ...]
    limits: Limits
