"""Olympus FluoView OIB and OIF through oiffile: settings, and a TIFF file for each plane."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import FileError, damaged, reading, require
from ..geometry import Geometry, header_number
from ..image import Scene
from ..stored import Planes, Stored, axis_letters, stored_scenes

_KIND = "OIB or OIF"
_LETTERS = dict(zip("TZYXCL", "tzyxcc", strict=True))  # L is the wavelength
_N_AXES = 9


def olympus_scenes(path: Path) -> list[Scene]:
    """The image of a file, without the reference pictures that go with it."""
    with reading(path, _KIND), require("oiffile").OifFile(path) as oif:
        if not oif.series:
            return []
        planes, settings = oif.series[0], oif.mainfile
        sections = (settings.get(f"Axis {i} Parameters Common", {}) for i in range(_N_AXES))
        described = {axis.get("AxisCode"): axis for axis in sections}
        if not {"X", "Y"} <= set(oif.axes):
            raise FileError(f"{path} was scanned along {oif.axes}, not along y and x.")
        expected = [
            int(described.get(axis, {}).get("MaxSize", 0)) if axis in "ZC" else 0
            for axis in planes.axes  # time series may be stopped early
        ]
        if len(planes) < math.prod(map(max, planes.shape, expected)):
            raise damaged(path, "some of its planes are missing")
        files = dict(zip(map(tuple, planes.indices), planes, strict=True))
        first = oif.asarray(planes[0])
        shape, axes = (*planes.shape, *first.shape), axis_letters(planes.axes + "YX", _LETTERS)
        opener = partial(_opened, path.absolute(), files, shape, first.dtype)
        stored = Stored(path, _KIND, opener, shape, first.dtype, axes)
        scenes = stored_scenes([stored], _geometry(settings, described), _channel_names(settings))
    used = () if oif.is_oib else (path, *(path.parent / name for name in files.values()))
    return [replace(scene, files=used) for scene in scenes]


def _geometry(settings: Any, described: dict[str, Any]) -> Geometry:
    picture = settings.get("Reference Image Parameter", {})
    steps = {"y": picture.get("HeightConvertValue"), "x": picture.get("WidthConvertValue")}
    units = {"y": picture.get("HeightUnit"), "x": picture.get("WidthUnit")}
    for letter in "zt":
        axis = described.get(letter.upper(), {})
        span = header_number(axis.get("EndPosition")) - header_number(axis.get("StartPosition"))
        n_steps = max(1, header_number(axis.get("MaxSize")) - 1)
        steps[letter] = header_number(axis.get("Interval")) or span / n_steps
        units[letter] = axis.get("PixUnit")
    return Geometry.from_axes(steps, {}, units)


def _channel_names(settings: Any) -> list[str]:
    names: list[str] = []
    while channel := settings.get(f"Channel {len(names) + 1} Parameters"):
        dye = channel.get("DyeName")
        names.append(channel.get("CH Name") if dye in (None, "", "(null)", "None") else dye)
    return names


@contextmanager
def _opened(
    path: Path, files: dict[tuple[int, ...], str], shape: tuple[int, ...], dtype: np.dtype
) -> Iterator[Planes]:
    with require("oiffile").OifFile(path) as oif:
        yield Planes(lambda index: oif.asarray(files[index]), shape, dtype, 2)
