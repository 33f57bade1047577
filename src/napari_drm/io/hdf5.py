"""HDF5: each dataset that could be an image is a scene, named by its path in the file."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .errors import FileError, reading, require
from .geometry import Geometry
from .image import ImageFile, Request, Scene, arrange, array_scenes, unnamed_axes
from .stored import Stored


def hdf5_scenes(path: Path) -> list[Scene]:
    """The datasets of numbers with two to five axes; those named as labels come last."""
    found, broken = {}, []
    with reading(path, "HDF5"), opened(path) as root:
        for name, node in _datasets(root, "", {root.id}):
            if isinstance(node, FileError):
                broken.append(Scene(name, partial(_refuse, node), aside="a link to a missing file"))
            else:
                found[name] = node.shape or (), node.dtype
    return array_scenes(found, _read) + broken


def _datasets(group: Any, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """Each dataset once, also in other files; for a broken link to one, the error."""
    h5py = require("h5py")
    links = {key: group.get(key, getlink=True) for key in sorted(group)}
    for key, link in links.items():
        if isinstance(link, h5py.SoftLink):  # another name for something in this file
            continue
        if (node := group.get(key)) is None:
            yield prefix + key, _missing(group.file.filename, prefix + key, link.filename)
        elif node.id not in seen:
            seen.add(node.id)
            if isinstance(node, h5py.Group):
                yield from _datasets(node, f"{prefix}{key}/", seen)
            elif isinstance(node, h5py.Dataset):
                yield prefix + key, node


def _missing(path: object, name: str, other: str) -> FileError:
    return FileError(
        f"{path} holds only a link to the pixels of {name!r}. They are in {other}, which is "
        "missing or lacks them. Keep the files together."
    )


def _refuse(error: FileError, request: Request) -> ImageFile:
    raise error


@contextmanager
def opened(path: Path, name: str = "/") -> Iterator[Any]:
    """A group or dataset of a file, ready to be read."""
    h5py = require("h5py")
    try:
        file = h5py.File(path, "r")
    except OSError:  # also raised on a file system without locks
        file = h5py.File(path, "r", locking=False)
    with file:
        node = file[name]
        yield decodable(path, node) if isinstance(node, h5py.Dataset) else node


def decodable(path: Path, dataset: Any) -> Any:
    """The dataset, once its decoders are loaded and all files that it draws on are there."""
    h5py, properties = require("h5py"), dataset.id.get_create_plist()
    for code, _, _, title in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            require("hdf5plugin")  # importing it adds Blosc, LZ4, Zstandard and others to h5py
        if not h5py.h5z.filter_avail(code):
            raise FileError(
                f"{path} is compressed with HDF5 filter {code} ({title.decode('latin-1') or '?'}), "
                "for which neither h5py nor hdf5plugin has a decoder. Export it with gzip."
            )
    # HDF5 fills in zeros for a missing part of a virtual dataset.
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        other, folder = Path(source.file_name), Path(dataset.file.filename).parent
        is_pattern = "%b" in source.file_name
        if not is_pattern and not any(
            p.exists() for p in (folder / other, folder / other.name, other)
        ):
            raise _missing(path, dataset.name, source.file_name)
    return dataset


def _read(name: str, is_labels: bool, request: Request) -> ImageFile:
    path = request.path
    with reading(path, "HDF5"), opened(path, name) as dataset:
        shape, dtype = dataset.shape, dataset.dtype
        axes = _stated_axes(dataset) or unnamed_axes(request, shape, dtype)
        # Fiji's HDF5 plugins, ilastik and PlantSeg agree on this attribute: z, y, x in micrometers.
        steps = dict(zip("xyz", reversed(dataset.attrs.get("element_size_um", ())), strict=False))
        geometry = Geometry.from_axes(steps, {}, dict.fromkeys(steps, "um"))
        tile = dict(zip(axes, dataset.chunks or (1,) * len(axes), strict=True))
    tile.pop("s", None)
    stored = Stored(path, "HDF5", partial(opened, path.absolute(), name), shape, dtype, axes, tile)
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
