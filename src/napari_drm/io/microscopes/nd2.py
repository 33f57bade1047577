"""Nikon ND2 through nd2."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import damaged, reading, require, warn_of_stop
from ..geometry import Geometry
from ..image import Scene
from ..stored import Planes, Stored, axis_letters, stored_scenes

_LETTERS = dict(zip("TZYXCS", "tzyxcs", strict=True))
_IN_A_FRAME = set("CYXS")


def nd2_scenes(path: Path) -> list[Scene]:
    """One image for each stage position."""
    with reading(path, "ND2"), require("nd2").ND2File(path) as file:
        sizes = dict(file.sizes)
        n_frames = math.prod(n for axis, n in sizes.items() if axis not in _IN_A_FRAME)
        if (n_stored := file.attributes.sequenceCount) < n_frames:  # nd2 would fill in zeros
            if next(iter(sizes)) != "T" or n_stored < n_frames // sizes["T"]:
                raise damaged(path, f"it holds {n_stored} of its {n_frames} frames")
            planned, sizes["T"] = sizes["T"], n_stored // (n_frames // sizes["T"])
            warn_of_stop(path, sizes["T"], planned)
        channels = getattr(file.metadata, "channels", None) or []
        known = channels[0].volume.axesCalibrated if channels else (False,) * 3
        steps = {
            axis: step
            for axis, step, is_known in zip("xyz", file.voxel_size(), known, strict=True)
            if is_known
        }
        loops = {loop.type: loop.parameters for loop in file.experiment}
        geometry = Geometry.from_steps("um", _seconds(loops), **steps)
        points = [point.name for point in getattr(loops.get("XYPosLoop"), "points", ())]
        names = [channel.channel.name for channel in channels]
        shape, axes = tuple(sizes.values()), axis_letters(list(sizes), _LETTERS)
        opener = partial(_opened, path.absolute())
        stored = Stored(path, "ND2", opener, shape, file.dtype, axes)
    return stored_scenes([stored], geometry, names, position_names=points)


def _seconds(loops: dict[str, Any]) -> float:
    """The time between frames, if it is the same in all phases of the experiment; else 0."""
    phases = [loops["TimeLoop"]] if "TimeLoop" in loops else []
    phases += getattr(loops.get("NETimeLoop"), "periods", [])
    if len({phase.periodMs for phase in phases}) != 1:
        return 0.0
    return (phases[0].periodDiff.avg or phases[0].periodMs) / 1000  # as measured, or as planned


@contextmanager
def _opened(path: Path) -> Iterator[Planes]:
    with require("nd2").ND2File(path) as file:
        n_axes = len(_IN_A_FRAME.intersection(file.sizes))
        leading = file.shape[:-n_axes]
        # Colour is stored blue first, except in the JPEG 2000 frames of the old format.
        is_blue_first = file.sizes.get("S", 1) >= 3 and not file.is_legacy

        def read(index: tuple[int, ...]) -> np.ndarray:
            # A copy, as the file cannot close while a view of it exists.
            frame = file.read_frame(np.ravel_multi_index(index, leading) if index else 0).copy()
            if is_blue_first:
                frame[..., [0, 2]] = frame[..., [2, 0]]
            return frame

        yield Planes(read, file.shape, file.dtype, n_axes)
