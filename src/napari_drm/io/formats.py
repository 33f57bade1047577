"""The one way in and out: chooses the reader or writer for a path."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .atomic import PathLike, atomic_write, is_zarr
from .dicom.series import holds_dicom, is_dicom
from .errors import FileError, check_fits, damaged
from .geometry import AXES, Geometry
from .image import ImageFile, Request, Scene
from .ome_zarr_writer import is_label_store, parent_image, register_labels, write_ome_zarr
from .recognising import true_format
from .registry import (
    DICOM,
    FORMATS,
    IMAGE_EXTENSIONS,
    LABEL_EXTENSIONS,
    PROJECT_EXTENSION,
    SLICES,
    ZARR,
    Format,
    ending_of,
    format_by_name,
    load,
)

_MOST_NAMES_SHOWN = 12


def stem(path: PathLike) -> str:
    """A file's name without its image extension, which may have two parts."""
    path = Path(path).absolute()
    ending = ending_of(path, (*IMAGE_EXTENSIONS, *LABEL_EXTENSIONS, PROJECT_EXTENSION)) or ""
    return path.name[: len(path.name) - len(ending)] or path.name


def format_of(path: Path) -> Format | None:
    """The format of an image file, Zarr store or DICOM folder; None for anything else."""
    if path.is_dir():
        if is_zarr(path) or path.suffix.lower() == ".zarr":
            return ZARR
        return DICOM if holds_dicom(path) else None
    row = format_by_name(path)
    # Scanners give DICOM files any ending or none, Analyze's .img among them.
    if (row is None or path.suffix.lower() == ".img") and is_dicom(path):
        return DICOM
    return row


def labels_extension_for(source: Path) -> str:
    """The ending of the labels of `source`, if the user has picked none."""
    try:
        row = format_of(source)
    except OSError:  # reading it will report the cause
        row = format_by_name(source)
    return (row or SLICES).labels_as


def label_extension(path: PathLike) -> str | None:
    """The extension that picks the format of a label file; None if it picks none."""
    return ".zarr" if parent_image(Path(path)) else ending_of(Path(path), LABEL_EXTENSIONS)


def scenes_of(path: Path) -> list[Scene]:
    """The images in a file or folder, at least one, without reading their pixels."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    if path.is_file() and path.stat().st_size == 0:
        raise damaged(path, "it is empty")
    row = (format_of(path) or SLICES) if path.is_dir() else true_format(path, format_of(path))
    if not (scenes := load(row.reader)(path)):
        raise FileError(f"{path} holds no image.")
    return scenes


def file_and_name(path: Path) -> tuple[Path, str | None]:
    """Split a path such as data.h5/volumes/raw into the file and the name of an image in it."""
    if not os.path.exists(path):
        for parent in path.parents:
            if os.path.isfile(parent):
                return parent, path.relative_to(parent).as_posix()
    return path, None


def read_image(
    path: PathLike,
    *,
    series: int | str | None = 0,
    axes: str | None = None,
    lazy: bool = False,
    as_labels: bool = False,
) -> ImageFile:
    """Read one image of any supported file or folder.

    Parameters
    ----------
    path : path
        A file, a Zarr store, a DICOM folder or a folder of slices; or FILE/NAME for one image in
        a file, which outranks `series`.
    series : int, str or None
        Which image of several: its number from 0, or its name. None takes the first and says so.
    axes : str, optional
        In place of the file's own, without the axes of length 1.
    lazy : bool
        Return dask arrays where the format allows. Zarr, pyramids and whatever is too large
        for memory are always lazy.
    as_labels : bool
        Read the values as the ids of regions.
    """
    path, inner = file_and_name(Path(path))
    scenes = scenes_of(path)
    names = tuple(scene.name for scene in scenes)
    if inner is None and series is None and len(scenes) > 1:
        warnings.warn(
            f"{path} holds {len(scenes)} images, and the first is used: {_listed(names)}. "
            f"A path such as {path / (names[-1] or '1')} picks another.",
            stacklevel=2,
        )
    scene = scenes[_scene_index(path, names, inner or series or 0)]
    return replace(read_scene(scene, Request(path, axes, lazy, as_labels)), series_names=names)


def read_scene(scene: Scene, request: Request) -> ImageFile:
    """Read one of the images that `scenes_of` found."""
    image = replace(scene.read(request), name=stem(request.path))
    if image.is_labels or request.as_labels:
        image = replace(image, levels=[_as_integers(request.path, lv) for lv in image.levels])
    return image


def _scene_index(path: Path, names: tuple[str, ...], series: int | str) -> int:
    text = str(series).strip("/")
    if text.isdecimal() and int(text) < len(names):
        return int(text)
    if isinstance(series, str) and text in names:
        return names.index(text)
    raise FileError(f"{path} has no series {series!r}. Its images are: {_listed(names)}.")


def _listed(names: tuple[str, ...]) -> str:
    listed = [f"{i} ({name})" if name else str(i) for i, name in enumerate(names)]
    if len(listed) > _MOST_NAMES_SHOWN:
        listed[_MOST_NAMES_SHOWN - 1 : -1] = ["..."]
    return ", ".join(listed)


def write_labels(
    path: PathLike,
    labels: Any,
    geometry: Geometry | None = None,
    *,
    overwrite: bool = False,
    names: Mapping[Any, str] | None = None,
    colours: Callable[[np.ndarray], Sequence[Any]] | None = None,
) -> None:
    """Write integer labels atomically, in the format that the extension of `path` picks.

    Parameters
    ----------
    path : path
    labels : array
        With the axes of `geometry`.
    geometry : Geometry, optional
    overwrite : bool
    names : mapping, optional
        From a label, or its digits as text, to its name; for the formats that hold names.
    colours : callable, optional
        From an array of labels to their red, green and blue, 0 to 1; likewise.
    """
    path, extension = Path(path), label_extension(path)
    if extension is None:
        raise ValueError(f"Cannot write labels to {path}: end it in {', '.join(LABEL_EXTENSIONS)}.")
    if labels.dtype.kind not in "biu" or not 2 <= labels.ndim <= 4:
        raise ValueError(
            f"Labels need integers and 2 to 4 axes, not {labels.dtype} {labels.shape}."
        )
    geometry = geometry or Geometry(AXES[-labels.ndim :])
    if len(geometry.axes) != labels.ndim:
        raise ValueError(f"The axes {geometry.axes} do not fit labels of shape {labels.shape}.")
    row, image = next(row for row in FORMATS if extension in row.writes), parent_image(path)
    if is_zarr(path) and not is_label_store(path):
        raise FileExistsError(f"{path} holds an image, not labels. Choose another name.")
    if not row.writes_lazily and not isinstance(labels, np.ndarray):
        check_fits(path, labels.shape, labels.dtype)
        labels = np.asarray(labels)
    known = {"names": {int(k): str(v) for k, v in (names or {}).items()}, "colours": colours}
    with atomic_write(path, overwrite=overwrite) as draft:
        if image is None:
            extras = {key: known[key] for key in row.writer_takes}
            load(row.writer)(draft, _narrowest(labels), geometry, **extras)
        else:
            write_ome_zarr(draft, _narrowest(labels), geometry, image)
    if image is not None:
        register_labels(image, path.name)


def _narrowest(labels: Any) -> Any:
    """The labels in the first type that holds them all."""
    if not isinstance(labels, np.ndarray):
        import dask.array as da

        labels = da.asarray(labels)
    low, high = int(labels.min()), int(labels.max())
    types = (np.uint16, np.int32, np.uint32, np.int64, np.uint64)
    return labels.astype(
        next(t for t in types if np.iinfo(t).min <= low <= high <= np.iinfo(t).max)
    )


def _as_integers(path: Path, values: Any) -> Any:
    if values.dtype.kind in "iu":
        return values
    if isinstance(values, np.ndarray) and not np.array_equal(values, np.round(values)):
        raise FileError(f"{path} is not a label image: some of its values are not whole numbers.")
    return values.astype(np.int32)
