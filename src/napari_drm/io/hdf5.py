"""HDF5: each dataset that could be an image is a scene, named by its path in the file."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .errors import reading, require
from .geometry import Geometry
from .image import ImageFile, Request, Scene, arrange, unnamed_axes
from .stored import Stored

_NAMED_AS_LABELS = re.compile(r"(\b|_)(labels?|masks?|seg|segmentation|gt|truth)(\b|_|\d)", re.I)


def hdf5_scenes(path: Path) -> list[Scene]:
    """The datasets of numbers with two to five axes; those named as labels come last."""
    h5py, scenes = require("h5py"), []

    def visit(name: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or node.dtype.kind not in "buif":
            return
        if 2 <= sum(length > 1 for length in node.shape or ()) <= 5:
            is_labels = node.dtype.kind != "f" and _NAMED_AS_LABELS.search(name)
            aside = "labels" if is_labels else ""
            scenes.append(Scene(name, partial(_read, name, bool(is_labels)), aside=aside))

    with reading(path, "HDF5"), _opened(path, "/") as root:
        root.visititems(visit)
    return sorted(scenes, key=lambda scene: scene.aside)


@contextmanager
def _opened(path: Path, name: str) -> Iterator[Any]:
    h5py = require("h5py")
    try:
        file = h5py.File(path, "r")
    except OSError:  # also raised on a file system without locks
        file = h5py.File(path, "r", locking=False)
    with file:
        yield file[name]


def _read(name: str, is_labels: bool, request: Request) -> ImageFile:
    path = request.path
    with reading(path, "HDF5"), _opened(path, name) as dataset:
        shape, dtype = dataset.shape, dataset.dtype
        axes = _stated_axes(dataset) or unnamed_axes(request, shape, dtype)
        # Fiji's HDF5 plugins, ilastik and PlantSeg agree on this attribute: z, y, x in micrometers.
        steps = dict(zip("xyz", reversed(dataset.attrs.get("element_size_um", ())), strict=False))
        geometry = Geometry.from_axes(steps, {}, dict.fromkeys(steps, "um"))
        tile = dict(zip(axes, dataset.chunks or (1,) * len(axes), strict=True))
    tile.pop("s", None)
    stored = Stored(path, "HDF5", partial(_opened, path.absolute(), name), shape, dtype, axes, tile)
    image = arrange(request, [stored.load(request.lazy)], axes, geometry)
    return replace(image, is_labels=is_labels)


def _stated_axes(dataset: Any) -> str | None:
    """From ilastik's axistags, HDF5's dimension labels, or an attribute such as axes="zyx"."""
    attributes = dataset.attrs
    names: Any
    if "axistags" in attributes:
        names = [axis["key"] for axis in json.loads(attributes["axistags"])["axes"]]
    else:
        names = attributes.get("DIMENSION_LABELS", attributes.get("axes", ""))
        names = names.decode() if isinstance(names, bytes) else names
    letters = [(n.decode() if isinstance(n, bytes) else str(n)).lower() for n in names]
    if len(letters) != dataset.ndim or not {"y", "x"} <= set(letters):
        return None
    return "".join(letter if letter in set("tczyx") else "q" for letter in letters)
