"""Whole-slide DICOM: the frames of a file are tiles, and the files of a series are a pyramid.

One level may be spread over several files, by its area or by its focal planes.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..errors import FileError, reading, require
from ..geometry import Geometry, even_step, header_number
from ..image import Scene
from ..stored import Stored, Tiles, stored_scenes
from .codecs import decode
from .frames import Header, functional_groups, look_up, read_dataset

_NO_SPECIMEN = {"LABEL", "OVERVIEW", "THUMBNAIL"}  # a label may name a patient
_AXES = "czyxs"
_DEPTH = "ZOffsetInSlideCoordinateSystem"  # in micrometers
_PLACE = (_DEPTH, "RowPositionInTotalImagePixelMatrix", "ColumnPositionInTotalImagePixelMatrix")
_ITEM_HEADER = 8  # bytes before each compressed tile

Part = tuple[Header, Any]  # a file, and its dataset without the pixels


def slide_scenes(headers: list[Header]) -> list[Scene]:
    """The pyramids among the tiled files of one series: one, or one for each stain."""
    specimens = [h for h in headers if not _NO_SPECIMEN.intersection(h.image_type)] or headers
    pyramids: dict[tuple[str, ...], dict[int, list[Part]]] = defaultdict(lambda: defaultdict(list))
    for header in specimens:
        with reading(header.file, "DICOM"):
            data = read_dataset(header.file, stop_before_pixels=True)
            pyramids[_stains(data)][data.TotalPixelMatrixColumns].append((header, data))
    scenes = []
    for stains, pyramid in pyramids.items():
        parts = [pyramid[width] for width in sorted(pyramid, reverse=True)]
        finest = parts[0][0][0]
        with reading(finest.file, "DICOM"):
            levels, depths = zip(*map(_level, parts), strict=True)
        y, x = finest.frames[0].pixel_size or (None, None)
        step = finest.slice_step or even_step(depths[0]) / 1000
        geometry = Geometry.from_steps("mm", z=step, y=y, x=x)
        # Some scanners reduce only one of the focal planes.
        alike = [level for level in levels if level.shape[:2] == levels[0].shape[:2]]
        (scene,) = stored_scenes(alike, geometry, stains, finest.name)
        scenes.append(replace(scene, files=tuple(h.file for level in parts for h, _ in level)))
    return scenes


def _stains(data: Any) -> tuple[str, ...]:
    return tuple(str(path.OpticalPathIdentifier) for path in data.get("OpticalPathSequence", ()))


def _level(parts: list[Part]) -> tuple[Stored, list[float]]:
    """The files of one size as one array, and the depth of each of its focal planes."""
    _check_whole(parts)
    header, data = parts[0]
    places = [_tile_places(data) for _, data in parts]
    joined = np.concatenate(places)
    depths, planes = np.unique(joined[:, 1:3], axis=0, return_inverse=True)
    starts = np.column_stack([joined[:, 0], planes.ravel(), joined[:, 3:]]).astype(int)
    size = (data.TotalPixelMatrixRows, data.TotalPixelMatrixColumns, data.SamplesPerPixel)
    shape = (*(starts[:, :2].max(axis=0) + 1).tolist(), *size)
    dtype = np.dtype(f"{'ui'[data.PixelRepresentation]}{max(1, data.BitsAllocated // 8)}")
    counts = {header.file: len(own) for (header, _), own in zip(parts, places, strict=True)}
    tile = (1, 1, data.Rows, data.Columns, data.SamplesPerPixel)
    opener = partial(_opened, counts, starts, tile, dtype)
    stored = Stored(header.file, "DICOM", opener, shape, dtype, _AXES, {"y": tile[2], "x": tile[3]})
    return stored, depths[:, 0].tolist()


def _check_whole(parts: list[Part]) -> None:
    """Refuse a level that is cut into several files, a "concatenation", unless all are there."""
    pieces = defaultdict(list)
    for header, data in parts:
        pieces[data.get("ConcatenationUID") or header.file].append((header, data))
    for own in pieces.values():
        header, data = own[0]
        numbers = {int(data.get("InConcatenationNumber") or 1) for _, data in own}
        total = int(data.get("InConcatenationTotalNumber") or max(numbers))
        if len(numbers) < total:
            raise FileError(
                f"{header.file} is one of {total} files that hold a slide together, and only "
                f"{len(numbers)} are at hand. Put them all in one folder, and open the folder."
            )
        count = sum(_count(data) for _, data in own)
        if not _own_places(data) and count != np.prod(_grid(data)):
            raise FileError(
                f"{header.file} has {count:,} of the {np.prod(_grid(data)):,} tiles of a slide, "
                "and does not say where they lie. Open the folder with all of its files."
            )


def _count(data: Any) -> int:
    return int(data.get("NumberOfFrames") or 1)


def _own_places(data: Any) -> bool:
    """Whether each tile states its place. If not, they fill the grid in order."""
    described = len(data.get("PerFrameFunctionalGroupsSequence") or ())
    return data.get("DimensionOrganizationType") != "TILED_FULL" and described == _count(data)


def _grid(data: Any) -> tuple[int, ...]:
    return (
        int(data.get("NumberOfOpticalPaths") or 1),
        int(data.get("TotalPixelMatrixFocalPlanes") or 1),
        -(-data.TotalPixelMatrixRows // data.Rows),
        -(-data.TotalPixelMatrixColumns // data.Columns),
    )


def _tile_places(data: Any) -> np.ndarray:
    """For each tile: its optical path, a depth, the planes above that depth, y, x, and 0."""
    zeros = np.zeros(_count(data))
    if _own_places(data):
        own = functional_groups(data, "PerFrameFunctionalGroupsSequence")
        stains, listed = [str(look_up(s, "OpticalPathIdentifier")) for s in own], _stains(data)
        z, y, x = ([header_number(look_up(sources, key)) for sources in own] for key in _PLACE)
        c = [listed.index(stain) if stain in listed else 0 for stain in stains]
        return np.column_stack([c, z, zeros, np.subtract(y, 1), np.subtract(x, 1), zeros])
    first = int(data.get("ConcatenationFrameOffsetNumber") or 0)
    path_index, plane, row, column = np.unravel_index(first + np.arange(len(zeros)), _grid(data))
    shared = functional_groups(data, "SharedFunctionalGroupsSequence")[:1]
    sources = [*data.get("TotalPixelMatrixOriginSequence", ()), *(shared[0] if shared else ())]
    depth = zeros + header_number(look_up(sources, _DEPTH))
    return np.column_stack(
        [path_index, depth, plane, row * data.Rows, column * data.Columns, zeros]
    )


@contextmanager
def _opened(
    counts: dict[Path, int], starts: np.ndarray, tile: tuple[int, ...], dtype: np.dtype
) -> Iterator[Tiles]:
    files, firsts = list(counts), np.cumsum([0, *counts.values()])
    with ExitStack() as streams:

        @cache
        def reader(part: int) -> Callable[[int], np.ndarray]:
            return _tile_reader(streams.enter_context(files[part].open("rb")))

        def read(index: int) -> np.ndarray:
            part = int(np.searchsorted(firsts, index, side="right")) - 1
            return reader(part)(int(index - firsts[part]))

        is_colour = tile[-1] == 3  # where bright field has no tile, it shows glass
        yield Tiles(read, starts, tile, dtype, np.iinfo(dtype).max if is_colour else 0)


def _tile_reader(stream: BinaryIO) -> Callable[[int], np.ndarray]:
    data = read_dataset(stream, stop_before_pixels=True)
    syntax = data.file_meta.TransferSyntaxUID
    # The pixels follow their element's tag and length.
    start = stream.seek(8 if syntax.is_implicit_VR else 12, 1)
    offsets = _tile_offsets(stream, data) if syntax.is_encapsulated else {}

    def read(index: int) -> np.ndarray:
        stream.seek(start)
        return decode(data, stream, index, **offsets)

    return read


def _tile_offsets(stream: BinaryIO, data: Any) -> dict[str, Any]:
    """Where the tiles lie, if the file has no table of that; pydicom would search for each anew."""
    encaps = require("pydicom").encaps
    if "ExtendedOffsetTable" in data or encaps.parse_basic_offsets(stream):
        return {}
    first = stream.tell()
    count, places = encaps.parse_fragments(stream)
    if count != _count(data):  # tiles in several pieces are told apart by their content
        return {}
    stream.seek(places[-1] + 4)
    last = int.from_bytes(stream.read(4), "little")
    lengths = [*(np.diff(places) - _ITEM_HEADER).tolist(), last]
    return {"extended_offsets": ([place - first for place in places], lengths)}
