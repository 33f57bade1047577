"""Blocks, and the groups of up to 2 x 2 x 2 in which they are joined, level by level."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..core.arrays.axes import Box, Layout
from ..core.arrays.checks import require_integer
from ..core.pipeline.memory import estimate_bytes

_BLOCK_BYTES = 700e6
_BLOCK_VOXELS = 1 << 24


@dataclass(frozen=True)
class Group:
    """A block if ``level`` is 0, and otherwise up to ``2 ** level`` blocks along each axis."""

    frame: int
    level: int
    index: tuple[int, ...]

    @property
    def name(self) -> str:
        return "-".join(map(str, (self.frame, self.level, *self.index)))


@dataclass(frozen=True)
class BlockGrid:
    """A (z, y, x) ``volume`` in blocks of one shape; the last along each axis may be shorter."""

    volume: tuple[int, ...]
    block: tuple[int, ...]

    def counts(self, level: int = 0) -> tuple[int, ...]:
        pairs = zip(self.volume, self.block, strict=True)
        return tuple(-(-length // (side << level)) for length, side in pairs)

    @property
    def top(self) -> int:
        """The level at which one group holds the whole frame."""
        return (max(self.counts()) - 1).bit_length()

    def groups(self, frames: int, level: int) -> list[Group]:
        indices = list(np.ndindex(self.counts(level)))
        return [Group(frame, level, index) for frame in range(frames) for index in indices]

    def children(self, group: Group) -> list[Group]:
        level = group.level - 1
        return [Group(group.frame, level, index) for index in product(*self.span(group, level))]

    def span(self, group: Group, level: int = 0) -> list[range]:
        """The indices, along each axis, of the groups of a lower level that lie in ``group``."""
        step, pairs = 1 << group.level - level, zip(group.index, self.counts(level), strict=True)
        return [range(i * step, min((i + 1) * step, count)) for i, count in pairs]

    def share(self, group: Group) -> float:
        """The group's fraction of the frame."""
        sides = [side << group.level for side in self.block]
        parts = zip(group.index, sides, self.volume, strict=True)
        return math.prod(min(side, length - i * side) / length for i, side, length in parts)

    def box(self, block: Group) -> Box:
        parts = zip(block.index, self.block, self.volume, strict=True)
        z, y, x = (slice(i * side, min((i + 1) * side, length)) for i, side, length in parts)
        return z, y, x


def usual_voxels(layout: Layout, preset: str) -> int:
    """The size of a default block. It does not depend on the machine, so runs resume anywhere."""
    return int(min(_BLOCK_VOXELS, _BLOCK_BYTES / bytes_per_voxel(layout, preset)))


def bytes_per_voxel(layout: Layout, preset: str) -> float:
    return estimate_bytes(layout._replace(time_axis=None), preset) / math.prod(layout.volume)


def compact_shape(layout: Layout, voxels: int) -> tuple[int, ...]:
    """Powers of two for a box of at most ``voxels`` that is physically about a cube or square."""
    shape = [1, 1, 1]
    while (short := [axis for axis in (2, 1, 0) if shape[axis] < layout.volume[axis]]) and (
        2 * math.prod(map(min, shape, layout.volume)) <= voxels
    ):
        shape[min(short, key=lambda axis: shape[axis] * layout.relative_spacing[axis])] *= 2
    return tuple(map(min, shape, layout.volume))


def make_grid(layout: Layout, preset: str, chunks: Any) -> BlockGrid:
    """``chunks`` is one length, one per spatial axis, or None for the default."""
    if chunks is None:
        return BlockGrid(layout.volume, compact_shape(layout, usual_voxels(layout, preset)))
    lengths = [layout.image_shape[axis] for axis in layout.space_axes]
    sides = list(chunks) if np.ndim(chunks) else [chunks]
    sides *= len(lengths) if len(sides) == 1 else 1
    if len(sides) != len(lengths):
        raise ValueError(
            f"chunks has {len(sides)} values, but the image has {len(lengths)} spatial axes: "
            "give one for each, or one for all."
        )
    for side in sides:
        require_integer("Each length in chunks", side, 1)
    long = (min(int(side), n) for side, n in zip(sides, lengths, strict=True) if n > 1)
    return BlockGrid(layout.volume, tuple(next(long) if n > 1 else 1 for n in layout.volume))
