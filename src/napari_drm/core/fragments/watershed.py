"""Watershed by steepest descent, diagonals included, into face-connected fragments.

A path that stepped diagonally could leave a fragment hanging together by a corner. So paths
cross faces, and follow a diagonal slope as a staircase: where the diagonal is steepest, pixels
take the two axes in turn, like the squares of a chessboard. Only on the floor of a diagonal
valley, where no face leads down, does a path jump a corner. It needs a *bridge* for that: a
pixel between the two that drains into one of them, and so keeps the fragment connected.

Every decision looks two pixels far at most, which lets blocks of an image agree with the whole.
"""

import math
from functools import lru_cache
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from ..arrays.compiled import (
    PIECE_PIXELS,
    greater,
    helper,
    in_parallel,
    lean_kernel,
    lesser,
    over_rows,
    row_part,
    spans,
)
from ..arrays.filters import Spacing

# A pixel's direction is the number of a neighbour. The 8 in its plane come first, and opposite
# neighbours differ in the lowest bit.
_OFFSETS = np.array(
    [
        sign * np.array(offset)
        for offset in [(0, 1, 0), (0, 0, 1), (0, 1, 1), (0, 1, -1), (1, 0, 0)]
        + [(1, y, x) for y, x in product((-1, 0, 1), repeat=2) if y or x]
        for sign in (-1, 1)
    ]
)
_UP, _LEFT, _BEFORE = np.int32(0), np.int32(2), np.int32(8)
_IN_PLANE = 8
_FLAT, _OUTSIDE, _MINIMUM = 26, 27, 28
_UNSURE_LAYERS = 2  # on the rim of a block, whose directions may depend on what lies beyond
_DOUBLINGS = 3  # shortcuts reach 2^n steps or more; most paths are shorter
_SLAB_PLANES, _MOST_SLAB_PIXELS = 8, 1 << 21  # of a volume's pieces, as shortcuts stay within one
_NEIGHBOUR = np.dtype(
    [
        ("step", "i8"),  # in the flattened array
        ("faces", "i8"),  # the bits of `_open_faces` that it lies behind
        ("distance", "f8"),
        ("first_bridge", "i8"),
        ("last_bridge", "i8"),
    ]
)


class Place(NamedTuple):
    """Where a block lies in its frame."""

    box: tuple[slice, slice, slice]
    frame_shape: tuple[int, ...]


class _Relief(NamedTuple):
    """What the kernels for level ground need; the pixels are flattened."""

    heights: np.ndarray
    direction: np.ndarray
    neighbours: np.ndarray
    bridges: np.ndarray  # (n, 2): the steps to the pixels on a way across faces, perhaps the same
    depth: int
    height: int
    width: int


def watershed(
    flood: np.ndarray, inside: np.ndarray | None, spacing: Spacing, place: Place | None = None
) -> tuple[np.ndarray, int]:
    """Label the basins of a (z, y, x) float32 map 1..count, and 0 where ``inside`` is False.

    A plateau with an exit is shared among its exits by distance; one without is a minimum.
    If the map is only a block, at some ``place``, a path that reaches its rim ends there, in a
    basin of its own.
    """
    if inside is not None:
        flood = np.where(inside, flood, np.float32(np.inf))
    flood = np.ascontiguousarray(flood)
    direction = np.empty(flood.size, np.uint8)
    z, y, x = (part.start for part in place.box) if place else (0, 0, 0)
    turns = _turns(spacing, flood.shape[2])
    arguments = (flood.ravel(), *flood.shape, turns, int(y + x), int(z), direction)
    over_rows(_steepest_face, flood.shape, *arguments)

    neighbours, bridges = _neighbourhood(flood.shape, tuple(spacing))
    relief = _Relief(flood.ravel(), direction, neighbours, bridges, *flood.shape)
    labels = np.zeros(flood.size, np.int32)
    count = _resolve_level_ground(relief, labels)
    if place is not None:
        rim = _rim(place)
        ends = rim[(labels[rim] == 0) & (direction[rim] != _OUTSIDE)]
        labels[ends] = np.arange(count + 1, count + 1 + len(ends))
        direction[ends] = _MINIMUM
        count += len(ends)
    steps = np.zeros(_MINIMUM + 1, np.int64)
    steps[: len(neighbours)] = neighbours["step"]

    def descend(span: tuple[int, int]) -> None:
        _descend(direction, steps, labels, span[0], np.empty(span[1] - span[0], np.int32))

    slab = min(_SLAB_PLANES * flood[0].size, _MOST_SLAB_PIXELS) if len(flood) > 1 else 0
    in_parallel(descend, spans(flood.size, pixels=max(slab, PIECE_PIXELS)), flood.size)
    return labels.reshape(flood.shape), count


def _rim(place: Place) -> np.ndarray:
    """The flat indices of a block's outer layers, except on the border of the frame."""
    rim = np.zeros([part.stop - part.start for part in place.box], bool)
    for axis, (part, length) in enumerate(zip(place.box, place.frame_shape, strict=True)):
        layers = np.moveaxis(rim, axis, 0)
        layers[:_UNSURE_LAYERS] |= part.start > 0
        layers[-_UNSURE_LAYERS:] |= part.stop < length
    return np.flatnonzero(rim)


def _turns(spacing: Spacing, width: int) -> np.ndarray:
    """Alternating factors on the drop along y against x, and along z against the plane.

    With the larger factor an axis wins wherever the diagonal is steeper than the other axis;
    with the smaller one, only where it is itself steeper than the diagonal.
    """
    factors = []
    for own, other in ((spacing[1], spacing[2]), (spacing[0], min(spacing[1:]))):
        diagonal = math.hypot(own, other)
        factors.append([other / (diagonal - other), (diagonal - own) / own])
    return np.tile(np.array(factors, np.float32), width // 2 + 1)


@lean_kernel
def _steepest_face(
    flood: np.ndarray,
    depth: int,
    height: int,
    width: int,
    turns: np.ndarray,
    plane_origin: int,
    z_origin: int,
    direction: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Point each pixel across a face to a lower one, if it has any."""
    for row in range(start, stop):
        z, y = row // height, row % height
        here = np.uint64(row * width)
        above, below = here - np.uint64(width * (y > 0)), here + np.uint64(width * (y < height - 1))
        before = here - np.uint64(height * width * (z > 0))
        after = here + np.uint64(height * width * (z < depth - 1))
        y_turn = np.uint64((plane_origin + y) & 1)
        z_turn = np.uint64((plane_origin + y + z_origin + z) & 1)
        for part in range(3):
            begin, end, left, right = row_part(part, width)
            for x in range(begin, end):
                value = flood[here + x]
                dy, face_y = _lower(value, flood[above + x], flood[below + x], _UP)
                dx, face_x = _lower(value, flood[here - left + x], flood[here + right + x], _LEFT)
                dz, face_z = _lower(value, flood[before + x], flood[after + x], _BEFORE)
                face = face_y if dy * turns[0, y_turn + x] >= dx else face_x
                face = face_z if dz * turns[1, z_turn + x] >= greater(dy, dx) else face
                face = face if dx + dy + dz > 0 else _FLAT
                direction[here + x] = face if value < np.inf else _OUTSIDE


@helper
def _lower(value: float, first: float, second: float, face: np.int32) -> tuple[float, np.int32]:
    """The drop, not below 0, to the lower of two opposite neighbours, and its direction."""
    return greater(np.float32(0), value - lesser(first, second)), np.int32(face + (second < first))


@lru_cache(maxsize=8)
def _neighbourhood(shape: tuple[int, ...], spacing: Spacing) -> tuple[np.ndarray, np.ndarray]:
    """The table of a pixel's neighbours, and that of the bridges to the diagonal ones."""
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    rows = []
    bridges: list[tuple[int, int]] = []
    for offset in _OFFSETS[: _IN_PLANE if shape[0] == 1 else None]:
        axes, first = np.flatnonzero(offset), len(bridges)
        if len(axes) > 1:
            for order in permutations(offset[axes] * strides[axes]):
                bridges.append((order[0], sum(order[:-1])))
        faces = sum(1 << 2 * axis + (offset[axis] > 0) for axis in axes)
        rows.append((offset @ strides, faces, math.hypot(*offset * spacing), first, len(bridges)))
    return np.array(rows, _NEIGHBOUR), np.array(bridges, np.int64)


def _resolve_level_ground(relief: _Relief, labels: np.ndarray) -> int:
    """Give a direction or, in a minimum, a label to each pixel with no lower face neighbour."""

    def flat_pixels(span: tuple[int, int]) -> np.ndarray:
        return np.flatnonzero(relief.direction[slice(*span)] == _FLAT).astype(np.int32) + span[0]

    flat = np.concatenate(in_parallel(flat_pixels, spans(len(labels)), len(labels)))
    exits = np.empty(len(flat), np.uint8)
    in_parallel(
        lambda span: _find_exits(relief, flat, exits, *span), spans(len(flat), 8), len(labels)
    )
    relief.direction[flat] = exits
    leaving, queue = flat[exits != _FLAT], np.empty_like(flat)
    queue[: len(leaving)] = leaving
    return _spread(relief, flat, queue, len(leaving), labels)


@helper
def _open_faces(relief: _Relief, pixel: int) -> np.signedinteger:
    """One bit for each face of the pixel (-z, +z, -y, +y, -x, +x) with a neighbour behind it."""
    row = np.int64(np.uint32(pixel) // np.uint32(relief.width))
    z = np.int64(np.uint32(row) // np.uint32(relief.height))
    y, x = row - z * relief.height, pixel - row * relief.width
    along_z, along_y = (z > 0) + 2 * (z < relief.depth - 1), (y > 0) + 2 * (y < relief.height - 1)
    return along_z + 4 * along_y + 16 * (x > 0) + 32 * (x < relief.width - 1)


@helper
def _is_reachable(relief: _Relief, pixel: int, number: int) -> bool:
    """Whether a neighbour shares a face with the pixel, or else has a bridge to it."""
    neighbour = relief.neighbours[number]
    for bridge in range(neighbour.first_bridge, neighbour.last_bridge):
        draining = 0
        for k in range(2):
            step = relief.bridges[bridge, k]
            if relief.direction[pixel + step] < _FLAT:
                step += relief.neighbours[relief.direction[pixel + step]].step
                draining += (step == 0) | (step == neighbour.step)
        if draining == 2:
            return True
    return neighbour.first_bridge == neighbour.last_bridge


@lean_kernel
def _find_exits(
    relief: _Relief, flat: np.ndarray, exits: np.ndarray, start: int, stop: int
) -> None:
    """For each flat pixel: the steepest diagonal, or else a level neighbour that leads down."""
    for k in range(start, stop):
        pixel = np.int64(flat[k])
        closed, steepest, exits[k] = ~_open_faces(relief, pixel), -1.0, _FLAT
        for number in range(len(relief.neighbours)):
            neighbour = relief.neighbours[number]
            if neighbour.faces & closed:
                continue
            drop = relief.heights[pixel] - relief.heights[pixel + neighbour.step]
            if drop > 0 or (drop == 0 and relief.direction[pixel + neighbour.step] < _FLAT):
                slope = drop / neighbour.distance
                if slope > steepest and _is_reachable(relief, pixel, number):
                    steepest, exits[k] = slope, number


@lean_kernel
def _spread(
    relief: _Relief, flat: np.ndarray, queue: np.ndarray, tail: int, labels: np.ndarray
) -> int:
    """Spread over plateaus from the queued exits, breadth first; then number those left over."""
    head = count = k = 0
    while head < tail or k < len(flat):
        if head == tail:
            if relief.direction[flat[k]] == _FLAT:
                count += 1
                queue[tail], relief.direction[flat[k]], labels[flat[k]] = flat[k], _MINIMUM, count
                tail += 1
            k += 1
            continue
        pixel = np.int64(queue[head])
        head += 1
        closed = ~_open_faces(relief, pixel)
        for number in range(len(relief.neighbours)):
            other = pixel + relief.neighbours[number].step
            if relief.neighbours[number].faces & closed or relief.direction[other] != _FLAT:
                continue
            level = relief.heights[other] == relief.heights[pixel]
            if level and _is_reachable(relief, pixel, number):
                relief.direction[other], labels[other] = number ^ 1, labels[pixel]
                queue[tail] = other
                tail += 1
    return count


@lean_kernel
def _descend(
    direction: np.ndarray, steps: np.ndarray, labels: np.ndarray, start: int, ahead: np.ndarray
) -> None:
    """Give the ``len(ahead)`` pixels from ``start`` on the label at the end of their paths.

    Walking makes the processor guess where each path ends. So each pixel first gets a shortcut,
    by taking over that of the pixel ahead. What is left is walked, and labelled on the way:
    threads may write the same pixel there, but always with the same label.
    """
    count = np.uint64(len(ahead))
    for k in range(len(ahead)):
        ahead[k] = start + k + steps[direction[np.uint64(start + k)]]
    for _ in range(_DOUBLINGS):
        for k in range(len(ahead)):
            there = np.uint64(ahead[k] - start)
            ahead[k] = ahead[there if there < count else np.uint64(k)]
    for k in range(len(ahead)):
        end = walker = np.int64(ahead[k])
        while labels[np.uint64(end)] == 0 and direction[np.uint64(end)] != _OUTSIDE:
            end += steps[direction[np.uint64(end)]]
        label = labels[np.uint64(start + k)] = labels[np.uint64(end)]
        while walker != end:
            labels[np.uint64(walker)] = label
            walker += steps[direction[np.uint64(walker)]]
