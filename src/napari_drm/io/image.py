"""An image as every reader returns it: axes in one order, with their calibration."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from .errors import FileError
from .geometry import Geometry

LABELS_MARK = "napari-drm labels"  # written into label files, so that they reopen as Labels


@dataclass(frozen=True)
class Request:
    """What to read from a file."""

    path: Path
    series: int = 0
    axes: str | None = None  # in place of the file's own, without the axes of length 1
    lazy: bool = False
    as_labels: bool = False


@dataclass(frozen=True)
class ImageFile:
    """Pixels in the order t, z, y, x, c, without the axes of length 1 other than y and x."""

    name: str
    levels: list[Any]  # NumPy or dask arrays, finest first
    geometry: Geometry
    channel_names: tuple[str, ...] = ()  # empty if there is no channel axis
    is_rgb: bool = False
    is_labels: bool = False
    n_series: int = 1  # how many images the file holds
    labels: tuple["ImageFile", ...] = ()  # those stored with the image

    @property
    def data(self) -> Any:
        return self.levels[0]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape without the channel axis."""
        return tuple(self.data.shape[: len(self.geometry.axes)])

    @property
    def spacing(self) -> tuple[float, ...]:
        return self.geometry.spacing_of(self.geometry.space_axes)

    def for_segment(self, per_slice: bool = False) -> tuple[Any, dict[str, Any]]:
        """The array for `segment`, with its `channel_axis`, `time_axis` and `spacing`."""
        # A last axis of 3 would be taken for colour, so other channels go first.
        leading = bool(self.channel_names) and not self.is_rgb
        space = "yx" if per_slice else self.geometry.space_axes
        return np.moveaxis(self.data, -1, 0) if leading else self.data, {
            "channel_axis": "auto" if self.is_rgb else 0 if leading else None,
            "time_axis": None if space == self.geometry.axes else int(leading),
            "spacing": self.geometry.spacing_of(space),
        }

    def with_channels(self, channels: Sequence[int]) -> Self:
        """Keep some channels. With only one, the channel axis goes."""
        if not self.channel_names:
            return self
        single = len(channels) == 1
        return replace(
            self,
            levels=[level[..., channels[0] if single else list(channels)] for level in self.levels],
            channel_names=() if single else tuple(self.channel_names[c] for c in channels),
            is_rgb=False,
        )


def arrange(
    request: Request,
    levels: list[Any],
    axes: str,
    geometry: Geometry,
    channel_names: Sequence[object] = (),
) -> ImageFile:
    """Bring arrays into the order of ImageFile.

    `axes` has a letter per array axis: t, z, y, x, c, s (red, green, blue) or another if unknown.
    """
    path, shape = request.path, levels[0].shape
    if 0 in shape or not {"y", "x"} <= set(axes) or levels[0].dtype.kind not in "buif":
        raise FileError(
            f"{path} holds {levels[0].dtype} values of shape {shape}, not an image of real numbers."
        )
    kept = [length > 1 or axis in "yx" for axis, length in zip(axes, shape, strict=True)]
    if not all(kept):
        levels = [level[tuple(slice(None) if k else 0 for k in kept)] for level in levels]
    axes = "".join(axis for axis, k in zip(axes, kept, strict=True) if k)
    axes = _named_axes(request, axes, levels[0].shape)

    order = [axes.index(axis) for axis in "tzyxcs" if axis in axes]
    levels = [level.transpose(order) for level in levels]
    if "c" in axes and "s" in axes:
        levels = [level.reshape(*level.shape[:-2], -1) for level in levels]
    geometry = replace(geometry, axes="".join(axis for axis in "tzyx" if axis in axes))
    n_channels = levels[0].shape[-1] if levels[0].ndim > len(geometry.axes) else 0
    is_rgb = "c" not in axes and n_channels in (3, 4)
    if is_rgb:
        channel_names = ("red", "green", "blue", "alpha")[:n_channels]
    elif len(channel_names) != n_channels:
        channel_names = [None] * n_channels
    names = tuple(
        f"channel {c}" if n in (None, "") else str(n) for c, n in enumerate(channel_names)
    )
    return ImageFile(path.name, levels, geometry, names, is_rgb)


def _named_axes(request: Request, axes: str, shape: tuple[int, ...]) -> str:
    if (given := request.axes) is not None:
        letters = set(given)
        if not (len(letters) == len(given) == len(axes) and {*"yx"} <= letters <= {*"tzyxc"}):
            raise FileError(
                f"The axes {given!r} do not fit {request.path}, whose shape is {shape}. "
                "Give one of t, z, y, x and c for each axis, y and x among them."
            )
        return given
    unknown = [i for i, axis in enumerate(axes) if axis not in "tzyxcs"]
    free = [axis for axis in "ztc" if axis not in axes]
    if len(unknown) > len(free):
        raise FileError(
            f"{request.path} has more axes than time, channel, z, y and x (shape {shape}). "
            "Split it into several files."
        )
    guesses = dict(zip(reversed(unknown), free, strict=False))
    named = "".join(guesses.get(i, axis) for i, axis in enumerate(axes))
    if len(unknown) > 1:
        warnings.warn(
            f"{request.path} does not name its axes; its shape {shape} is read as {named}. "
            "On the command line, --axes sets them.",
            stacklevel=2,
        )
    return named


def pick_series(request: Request, series: Sequence[Any]) -> Any:
    if not 0 <= request.series < len(series):
        raise FileError(
            f"{request.path} holds {len(series)} image(s), counted from 0, "
            f"so there is no series {request.series}."
        )
    return series[request.series]
