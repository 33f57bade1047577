"""The pixels of a TIFF series, by the cheapest way that its storage allows."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..errors import require
from ..stored import Box, Planes, Stored

_LARGE_PLANE = 2048 * 2048  # larger planes are read by their tiles or strips, through zarr


@dataclass(frozen=True)
class Address:
    """Where tifffile finds a series."""

    path: Path
    index: int
    flags: dict[str, Any] = field(default_factory=dict)  # for TiffFile

    @contextmanager
    def opened(self) -> Iterator[tuple[Any, Any]]:
        """The open file and the series."""
        with tifffile.TiffFile(self.path, **self.flags) as tiff:
            yield tiff, tiff.series[self.index]


def stored_level(path: Path, address: Address, series: Any, level: int, axes: str) -> Stored:
    """One level of a series, which is named `path` in messages."""
    stored = series.levels[level]
    page, tile = stored.keyframe, {}
    if plain_offset(stored) is not None:
        tile = {"y": 1, "x": 1}
    elif _by_tiles(stored):
        tile = {"y": page.tilelength or page.rowsperstrip, "x": page.tilewidth or page.imagewidth}
    if page.ndim > 2 and page.axes.index("S" if "S" in page.axes else "Y") == 2:
        tile[axes[-1]] = stored.shape[-1]
    opener = partial(_opened, address, level)
    return Stored(path, "TIFF", opener, stored.shape, stored.dtype, axes, tile)


def plain_offset(series: Any) -> int | None:
    """Where the pixels start, if they lie in one file in one uncompressed run."""
    if series.is_multifile or series.kind == "mmstack":
        return None
    return series.dataoffset


def _by_tiles(series: Any) -> bool:
    page = series.keyframe
    return page.imagelength * page.imagewidth > _LARGE_PLANE and len(page.dataoffsets) > 1


@contextmanager
def _opened(address: Address, level: int) -> Iterator[Any]:
    with address.opened() as (tiff, series):
        stored = series.levels[level]
        if (offset := plain_offset(stored)) is not None:
            holder = stored.keyframe.parent
            dtype = stored.dtype.newbyteorder(holder.byteorder)
            yield np.memmap(holder.filehandle.path, dtype, "r", offset, stored.shape)
        else:
            tiff.filehandle.set_lock(True)
            yield _Compressed(series, level)


class _Compressed:
    """Whole planes come from their pages, and parts of large planes from their tiles."""

    def __init__(self, series: Any, level: int) -> None:
        self._series, self._level, self._stored = series, level, series.levels[level]
        shape, page = self._stored.shape, self._stored.keyframe
        self._n_axes = next(n for n in range(2, 8) if math.prod(shape[-n:]) >= page.size)
        self._planes = Planes(self._read_page, shape, self._stored.dtype, self._n_axes)
        self._tiles: Any = None

    def __getitem__(self, box: Box) -> np.ndarray:
        n_pixels = math.prod(part.stop - part.start for part in box[-self._n_axes :])
        if n_pixels == self._stored.keyframe.size or not _by_tiles(self._stored):
            return self._planes[box]
        if self._tiles is None:
            zarr = require("zarr")
            self._tiles = zarr.open(self._series.aszarr(level=self._level), mode="r")
        return self._tiles[box]

    def _read_page(self, index: tuple[int, ...]) -> np.ndarray:
        leading = self._stored.shape[: len(index)]
        page = self._stored[int(np.ravel_multi_index(index, leading)) if index else 0]
        handle = page.parent.filehandle
        if not handle.closed:
            return page.asarray()
        handle.open()  # tifffile closes the other files of a set
        try:
            return page.asarray()
        finally:
            handle.close()
