"""Image files as version 1 read them, for projects that refer to their image."""

import re
import warnings
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from ...io.errors import check_fits, require
from ...io.formats import format_of, read_image
from ...io.ome_zarr import open_node
from ...io.registry import SLICES


def read_as_released(source: Path) -> np.ndarray:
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
        return np.asarray(read_image(source).data).astype(np.float16)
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
