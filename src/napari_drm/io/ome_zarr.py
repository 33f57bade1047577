"""Reading OME-Zarr 0.4 and 0.5: lazy, multiscale, with the labels stored in it."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .errors import FileError, check_fits, reading, require
from .geometry import Geometry
from .image import ImageFile, Request, arrange, pick_series

_VERSIONS = ("0.1", "0.2", "0.3", "0.4", "0.5")
_AXIS_OF_TYPE = {"time": "t", "channel": "c"}


def read_ome_zarr(request: Request) -> ImageFile:
    """Open an image, a label image, one image of a bioformats2raw store, or a bare Zarr array."""
    path, zarr = request.path.absolute(), require("zarr")
    with reading(path, "OME-Zarr"):
        node = zarr.open(path, mode="r")
        if isinstance(node, zarr.Array):
            is_rgb = node.ndim > 2 and node.shape[-1] in (3, 4)
            axes = ("q" * node.ndim + ("yxs" if is_rgb else "yx"))[-node.ndim :]
            return arrange(request, [_lazy(path, node)], axes, Geometry())
        series = [path]
        if "bioformats2raw.layout" in ome_attributes(node) and "0" in node:
            series = [path / key for key in sorted(filter(str.isdigit, node), key=int)]
        folder = pick_series(request, series)
        image = _read_multiscale(replace(request, path=folder))
    return replace(image, n_series=len(series), labels=_read_labels(folder))


def ome_attributes(group: Any) -> dict[str, Any]:
    """A group's OME metadata, which version 0.5 nests under "ome"."""
    attributes = group.attrs.asdict()
    return attributes.get("ome", attributes)


def read_multiscale_metadata(path: Path) -> tuple[str, list[Any], list[Geometry], list[object]]:
    """The axes as stored, each level's Zarr array and geometry, and the channel names."""
    group = require("zarr").open_group(path, mode="r")
    attributes = ome_attributes(group)
    if "multiscales" not in attributes:
        raise FileError(
            f"{path} is a Zarr group but not an OME-Zarr image. "
            "Give the folder of one image inside it (in a plate: row/column/field)."
        )
    version = attributes.get("version") or attributes["multiscales"][0].get("version", "0.4")
    if version not in _VERSIONS:
        raise FileError(
            f"{path} is OME-Zarr {version}, and napari-drm reads up to {_VERSIONS[-1]}. "
            "Upgrade napari-drm, or convert the image."
        )
    pyramid = require("ngff_zarr").from_ngff_zarr(str(path))
    letters = {
        axis.name: _AXIS_OF_TYPE.get(axis.type, axis.name.lower()) for axis in pyramid.metadata.axes
    }
    shared = attributes["multiscales"][0].get("coordinateTransformations") or []
    geometries = [_geometry(level, list(letters.values()), shared) for level in pyramid.images]
    arrays = [group[dataset.path] for dataset in pyramid.metadata.datasets]
    names = [channel.get("label") for channel in attributes.get("omero", {}).get("channels", [])]
    axes = "".join(letter if letter in set("tczyx") else "q" for letter in letters.values())
    return axes, arrays, geometries, names


def _geometry(level: Any, letters: list[str], shared: list[dict[str, Any]]) -> Geometry:
    scale = np.array([level.scale.get(name, 1.0) for name in level.dims])
    origin = np.array([level.translation.get(name, 0.0) for name in level.dims])
    units = [(level.axes_units or {}).get(name) for name in level.dims]
    for transform in shared:  # those of the whole pyramid, which ngff-zarr leaves out
        scale = scale * transform.get("scale", 1)
        origin = origin * transform.get("scale", 1) + transform.get("translation", 0)
    return Geometry.from_axes(*(dict(zip(letters, v, strict=True)) for v in (scale, origin, units)))


def _read_multiscale(request: Request) -> ImageFile:
    axes, arrays, geometries, names = read_multiscale_metadata(request.path)
    levels = [_lazy(request.path / array.path, array) for array in arrays]
    image = arrange(request, levels, axes, geometries[0], names)
    attributes = ome_attributes(require("zarr").open_group(request.path, mode="r"))
    is_labels = "image-label" in attributes or request.path.parent.name == "labels"
    return replace(image, is_labels=is_labels and image.data.dtype.kind in "iu")


def _lazy(path: Path, array: Any) -> Any:
    import dask.array as da

    check_fits(path, array.chunks, array.dtype)
    return da.from_array(
        array,
        chunks=array.chunks,
        name=f"zarr-{da.core.tokenize(path.absolute(), path.stat().st_mtime_ns)}",
        getitem=partial(_read_chunk, path),
        meta=np.empty((0,) * array.ndim, array.dtype),
    )


def _read_chunk(path: Path, array: Any, index: Any) -> np.ndarray:
    with reading(path, "Zarr"):
        return np.asarray(array[index])


def _read_labels(image_path: Path) -> tuple[ImageFile, ...]:
    folder = image_path / "labels"
    if not folder.is_dir():
        return ()
    with reading(folder, "OME-Zarr labels"):
        names = ome_attributes(require("zarr").open_group(folder, mode="r")).get("labels", [])
    found = []
    for name in names:
        try:
            with reading(folder / name, "OME-Zarr labels"):
                found.append(_read_multiscale(Request(folder / name)))
        except (FileError, FileNotFoundError) as error:
            warnings.warn(f"The labels {name!r} are left out. {error}", stacklevel=2)
    return tuple(found)
