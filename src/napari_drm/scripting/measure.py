"""The table of any labels, for scripts and for `napari-drm measure`."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core.api.measure import result_layout
from ..core.api.result import Result
from ..core.arrays.axes import find_layout
from ..core.measuring.columns import parts_of
from ..core.measuring.other_image import on_same_grid
from ..core.measuring.patient import Scanner
from ..core.measuring.regions import Context
from ..core.measuring.regrid import Scan
from ..core.measuring.relations import as_children
from ..core.measuring.table import measure_scans
from ..io.between_scans import Grid, scan_of
from ..io.image import ImageFile
from ..io.label_files import grid_for
from .inputs import calibrated, is_path, label_file, opened

if TYPE_CHECKING:
    import pandas as pd


class Objects(NamedTuple):
    """Labels on a grid, with the arrays of the same shape that go with them."""

    labels: np.ndarray
    grid: Grid
    names: dict[str, str]
    nuclei: np.ndarray | None = None  # with any labels
    children: np.ndarray | None = None
    fragments: np.ndarray | None = None
    per_slice: bool = False  # each slice of a volume is a frame


def measure(
    labels: Any,
    image: Any = None,
    *,
    spacing: Sequence[float] | None = None,
    channel_axis: int | str | None = "auto",
    time_axis: int | None = None,
    nuclei: Any = None,
    children: Any = None,
    ring: float | None = None,
    columns: Iterable[str] | None = None,
) -> "pd.DataFrame":
    """Give the table of `Result.measure` for any labels.

    Parameters
    ----------
    labels : array, Result, Image or path
        0 is the background. A path names a label image, a mask or a project.
    image : array, Image or path, optional
        Where the intensities come from. Labels without a calibration take that of its file. A
        scan on another grid is matched by its position in the patient.
    spacing : sequence of float, optional
        The voxel size, in place of that of the files.
    channel_axis : int, None or "auto"
        Of an image that is an array. "auto" is the one axis that the labels lack.
    time_axis : int, optional
        Of labels that are an array.
    nuclei : array, Result, Image or path, optional
        Adds the columns of each region's nucleus and cytoplasm.
    children, ring, columns
        As for `Result.measure`.

    Returns
    -------
    pandas.DataFrame
        One row per region and frame. Only a result has ``n_fragments``.

    Examples
    --------
    >>> labels = np.array([[1, 1, 2], [1, 1, 2]])
    >>> napari_drm.measure(labels, 10 * labels, spacing=(2, 2), columns=["size", "median"])
       label  size  median_0
    0      1  16.0      10.0
    1      2   8.0      20.0
    """
    labels, other = opened(labels), None if image is None else calibrated(image)
    result = labels if isinstance(labels, Result) else None
    if result is not None and all(given is None for given in (other, spacing, nuclei)):
        children = label_file(children, "children").data if is_path(children) else children
        return result.measure(
            image, channel_axis=channel_axis, columns=columns, children=children, ring=ring
        )
    if result is not None:
        time_axis = result_layout(result).without_channels().time_axis
    file = label_file(labels, "labels", time_axis)
    images, grid = [], grid_for(file, [other] if other else [], Path(file.name))
    if other is not None:
        images = [other if spacing is None else _spaced_like(other, grid)]
    elif image is not None:
        images = [_on_grid(image, channel_axis, file, time_axis)]
    elif result is not None:
        images = [image_of(result, file)]
    grid = grid._replace(geometry=grid.geometry.calibrated(spacing))
    given = {"nuclei": nuclei, "children": children}
    if result is not None:
        given["fragments"] = result.oversegmentation
        given["nuclei"] = result.nuclei if nuclei is None else nuclei
    parts: dict[str, Any] = {
        noun: fitted(label_file(part, noun, time_axis).data, grid, noun)
        for noun, part in given.items()
        if part is not None
    }
    parts["per_slice"] = time_axis is not None and grid.geometry.axes == "zyx"
    names = {str(label): name for found in file.label_names for label, name in found.items()}
    objects = Objects(np.asarray(file.data), grid, names, **parts)
    return measure_objects(objects, images, columns, ring)[0]


def fitted(labels: Any, grid: Grid, noun: str) -> np.ndarray:
    """Further labels on the grid, unless they have neither its shape nor that of its frames."""
    if labels.shape not in (grid.shape, grid.space):
        raise ValueError(f"The {noun} have shape {labels.shape}, but the labels {grid.shape}.")
    return np.broadcast_to(np.asarray(labels), grid.shape)


def image_of(result: Result, labels: ImageFile) -> ImageFile:
    """A result's own image, on the grid that `label_file` gives its labels."""
    layout = result_layout(result)
    image = _on_grid(result.image, layout.channel_axis, labels, layout.without_channels().time_axis)
    names = tuple(result.metadata.get("channel_names") or ())
    if len(names) == len(image.channel_names):
        return replace(image, channel_names=names)
    return replace(image, name=names[0]) if len(names) == 1 and names[0] else image


def _on_grid(image: Any, channel_axis: Any, labels: ImageFile, time_axis: int | None) -> ImageFile:
    """An array as an image on the grid of the labels, whose time axis was moved to the front."""
    shape = np.moveaxis(np.broadcast_to(0, labels.shape), 0, time_axis or 0).shape
    time = 0 if len(shape) == 4 and time_axis is None else time_axis
    pixels, layout = on_same_grid(image, channel_axis, find_layout(shape, None, time))
    order = [
        a for a in (layout.time_axis, *layout.space_axes, layout.channel_axis) if a is not None
    ]
    if order != sorted(order):
        pixels = (pixels if hasattr(pixels, "transpose") else np.asarray(pixels)).transpose(order)
    names = (
        () if layout.channel_axis is None else tuple(f"channel {c}" for c in range(layout.channels))
    )
    return ImageFile("the image", [pixels], replace(labels.geometry, in_volume=False), names)


def _spaced_like(image: ImageFile, labels: Grid) -> ImageFile:
    """The image without its place, so that it follows the labels to their new spacing."""
    if Grid.of(image).space != labels.space:
        raise ValueError(f"{image.name} lies on another grid, so the labels keep their spacing.")
    return replace(image, geometry=replace(image.geometry, in_volume=False))


def measure_objects(
    objects: Objects,
    images: Sequence[ImageFile],
    columns: Iterable[str] | None,
    ring: float | None,
    channels: Sequence[int] | None = None,
) -> tuple["pd.DataFrame", Grid]:
    """The table, and the grid of its rows, which has the images' frames if the labels have none."""
    grid = objects.grid
    images = [_with_axes_of(grid, image) for image in images]
    movies = [Grid.of(image) for image in images if "t" in image.geometry.axes]
    if movies and "t" not in grid.geometry.axes:  # one mask serves every frame of a series
        longest = max(movies, key=lambda movie: movie.frames)
        grid = Grid((longest.frames, *grid.shape), grid.geometry_for(longest))
    elif movies and not grid.geometry.time_unit:
        grid = Grid(grid.shape, grid.geometry_for(movies[0]))
    layout = grid.layout()
    if objects.per_slice:
        layout = layout._replace(time_axis=0, space_axes=(1, 2), spacing=layout.spacing[1:])
    labels, nuclei, children, fragments = (
        array if array is None else layout.to_engine(np.broadcast_to(array, grid.shape))
        for array in (objects.labels, objects.nuclei, objects.children, objects.fragments)
    )
    assert labels is not None
    scans = [scan_of(image, grid, layout) for image in images]
    scanner = Scanner.of(grid.geometry.to_dict(), layout)
    table = measure_scans(
        scans,
        layout,
        labels,
        fragments,
        nuclei=None if nuclei is None else labels * (nuclei != 0),
        names=objects.names,
        columns=columns,
        channels=channels,
        context=Context(children if children is None else as_children(children), ring, scanner),
    )
    warn_of_regions_outside(table, scans, images)
    return table, grid


def _with_axes_of(labels: Grid, image: ImageFile) -> ImageFile:
    """A stack as frames, where the labels are a movie of its shape, or one plane of it."""
    is_plane = labels.shape == image.shape[1:]
    is_movie = labels.geometry.axes == "tyx" and labels.shape == image.shape
    placed = (
        labels.geometry.in_volume and image.geometry.in_volume and "z" not in labels.geometry.axes
    )
    if image.geometry.axes != "zyx" or not (is_plane or is_movie) or placed:
        return image
    if is_plane:
        warnings.warn(
            f"The labels are one plane, so each of the {image.shape[0]} slices of {image.name} is "
            "measured as a frame.",
            stacklevel=2,
        )
    return replace(image, geometry=replace(image.geometry, axes="tyx", time_unit=None))


def warn_of_regions_outside(
    table: "pd.DataFrame", scans: Sequence[Scan], images: Sequence[ImageFile]
) -> None:
    """Warn of empty cells that come from a scan on another grid."""
    first = 0
    for scan, image in zip(scans, images, strict=True):
        channels = range(first, first := first + scan.layout.channels)
        own = [c for c in table if parts_of(c).channel in channels and not parts_of(c).compartment]
        if scan.to_labels is not None and (missing := int(table[own].isna().any(axis=1).sum())):
            warnings.warn(
                f"{image.name} has no pixel in {missing:,} region{'s' * (missing != 1)} of "
                f"{len(table):,}: they lie outside it, or between the centres of its pixels.",
                stacklevel=2,
            )
