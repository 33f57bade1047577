"""Reading TIFF: plain, ImageJ, OME and BigTIFF, whole or block by block."""

import logging
import math
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .errors import FileError, check_fits, damaged, fits_in_memory, reading, require
from .image import LABELS_MARK, ImageFile, Request, arrange, pick_series
from .tiff_metadata import claimed_planes, read_calibration

_BLOCK_SIDE = 1024
_MOST_PLANES = 10**7  # tifffile keeps an object for each
# tifffile logs these and goes on with fewer or blank planes, or without the calibration.
_DAMAGE = re.compile(
    r"invalid page offset|invalid offset to first|corrupted|missing|index out of range"
    r"|TiffTag (270|282|283) .*invalid value offset"
)


def read_tiff(request: Request) -> ImageFile:
    """Read a TIFF file; as dask arrays on request, or if it is a pyramid or too large to load."""
    path = request.path
    with reading(path, "TIFF"), _refusing_damage(path), _open(path) as tiff:
        series = pick_series(request, tiff.series)
        _check_complete(path, series)
        # Four times the size leaves room for the viewer, and for the labels.
        large = not fits_in_memory((4, *series.shape), series.dtype)
        if request.lazy or large or series.is_pyramidal:
            levels = [_lazy(path, request.series, i, s) for i, s in enumerate(series.levels)]
        else:
            levels = [series.asarray()]
        axes = series.axes.lower()
        if not request.as_labels and (palette := _colour_palette(series)) is not None:
            levels = [np.stack([_look_up(c, data) for c in palette], axis=-1) for data in levels]
            axes += "s"
        geometry, names = read_calibration(tiff, request.series)
        image = arrange(request, levels, axes, geometry, names)
        if "z" in image.geometry.axes and geometry.unit and geometry.spacing[1] == 1:
            _warn_if_depth_is_missing(path, tiff)
        return replace(
            image, is_labels=series.keyframe.software == LABELS_MARK, n_series=len(tiff.series)
        )


class TiffPixels:
    """One level of a TIFF file as an array that decodes only the tiles asked for.

    It pickles as a path, so that dask workers open the file themselves.
    """

    def __init__(self, path: Path, series: int, level: int, like: Any) -> None:
        self.path, self.series, self.level = path.absolute(), series, level
        self.shape, self.dtype, self.ndim = like.shape, like.dtype, like.ndim

    def __getitem__(self, index: Any) -> np.ndarray:
        with reading(self.path, "TIFF"):
            return np.array(self._array[index], self.dtype)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_array"}

    @cached_property
    def _array(self) -> Any:
        with _open(self.path) as tiff:
            series = tiff.series[self.series]
            if (offset := _plain_offset(series.levels[self.level])) is not None:
                stored = self.dtype.newbyteorder(tiff.byteorder)
                return np.memmap(self.path, stored, "r", offset, self.shape)
            return require("zarr").open(series.aszarr(level=self.level), mode="r")


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    with tifffile.TiffFile(path) as tiff:
        if (n_planes := claimed_planes(tiff)) > _MOST_PLANES:
            raise damaged(path, f"its header claims {n_planes:,} planes")
        shapes = [(series.shape, series.dtype) for series in tiff.series]
        if not (tiff.is_shaped and len(tiff.pages) == len(shapes) > 1 == len(set(shapes))):
            yield tiff
            return
    # A stack that was written plane by plane, each as a series of its own.
    with tifffile.TiffFile(path, is_shaped=False) as tiff:
        yield tiff


def _plain_offset(series: Any) -> int | None:
    """Where the pixels start, if they lie in this file in one uncompressed run."""
    return None if series.is_multifile else series.dataoffset


def _lazy(path: Path, index: int, level: int, series: Any) -> Any:
    import dask.array as da

    page = series.keyframe
    segment = {"Y": 1, "X": 1}
    if _plain_offset(series) is None:
        require("zarr")
        check_fits(path, page.chunks, series.dtype)
        segment = {
            "Y": page.tilelength or page.rowsperstrip,
            "X": page.tilewidth or page.imagewidth,
        }
    sides = {axis: side * max(1, _BLOCK_SIDE // side) for axis, side in segment.items()}
    stat = path.stat()
    return da.from_array(
        TiffPixels(path, index, level, series),
        chunks=tuple(sides.get(axis, -1 if axis == "S" else 1) for axis in series.axes),
        name=f"tiff-{da.core.tokenize(path.absolute(), stat.st_mtime_ns, index, level)}",
        meta=np.empty((0,) * series.ndim, series.dtype),
        fancy=False,
    )


def _check_complete(path: Path, series: Any) -> None:
    key = series.keyframe
    claim = f"its header claims {' x '.join(map(str, series.shape))} {series.dtype}"
    if len(key.dataoffsets) < math.prod(key.chunked):
        raise damaged(path, f"{claim}, but it has too few strips or tiles for that")
    if (offset := _plain_offset(series)) is not None:
        if offset + series.nbytes > path.stat().st_size:
            raise damaged(path, f"{claim}, but the file has {path.stat().st_size:,} bytes")
        return
    for page in series:
        if page is None:
            raise damaged(path, f"{claim}, but planes or companion files are missing")
        end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)))
        if end > page.parent.filehandle.size:
            raise damaged(path, f"{claim}, but the file ends before its pixels do")


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    found: list[str] = []
    thread = threading.get_ident()

    def watch(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if record.thread != thread or not _DAMAGE.search(message):
            return True
        found.append(message.rpartition("> ")[2].removesuffix("')"))
        return False

    tifffile.logger().addFilter(watch)
    try:
        yield
    except FileError:
        if not found:
            raise
    finally:
        tifffile.logger().removeFilter(watch)
    if found:
        raise damaged(path, found[0])


def _colour_palette(series: Any) -> np.ndarray | None:
    """The palette if it holds the picture's colours; None if it only tints measured values."""
    page = series.keyframe
    if page.photometric != tifffile.PHOTOMETRIC.PALETTE or series.kind in ("imagej", "ome"):
        return None
    steps = np.diff(page.colormap.astype(np.int32))
    if (steps >= 0).all() or (steps <= 0).all():
        return None
    return (page.colormap >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)


def _look_up(table: np.ndarray, indices: Any) -> Any:
    if isinstance(indices, np.ndarray):
        return table.take(indices)
    return indices.map_blocks(table.take, dtype=table.dtype)


def _warn_if_depth_is_missing(path: Path, tiff: Any) -> None:
    # ImageJ leaves out a spacing of 1, so only the other kinds can be told to lack it.
    if not tiff.is_imagej and "PhysicalSizeZ" not in (tiff.ome_metadata or ""):
        warnings.warn(f"{path} has a pixel size but no slice spacing; 1 is used.", stacklevel=2)
