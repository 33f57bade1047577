"""The one way in and out: chooses the reader or writer for a path."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .atomic import PathLike, atomic_write, is_zarr
from .dicom import is_dicom, read_dicom
from .errors import FileError, check_fits, damaged
from .geometry import AXES, Geometry
from .image import ImageFile, Request
from .medical import read_medical, write_itk, write_nrrd
from .ome_zarr import read_ome_zarr
from .ome_zarr_writer import is_label_store, parent_image, register_labels, write_ome_zarr
from .pictures import read_picture, write_png
from .tiff import read_tiff
from .tiff_writer import write_imagej_tiff, write_ome_tiff

Reader = Callable[[Request], ImageFile]

_READERS: dict[str, Reader] = {
    **dict.fromkeys([".tif", ".tiff", ".btf", ".tf8"], read_tiff),
    **dict.fromkeys([".png", ".jpg", ".jpeg", ".bmp"], read_picture),
    **dict.fromkeys([".nii", ".nii.gz", ".nrrd", ".nhdr", ".mha", ".mhd"], read_medical),
}
_WRITERS: dict[str, Callable[[Path, Any, Geometry], None]] = {
    ".ome.tif": write_ome_tiff,
    ".ome.tiff": write_ome_tiff,
    ".tif": write_imagej_tiff,
    ".tiff": write_imagej_tiff,
    ".nii.gz": write_itk,
    ".nii": write_itk,
    ".nrrd": write_nrrd,
    ".mha": write_itk,
    ".ome.zarr": write_ome_zarr,
    ".zarr": write_ome_zarr,
    ".png": write_png,
}
_EXTENSION = re.compile(
    rf"(\.ome)?({'|'.join(map(re.escape, [*_READERS, '.zarr', '.dcm', '.dicom', '.drm']))})$",
    re.IGNORECASE,
)


def stem(path: PathLike) -> str:
    """A file's name without its image extension, which may have two parts."""
    name = Path(path).absolute().name
    return _EXTENSION.sub("", name) or name


def reader_for(path: Path) -> Reader | None:
    """The reader of an image file, Zarr store or DICOM folder; None for anything else."""
    if path.is_dir():
        if is_zarr(path) or path.suffix.lower() == ".zarr":
            return read_ome_zarr
        return read_dicom if any(map(is_dicom, path.iterdir())) else None
    for extension, reader in _READERS.items():
        if path.name.lower().endswith(extension):
            return reader
    return read_dicom if is_dicom(path) else None


def label_extension(path: PathLike) -> str | None:
    """The extension that picks the format of a label file; None if it picks none."""
    if parent_image(Path(path)):
        return ".zarr"
    return next((e for e in _WRITERS if Path(path).name.lower().endswith(e)), None)


def read_image(
    path: PathLike,
    *,
    series: int = 0,
    axes: str | None = None,
    lazy: bool = False,
    as_labels: bool = False,
) -> ImageFile:
    """Read any supported image. Zarr is always lazy; `lazy` makes TIFF so too."""
    path = Path(path)
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    if path.is_file() and path.stat().st_size == 0:
        raise damaged(path, "it is empty")
    reader = reader_for(path)
    if reader is None:
        raise FileError(
            f"{path} is not in a format that napari-drm reads: "
            f"{', '.join(_READERS)}, DICOM or OME-Zarr."
        )
    image = replace(reader(Request(path, series, axes, lazy, as_labels)), name=stem(path))
    if image.is_labels or as_labels:
        image = replace(image, levels=[_as_integers(path, level) for level in image.levels])
    return image


def write_labels(
    path: PathLike, labels: Any, geometry: Geometry | None = None, *, overwrite: bool = False
) -> None:
    """Write integer labels atomically, in the format that the extension of `path` picks."""
    path, extension = Path(path), label_extension(path)
    if extension is None:
        raise ValueError(f"Cannot write labels to {path}: end it in {', '.join(_WRITERS)}.")
    if labels.dtype.kind not in "biu" or not 2 <= labels.ndim <= 4:
        raise ValueError(
            f"Labels need integers and 2 to 4 axes, not {labels.dtype} {labels.shape}."
        )
    geometry = geometry or Geometry(AXES[-labels.ndim :])
    if len(geometry.axes) != labels.ndim:
        raise ValueError(f"The axes {geometry.axes} do not fit labels of shape {labels.shape}.")
    writer, image = _WRITERS[extension], parent_image(path)
    if is_zarr(path) and not is_label_store(path):
        raise FileExistsError(f"{path} holds an image, not labels. Choose another name.")
    if writer is not write_ome_zarr and not isinstance(labels, np.ndarray):
        check_fits(path, labels.shape, labels.dtype)
        labels = np.asarray(labels)
    with atomic_write(path, overwrite=overwrite) as draft:
        if image is None:
            writer(draft, _narrowest(labels), geometry)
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
