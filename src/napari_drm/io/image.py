"""An image as every reader returns it: axes in one order, with their calibration."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from .errors import FileError
from .geometry import Geometry

LABELS_MARK = "napari-drm labels"  # written into label files, so that they reopen as Labels

NAMED_AS_LABELS = re.compile(r"(\b|_)(labels?|masks?|seg|segmentation|gt|truth)(\b|_|\d)", re.I)

# An unnamed axis of up to this length is as likely to hold channels as slices.
_MOST_LIKELY_CHANNELS = 4
# An unnamed last axis is channels if it is this short, and y and x are this many times longer.
_MOST_TRAILING_CHANNELS, _PLANE_RATIO = 8, 4
# A fourth sample is transparency if this share of it is fully opaque or fully clear.
_ALPHA_SHARE = 0.9
_ALPHA_SAMPLE_SIDE = 256


@dataclass(frozen=True)
class Request:
    """How to read an image."""

    path: Path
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
    series_names: tuple[str, ...] = ("",)  # of all the images that the file holds
    labels: tuple["ImageFile", ...] = ()  # those stored with the image
    label_names: tuple[Mapping[int, str], ...] = ()  # for each channel of a label image
    shown_inverted: bool = False  # low values are meant to look bright
    only_channel: str = ""  # the name of its channel, if known, where there is no channel axis

    @property
    def n_series(self) -> int:
        """How many images the file holds."""
        return len(self.series_names)

    @property
    def stains(self) -> tuple[str, ...]:
        """The name of each channel, also of an only one; "" where that has none."""
        return self.channel_names or (self.only_channel,)

    @property
    def data(self) -> Any:
        """The finest level."""
        return self.levels[0]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape without the channel axis."""
        return tuple(self.data.shape[: len(self.geometry.axes)])

    @property
    def spacing(self) -> tuple[float, ...]:
        """The step along each spatial axis."""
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

    def channel_index(self, name: str) -> int:
        """Of the channel with this name, in any letter case, or with this number."""
        names = self.stains
        if name in self.channel_names:
            return names.index(name)
        if name.isdecimal() and int(name) < len(names):
            return int(name)
        folded = [channel.casefold() for channel in names]
        if name and folded.count(name.casefold()) == 1:
            return folded.index(name.casefold())
        listed = ", ".join(f"{c} ({n})" if n else "only 0" for c, n in enumerate(names))
        raise ValueError(f"There is no channel {name!r}. The image has {listed}.")

    def with_channels(self, channels: Sequence[int]) -> Self:
        """Keep some channels. With only one, the channel axis goes."""
        if not self.channel_names:
            return self
        single = len(channels) == 1
        return replace(
            self,
            levels=[level[..., channels[0] if single else list(channels)] for level in self.levels],
            channel_names=() if single else tuple(self.channel_names[c] for c in channels),
            only_channel=self.channel_names[channels[0]] if single else "",
            is_rgb=False,
            label_names=self.label_names and tuple(self.label_names[c] for c in channels),
        )


@dataclass(frozen=True)
class Scene:
    """One of the images in a file, found but not yet read."""

    name: str  # may be empty
    read: Callable[[Request], ImageFile]
    files: tuple[Path, ...] = ()  # all that it draws on, if the file opened is one of a set
    aside: str = ""  # what it is, if it only goes with the other images: "a scout", "labels"


def array_scenes(
    arrays: Mapping[str, tuple[Sequence[int], np.dtype]],
    read: Callable[[str, bool, Request], ImageFile],
) -> list[Scene]:
    """Of named arrays, given by shape and type, those that could be images; labels come last.

    `read` takes the name, and whether it and the type mark the array as labels.
    """
    scenes = []
    for name, (shape, dtype) in arrays.items():
        if dtype.kind in "buif" and 2 <= sum(length > 1 for length in shape) <= 5:
            is_labels = dtype.kind != "f" and bool(NAMED_AS_LABELS.search(name))
            scenes.append(Scene(name, partial(read, name, is_labels), aside="labels" * is_labels))
    return sorted(scenes, key=lambda scene: scene.aside)


def arrange(
    request: Request,
    levels: list[Any],
    axes: str,
    geometry: Geometry,
    channel_names: Sequence[object] = (),
) -> ImageFile:
    """Bring arrays into the order of ImageFile, and warn of whatever had to be assumed.

    `axes` has a letter per array axis: t, z, y, x, c, s (red, green, blue) or another if unknown.
    """
    path, shape = request.path, levels[0].shape
    if 0 in shape or not {"y", "x"} <= set(axes) or levels[0].dtype.kind not in "buif":
        raise FileError(
            f"{path} holds {levels[0].dtype} values of shape {shape} with the axes {axes!r}, "
            "not an image of real numbers in y and x."
        )
    kept = [length > 1 or axis in "yx" for axis, length in zip(axes, shape, strict=True)]
    if not all(kept):
        levels = [level[tuple(slice(None) if k else 0 for k in kept)] for level in levels]
    axes = "".join(axis for axis, k in zip(axes, kept, strict=True) if k)
    axes = _named_axes(request, axes, levels[0].shape, geometry)

    order = [axes.index(axis) for axis in "tzyxcs" if axis in axes]
    levels = [_in_usual_type(level).transpose(order) for level in levels]
    if "c" in axes and "s" in axes:
        levels = [level.reshape(*level.shape[:-2], -1) for level in levels]
    geometry = replace(geometry, axes="".join(axis for axis in "tzyx" if axis in axes))
    _warn_of_missing_steps(path, geometry)
    n_channels = levels[0].shape[-1] if levels[0].ndim > len(geometry.axes) else 0
    is_rgb = "c" not in axes and _is_colour(path, levels[-1], n_channels)
    only = str(channel_names[0] or "").strip() if len(channel_names) == 1 > n_channels else ""
    if is_rgb:
        channel_names = ("red", "green", "blue", "alpha")[:n_channels]
    elif len(channel_names) != n_channels:
        channel_names = [None] * n_channels
    return ImageFile(
        path.name, levels, geometry, _distinct(channel_names), is_rgb, only_channel=only
    )


def unnamed_axes(request: Request, shape: Sequence[int], dtype: Any) -> str:
    """The axes of an array whose file names none: y and x last, unless channels follow them."""
    longest_last = min(_MOST_TRAILING_CHANNELS, min(shape[-3:-1], default=0) / _PLANE_RATIO)
    if len(shape) < 3 or shape[-1] > longest_last:
        return ("q" * len(shape) + "yx")[-len(shape) :]
    leading = "q" * (len(shape) - 3)
    if shape[-1] == 3 or (shape[-1] == 4 and dtype == np.uint8):
        return leading + "yxs"
    if shape[-1] > 1 and request.axes is None:
        warn_of_guess(request.path, shape, f"its last axis is read as {shape[-1]} channels")
    return leading + "yxc"


def warn_of_guess(path: Path, shape: Sequence[int], guess: str) -> None:
    """Say what was assumed of a file that does not name its axes."""
    warnings.warn(
        f"{path} does not name the axes of its shape {tuple(shape)}; {guess}. "
        "On the command line, --axes sets them.",
        stacklevel=2,
    )


def _named_axes(request: Request, axes: str, shape: tuple[int, ...], geometry: Geometry) -> str:
    if (given := request.axes) is not None:
        letters = set(given)
        if not (len(letters) == len(given) == len(axes) and {*"yx"} <= letters <= {*"tzyxc"}):
            raise FileError(
                f"The axes {given!r} do not fit {request.path}, whose shape is {shape}. "
                "Give one of t, z, y, x and c for each axis, y and x among them."
            )
        return given
    unknown = [i for i, axis in enumerate(axes) if axis not in "tzyxcs" or axis in axes[i + 1 :]]
    free = [axis for axis in "ztc" if axis not in axes]
    if len(unknown) > len(free):
        raise FileError(
            f"{request.path} has more axes than time, channel, z, y and x (shape {shape}). "
            "Split it into several files."
        )
    guesses = dict(zip(reversed(unknown), free, strict=False))
    named = "".join(guesses.get(i, axis) for i, axis in enumerate(axes))
    if len(unknown) > 1:
        warn_of_guess(request.path, shape, f"it is read as {named}")
    elif unknown and not request.as_labels:
        may_be_channels = shape[unknown[0]] <= _MOST_LIKELY_CHANNELS and not {"c", "s"} & set(axes)
        # A stated distance between slices leaves no doubt that they are slices.
        may_be_times = free[:2] == ["z", "t"] and geometry.spacing[1] == 1
        if may_be_channels or may_be_times:
            others = ["channels"] * may_be_channels + ["the frames of a movie"] * may_be_times
            warn_of_guess(
                request.path, shape, f"it is read as {named}, not as {' or '.join(others)}"
            )
    return named


def _in_usual_type(pixels: Any) -> Any:
    """Compiled code and napari take neither a foreign byte order nor 16-bit floats."""
    dtype = pixels.dtype.newbyteorder("=")
    dtype = np.dtype(np.float32) if dtype == np.float16 else dtype
    return pixels if dtype == pixels.dtype else pixels.astype(dtype)


def _warn_of_missing_steps(path: Path, geometry: Geometry) -> None:
    missing = set(geometry.space_axes) & set(geometry.unstated)
    if missing == {"z"}:
        warnings.warn(f"{path} has a pixel size but no slice spacing; 1 is used.", stacklevel=2)
    elif missing and missing != set(geometry.space_axes):
        warnings.warn(
            f"{path} gives no pixel size along {' and '.join(sorted(missing))}; 1 is used.",
            stacklevel=2,
        )


def _is_colour(path: Path, pixels: Any, n_samples: int) -> bool:
    """Whether samples that the file calls colour are so. Colour loses a fourth one as alpha."""
    if n_samples != 4:
        return n_samples == 3
    fourth = pixels[..., 3]
    if not isinstance(fourth, np.ndarray):
        corner = (0,) * (fourth.ndim - 2) + (slice(_ALPHA_SAMPLE_SIDE),) * 2
        fourth = np.asarray(fourth[corner])
    opaque = np.iinfo(fourth.dtype).max if fourth.dtype.kind in "iu" else 1
    is_opaque = fourth == opaque
    if is_opaque.any() and np.mean(is_opaque | (fourth == 0)) >= _ALPHA_SHARE:
        return True
    if fourth.dtype == np.uint8 and fourth.min() == fourth.max():
        return True
    warnings.warn(
        f"{path} is stored as colour with transparency, but its fourth channel looks like an "
        "image. It is read as 4 channels.",
        stacklevel=2,
    )
    return False


def _distinct(names: Sequence[object]) -> tuple[str, ...]:
    """A name for each channel; one that is missing or shared gets the channel's number."""
    texts = ["" if name is None else str(name).strip() for name in names]
    return tuple(
        text if text and texts.count(text) == 1 else f"{text or 'channel'} {c}"
        for c, text in enumerate(texts)
    )
