"""MRC through mrcfile, and DeltaVision, a variant with channels and times, through mrc.

Both store the bottom row first. The rows are turned over, as Fiji, QuPath and IMOD show them.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import damaged, reading, require
from ..geometry import Geometry
from ..image import Scene
from ..stored import Stored, stored_scenes

_DELTAVISION_MARKS, _DELTAVISION_MARK_AT = (b"\xa0\xc0", b"\xc0\xa0"), 96
_IMOD_MARK, _IMOD_MARK_AT = b"IMOD", 152  # its flags follow; the lowest bit says "signed bytes"


def deltavision_scenes(path: Path) -> list[Scene]:
    """The one image of a file, whose channels are named by their wavelengths."""
    with reading(path, "DeltaVision"), require("mrc").DVFile(path) as file:
        header, size = file.hdr, file.voxel_size
        steps = {axis: f"{getattr(size, axis):.7g}" for axis in "zyx"}
        waves = [getattr(header, f"wave{c + 1}", 0) for c in range(header.nc)]
        opener = partial(_deltavision, path.absolute())
        axes, tile = file.axes.lower(), {"y": 1, "x": 1}
        stored = Stored(path, "DeltaVision", opener, file.shape, file.dtype, axes, tile)
    names = [f"{wave} nm" if wave > 0 else None for wave in waves]
    geometry = replace(Geometry.from_steps("um", **steps), stored_bottom_up=True)
    return stored_scenes([stored], geometry, names)


@contextmanager
def _deltavision(path: Path) -> Iterator[np.ndarray]:
    with require("mrc").DVFile(path) as file:
        yield file.data[..., ::-1, :]


def mrc_scenes(path: Path) -> list[Scene]:
    """The one image of a file, with its axes in the order in which they are stored."""
    with path.open("rb") as stream:
        start = stream.read(_IMOD_MARK_AT + 8)
    if start[_DELTAVISION_MARK_AT:].startswith(_DELTAVISION_MARKS):
        return deltavision_scenes(path)
    is_unsigned = start[_IMOD_MARK_AT:].startswith(_IMOD_MARK) and not start[-4] & 1
    with reading(path, "MRC"), _opened(path) as file:
        header, pixels = file.header, _values(file, is_unsigned)
        # The header lists steps along the specimen's axes, and which of them each array axis is.
        order = [int(header[key]) - 1 for key in ("mapc", "mapr", "maps")]
        order = order if sorted(order) == [0, 1, 2] else [0, 1, 2]
        with np.errstate(all="ignore"):
            size = np.array(file.voxel_size.item())[order]
        steps = {axis: f"{step:.7g}" for axis, step in zip("xyz", size, strict=True)}
        is_stack = pixels.ndim == 3 and path.suffix.lower() in (".mrcs", ".st")  # of views
        axes = "tyx" if is_stack else "tzyx"[-pixels.ndim :]
        opener = partial(_mrc, path.absolute(), is_unsigned)
        stored = Stored(path, "MRC", opener, pixels.shape, pixels.dtype, axes, {"y": 1, "x": 1})
    # Programs that know no voxel size write 0 or 1.
    geometry = Geometry() if set(size) == {1} else Geometry.from_steps("angstrom", **steps)
    return stored_scenes([stored], replace(geometry, stored_bottom_up=True))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with warnings.catch_warnings():  # many programs leave out the marks that the standard asks for
        warnings.simplefilter("ignore")
        file = require("mrcfile").mmap(path, "r", permissive=True)
    with file:
        if file.data is None:
            raise damaged(path, "it holds fewer pixels than its header claims, or is no MRC file")
        yield file


def _values(file: Any, is_unsigned: bool) -> np.ndarray:
    return file.data.view(np.uint8) if is_unsigned and file.data.dtype == np.int8 else file.data


@contextmanager
def _mrc(path: Path, is_unsigned: bool) -> Iterator[np.ndarray]:
    with _opened(path) as file:
        yield _values(file, is_unsigned)[..., ::-1, :]
