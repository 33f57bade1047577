"""All that a task needs to know of a run, and how it reads its part of the inputs."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from ..core.arrays.axes import Box, Layout, as_array
from ..core.guidance.seeds import Seeds, read_seeds
from ..core.pipeline.frames import Estimate, Source
from .grid import Grid


class Frame(NamedTuple):
    """What is known of a frame as a whole."""

    estimate: Estimate
    # One merge tree is built for each entry: True grows the seeds, False is cut at the strength.
    # Filling needs both where a mask may leave parts that no seed can reach.
    fills: tuple[bool, ...]


@dataclass(frozen=True, eq=False)
class Job:
    """The inputs are lazy, so a job is small enough to send to every worker."""

    source: Source
    given: Any  # the user's own fragments, or None
    strokes: Any  # seeds as a label array, or None
    points: Seeds  # all other seeds
    grid: Grid
    folder: Path = Path()  # for the results of the tasks
    frames: tuple[Frame, ...] = ()
    kept_edges: int = 0  # a frame's graph is contracted only where it would exceed this

    def without_pixels(self) -> "Job":
        source = self.source._replace(image=None, mask=None)
        points = read_seeds(None, None, source.layout)
        return replace(self, source=source, given=None, strokes=None, points=points)

    def given_in(self, frame: int, box: Box) -> np.ndarray | None:
        if self.given is None:
            return None
        return self.source.layout.without_channels().read(self.given, frame, box)[0]

    def seeds_in(self, frame: int, box: Box) -> tuple[np.ndarray, np.ndarray]:
        """The (n, 3) coordinates in the frame of the seeds in a box, and their ids."""
        layout, (start, stop) = self.source.layout, corners(box)
        if self.strokes is not None:
            strokes = layout.without_channels().read(self.strokes, frame, box)[0]
            plain = Layout(strokes.shape, None, None, (0, 1, 2), (1.0, 1.0, 1.0), False)
            seeds = read_seeds(strokes, None, plain)
            return np.column_stack(np.unravel_index(seeds.pixels, strokes.shape)) + start, seeds.ids
        at = np.column_stack(np.unravel_index(self.points.pixels, (layout.frames, *layout.volume)))
        inside = (at[:, 0] == frame) & ((at[:, 1:] >= start) & (at[:, 1:] < stop)).all(axis=1)
        return at[inside, 1:], self.points.ids[inside]


def make_job(source: Source, given: Any, seeds: Any, seed_ids: Any, grid: Grid) -> Job:
    """Check the label arrays and points against the image, without reading any pixel."""
    layout, strokes = source.layout, None
    if given is not None:
        given = layout.like_labels(given, "oversegmentation")
    if seeds is not None and seed_ids is None:
        shape = tuple(as_array(seeds, "array of seeds").shape)
        frame_shape = tuple(layout.image_shape[axis] for axis in layout.space_axes)
        if shape in (layout.shape, frame_shape) and shape[1:] != (len(layout.shape),):
            strokes, seeds = layout.like_labels(seeds, "array of seeds"), None
    source = source._replace(image=_for_tasks(source.image), mask=_for_tasks(source.mask))
    points = read_seeds(seeds, seed_ids, layout)
    return Job(source, _for_tasks(given), _for_tasks(strokes), points, grid)


def load_window(source: Source, frame: int, box: Box) -> Source:
    """A box of a frame, read once, as a source of its own."""
    pixels, layout = source.read(frame, box), source.layout
    ndim = 2 if layout.volume[0] == 1 else 3
    shape = pixels.channels.shape[-ndim:]
    image = pixels.channels.reshape(-1, *shape)
    mask = None if pixels.valid is None else pixels.valid.reshape(shape)
    axes, spacing = tuple(range(1, ndim + 1)), layout.relative_spacing[-ndim:]
    window = Layout(image.shape, 0, None, axes, spacing, layout.colour)
    return Source(image, mask, window, source.settings)


def corners(box: Box) -> tuple[np.ndarray, np.ndarray]:
    return np.array([part.start for part in box]), np.array([part.stop for part in box])


def box_between(start: np.ndarray, stop: np.ndarray) -> Box:
    z, y, x = map(slice, start.tolist(), stop.tolist())
    return z, y, x


class _ComputedInPlace:
    """A dask array that each task computes its own slice of.

    Left to the scheduler, a chunk would stay in memory until every block whose halo touches it
    had run, and memory would follow a cross-section of the image.
    """

    def __init__(self, array: da.Array) -> None:
        self.array = array

    def __getitem__(self, index: Any) -> np.ndarray:
        return self.array[index].compute(scheduler="synchronous")


def _for_tasks(array: Any) -> Any:
    if not isinstance(array, da.Array):
        return array
    layers = [layer for layer in array.dask.layers.values() if layer.is_materialized()]
    if any(type(task).__name__ == "Future" for layer in layers for task in layer.values()):
        raise ValueError(
            "An array that is persisted on a cluster cannot be read block by block. "
            "Pass it as it was before persist(), or write it to Zarr first."
        )
    return _ComputedInPlace(array)
