"""Writing the labels and fragments as OME-Zarr pyramids, which appear only once they are whole."""

import math
import os
import shutil
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ..core.arrays.axes import Layout
from ..core.arrays.boxes import look_up
from ..io.atomic import atomic_write, check_target, is_zarr
from ..io.errors import require
from ..io.formats import label_extension
from ..io.geometry import Geometry
from ..io.ome_zarr_writer import (
    create_ome_zarr,
    is_label_store,
    label_levels,
    parent_image,
    register_labels,
)
from .job import BlockJob
from .schedule import TaskPool
from .tasks import Numbered, final_tables
from .workspace import require_shared

FRAGMENTS, NUCLEI = "fragments", "nuclei"
_CHUNK_SIDES = {2: (1024, 1024, 1024), 3: (32, 256, 256)}
_GROUP_FILES = ("zarr.json", ".zgroup", ".zattrs")
_TASK_VOXELS = 1 << 22

Pyramid = list[tuple[Any, tuple[int, ...]]]  # each level's Zarr array, and its steps


def check_output(output: Any, overwrite: bool) -> Path:
    """The absolute path, if labels may be written there."""
    require("zarr")
    if "://" in os.fspath(output):
        raise ValueError(f"{output} is a URL. The output must be on a mounted file system.")
    path = Path(output).absolute()
    if not (label_extension(path) or "").endswith(".zarr") or path.is_file():
        raise ValueError(f"Cannot write OME-Zarr to {path}: name a folder ending in .ome.zarr.")
    if is_zarr(path) and not is_label_store(path):
        raise FileExistsError(f"{path} holds an image, not labels. Choose another name.")
    check_target(path, overwrite)
    return path


@dataclass(frozen=True)
class Draft:
    """The output while it is written. Until ``publish`` it is no Zarr group, and cannot open."""

    output: Path
    path: Path
    pyramids: list[Pyramid]  # labels, then fragments
    withheld: dict[Path, bytes]  # the files that make it one

    def add_nuclei(self, store: Path) -> None:
        """Take in the finished labels of the nuclei, without their fragments."""
        shutil.rmtree(store / "labels")
        store.rename(self.path / "labels" / NUCLEI)

    def publish(self, overwrite: bool) -> None:
        for leftover in list(self.path.rglob("*.partial")):  # chunks of workers that died
            leftover.unlink()
        for path, content in self.withheld.items():
            path.write_bytes(content)
        for name in (FRAGMENTS, NUCLEI):
            if (self.path / "labels" / name).exists():
                register_labels(self.path, name)
        with atomic_write(self.output, overwrite=overwrite) as target:
            self.path.rename(target)
        if (image := parent_image(self.output)) is not None:
            register_labels(image, self.output.name)


def create_draft(
    job: BlockJob, output: Path, folder: Path, geometry: Geometry, highest: tuple[int, int]
) -> Draft:
    """``highest`` holds the greatest label and the greatest fragment id."""
    layout, path = job.reader.layout, folder / "o"  # short, for Windows; renamed at the end
    shape = [layout.image_shape[axis] for axis in _stored_axes(layout)]
    most = _CHUNK_SIDES[3 if layout.volume[0] > 1 else 2]
    sides = [1] * (layout.frames > 1) + [
        _chunk_side(*along)
        for along in zip(layout.volume, job.grid.block, most, strict=True)
        if along[0] > 1
    ]
    pyramids, stores = [], (path, path / "labels" / FRAGMENTS)
    for where, top in zip(stores, highest, strict=True):
        dtype = np.int32 if top <= np.iinfo(np.int32).max else np.int64
        pyramids.append(create_ome_zarr(where, shape, dtype, geometry, parent_image(output), sides))
    group = require("zarr").open_group(path, mode="r+")
    attributes = group.attrs.asdict()
    attributes.get("ome", attributes)["multiscales"][0]["name"] = output.name
    group.attrs.put(attributes)
    files = [where / name for where in stores for name in _GROUP_FILES if (where / name).exists()]
    withheld = {file: file.read_bytes() for file in files}
    for file in files:
        file.unlink()
    return Draft(output, path, pyramids, withheld)


def _chunk_side(length: int, block: int, most: int) -> int:
    """No two blocks may share a chunk."""
    if block == length:
        return most
    divisors = [side for side in range(most // 4, most + 1) if block % side == 0]
    return max(divisors, default=block)


def _stored_axes(layout: Layout) -> list[int]:
    """OME-Zarr wants time first."""
    return [axis for axis in (layout.time_axis, *layout.space_axes) if axis is not None]


def fill_draft(
    job: BlockJob,
    draft: Draft,
    blocks: Sequence[Numbered],
    pool: TaskPool,
    span: tuple[float, float],
) -> None:
    middle = span[1] - (span[1] - span[0]) * 0.2
    finest = [pyramid[0][0] for pyramid in draft.pyramids]
    pool.map("Writing labels", (span[0], middle), partial(write_block, job, finest), blocks)
    spans = list(pairwise(np.linspace(middle, span[1], len(draft.pyramids[0])).tolist()))
    for level, part in enumerate(spans, 1):
        array, steps = draft.pyramids[0][level]
        finer = level - 1
        if np.mod(steps, draft.pyramids[0][finer][1]).any():
            finer = 0
        strides = np.floor_divide(steps, draft.pyramids[0][finer][1]).tolist()
        pairs = [(pyramid[finer][0], pyramid[level][0]) for pyramid in draft.pyramids]
        task = partial(write_coarser, draft.path, pairs, strides)
        pool.map("Writing coarser levels", part, task, _boxes(array))


def write_block(job: BlockJob, arrays: list[Any], step: Numbered) -> None:
    pieces, *tables = final_tables(job, step)
    frame, layout = step.group.frame, job.reader.layout
    parts = zip(
        (slice(frame, frame + 1), *job.grid.box(step.group)),
        (layout.frames, *layout.volume),
        strict=True,
    )
    long = iter([part for part, length in parts if length > 1])
    index = tuple(next(long) if length > 1 else slice(0, 1) for length in arrays[0].shape)
    for array, table in zip(arrays, tables, strict=True):
        narrow = array.dtype == np.int32
        values = look_up(table.astype(np.int32), pieces) if narrow else table[pieces]
        array[index] = values.reshape([part.stop - part.start for part in index])


def _boxes(array: Any) -> list[tuple[slice, ...]]:
    """Whole chunks, several to a task."""
    sides = list(array.chunks)
    for axis in reversed(range(array.ndim)):
        sides[axis] = min(sides[axis] * max(1, _TASK_VOXELS // math.prod(sides)), array.shape[axis])
    return list(da.core.slices_from_chunks(da.core.normalize_chunks(tuple(sides), array.shape)))


def write_coarser(
    draft: Path, pairs: list[tuple[Any, Any]], strides: list[int], box: tuple[slice, ...]
) -> None:
    require_shared(draft)
    parts = zip(box, strides, strict=True)
    picked = tuple(slice(part.start * step, part.stop * step, step) for part, step in parts)
    for finer, coarser in pairs:
        coarser[box] = finer[picked]


def open_levels(path: Path, layout: Layout) -> list[da.Array]:
    """The levels of a finished pyramid, with the axes of ``segment``'s labels."""
    stored, axes, levels = label_levels(path), _stored_axes(layout), []
    long = tuple(slice(None) if length > 1 else 0 for length in stored[0].shape)
    padded = tuple(slice(None) if layout.image_shape[axis] > 1 else None for axis in axes)
    for level in stored:
        # A new name each time, or dask's cache would serve the labels that these replaced.
        array = da.from_array(
            level,
            chunks=level.chunks,
            name=f"labels-{uuid.uuid4().hex}",
            getitem=type(level).__getitem__,
            meta=np.empty((0,) * level.ndim, level.dtype),
        )
        levels.append(array[long][padded].transpose(np.argsort(axes).tolist()))
    return levels
