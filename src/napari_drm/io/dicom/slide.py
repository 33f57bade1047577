"""Whole-slide DICOM: the frames of a file are tiles, and the files of a series are a pyramid."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import FileError, reading
from ..geometry import Geometry, header_number
from ..image import Scene
from ..stored import Stored, Tiles, stored_scenes
from .codecs import decode
from .frames import Header, functional_groups, look_up, read_dataset

_NO_SPECIMEN = {"LABEL", "OVERVIEW", "THUMBNAIL"}  # a label may name a patient
_AXES = "czyxs"
_PLACE = (
    "ZOffsetInSlideCoordinateSystem",
    "RowPositionInTotalImagePixelMatrix",
    "ColumnPositionInTotalImagePixelMatrix",
)


def slide_scenes(headers: list[Header]) -> list[Scene]:
    """The pyramids among the tiled files of one series: one, or one for each stain."""
    specimens = [h for h in headers if not _NO_SPECIMEN.intersection(h.image_type)] or headers
    pyramids = defaultdict(list)
    for header in specimens:
        with reading(header.file, "DICOM"):
            data = read_dataset(header.file, stop_before_pixels=True)
            stains = tuple(
                path.OpticalPathIdentifier for path in data.get("OpticalPathSequence", ())
            )
            pyramids[stains].append((_level(header, data), header))
    scenes = []
    for stains, pyramid in pyramids.items():
        pyramid.sort(key=lambda pair: -pair[0].shape[3])
        levels = list({level.shape[3]: level for level, _ in reversed(pyramid)}.values())[::-1]
        finest = pyramid[0][1]
        y, x = finest.frames[0].pixel_size or (None, None)
        geometry = Geometry.from_steps("mm", z=finest.slice_step, y=y, x=x)
        (scene,) = stored_scenes(levels, geometry, stains, finest.name)
        scenes.append(replace(scene, files=tuple(header.file for _, header in pyramid)))
    return scenes


def _level(header: Header, data: Any) -> Stored:
    starts = _tile_starts(header.file, data)
    size = (data.TotalPixelMatrixRows, data.TotalPixelMatrixColumns, data.SamplesPerPixel)
    shape = (*(starts[:, :2].max(axis=0) + 1).tolist(), *size)
    dtype = np.dtype(f"{'ui'[data.PixelRepresentation]}{max(1, data.BitsAllocated // 8)}")
    opener = partial(_opened, header.file, starts, dtype)
    tile = {"y": data.Rows, "x": data.Columns}
    return Stored(header.file, "DICOM", opener, shape, dtype, _AXES, tile)


def _tile_starts(path: Path, data: Any) -> np.ndarray:
    """The corner of each frame along the optical paths, z, y, x and the samples."""
    count = int(data.get("NumberOfFrames") or 1)
    own = functional_groups(data, "PerFrameFunctionalGroupsSequence")
    if data.get("DimensionOrganizationType") != "TILED_FULL" and len(own) == count:
        stains = [str(look_up(sources, "OpticalPathIdentifier")) for sources in own]
        z, y, x = ([header_number(look_up(sources, key)) for sources in own] for key in _PLACE)
        listed = [str(item.OpticalPathIdentifier) for item in data.get("OpticalPathSequence", ())]
        c = [listed.index(stain) if stain in listed else 0 for stain in stains]
        corners = [c, np.unique(z, return_inverse=True)[1], np.subtract(y, 1), np.subtract(x, 1)]
        return np.column_stack([*corners, np.zeros(count)]).astype(int)
    grid = (
        int(data.get("NumberOfOpticalPaths") or 1),
        int(data.get("TotalPixelMatrixFocalPlanes") or 1),
        -(-data.TotalPixelMatrixRows // data.Rows),
        -(-data.TotalPixelMatrixColumns // data.Columns),
        1,
    )
    if np.prod(grid) != count:
        raise FileError(
            f"{path} has {count:,} of the {np.prod(grid):,} tiles of a slide, and does not say "
            "where they lie. Export the slide in one piece."
        )
    return np.indices(grid).reshape(len(grid), -1).T * (1, 1, data.Rows, data.Columns, 1)


@contextmanager
def _opened(path: Path, starts: np.ndarray, dtype: np.dtype) -> Iterator[Tiles]:
    with path.open("rb") as stream:
        data = read_dataset(stream, stop_before_pixels=True)
        # The pixels follow their element's tag and length.
        start = stream.tell() + (8 if data.file_meta.TransferSyntaxUID.is_implicit_VR else 12)

        def read(index: int) -> np.ndarray:
            stream.seek(start)
            return decode(data, stream, index)

        is_colour = data.SamplesPerPixel == 3  # where bright field has no tile, it shows glass
        shape = (1, 1, data.Rows, data.Columns, data.SamplesPerPixel)
        yield Tiles(read, starts, shape, dtype, np.iinfo(dtype).max if is_colour else 0)
