"""A project's reference to the file that holds its image, in place of a copy."""

import hashlib
import os
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image

from .errors import FileError, MissingExtraError, check_fits, require
from .formats import format_of, read_image
from .ome_zarr import open_node
from .registry import SLICES


def find_reference(image: np.ndarray, source: Path, folder: Path) -> dict[str, Any] | None:
    """How to get `image` out of the file `source`, or None if it is not that file's first image."""
    try:
        stored = _as_read_today(source)
        relative = Path(os.path.relpath(source, folder)).as_posix()
    except (OSError, ValueError):
        return None
    if stored.ndim == image.ndim + 1:
        recipes = [{"channel": c} for c in range(stored.shape[-1])]
    else:
        recipes = [{"channel_axis": axis} for axis in reversed(range(stored.ndim))]
    for recipe in recipes:
        candidate = _extract(stored, recipe)
        is_alike = (candidate.dtype, candidate.shape) == (image.dtype, image.shape)
        if is_alike and np.array_equal(np.asarray(candidate), image, equal_nan=True):
            return {"path": relative, "sha256": _digest(image), **recipe}
    return None


def follow_reference(path: Path, reference: dict[str, Any]) -> np.ndarray:
    """The image that the project at `path` was made from, with exactly the values it had."""
    folder, relative = path.absolute().parent, Path(reference["path"])
    places = [Path(os.path.normpath(folder / relative)), folder / relative.name]
    source = next((place for place in places if place.exists()), None)
    if source is None:
        raise FileError(
            f"{path} refers to the image {places[0]}, which is not there. "
            "Put it back, or beside the project."
        )
    problem = FileError(f"{source} has changed since {path} was saved. Put the original back.")
    try:
        if (image := _matching(source, _as_read_today(source), reference)) is not None:
            return image
    except FileError as error:
        problem = error
    try:
        image = _matching(source, _as_read_by_version1(source), reference)
    except MissingExtraError:
        raise
    except Exception:  # whatever a library raises, this is not the image that was saved
        image = None
    if image is None:
        raise problem
    return image


def _as_read_today(source: Path) -> Any:
    with warnings.catch_warnings():  # they were given when the image was opened
        warnings.simplefilter("ignore")
        return read_image(source).data


def _matching(source: Path, stored: Any, reference: dict[str, Any]) -> np.ndarray | None:
    try:
        image = _extract(stored, reference)
    except IndexError:
        return None
    check_fits(source, image.shape, image.dtype)
    image = np.asarray(image)
    return image if _digest(image) == reference["sha256"] else None


def _extract(stored: Any, recipe: dict[str, Any]) -> Any:
    if "channel" in recipe:
        return stored[..., recipe["channel"]]
    return np.moveaxis(stored, -1, recipe["channel_axis"])


def _digest(image: np.ndarray) -> str:
    digest = hashlib.sha256()
    for plane in image:
        digest.update(plane.astype(plane.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()


def _as_read_by_version1(source: Path) -> np.ndarray:
    """Projects of version 1 hold the digest of the array that ITK, tifffile, Pillow or zarr gave.

    That may have other values, another type or another order than `read_image` gives.
    """
    readers = {"dicom": _by_itk, "medical": _by_itk, "tiff": _by_tifffile}
    readers |= {"pictures": _by_pillow, "ome_zarr": _by_zarr}
    family = re.split("[.:]", (format_of(source) or SLICES).reader)[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return readers[family](source)


def _by_itk(source: Path) -> np.ndarray:
    sitk, files = require("SimpleITK"), [str(source)]
    if source.is_dir():
        reader = sitk.ImageSeriesReader
        series = reader.GetGDCMSeriesIDs(str(source))
        files = max((reader.GetGDCMSeriesFileNames(str(source), uid) for uid in series), key=len)
    volume = sitk.ReadImage(files if len(files) > 1 else files[0])
    pixels, ndim = sitk.GetArrayFromImage(volume), volume.GetDimension()
    return _in_order(pixels, "tzyx"[-ndim:] + "c" * (pixels.ndim - ndim))


def _by_tifffile(source: Path) -> np.ndarray:
    with tifffile.TiffFile(source) as tiff:
        series = tiff.series[0]
        check_fits(source, series.shape, series.dtype)
        return _in_order(series.asarray(), series.axes.lower())


def _by_pillow(source: Path) -> np.ndarray:
    with Image.open(source) as picture:
        return np.array(picture)


def _by_zarr(source: Path) -> np.ndarray:
    array = open_node(source)
    if not hasattr(array, "shape"):  # only the type can differ
        return np.asarray(_as_read_today(source)).astype(np.float16)
    check_fits(source, array.shape, array.dtype)
    is_rgb = array.ndim > 2 and array.shape[-1] in (3, 4)
    return _in_order(array[...], ("q" * array.ndim + "yx" + "s" * is_rgb)[-array.ndim :])


def _in_order(pixels: np.ndarray, axes: str) -> np.ndarray:
    """As t, z, y, x and channels, with unknown axes taken for z, t and c from the inside out."""
    kept = [length > 1 or axis in "yx" for axis, length in zip(axes, pixels.shape, strict=True)]
    pixels = pixels[tuple(slice(None) if keep else 0 for keep in kept)]
    letters = [axis for axis, keep in zip(axes, kept, strict=True) if keep]
    free = (axis for axis in "ztc" if axis not in letters)
    letters = [axis if axis in "tzyxcs" else next(free) for axis in reversed(letters)][::-1]
    pixels = pixels.transpose([letters.index(axis) for axis in "tzyxcs" if axis in letters])
    return pixels.reshape(*pixels.shape[:-2], -1) if {"c", "s"} <= set(letters) else pixels
