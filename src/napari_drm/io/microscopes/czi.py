"""Zeiss CZI through czifile: a scene's tiles are put together, and a slide keeps its pyramid.

czifile was rewritten in 2026 for Python 3.12 and later. Both generations are supported.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import imagecodecs
import numpy as np

from ..errors import FileError, damaged, reading, require
from ..geometry import Geometry
from ..image import Scene
from ..stored import Stored, Tiles, stored_scenes

_AXES = "TCZYX"
_SEPARATE = {"S": "scene", "B": "block", "V": "view", "I": "light", "R": "rotation", "H": "phase"}
_SLIDE_SIDE = 4096  # a smaller image is loaded whole, without its pyramid
_LZW, _ZSTD, _ZSTD_WITH_HEADER = 2, 5, 6


@dataclass(frozen=True)
class _Block:
    number: int  # in the file's directory
    image: tuple[int, ...]  # its index along each of _SEPARATE
    start: tuple[int, ...]  # along _AXES, in pixels of the finest level
    shape: tuple[int, ...]  # as stored, with the samples of colour last
    reduction: float  # inexact for a small tile, whose sides are whole numbers
    mosaic: int
    dtype: np.dtype


def czi_scenes(path: Path) -> list[Scene]:
    """One image for each scene, view, illumination, rotation and phase."""
    with reading(path, "CZI"), require("czifile").CziFile(path) as czi:
        if max(czi.header.metadata_position, czi.header.directory_position) >= path.stat().st_size:
            raise damaged(path, "it ends before its directory")
        notes = ElementTree.fromstring(czi.metadata() or "<none/>")
        images = defaultdict(list)
        for number, entry in enumerate(czi.subblock_directory):
            if entry.file_part:
                raise FileError(f"{path} is spread over several files. Save it as one in ZEN.")
            block = _describe(number, entry)
            images[block.image].append(block)
    described = notes.find("Metadata/Information/Image/Dimensions")
    described = ElementTree.Element("none") if described is None else described
    channels = _channel_names(described, notes)
    titles = {s.get("Index"): s.get("Name") for s in described.iterfind("S/Scenes/Scene")}
    steps = {
        axis: notes.findtext(f"Metadata/Scaling/Items/Distance[@Id='{axis.upper()}']/Value")
        for axis in "zyx"
    }
    seconds = described.findtext("T/Positions/Interval/Increment")
    geometry = Geometry.from_steps("m", seconds, **steps)
    varies = [len(set(indices)) > 1 for indices in zip(*images, strict=True)]
    scenes = []
    for index, blocks in sorted(images.items()):
        parts = [f"{word} {i}" for word, i in zip(_SEPARATE.values(), index, strict=True)]
        parts[0] = titles.get(str(index[0])) or parts[0]
        name = " ".join(part for part, shown in zip(parts, varies, strict=True) if shown)
        held = [c for b in blocks for c in range(b.start[1], b.start[1] + b.shape[1])]
        names = [channels.get(c) for c in range(min(held), max(held) + 1)]
        scenes += stored_scenes(_levels(path, blocks), geometry, names, name)
    return scenes


def _channel_names(described: Any, notes: Any) -> dict[int, str]:
    """By index. The lists may name more channels than the file holds, and either may be silent."""
    names: dict[int, str] = {}
    lists = (
        described.findall("Channels/Channel"),
        notes.findall("Metadata/DisplaySetting/*/Channel"),
    )
    for channels in lists:
        for index, channel in enumerate(channels):
            texts = channel.get("Name"), channel.findtext("Fluor"), channel.findtext("DyeName")
            if name := next(filter(None, texts), None):
                names.setdefault(index, name)
    return names


def _describe(number: int, entry: Any) -> _Block:
    is_new = hasattr(entry, "dims")
    dims = (entry.dims if is_new else entry.axes)[:-1]  # the last are the samples
    start, size, stored = (
        dict(zip(dims, values, strict=False))
        for values in (entry.start, entry.shape, entry.stored_shape)
    )
    if is_new:
        start["S"] = max(0, entry.scene_index)
    return _Block(
        number,
        tuple(start.get(axis, 0) for axis in _SEPARATE),
        tuple(start.get(axis, 0) for axis in _AXES),
        (*(stored.get(axis, 1) for axis in _AXES), entry.shape[-1]),
        max(size[axis] for axis in "YX") / max(stored[axis] for axis in "YX"),
        entry.mosaic_index or 0,
        np.dtype(entry.dtype).base,
    )


def _by_reduction(blocks: list[_Block]) -> dict[int, list[_Block]]:
    """The tiles of each level. The largest tiles tell the levels, and small ones join them."""
    levels: dict[int, list[_Block]] = {}
    for block in sorted(blocks, key=lambda block: -max(block.shape[3:5])):
        side, level = max(block.shape[3:5]), round(block.reduction)
        if block.reduction != 1:
            # A tile belongs to a level if its side there would be within a pixel of its own.
            misfit = {
                known: abs(side * block.reduction / known - side) for known in levels if known > 1
            }
            level = min(
                (k for k in misfit if misfit[k] <= 1), key=misfit.__getitem__, default=level
            )
        levels.setdefault(level, []).append(block)
    return {level: sorted(own, key=lambda block: block.number) for level, own in levels.items()}


def _levels(path: Path, blocks: list[_Block]) -> list[Stored]:
    by_reduction = _by_reduction(blocks)
    finest = by_reduction.get(1)
    if not finest or len({block.shape[-1] for block in finest}) > 1:
        raise FileError(
            f"{path} holds raw, resampled planes, or mixes grey and colour channels. "
            "Process or split it in ZEN, or export it as OME-TIFF."
        )
    starts = np.array([(*block.start, 0) for block in finest])
    corner = starts.min(axis=0)
    shape = (starts + [block.shape for block in finest]).max(axis=0) - corner
    dtype = np.result_type(*{block.dtype for block in finest})
    reductions = set(by_reduction) if max(shape[3:5]) > _SLIDE_SIDE else {1}
    levels = []
    for reduction in sorted(reductions - {0}):
        steps = np.array([1, 1, 1, reduction, reduction, 1])
        own = sorted(by_reduction[reduction], key=lambda block: block.mosaic)
        places = (np.array([(*block.start, 0) for block in own]) - corner) // steps
        opener = partial(_opened, path.absolute(), own, places, dtype)
        tile = dict(zip("yx", own[0].shape[3:5], strict=True))
        reduced = tuple((-(-shape // steps)).tolist())
        levels.append(Stored(path, "CZI", opener, reduced, dtype, "tczyxs", tile))
    return levels


@contextmanager
def _opened(path: Path, blocks: list[_Block], places: Any, dtype: np.dtype) -> Iterator[Tiles]:
    with require("czifile").CziFile(path) as czi:

        def read(i: int) -> np.ndarray:
            entry = czi.subblock_directory[blocks[i].number]
            if hasattr(entry, "dims"):
                dims, pixels = entry.dims, entry.read_segment_data(czi).data()
            else:
                dims, pixels = entry.axes, _decode_with_old_czifile(entry)
            order = [dims.index(axis) for axis in _AXES if axis in dims]
            return np.moveaxis(pixels, order, range(len(order)))

        yield Tiles(read, places, [block.shape for block in blocks], dtype)


def _decode_with_old_czifile(entry: Any) -> np.ndarray:
    """It knows no Zstandard, which ZEN now uses by default, and its LZW fails with NumPy 2."""
    segment, dtype = entry.data_segment(), np.dtype(entry.dtype).base
    if entry.compression not in (_LZW, _ZSTD, _ZSTD_WITH_HEADER):
        return segment.data(resize=False)
    packed, is_split = segment.data(raw=True), False
    if entry.compression == _ZSTD_WITH_HEADER:  # its length, then a flag if it is 3 bytes long
        packed, is_split = packed[packed[0] :], packed[0] == 3 and packed[2] & 1
    decode = imagecodecs.lzw_decode if entry.compression == _LZW else imagecodecs.zstd_decode
    values = np.frombuffer(decode(packed), np.uint8)
    if is_split and dtype.itemsize == 2:  # all the low bytes, then all the high ones
        values = values.reshape(2, -1).T.ravel()
    pixels = values.view(dtype).reshape(entry.stored_shape)
    return pixels[..., [2, 1, 0, 3][: pixels.shape[-1]]] if pixels.shape[-1] > 2 else pixels
