"""Specks and pinholes, found on runs of equal pixels, of which an organ has few for its size."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..arrays.axes import box_between
from .shape import Shape

SMALL_HOLE = 0.03  # holes up to this share of an object are filled


def without_specks(shape: Shape, seeds: np.ndarray) -> Shape:
    """Only the pieces that hold one of the seeds."""
    return _flipped(shape, seeds, holes=False)


def without_pinholes(shape: Shape, seeds: np.ndarray) -> Shape:
    """The shape with its small holes filled, but for those that hold one of the seeds."""
    return _flipped(shape, seeds, holes=True)


def _flipped(shape: Shape, seeds: np.ndarray, holes: bool) -> Shape:
    margin = np.array([shape.mask.shape[0] > 1, 1, 1])
    start, stop = shape.start - margin, shape.stop + margin
    mask = shape.within(box_between(start, stop))
    flat = mask.ravel()
    # The margin makes the even runs outside and the odd ones inside.
    firsts = np.concatenate([[0], np.flatnonzero(flat[1:] != flat[:-1]) + 1])
    lengths, inside = np.diff(firsts, append=flat.size), np.arange(len(firsts)) % 2 == 1
    piece = _pieces(firsts, mask.shape)
    seeds = seeds[((seeds >= start) & (seeds < stop)).all(axis=1)]
    pixels = np.ravel_multi_index(tuple((seeds - start).T), mask.shape)
    flip = ~np.isin(piece, piece[np.searchsorted(firsts, pixels, side="right") - 1])
    if holes:
        small = np.bincount(piece, lengths)[piece] <= SMALL_HOLE * shape.size + 1
        flip &= ~inside & small & (piece != piece[0])
    else:
        flip &= inside
    if not flip.any():
        return shape
    for first, length in zip(firsts[flip], lengths[flip], strict=True):
        flat[first : first + length] = holes
    return Shape.of(box_between(start, stop), mask)


def _pieces(firsts: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """For each run, a number that it shares with the runs of its kind that it is joined to."""
    pairs, size = [], int(np.prod(shape))
    for step in (shape[2], shape[1] * shape[2]):
        pixels = np.concatenate([firsts, firsts - step])
        pixels = pixels[(pixels >= 0) & (pixels + step < size)]
        runs = np.searchsorted(firsts, [pixels, pixels + step], side="right") - 1
        pairs.append(runs[:, runs[0] % 2 == runs[1] % 2])
    ends = np.hstack(pairs)
    links = coo_array((np.ones(ends.shape[1], bool), tuple(ends)), shape=(len(firsts),) * 2)
    return connected_components(links, directed=False)[1]
