"""Growing cells out of their nuclei: a front that is slowed by edges and stops where stain ends.

The front moves by fast marching (Sethian 1996), on a queue of time buckets in place of a heap
(Yatziv, Bartesaghi and Sapiro 2006). A pixel goes to the nucleus whose front arrives first. So
two cells meet on the edge between them where there is one, and half way where there is none.

Each front remembers the brightest stain that it has crossed, and judges the pixels ahead by that.
Brightness is held in one byte, as a *level*: a logarithm, so that ratios are differences.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...arrays.compiled import greater, helper, lean_kernel, lesser
from ...arrays.filters import Spacing
from ...cues.recipe import OUTLINE

LEVELS_PER_OCTAVE = 24
UNIT_LEVEL = 168  # of the typical stain, so that levels span 1/128 to 12 times that
STRENGTH_PER_LEVEL = 1 / 84  # the slider's ends ask for 3.4 times more, or less, stain
BUCKETS_PER_STEP = 2  # finer buckets order the front more exactly, and more of them are empty

_FULL = 250  # a strength of 1, as it is stored
_OPEN, _CLOSED = 254, 255  # in place of a strength: not reached yet, and never to be entered
_NO_BUCKET = 2**31 - 1
_LENGTH_UNITS = 60000  # the longest path, as it is stored

_PIXEL = np.dtype(
    [
        ("time", "f4"),  # infinite until the pixel is settled
        ("owner", "i4"),  # until then, the earliest bucket in which it waits
        ("length", "u2"),
        ("slowness", "u1"),
        ("stain", "u1"),
        ("cover", "u1"),
        ("peak", "u1"),
        ("joins", "u1"),
    ],
    align=True,
)
_WALL = np.array([(np.inf, 0, 0, 0, 0, 0, 0, _CLOSED)], _PIXEL)  # copied quicker as plain bytes


class Terrain(NamedTuple):
    """What the front meets; all are uint8 (z, y, x)."""

    slowness: np.ndarray  # the time to cross a unit of length, from 1 up
    stain: np.ndarray  # a level
    cover: np.ndarray  # the level of the stain with its holes and gaps closed


class CellLimits(NamedTuple):
    """Where a cell ends at the default strength. All are floats: five levels, then two lengths."""

    least_cover: float  # a cell ends where the cover is lower than this
    fade: float  # or where the cover lies this far below the brightest stain crossed
    enough_cover: float  # unless the cover is still this high
    least_wall: float  # stain from this level up is a wall
    fall: float  # a cell also ends where the stain lies this far below a wall crossed
    shortest: float  # a cell reaches this far from its nucleus even without stain, in pixels
    longest: float  # and never further than this


class _Queue(NamedTuple):
    """Each bucket of time is a linked list of the pixels that the front will reach in it."""

    heads: np.ndarray  # the first entry of each bucket; entry 0 ends a list
    entries: np.ndarray  # (n, 2): a pixel, and the next entry; spent ones form a list of their own
    state: np.ndarray  # entries used, first spent one, entries waiting, bucket, pixels scanned


def level(brightness: float) -> float:
    """The level of a brightness, given as a share of the typical stain."""
    return UNIT_LEVEL + LEVELS_PER_OCTAVE * math.log2(brightness)


def levels(brightness: np.ndarray) -> np.ndarray:
    """The uint8 `level` of each pixel."""
    scaled = np.maximum(brightness, np.float32(2 ** (-UNIT_LEVEL / LEVELS_PER_OCTAVE)))
    np.log2(scaled, out=scaled)
    scaled *= LEVELS_PER_OCTAVE
    scaled += UNIT_LEVEL + 0.5
    return np.minimum(scaled, 255, out=scaled).astype(np.uint8)


def grow(
    nuclei: np.ndarray,
    terrain: Terrain,
    outline: CellLimits,
    valid: np.ndarray | None,
    spacing: Spacing,
    joins: np.ndarray,
) -> np.ndarray:
    """Each pixel's nucleus (int32, 0 for none); ``joins`` gets the strength from which it joins it.

    At every strength, each pixel of a cell is connected to its nucleus through faces.
    """
    # A closed rim around the frame saves all checks of bounds. A plane needs none above or below.
    rim = np.array([len(nuclei) > 1, 1, 1])
    pixels = np.empty(nuclei.shape + 2 * rim, _PIXEL)
    for axis in np.flatnonzero(rim):
        np.moveaxis(pixels.view(np.void), axis, 0)[[0, -1]] = _WALL.view(np.void)
    allowed = np.ones(nuclei.shape, bool) if valid is None else valid
    _fill(pixels, nuclei, terrain, allowed)
    del allowed
    strides = tuple(int(stride) for stride in rim * pixels.strides // _PIXEL.itemsize)
    steps = tuple(np.float32(step) for step in spacing)
    # The buckets form a ring that is longer than the slowest step.
    heads = np.zeros(1 << math.ceil(math.log2(258 * BUCKETS_PER_STEP * max(spacing))), np.int32)
    queue = _Queue(
        heads, np.empty((pixels.size // 8 + 16, 2), np.uint32), np.array([1, 0, 0, 0, 0])
    )
    limits = CellLimits(*np.array(outline, np.float32))
    while not _march(pixels.reshape(-1), queue, strides, steps, limits):
        queue = queue._replace(entries=np.concatenate([queue.entries, queue.entries]))
    del queue
    owners = np.empty(nuclei.shape, np.int32)
    _read(pixels, owners, joins)
    return owners


@lean_kernel
def _fill(pixels: np.ndarray, nuclei: np.ndarray, terrain: Terrain, allowed: np.ndarray) -> None:
    depth, height, width = nuclei.shape
    slowness, stain, cover = terrain
    for z in range(depth):
        for y in range(height):
            row = pixels[z + (depth > 1), y + 1]
            for x in range(width):
                pixel = row[x + 1]
                pixel.time, pixel.owner, pixel.length, pixel.peak = np.inf, _NO_BUCKET, 0, 0
                pixel.slowness, pixel.stain = slowness[z, y, x], stain[z, y, x]
                pixel.cover, pixel.joins = cover[z, y, x], _OPEN
                if not allowed[z, y, x]:
                    pixel.joins = _CLOSED
                elif nuclei[z, y, x] > 0:
                    pixel.time, pixel.owner, pixel.joins = 0, nuclei[z, y, x], 0


@lean_kernel
def _read(pixels: np.ndarray, owners: np.ndarray, joins: np.ndarray) -> None:
    depth, height, width = owners.shape
    for z in range(depth):
        for y in range(height):
            row = pixels[z + (depth > 1), y + 1]
            for x in range(width):
                pixel = row[x + 1]
                owners[z, y, x] = pixel.owner * (pixel.joins < _OPEN)
                joins[z, y, x] = lesser(pixel.joins, _FULL) / np.float32(_FULL)


@helper
def _upwind(pixels: np.ndarray, index: int, stride: int) -> Any:
    """The neighbour along an axis that a front reached first."""
    earlier = pixels[np.uint64(index - stride)].time <= pixels[np.uint64(index + stride)].time
    return pixels[np.uint64(index + stride - 2 * stride * earlier)]


@helper
def _settle(pixels: np.ndarray, index: int, strides: Any, steps: Any, outline: CellLimits) -> bool:
    """Give a pixel to the front that reaches it first, or close it. True if the front goes on."""
    pixel = pixels[np.uint64(index)]
    slowness, zero = np.float32(pixel.slowness), np.float32(0)
    first, owner, axes = np.float32(np.inf), np.int32(0), range(strides[0] == 0, 3)
    for axis in axes:
        behind = _upwind(pixels, index, strides[axis])
        time = behind.time + slowness * steps[axis]
        owner, first = (behind.owner if time < first else owner), lesser(first, time)

    # The arrival time solves sum(((arrival - time) / step)^2) = slowness^2 over the owner's
    # neighbours. Times are counted back from `first`, which keeps float32 exact enough. The
    # brightest stain and the length of the path are handed on in the same proportions.
    a = b = c = peak = length = zero
    inner_joins = np.uint8(_OPEN)
    for axis in axes:
        behind = _upwind(pixels, index, strides[axis])
        counts = (behind.time < first) & (behind.owner == owner)
        ahead = first - behind.time if counts else zero
        weight = np.float32(counts) / (steps[axis] * steps[axis])
        a, b, c = a + weight, b + weight * ahead, c + weight * ahead * ahead
        peak += weight * ahead * np.float32(behind.peak)
        length += weight * ahead * np.float32(behind.length)
        inner_joins = lesser(inner_joins, behind.joins) if counts else inner_joins
    root = math.sqrt(greater(b * b - a * (c - slowness * slowness), zero))
    unit, stain = outline.longest / np.float32(_LENGTH_UNITS), np.float32(pixel.stain)
    peak, length = greater(peak / b, stain), (length * unit + math.sqrt(c)) / b

    needed = greater(outline.least_cover, lesser(peak - outline.fade, outline.enough_cover))
    behind_wall = lesser(peak - outline.fall - stain, peak - outline.least_wall)
    lacking = greater(needed - np.float32(pixel.cover), behind_wall)
    strength = lesser(OUTLINE + STRENGTH_PER_LEVEL * lacking, OUTLINE * length / outline.shortest)
    if strength > 1 or length > outline.longest:
        pixel.joins = _CLOSED
        return False
    pixel.time, pixel.owner = first - (b - root) / a, owner
    pixel.joins = greater(np.int64(strength * _FULL + 0.5), np.int64(inner_joins))
    pixel.peak, pixel.length = peak + 0.5, length / unit
    return True


@lean_kernel
def _march(
    pixels: np.ndarray, queue: _Queue, strides: Any, steps: Any, outline: CellLimits
) -> bool:
    """Settle the open pixels in the order of their times. False if the queue needs more room."""
    heads, entries, state = queue
    used, spent, waiting, bucket, scanned = state[0], state[1], state[2], state[3], state[4]
    ring = len(heads) - 1
    while used + 6 <= len(entries):
        if scanned < len(pixels):  # all nuclei start before any front moves
            index, scanned = scanned, scanned + 1
            if pixels[np.uint64(index)].joins != 0:
                continue
        elif waiting == 0:
            return True
        else:
            while heads[bucket & ring] == 0:
                bucket += 1
            entry = np.int64(heads[bucket & ring])
            index, heads[bucket & ring] = np.int64(entries[entry, 0]), entries[entry, 1]
            entries[entry, 1], spent, waiting = spent, entry, waiting - 1
            if pixels[np.uint64(index)].joins != _OPEN:
                continue
            if not _settle(pixels, index, strides, steps, outline):
                continue
        now = pixels[np.uint64(index)].time
        for face in range(2 * (strides[0] == 0), 6):
            beside = index + strides[face >> 1] * (2 * (face & 1) - 1)
            pixel = pixels[np.uint64(beside)]
            time = now + np.float32(pixel.slowness) * steps[face >> 1]
            due = greater(np.int64(time * np.float32(BUCKETS_PER_STEP)), bucket + 1)
            if (pixel.joins == _OPEN) & (due < pixel.owner):
                if spent:
                    entry, spent = spent, np.int64(entries[spent, 1])
                else:
                    entry, used = used, used + 1
                entries[entry, 0], entries[entry, 1] = beside, heads[due & ring]
                heads[due & ring], pixel.owner, waiting = entry, due, waiting + 1
    state[0], state[1], state[2], state[3], state[4] = used, spent, waiting, bucket, scanned
    return False
