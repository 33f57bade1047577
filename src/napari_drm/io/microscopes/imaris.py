"""Imaris 5.5 and later through h5py: a padded dataset for each level, time and channel."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import FileError, reading, require, warn_of_stop
from ..geometry import Geometry, even_step, header_number
from ..hdf5 import decodable, opened
from ..image import Scene
from ..stored import Box, Stored, stored_scenes

_KIND = "Imaris"
_SLIDE_SIDE = 4096  # a smaller image is loaded whole, without its pyramid
_NO_NAME = "(name not specified)"
_TIFF_MARKS = (b"II*\0", b"MM\0*")


def imaris_scenes(path: Path) -> list[Scene]:
    """The images of a file, usually one. Surfaces and spots that go with them are left out."""
    require("h5py")
    with path.open("rb") as stream:
        if stream.read(4) in _TIFF_MARKS:
            raise FileError(
                f"{path} is in the format of Imaris 3, and only that of Imaris 5.5 and later is "
                "read. Save it again in Imaris, or as OME-TIFF in Fiji."
            )
    scenes = []
    with reading(path, _KIND), opened(path) as root:
        endings = list(takewhile(lambda end: f"DataSet{end}" in root, (n or "" for n in count())))
        for ending in endings:
            title = f"image {ending or 0}" if len(endings) > 1 else ""
            scenes += _scenes(
                path, root[f"DataSet{ending}"], root.get(f"DataSetInfo{ending}", {}), title
            )
    return scenes


def _scenes(path: Path, data: Any, notes: Any, title: str) -> list[Scene]:
    groups = _numbered(data, "ResolutionLevel")
    levels = [_level(path, data.name, 0, groups[0], notes.get("Image"))]
    finest = levels[0].shape
    for number, group in enumerate(groups[1:], 1) if max(finest[3:]) > _SLIDE_SIDE else ():
        level = _level(path, data.name, number, group, None)
        if all((n > 1) == (m > 1) for n, m in zip(level.shape, finest, strict=True)):
            levels.append(level)
    if (planned := int(header_number(_text(notes.get("TimeInfo"), "FileTimePoints")))) > finest[0]:
        warn_of_stop(path, finest[0], planned)
    names = [_text(notes.get(f"Channel {c}"), "Name") for c in range(finest[1])]
    names = ["" if name == _NO_NAME else name for name in names]
    return stored_scenes(levels, _geometry(notes, finest), names, title)


def _numbered(group: Any, word: str) -> list[Any]:
    names = takewhile(group.__contains__, (f"{word} {number}" for number in count()))
    return [group[name] for name in names]


def _text(group: Any, key: str) -> str:
    """An attribute. Imaris stores each as an array of single characters."""
    value = np.atleast_1d("" if group is None else group.attrs.get(key, ""))
    raw = b"".join(part if isinstance(part, bytes) else str(part).encode() for part in value)
    try:
        return raw.decode().strip("\0 ")
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip("\0 ")


def _level(path: Path, name: str, number: int, group: Any, image: Any) -> Stored:
    times = _numbered(group, "TimePoint")
    channels = _numbered(times[0], "Channel")
    first = channels[0]["Data"]
    # The datasets are padded to whole chunks, so the size is stated beside them.
    stated = (_text(channels[0], f"ImageSize{a}") or _text(image, a) for a in "ZYX")
    size = [int(text or padded) for text, padded in zip(stated, first.shape, strict=True)]
    dtype = np.result_type(*(channel["Data"].dtype for channel in channels))
    opener = partial(_opened, path.absolute(), f"{name}/ResolutionLevel {number}", dtype)
    tile = dict(zip("zyx", first.chunks or (1, 1, 1), strict=True))
    return Stored(path, _KIND, opener, (len(times), len(channels), *size), dtype, "tczyx", tile)


def _geometry(notes: Any, shape: tuple[int, ...]) -> Geometry:
    """The file states the box around all voxels. Its place on the stage is left out."""
    image, steps = notes.get("Image"), {}
    for number, axis in enumerate("xyz"):
        low, high = (header_number(_text(image, f"Ext{end}{number}")) for end in ("Min", "Max"))
        steps[axis] = float(f"{abs(high - low) / shape[-1 - number]:.9g}")
    units = dict.fromkeys("zyx", _text(image, "Unit") or "um") | {"t": "s"}
    return Geometry.from_axes(steps | {"t": _seconds(notes, shape[0])}, {}, units)


def _seconds(notes: Any, n_frames: int) -> float:
    texts = (_text(notes.get("TimeInfo"), f"TimePoint{t + 1}") for t in range(n_frames))
    try:
        times = [datetime.fromisoformat(text) for text in texts]
    except ValueError:
        return 0.0
    return even_step([(time - times[0]).total_seconds() for time in times])


class _Volumes:
    """The datasets of one level as one array."""

    def __init__(self, path: Path, level: Any, dtype: np.dtype) -> None:
        self._path, self._level, self._dtype = path, level, dtype

    def __getitem__(self, box: Box) -> np.ndarray:
        pixels = np.empty([part.stop - part.start for part in box], self._dtype)
        for t, c in np.ndindex(pixels.shape[:2]):
            name = f"TimePoint {box[0].start + t}/Channel {box[1].start + c}/Data"
            pixels[t, c] = decodable(self._path, self._level[name])[box[2:]]
        return pixels


@contextmanager
def _opened(path: Path, name: str, dtype: np.dtype) -> Iterator[_Volumes]:
    with opened(path, name) as level:
        yield _Volumes(path, level, dtype)
