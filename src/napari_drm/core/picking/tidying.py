"""Specks and pinholes, found on runs of equal pixels, of which an organ has few for its size."""

import numpy as np

from ..arrays.axes import box_between
from ..arrays.parts import runs_of
from .shape import Shape

SMALL_HOLE = 0.03  # holes up to this share of an object are filled


def without_specks(shape: Shape, seeds: np.ndarray) -> Shape:
    """Only the pieces that hold one of the seeds."""
    runs = runs_of(shape.mask)
    specks = runs.where(~runs.hold(_flat_indices(seeds, shape)))
    return _with_pixels(shape, specks.pixels(), False) if len(specks.start) else shape


def without_pinholes(shape: Shape, seeds: np.ndarray) -> Shape:
    """The shape with its small holes filled, but for those that hold one of the seeds."""
    margin = np.array([shape.mask.shape[0] > 1, 1, 1])  # joins all that lies outside into part 0
    start = shape.start - margin
    framed = Shape(start, shape.within(box_between(start, shape.stop + margin)))
    runs = runs_of(~framed.mask)
    small = (runs.part != 0) & (runs.part_size <= SMALL_HOLE * shape.size + 1)
    holes = runs.where(small & ~runs.hold(_flat_indices(seeds, framed)))
    return _with_pixels(framed, holes.pixels(), True) if len(holes.start) else shape


def _flat_indices(points: np.ndarray, shape: Shape) -> np.ndarray:
    """Into the shape's mask, of the points that lie in its box."""
    points = points[((points >= shape.start) & (points < shape.stop)).all(axis=1)]
    return np.ravel_multi_index(tuple((points - shape.start).T), shape.mask.shape)


def _with_pixels(shape: Shape, pixels: np.ndarray, value: bool) -> Shape:
    mask = shape.mask.copy()
    mask.put(pixels, value)
    return Shape.of(shape.box, mask)
