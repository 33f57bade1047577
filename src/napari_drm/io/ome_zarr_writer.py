"""Writing OME-Zarr label images, alone or in the `labels` folder of their image."""

import json
import warnings
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from .atomic import is_zarr
from .colours import label_colours
from .errors import require
from .geometry import Geometry
from .ome_zarr import ORIENTATION_KEY, ome_attributes, open_node, read_multiscale_metadata

_COARSEST_SIDE = 1024
_MOST_COLOURS = 50_000
_CHUNK_SIDES = {"t": 1, "c": 1, "z": 16, "y": 512, "x": 512}


def pyramid_factors(shape: Sequence[int], axes: str) -> list[tuple[int, ...]]:
    """Each level's step along each axis: y and x are halved until a plane is small."""
    steps = [1]
    while max(shape[-2:]) > _COARSEST_SIDE * steps[-1]:
        steps.append(2 * steps[-1])
    return [tuple(step if axis in "yx" else 1 for axis in axes) for step in steps]


def label_attributes(
    name: str,
    geometry: Geometry,
    factors: Sequence[Sequence[float]],
    *,
    axes: str | None = None,
    version: str = "0.5",
) -> dict[str, Any]:
    """The attributes of a label group whose array "i" is `labels[::factors[i]]`.

    `axes` are those of the arrays, if they have more than the geometry. Version 0.5 goes with
    Zarr format 3, whose arrays need `dimension_names`; 0.4 with format 2.
    """
    axes = axes or geometry.axes
    described, spacing, origin = [], [], []
    for axis in axes:
        described.append({"name": axis, "type": {"t": "time", "c": "channel"}.get(axis, "space")})
        if axis != "c" and (unit := geometry.unit_of(axis)):
            described[-1]["unit"] = unit
        spacing.append(1.0 if axis == "c" else geometry.spacing_of(axis)[0])
        origin.append(0.0 if axis == "c" else geometry.origin_of(axis)[0])
    datasets = [
        {
            "path": str(level),
            "coordinateTransformations": [
                {"type": "scale", "scale": np.multiply(spacing, steps).tolist()},
                {"type": "translation", "translation": origin},
            ],
        }
        for level, steps in enumerate(factors)
    ]
    multiscale = {"name": name, "axes": described, "datasets": datasets, "type": "nearest"}
    if version == "0.4":
        stamp = {"version": version}
        return {"multiscales": [multiscale | stamp], "image-label": stamp}
    return {"ome": {"version": version, "multiscales": [multiscale], "image-label": {}}}


def parent_image(path: Path) -> Path | None:
    """The OME-Zarr image that `path` would be a label image of, as IMAGE/labels/NAME."""
    folder = path.absolute().parent
    return folder.parent if folder.name == "labels" and is_zarr(folder.parent) else None


def is_label_store(path: Path) -> bool:
    """Whether a Zarr store holds labels, and so may be replaced."""
    return "image-label" in ome_attributes(open_node(path))


class InUsualOrder:
    """A Zarr array whose axes are stored in any order, seen in the order t, c, z, y, x."""

    def __init__(self, array: Any, axes: str) -> None:
        self._array, self._order = array, _usual_order(axes)
        self.shape, self.chunks = (
            tuple(lengths[i] for i in self._order) for lengths in (array.shape, array.chunks)
        )
        self.dtype, self.ndim = array.dtype, array.ndim

    def __getitem__(self, box: Any) -> np.ndarray:
        return self._array[self._stored(box)].transpose(self._order)

    def __setitem__(self, box: Any, values: np.ndarray) -> None:
        self._array[self._stored(box)] = values.transpose(np.argsort(self._order))

    def _stored(self, box: Any) -> Any:
        return box if box is ... else tuple(box[i] for i in np.argsort(self._order))


def _usual_order(axes: str) -> list[int]:
    return [axes.index(axis) for axis in "tczyx" if axis in axes]


def label_levels(path: Path) -> list[InUsualOrder]:
    """The levels of a label store, with their axes as `create_ome_zarr` gave them."""
    axes, arrays, _, _ = read_multiscale_metadata(path)
    return [InUsualOrder(array, axes) for array in arrays]


def write_ome_zarr(path: Path, labels: Any, geometry: Geometry, image: Path | None = None) -> None:
    """Write a label pyramid. For an `image`, it takes that image's version, axes and levels."""
    import dask.array as da

    levels = create_ome_zarr(path, labels.shape, labels.dtype, geometry, image)
    labels = labels.reshape(levels[0][0].shape)
    for array, steps in levels:
        lengths = zip(array.shape, steps, strict=True)
        source = labels[tuple(slice(0, length * step, step) for length, step in lengths)]
        if isinstance(source, np.ndarray):
            array[...] = source
        else:
            da.store(source.rechunk(array.chunks), array, lock=False)
    _list_colours(path, np.asarray(np.unique(labels)))


def _list_colours(path: Path, values: np.ndarray) -> None:
    """The specification recommends a colour per label. Viewers hide the labels that a list leaves
    out, so it is complete or absent."""
    if len(values) > _MOST_COLOURS:
        return
    rgba = np.rint(255 * np.column_stack([label_colours(values), values != 0])).astype(int)
    group = require("zarr").open_group(path, mode="r+")
    attributes = group.attrs.asdict()
    attributes.get("ome", attributes)["image-label"]["colors"] = [
        {"label-value": int(value), "rgba": colour}
        for value, colour in zip(values, rgba.tolist(), strict=True)
    ]
    group.attrs.put(attributes)


def create_ome_zarr(
    path: Path,
    shape: Sequence[int],
    dtype: Any,
    geometry: Geometry,
    image: Path | None = None,
    chunks: Sequence[int] = (),
) -> list[tuple[Any, tuple[int, ...]]]:
    """An empty label pyramid, as each level's array and steps.

    Both are in the order t, c, z, y, x, however an `image` stores its axes. `chunks` has a length
    for each axis that is longer than 1.
    """
    axes, zarr_format = geometry.axes, 3
    factors = pyramid_factors(shape, axes)
    if image is not None:
        axes, arrays, geometries, _ = read_multiscale_metadata(image)
        stored = [1 if a == "c" else n for a, n in zip(axes, arrays[0].shape, strict=True)]
        ordered = [stored[i] for i in _usual_order(axes)]
        if [n for n in ordered if n > 1] != [n for n in shape if n > 1] or "q" in axes:
            raise ValueError(
                f"Labels of shape {shape} do not fit {image}, whose axes are {axes} with "
                f"shape {arrays[0].shape}. Save them as a store of their own."
            )
        shape, geometry = stored, geometries[0]
        zarr_format = arrays[0].metadata.zarr_format
        factors = [
            tuple(
                1 if a == "c" else max(1, round(level.spacing_of(a)[0] / geometry.spacing_of(a)[0]))
                for a in axes
            )
            for level in geometries
        ]
    version = "0.5" if zarr_format == 3 else "0.4"
    attributes = label_attributes(path.name, geometry, factors, axes=axes, version=version)
    if note := geometry.orientation_note():
        attributes[ORIENTATION_KEY] = note
    group = require("zarr").create_group(path, zarr_format=zarr_format, attributes=attributes)
    layout: dict[str, Any] = {"dimension_names": list(axes)}
    if zarr_format == 2:
        layout = {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
    order = _usual_order(axes)
    long_axes = [axes[i] for i in order if shape[i] > 1]
    sides = _CHUNK_SIDES | dict(zip(long_axes, chunks, strict=False))
    levels = []
    for level, steps in enumerate(factors):
        lengths = [-(-n // step) for n, step in zip(shape, steps, strict=True)]
        if image is not None:  # some writers round the size of a level down
            lengths = list(map(min, lengths, arrays[level].shape))
        chunk = tuple(min(sides[a], n) for a, n in zip(axes, lengths, strict=True))
        array = group.create_array(str(level), shape=lengths, dtype=dtype, chunks=chunk, **layout)
        levels.append((InUsualOrder(array, axes), tuple(steps[i] for i in order)))
    return levels


def register_labels(image: Path, name: str) -> None:
    """List IMAGE/labels/NAME among the image's labels, where viewers look for it."""
    zarr_format = open_node(image).metadata.zarr_format
    group = require("zarr").open_group(
        image / "labels", mode="a", zarr_format=zarr_format, use_consolidated=False
    )
    stale = [folder for folder in _enclosing_groups(image / "labels") if _is_consolidated(folder)]
    attributes = ome_attributes(group)
    attributes["labels"] = list(dict.fromkeys([*attributes.get("labels", []), name]))
    group.attrs.update({"ome": attributes | {"version": "0.5"}} if zarr_format == 3 else attributes)
    # Readers trust a group's consolidated copy of the metadata below it, so that is renewed.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of stray files, and that format 3 has no such copy yet
        for folder in stale:
            require("zarr").consolidate_metadata(folder, zarr_format=zarr_format)


def _enclosing_groups(folder: Path) -> list[Path]:
    folder = folder.absolute()
    return list(takewhile(is_zarr, [folder, *folder.parents]))


def _is_consolidated(folder: Path) -> bool:
    if (document := folder / "zarr.json").is_file():
        return bool(json.loads(document.read_bytes()).get("consolidated_metadata"))
    return (folder / ".zmetadata").is_file()
