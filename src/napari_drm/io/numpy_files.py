"""NumPy's .npy and .npz, which hold neither axes nor a pixel size. Nothing is ever unpickled."""

import zipfile
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from .errors import NoImageError, check_fits, reading
from .geometry import Geometry
from .image import ImageFile, Request, Scene, arrange, array_scenes, unnamed_axes
from .stored import Stored

_KIND = "a NumPy file"

Described = tuple[tuple[int, ...], np.dtype]


def numpy_scenes(path: Path) -> list[Scene]:
    """The array of a .npy file, or those arrays of a .npz file that could be images."""
    with reading(path, _KIND), path.open("rb") as stream:
        if stream.read(2) == b"PK":
            with zipfile.ZipFile(stream) as archive:
                names = [name for name in archive.namelist() if name.endswith(".npy")]
                arrays = {name[:-4]: _described(archive.open(name)) for name in names}
        else:
            arrays = {"": _described(stream)}
    if scenes := array_scenes(arrays, partial(_read, arrays)):
        return scenes
    if any(dtype.hasobject for _, dtype in arrays.values()):
        raise NoImageError(
            f"{path} holds Python objects, as Cellpose's _seg.npy does. They are not opened, "
            "since that could run code. Save the array alone, or as TIFF."
        )
    held = ", ".join(f"{dtype} {shape}" for shape, dtype in arrays.values()) or "no array"
    raise NoImageError(f"{path} holds {held}, which is no image.")


def _described(stream: IO[bytes]) -> Described:
    stream.seek(0)
    npy = np.lib.format
    is_first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(stream)
    return shape, dtype


def _read(arrays: dict[str, Described], name: str, is_labels: bool, request: Request) -> ImageFile:
    path, (shape, dtype) = request.path, arrays[name]
    axes = unnamed_axes(request, shape, dtype)
    if name:
        check_fits(path, shape, dtype)
        with reading(path, _KIND), np.load(path, allow_pickle=False) as archive:
            pixels = archive[name]
    else:
        opener = partial(_mapped, path.absolute())
        pixels = Stored(path, _KIND, opener, shape, dtype, axes, {"y": 1, "x": 1}).load(
            request.lazy
        )
    return replace(arrange(request, [pixels], axes, Geometry()), is_labels=is_labels)


def _mapped(path: Path) -> Any:
    return nullcontext(np.load(path, mmap_mode="r", allow_pickle=False))
