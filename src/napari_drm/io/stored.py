"""The adapter between a library's open file and our arrays: whole, or block by block."""

import math
import threading
import uuid
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, Self

import numpy as np

from .errors import FileError, check_fits, fits_in_memory, reading
from .geometry import Geometry
from .image import ImageFile, Request, Scene, arrange

Box = tuple[slice, ...]

POSITION = "p"  # the letter of an axis that runs through separate images, such as stage positions
_ROOM = 4  # times its size must be free to load an image, which leaves room for viewer and labels
_MOST_BLOCKS = 20_000_000  # dask's bookkeeping alone takes gigabytes beyond this


@dataclass(frozen=True)
class Stored:
    """An array in a file. It pickles, so that dask workers open the file themselves.

    Attributes
    ----------
    path, kind
        For messages.
    opener : callable
        Gives a context manager, whose value returns pixels for a slice along every axis.
    shape, dtype, axes
        The axes as `arrange` takes them, and `POSITION`.
    tile : mapping
        The length along each axis of what the file decodes at once. By default that is a plane.
    block_side : int
        Smaller tiles are joined up to this side. That means fewer tasks, and more read in vain.
    fixed : mapping
        The index taken along some axes, by their number.
    """

    path: Path
    kind: str
    opener: Callable[[], AbstractContextManager[Any]]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    axes: str
    tile: Mapping[str, int] = field(default_factory=dict)
    block_side: int = 1024
    fixed: Mapping[int, int] = field(default_factory=dict)

    @property
    def image_shape(self) -> tuple[int, ...]:
        """The shape with a length of 1 along the fixed axes."""
        return tuple(1 if i in self.fixed else int(n) for i, n in enumerate(self.shape))

    @property
    def is_large(self) -> bool:
        """Whether loading it would leave too little memory."""
        return not fits_in_memory((_ROOM, *self.image_shape), self.dtype)

    def positions(self) -> Iterator[Self]:
        """The array of each separate image."""
        along = [i for i, axis in enumerate(self.axes) if axis == POSITION]
        for index in product(*(range(self.shape[i]) for i in along)):
            yield replace(self, fixed=dict(zip(along, index, strict=True)))

    def load(self, lazy: bool = False) -> Any:
        """The pixels: as a dask array on request, or if they are too many to load."""
        if lazy or self.is_large:
            return self._lazy()
        with reading(self.path, self.kind), self.opener() as source:
            return self.read(source, tuple(slice(0, n) for n in self.image_shape))

    def read(self, source: Any, box: Box) -> np.ndarray:
        """A box of the image from the open file, as an array that outlives the file."""
        stored = tuple(
            slice(self.fixed[i], self.fixed[i] + 1) if i in self.fixed else part
            for i, part in enumerate(box)
        )
        pixels = source[stored]
        borrowed = isinstance(source, np.ndarray) or not pixels.flags.writeable
        return np.array(pixels, self.dtype.newbyteorder("="), copy=borrowed or None)

    def _lazy(self) -> Any:
        import dask.array as da

        shape = self.image_shape
        chunks = [self._block_length(axis, n) for axis, n in zip(self.axes, shape, strict=True)]
        check_fits(self.path, chunks, self.dtype)
        if math.prod(-(-n // side) for n, side in zip(shape, chunks, strict=True)) > _MOST_BLOCKS:
            raise FileError(
                f"{self.path} claims {' x '.join(map(str, shape))} pixels, which is too large "
                "even to read in blocks. Its header may be corrupt."
            )
        blocks = _Blocks(self)
        return da.from_array(
            blocks,
            chunks=tuple(chunks),
            # A new name each time, or napari's cache would show the pixels from before a change.
            name=f"read-{uuid.uuid4().hex}",
            getitem=_Blocks.__getitem__,
            meta=np.empty((0,) * len(shape), blocks.dtype),
        )

    def _block_length(self, axis: str, length: int) -> int:
        side = self.tile.get(axis, length if axis in "yxs" else 1)
        if axis in "yx":
            depth = math.prod(n for a, n in self.tile.items() if a not in "yxs")
            side *= max(1, int(self.block_side / depth**0.5) // side)
        return min(side, length)


class _Blocks:
    """What dask reads from. It opens the file at the first block, and closes it when dropped."""

    def __init__(self, stored: Stored) -> None:
        self.stored, self.shape, self.ndim = stored, stored.image_shape, len(stored.shape)
        self.dtype = stored.dtype.newbyteorder("=")
        self._lock = threading.Lock()
        self._source: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Blocks, (self.stored,)

    def __getitem__(self, box: Box) -> np.ndarray:
        with reading(self.stored.path, self.stored.kind):
            with self._lock:
                if self._source is None:
                    stack = ExitStack()
                    self._source = stack.enter_context(self.stored.opener())
                    weakref.finalize(self, stack.close)
            return self.stored.read(self._source, box)


class Planes:
    """The source for a library that reads one plane, the last `n_axes` axes, at a time."""

    def __init__(
        self, read: Callable[[tuple[int, ...]], Any], shape: Sequence[int], dtype: Any, n_axes: int
    ) -> None:
        self._read, self._dtype, self._plane = read, dtype, tuple(shape[-n_axes:])
        self._lock = threading.Lock()

    def __getitem__(self, box: Box) -> np.ndarray:
        leading, within = box[: -len(self._plane)], box[-len(self._plane) :]
        pixels = np.empty([part.stop - part.start for part in box], self._dtype)
        with self._lock:
            for offset in np.ndindex(pixels.shape[: len(leading)]):
                index = tuple(part.start + i for part, i in zip(leading, offset, strict=True))
                pixels[offset] = self._read(index).reshape(self._plane)[within]
        return pixels


class Tiles:
    """The source for a file of numbered tiles. Later tiles cover earlier ones; gaps are `fill`."""

    def __init__(
        self, read: Callable[[int], Any], starts: Any, shapes: Any, dtype: Any, fill: int = 0
    ) -> None:
        self._read, self._dtype, self._fill = read, dtype, fill
        self._starts = np.array(starts)
        self._stops = self._starts + shapes
        self._lock = threading.Lock()

    def __getitem__(self, box: Box) -> np.ndarray:
        start, stop = np.array([(part.start, part.stop) for part in box]).T
        pixels = np.full(stop - start, self._fill, self._dtype)
        for i in np.flatnonzero(((self._starts < stop) & (self._stops > start)).all(axis=1)):
            corner = self._starts[i]
            with self._lock:
                tile = self._read(int(i)).reshape(self._stops[i] - corner)
            low, high = np.maximum(corner, start), np.minimum(self._stops[i], stop)
            part = tile[tuple(map(slice, low - corner, high - corner))]
            pixels[tuple(map(slice, low - start, high - start))] = part
        return pixels


def stored_scenes(
    levels: Sequence[Stored],
    geometry: Geometry,
    channel_names: Sequence[object] = (),
    name: str = "",
    position_names: Sequence[str | None] = (),
) -> list[Scene]:
    """A scene for each position of an array, or of a pyramid of them, finest first."""
    positions = list(zip(*(level.positions() for level in levels), strict=True))
    if len(position_names) != len(positions):
        position_names = [None] * len(positions)
    scenes = []
    for i, (pyramid, label) in enumerate(zip(positions, position_names, strict=True)):
        title = name if len(positions) == 1 else f"{name} {label or f'position {i}'}".strip()
        scenes.append(Scene(title, partial(_read, pyramid, geometry, channel_names)))
    return scenes


def _read(
    levels: Sequence[Stored], geometry: Geometry, names: Sequence[object], request: Request
) -> ImageFile:
    arrays = [level.load(request.lazy or len(levels) > 1) for level in levels]
    return arrange(request, arrays, levels[0].axes, geometry, names)


def axis_letters(dims: Sequence[str], known: Mapping[str, str]) -> str:
    """Our letters for a library's axis names. An axis that is not `known` separates images."""
    letters = [known.get(dim, POSITION) for dim in dims]
    # Of two axes that could be the channels, such as detectors and wavelengths, the inner is.
    return "".join(POSITION if a in letters[i + 1 :] else a for i, a in enumerate(letters))
