"""Growing cells out of their nuclei: a front that is slowed by edges and stops where stain ends.

The front moves by fast marching (Sethian 1996), on a queue of time buckets in place of a heap
(Yatziv, Bartesaghi and Sapiro 2006). A pixel goes to the nucleus whose front arrives first. So
two cells meet on the edge between them where there is one, and half way where there is none.

Each front remembers the brightest stain that it has crossed, and judges the pixels ahead by that.
Brightness is held in one byte, as a *level*: a logarithm, so that ratios are differences.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays.compiled import helper, kernel
from ..arrays.filters import Spacing
from .recipe import OUTLINE

LEVELS_PER_OCTAVE = 24
UNIT_LEVEL = 168  # of the typical stain, so that levels span 1/128 to 12 times that
STRENGTH_PER_LEVEL = 1 / 84  # the slider's ends ask for 3.4 times more, or less, stain
BUCKETS_PER_STEP = 2  # finer buckets order the front more exactly, and more of them are empty

_FULL = 250  # a strength of 1, as it is stored
_OPEN, _CLOSED = 254, 255  # in place of a strength: not reached yet, and never to be entered
_LENGTH_UNITS = 60000  # the longest path, as it is stored

_PIXEL = np.dtype(
    [
        ("time", "f4"),
        ("owner", "i4"),
        ("length", "u2"),
        ("slowness", "u1"),
        ("stain", "u1"),
        ("cover", "u1"),
        ("peak", "u1"),
        ("joins", "u1"),
    ],
    align=True,
)


class Terrain(NamedTuple):
    """What the front meets; all are uint8 (z, y, x)."""

    slowness: np.ndarray  # the time to cross a unit of length, from 1 up
    stain: np.ndarray  # a level
    cover: np.ndarray  # the level of the stain with its holes and gaps closed


class Outline(NamedTuple):
    """Where a cell ends at the default strength. All are floats: five levels, then two lengths."""

    least_cover: float  # a cell ends where the cover is lower than this
    fade: float  # or where the cover lies this far below the brightest stain crossed
    enough_cover: float  # unless the cover is still this high
    least_wall: float  # stain from this level up is a wall
    fall: float  # a cell also ends where the stain lies this far below a wall crossed
    shortest: float  # a cell reaches this far from its nucleus even without stain, in pixels
    longest: float  # and never further than this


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
    outline: Outline,
    valid: np.ndarray | None,
    spacing: Spacing,
    joins: np.ndarray,
) -> np.ndarray:
    """Each pixel's nucleus (int32, 0 for none); ``joins`` gets the strength from which it joins it.

    At every strength, each pixel of a cell is connected to its nucleus through faces.
    """
    # A closed rim around the frame saves all checks of bounds.
    rim = [int(size > 1) for size in nuclei.shape]
    pixels = np.zeros([size + 2 * r for size, r in zip(nuclei.shape, rim, strict=True)], _PIXEL)
    pixels["joins"] = _CLOSED
    inner = pixels[tuple(slice(r, r + size) for size, r in zip(nuclei.shape, rim, strict=True))]
    allowed = np.ones(nuclei.shape, bool) if valid is None else valid
    _fill(inner, nuclei, terrain, allowed, outline)
    del terrain, allowed
    axes = np.flatnonzero(rim)
    strides = (np.array(pixels.strides) // _PIXEL.itemsize)[axes]
    _march(pixels.reshape(-1), strides, np.array(spacing, np.float32)[axes], outline)
    owners = np.empty(nuclei.shape, np.int32)
    _read(inner, owners, joins)
    return owners


@kernel
def _fill(
    pixels: np.ndarray, nuclei: np.ndarray, terrain: Terrain, allowed: np.ndarray, outline: Outline
) -> None:
    depth, height, width = nuclei.shape
    slowness, stain, cover = terrain
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                pixel = pixels[z, y, x]
                if not allowed[z, y, x]:
                    continue
                if nuclei[z, y, x] > 0:
                    pixel.owner, pixel.joins = nuclei[z, y, x], 0
                else:
                    pixel.time, pixel.joins, pixel.slowness = np.inf, _OPEN, slowness[z, y, x]
                    pixel.stain, pixel.cover = stain[z, y, x], cover[z, y, x]


@kernel
def _read(pixels: np.ndarray, owners: np.ndarray, joins: np.ndarray) -> None:
    depth, height, width = owners.shape
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                pixel = pixels[z, y, x]
                owners[z, y, x] = pixel.owner
                joins[z, y, x] = min(pixel.joins, _FULL) / _FULL


@helper
def _upwind(pixels: np.ndarray, index: int, stride: int) -> tuple[np.uint64, np.float32]:
    """The neighbour along an axis that a front reached first, and when; infinite if neither."""
    before, after = np.uint64(index - stride), np.uint64(index + stride)
    early = pixels[before].time if pixels[before].joins < _OPEN else np.float32(np.inf)
    late = pixels[after].time if pixels[after].joins < _OPEN else np.float32(np.inf)
    return (before if early <= late else after), min(early, late)


@helper
def _settle(
    pixels: np.ndarray, index: int, strides: np.ndarray, steps: np.ndarray, outline: Outline
) -> bool:
    """Give a pixel to the front that reaches it first, or close it. True if the front goes on."""
    pixel = pixels[np.uint64(index)]
    slowness = np.float32(pixel.slowness)
    first, owner = np.float32(np.inf), np.int32(0)
    for axis in range(len(strides)):
        source, time = _upwind(pixels, index, strides[axis])
        if time + slowness * steps[axis] < first:
            first, owner = time + slowness * steps[axis], pixels[source].owner

    # The arrival time solves sum(((arrival - time) / step)^2) = slowness^2 over the owner's
    # neighbours. Times are counted back from `first`, which keeps float32 exact enough.
    a = b = c = peak = length = np.float32(0)
    inner_joins = _OPEN
    for axis in range(len(strides)):
        source, time = _upwind(pixels, index, strides[axis])
        behind = pixels[source]
        if time < first and behind.owner == owner:
            ahead, weight = first - time, np.float32(1) / (steps[axis] * steps[axis])
            a, b, c = a + weight, b + weight * ahead, c + weight * ahead * ahead
            peak += weight * ahead * np.float32(behind.peak)
            length += weight * ahead * np.float32(behind.length)
            inner_joins = min(inner_joins, behind.joins)
    root = math.sqrt(max(b * b - a * (c - slowness * slowness), np.float32(0)))
    peak = max(peak / b, np.float32(pixel.stain))
    length = (length + math.sqrt(c) * _LENGTH_UNITS / outline.longest) / b

    needed = max(outline.least_cover, min(peak - outline.fade, outline.enough_cover))
    before_wall = max(pixel.stain - (peak - outline.fall), outline.least_wall - peak)
    by_stain = OUTLINE + STRENGTH_PER_LEVEL * max(needed - pixel.cover, -before_wall)
    by_length = OUTLINE * length * outline.longest / (_LENGTH_UNITS * outline.shortest)
    joins = max(int(min(by_stain, by_length) * _FULL + 0.5), inner_joins)
    if joins > _FULL or length > _LENGTH_UNITS:
        pixel.joins = _CLOSED
        return False
    pixel.time, pixel.owner, pixel.joins = first - (b - root) / a, owner, joins
    pixel.peak, pixel.length = peak + 0.5, length
    return True


@kernel
def _march(pixels: np.ndarray, strides: np.ndarray, steps: np.ndarray, outline: Outline) -> None:
    """Settle the open pixels in the order of their times.

    Each bucket is a linked list of entries (pixel, next entry), and the buckets form a ring that
    is longer than the slowest step. Entry 0 ends a list, and spent entries are used again.
    """
    ring = 1024
    while len(steps) and ring < 258 * BUCKETS_PER_STEP * steps.max():
        ring *= 2
    heads = np.zeros(ring, np.int32)
    entries = np.empty((len(pixels) // 16 + 16, 2), np.uint32)
    used, spent, waiting, bucket, scanned = 1, 0, 0, 0, 0
    while True:
        if used + 6 > len(entries):
            entries = np.concatenate((entries, entries))
        while used + 6 <= len(entries):
            if scanned < len(pixels):  # all nuclei start before any front moves
                index = scanned
                scanned += 1
                if pixels[np.uint64(index)].joins != 0:
                    continue
            elif waiting == 0:
                return
            else:
                while heads[bucket & (ring - 1)] == 0:
                    bucket += 1
                entry = heads[bucket & (ring - 1)]
                index, heads[bucket & (ring - 1)] = np.int64(entries[entry, 0]), entries[entry, 1]
                entries[entry, 1], spent, waiting = spent, entry, waiting - 1
                if pixels[np.uint64(index)].joins != _OPEN:
                    continue
                if not _settle(pixels, index, strides, steps, outline):
                    continue
            now = pixels[np.uint64(index)].time
            for face in range(2 * len(strides)):
                beside = index + (strides[face >> 1] if face & 1 else -strides[face >> 1])
                pixel = pixels[np.uint64(beside)]
                time = now + np.float32(pixel.slowness) * steps[face >> 1]
                if pixel.joins == _OPEN and time < pixel.time:
                    pixel.time = time
                    if spent:
                        entry, spent = spent, np.int64(entries[spent, 1])
                    else:
                        entry, used = used, used + 1
                    slot = max(int(time * BUCKETS_PER_STEP), bucket + 1) & (ring - 1)
                    entries[entry, 0], entries[entry, 1], heads[slot] = beside, heads[slot], entry
                    waiting += 1
