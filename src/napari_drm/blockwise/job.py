"""All that a task needs to know of a run, and how it reads its part of the inputs."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from ..core.arrays.axes import Box, corners
from ..core.arrays.checks import as_array
from ..core.guidance.seeds import Seeds, are_strokes, checked_ids, read_seeds, require_in_image
from ..core.pipeline.frames import Estimate, FrameReader
from .grid import BlockGrid


class FramePlan(NamedTuple):
    """What is known of a frame as a whole."""

    estimate: Estimate
    # One merge tree is built for each entry: True grows the seeds, False is cut at the strength.
    # Filling needs both where a mask may leave parts that no seed can reach.
    fills: tuple[bool, ...]


@dataclass(frozen=True, eq=False)
class BlockJob:
    """The inputs are lazy, so a job is small enough to send to every worker."""

    reader: FrameReader
    given: Any  # the user's own fragments, or None
    strokes: Any  # seeds as a label array, or None
    points: Seeds  # all other seeds
    grid: BlockGrid
    folder: Path = Path()  # for the results of the tasks
    frames: tuple[FramePlan, ...] = ()
    kept_edges: int = 0  # a frame's graph is contracted only where it would exceed this

    def without_pixels(self) -> "BlockJob":
        reader = self.reader._replace(image=None, mask=None, nuclei=None)
        points = read_seeds(None, None, reader.layout)
        return replace(self, reader=reader, given=None, strokes=None, points=points)

    def given_in(self, frame: int, box: Box) -> np.ndarray | None:
        if self.given is None:
            return None
        return self.reader.read_labels(self.given, frame, box)

    def seeds_in(self, frame: int, box: Box) -> tuple[np.ndarray, np.ndarray]:
        """The (n, 3) coordinates in the frame of the seeds in a box, and their ids."""
        layout, (start, stop) = self.reader.layout, corners(box)
        if self.strokes is not None:
            strokes = self.reader.read_labels(self.strokes, frame, box)
            return np.argwhere(strokes != 0) + start, checked_ids(strokes[strokes != 0])
        at = np.column_stack(np.unravel_index(self.points.pixels, (layout.frames, *layout.volume)))
        inside = (at[:, 0] == frame) & ((at[:, 1:] >= start) & (at[:, 1:] < stop)).all(axis=1)
        return at[inside, 1:], self.points.ids[inside]


def make_job(
    reader: FrameReader, arrays: dict[str, Any], seeds: Any, seed_ids: Any, grid: BlockGrid
) -> BlockJob:
    """Check the label arrays and points against the image, without reading any pixel."""
    layout, strokes = reader.layout, None
    arrays = {name: for_tasks(layout.like_labels(array, name)) for name, array in arrays.items()}
    if seeds is not None and seed_ids is None:
        seeds = as_array(seeds, "array of seeds")
        if are_strokes(seeds, None, layout):
            strokes, seeds = for_tasks(layout.like_labels(seeds, "array of seeds")), None
    reader = reader._replace(
        image=for_tasks(reader.image), mask=for_tasks(reader.mask), nuclei=arrays.get("nuclei")
    )
    points = require_in_image(read_seeds(seeds, seed_ids, layout))
    return BlockJob(reader, arrays.get("oversegmentation"), strokes, points, grid)


class _ComputedInPlace:
    """A dask array that each task computes its own slice of.

    Left to the scheduler, a chunk would stay in memory until every block whose halo touches it
    had run, and memory would follow a cross-section of the image.
    """

    def __init__(self, array: da.Array) -> None:
        self.array = array

    def __getitem__(self, index: Any) -> np.ndarray:
        return self.array[index].compute(scheduler="synchronous")


def for_tasks(array: Any) -> Any:
    """The array, in a form from which every task can read its own part."""
    if not isinstance(array, da.Array):
        return array
    layers = [layer for layer in array.dask.layers.values() if layer.is_materialized()]
    if any(type(task).__name__ == "Future" for layer in layers for task in layer.values()):
        raise ValueError(
            "An array that is persisted on a cluster cannot be read block by block. "
            "Pass it as it was before persist(), or write it to Zarr first."
        )
    return _ComputedInPlace(array)
