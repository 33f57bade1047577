"""The public `write`: labels, tracks and tables to files."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.api.result import Result
from ..core.api.tracks import Tracks
from ..io.atomic import PathLike
from ..io.between_scans import Grid, labels_on
from ..io.formats import write_labels
from ..io.geometry import Geometry
from ..io.image import ImageFile
from ..io.label_files import grid_for
from ..io.project import save
from ..io.registry import PROJECT_EXTENSION
from ..io.tables import write_table
from ..io.track_files import write_ctc, write_geff
from .image import pictures_read
from .inputs import calibrated, label_file


def write(path: PathLike, labels: Any, image: Any = None, *, overwrite: bool = False) -> None:
    """Write labels in the format that the name's ending picks, calibrated like their image.

    Parameters
    ----------
    path : path
        With any ending that the command line writes: those of label images, of outlines (".zip",
        ".geojson") and of meshes (".obj", ".ply", ".stl"). Tracks also go to ".geff" or, without
        an ending, to a folder for the Cell Tracking Challenge. A table goes to ".csv" or ".tsv".
    labels : Result, Tracks, array or pandas.DataFrame
        A result of a file has that file's calibration.
    image : Image or path, optional
        Gives an array its calibration. The labels of another scan are laid on its grid.
    overwrite : bool
        Whether an existing file may be replaced. An image that was read never is.

    Examples
    --------
    >>> result = napari_drm.segment(skimage.data.coins(), preset="nuclei", spacing=(0.2, 0.2))
    >>> napari_drm.write("coins.ome.tif", result)
    >>> napari_drm.read("coins.ome.tif").spacing
    (0.2, 0.2)
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"write(path, labels) takes the path first, not {type(path).__name__}.")
    like, ending = None if image is None else calibrated(image), Path(path).suffix.lower()
    if image is not None and like is None:
        raise TypeError("An array has no calibration: give the image as a path, or from `read`.")
    if os.path.realpath(path) in pictures_read:
        raise FileExistsError(f"{path} is an input, and is never overwritten. Choose another name.")
    if hasattr(labels, "to_csv"):
        return write_table(path, labels, overwrite=overwrite)
    if isinstance(labels, Result | Tracks) and ending == PROJECT_EXTENSION:
        return save(path, labels, overwrite=overwrite)
    if isinstance(labels, Tracks) and ending == ".geff":
        return write_geff(path, labels, overwrite=overwrite)
    if isinstance(labels, Tracks) and not ending:
        return write_ctc(path, labels, overwrite=overwrite)
    file = label_file(labels, "labels")
    pixels, geometry = (file.data, file.geometry) if like is None else _laid_on(file, like)
    names = {label: name for found in file.label_names for label, name in found.items()}
    return write_labels(path, pixels, geometry, overwrite=overwrite, names=names)


def _laid_on(labels: ImageFile, image: ImageFile) -> tuple[Any, Geometry]:
    grid, other = grid_for(labels, [image], Path(labels.name)), Grid.of(image)
    moved = labels_on(labels.data, grid, other, image.name)
    if grid.geometry.in_volume:
        return moved, other.geometry_for(grid)
    return moved, replace(grid.geometry, unit=grid.geometry.unit or image.geometry.unit)
