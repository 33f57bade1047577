"""Labels of one scan on another scan of the same subject, by way of their world coordinates."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays.axes import Layout
from ..core.measuring.other_image import on_same_grid
from ..core.measuring.regrid import Scan, carried
from .geometry import Geometry
from .image import ImageFile
from .units import factor

# In pixels, anywhere in the image. Headers round their numbers, so a grid never matches exactly.
_SAME_PLACE = 0.1


class Grid(NamedTuple):
    """Where the pixels of an array lie; `shape` goes with the geometry's axes."""

    shape: tuple[int, ...]
    geometry: Geometry

    @classmethod
    def of(cls, image: ImageFile) -> "Grid":
        return cls(image.shape, image.geometry)

    @property
    def space(self) -> tuple[int, ...]:
        return self.shape[-len(self.geometry.space_axes) :]

    @property
    def volume(self) -> tuple[int, ...]:
        return (1, *self.space)[-3:]

    @property
    def frames(self) -> int:
        return self.shape[0] if "t" in self.geometry.axes else 1

    def geometry_for(self, labels: "Grid") -> Geometry:
        """Of labels that were carried to this grid: its space, and their own frames."""
        space, time = self.geometry, labels.geometry
        return replace(
            space,
            axes="t" * ("t" in time.axes) + space.space_axes,
            spacing=(time.spacing[0], *space.spacing[1:]),
            origin=(time.origin[0], *space.origin[1:]),
            time_unit=time.time_unit,
        )

    def layout(self, channels: int | None = None) -> Layout:
        """Of an array on this grid, with any channels last."""
        ndim, axes = len(self.shape), self.geometry.space_axes
        return Layout(
            self.shape if channels is None else (*self.shape, channels),
            None if channels is None else ndim,
            0 if "t" in self.geometry.axes else None,
            tuple(range(ndim - len(axes), ndim)),
            self.geometry.spacing_of(axes),
            False,
        )


def pixel_map(other: Grid, labels: Grid, name: str) -> np.ndarray | None:
    """The 4 x 4 map from a (z, y, x) pixel of `other` to one of `labels`; None on the same grid.

    Raises ValueError, naming `other` by `name`, where the grids differ and either lacks a place.
    """
    if not (other.geometry.in_volume and labels.geometry.in_volume):
        if other.space == labels.space:
            return None
        raise ValueError(
            f"{name} has shape {other.space} and the labels {labels.space}. To lay one on the "
            "other, both need a position in the patient, as DICOM, NIfTI and NRRD files have."
        )
    to_world = other.geometry.matrix[1:, 1:]
    to_world[:3] *= factor(other.geometry.unit, labels.geometry.unit)
    matrix = np.linalg.solve(labels.geometry.matrix[1:, 1:], to_world)
    farthest = np.abs(matrix - np.eye(4))[:3] @ [*np.subtract(other.volume, 1), 1]
    return None if other.space == labels.space and farthest.max() < _SAME_PLACE else matrix


def scan_of(image: ImageFile, labels: Grid, layout: Layout) -> Scan:
    """An image as `measure_scans` takes it, for labels on a grid and with a layout."""
    grid, channels = Grid.of(image), len(image.channel_names) or None
    to_labels = pixel_map(grid, labels, image.name)
    if to_labels is None and grid.shape == labels.shape:
        return Scan(*on_same_grid(image.data, channels and -1, layout))
    if len(layout.space_axes) != len(labels.space):
        raise ValueError(f"{image.name} lies on another grid, so it cannot be measured by slice.")
    if grid.frames not in (1, labels.frames):
        raise ValueError(f"{image.name} has {grid.frames} frames, and the labels {labels.frames}.")
    return Scan(image.data, grid.layout(channels), to_labels)


def labels_on(labels: Any, grid: Grid, other: Grid, name: str) -> Any:
    """The labels on the spatial grid of another scan. Frames stay as they are."""
    to_labels = pixel_map(other, grid, name)
    if to_labels is None:
        return labels
    frames = np.asarray(labels).reshape(grid.frames, *grid.volume)
    moved = np.stack([carried(frame, to_labels, other.volume) for frame in frames])
    if frames.any() and not moved.any():
        raise ValueError(
            f"No labelled pixel lies in {name}. Are both scans of the same patient, and registered?"
        )
    return moved.reshape(*grid.shape[: -len(grid.space)], *other.space)
