"""Image layers as the array that the engine takes, and the way back into world space."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image, Labels, Layer
from napari.utils.transforms import Affine

from ...core.pipeline.memory import TooLargeError, check_size
from .inspect import (
    cover_same_pixels,
    levels,
    lies_on,
    named_time_axis,
    physical_map,
    shape_of,
    unit_ratio,
    world_matrix,
)

STACK_MODES = ("volume", "slices", "current")


@dataclass(frozen=True)
class LayerSelection:
    """A box of pixels from one or more layers, arranged as ([channel,] [frame,] [z,] y, x[, RGB]).

    Three sets of coordinates meet here: those of the image layer, those of the *output* layers
    (the box, without the channel axis) and those of the engine's *labels*, where all axes that
    are not spatial are folded into one axis of frames.
    """

    layers: tuple[Layer, ...]
    space: tuple[int, ...]  # the layer's axes that are segmented together
    channel_axis: int | None
    box: tuple[tuple[int, int], ...]  # start and stop on each axis of the layer, at `level`
    level: int = 0

    @classmethod
    def create(
        cls,
        layers: Sequence[Layer],
        stack: str = "volume",
        channel_axis: int | None = None,
        time_axis: int | None = None,
        dims: Any = None,
    ) -> LayerSelection:
        """`dims` is the viewer's, which knows the current slice."""
        layer = layers[0]
        _check(layers, stack, channel_axis, time_axis)
        shape = shape_of(layer)
        channel_axis = None if channel_axis is None else channel_axis % layer.ndim
        time_axis = named_time_axis(layer) if time_axis is None else time_axis % layer.ndim
        axes = [axis for axis in range(layer.ndim) if axis not in (channel_axis, time_axis)]
        if len(axes) < 2:
            raise ValueError(
                f"{layer.name!r} has shape {shape}, which leaves fewer than two spatial axes. "
                "Choose no channel axis, or another image."
            )
        deep = stack == "volume" and len(axes) > 2 and shape[axes[-3]] > 1
        space = axes[-3:] if deep else axes[-2:]
        box = [(0, length) for length in shape]
        if stack == "current":
            if dims is None:
                raise ValueError("stack='current' needs a viewer to tell the current slice.")
            shown = sorted(axis - (dims.ndim - layer.ndim) for axis in dims.order[-2:])
            space = shown if set(shown) <= set(axes) else space
            position = np.rint(layer.world_to_data(dims.point)).astype(int)
            for axis in set(range(layer.ndim)) - {*space, channel_axis}:
                index = int(np.clip(position[axis], 0, shape[axis] - 1))
                box[axis] = (index, index + 1)
        return cls(tuple(layers), tuple(space), channel_axis, tuple(box))

    @property
    def layer(self) -> Layer:
        """The first layer, which gives the voxel size and the outputs' names."""
        return self.layers[0]

    @property
    def frame_axes(self) -> tuple[int, ...]:
        """The layer's axes along which frames are segmented one by one."""
        return tuple(a for a in range(len(self.box)) if a not in (*self.space, self.channel_axis))

    @property
    def output_axes(self) -> list[int]:
        """napari aligns layers by their last axes, so only a leading channel axis can be cut.

        Any other stays, as a single plane that is thick enough to show on every channel.
        """
        return list(range(self.channel_axis == 0, len(self.box)))

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The shape of the output layers."""
        return tuple(self._lengths(self.output_axes))

    @property
    def labels_shape(self) -> tuple[int, ...]:
        """The shape of the result's labels."""
        frames = [math.prod(self._lengths(self.frame_axes))] if self.frame_axes else []
        return (*frames, *self._lengths(self.space))

    @property
    def image_shape(self) -> tuple[int, ...]:
        """The shape of what `read` returns."""
        channels = (self.n_channels,) if self.n_channels > 1 else ()
        return self.labels_shape + channels if self.is_rgb else channels + self.labels_shape

    @property
    def unit(self) -> str:
        """The symbol of the unit of the spacing; empty if that is no length."""
        unit = self.layer.units[self.space[-1]]
        return f"{unit:~}" if unit.is_compatible_with("m") else ""

    @property
    def length_unit(self) -> str:
        """What lengths are given in: the `unit`, "px", or "units" for a scale without one."""
        return self.unit or ("px" if self.arguments()["spacing"] is None else "units")

    @property
    def is_rgb(self) -> bool:
        """Whether the layer holds colours."""
        return getattr(self.layer, "rgb", False)

    @property
    def n_channels(self) -> int:
        """The number of channels, from layers, an axis or colours."""
        data = levels(self.layer)[0]
        if self.is_rgb:
            return data.shape[-1]
        return len(self.layers) if self.channel_axis is None else data.shape[self.channel_axis]

    @property
    def stains(self) -> list[str]:
        """The name that each channel has in its file; empty unless all have one."""
        names = [layer.metadata.get("drm_channel_name") for layer in self.layers]
        return names if all(names) else []

    @property
    def first_frame(self) -> int:
        """The number that the layer gives to frame 0 of the labels."""
        return self.box[self.frame_axes[0]][0] if len(self.frame_axes) == 1 else 0

    @property
    def is_preview(self) -> bool:
        """Whether this is a part of each frame, or a coarser level."""
        shape = shape_of(self.layer)
        return self.level > 0 or any(self.box[axis] != (0, shape[axis]) for axis in self.space)

    def whole(self) -> LayerSelection:
        """All pixels of the same layers."""
        return replace(self, box=tuple((0, length) for length in shape_of(self.layer)), level=0)

    def same_pixels(self, other: LayerSelection) -> bool:
        """Whether coordinates in the labels mean the same for both."""
        mine, theirs = ((s.space, s.channel_axis, s.box, s.level) for s in (self, other))
        return self.layer is other.layer and mine == theirs

    def arguments(self) -> dict[str, Any]:
        """The arguments of `segment` that describe the axes of `read()`."""
        steps = np.linalg.norm((world_matrix(self.layer) @ self.to_layer())[:-1, :-1], axis=0)
        units = self.layer.units
        spacing = [
            steps[axis] * unit_ratio(units[axis], units[self.space[-1]]) for axis in self.space
        ]
        leading = self.n_channels > 1 and not self.is_rgb
        return {
            "spacing": None
            if np.allclose(spacing, 1)
            else tuple(float(f"{s:.12g}") for s in spacing),
            "channel_axis": "auto" if self.is_rgb else 0 if leading else None,
            "time_axis": int(leading) if self.frame_axes else None,
        }

    def check_size(self, preset: Any) -> None:
        """Raise TooLargeError if a run would not fit in memory."""
        data, axes = levels(self.layer)[self.level], self.arguments()
        check_size(
            self.image_shape,
            data.dtype,
            preset=preset,
            channel_axis=axes["channel_axis"],
            time_axis=axes["time_axis"],
            lazy=not isinstance(data, np.ndarray) or len(self.layers) > 1,
        )

    def too_large(self, preset: Any) -> str:
        """Why these pixels cannot be segmented in memory; empty if they can."""
        try:
            self.check_size(preset)
        except TooLargeError as error:
            return str(error)
        return ""

    def read(self, lazy: bool = False) -> Any:
        """The image for `segment`. Lazy data stays lazy."""
        arrays = [
            _sliceable(levels(layer)[self.level], lazy)[self._window()] for layer in self.layers
        ]
        image = np.stack(arrays) if len(arrays) > 1 else arrays[0]
        return image.transpose(self._image_order()).reshape(self.image_shape)

    def code(self) -> list[str]:
        """What `read` does, as lines of Python that set `image` from `viewer`."""
        level = f"[{self.level}]" if self.layer.multiscale else ""
        whole = self.box == tuple((0, n) for n in shape_of(self.layer, self.level))
        window = "" if whole else f"[{', '.join(f'{a}:{b}' for a, b in self.box)}]"
        arrays = [f"viewer.layers[{x.name!r}].data{level}{window}" for x in self.layers]
        if len(arrays) > 1:
            lines = ["channels = [", *(f"    {array}," for array in arrays), "]"]
            lines.append("image = np.stack([np.asarray(c) for c in channels])")
        else:
            lines = [f"image = np.asarray({arrays[0]})"]
        if (order := self._image_order()) != tuple(range(len(self.image_shape))):
            lines.append(f"image = image.transpose{order}.reshape{self.image_shape}")
        return lines

    def read_labels(self, layer: Labels, role: str, lazy: bool = False) -> Any:
        """A mask, strokes or fragments drawn on the image, in the shape of the labels."""
        full, data = shape_of(self.layer), _sliceable(levels(layer)[0], lazy)
        if data.ndim == len(full) and self.channel_axis is not None:
            data = data.max(axis=self.channel_axis)
        wanted = tuple(n for axis, n in enumerate(full) if axis != self.channel_axis)
        if data.shape != wanted[-data.ndim :]:
            raise ValueError(
                f"The {role} layer {layer.name!r} has shape {shape_of(layer)}, but the image has "
                f"{wanted}. Choose a Labels layer of the image's shape, or none."
            )
        data = np.broadcast_to(data, wanted)
        if self.channel_axis is not None:
            data = np.expand_dims(data, self.channel_axis)
        to_layer = self.to_layer()
        for axis, (start, stop) in enumerate(self.box):
            if axis != self.channel_axis:
                centres = to_layer[axis, axis] * np.arange(stop - start) + to_layer[axis, -1]
                index = centres.astype(int) if self.level else slice(start, stop)
                data = data[(slice(None),) * axis + (index,)]
        return data.transpose(self._order()).reshape(self.labels_shape)

    def misplaced(self, *layers: Any) -> list[str]:
        """A sentence on each Labels layer that `read_labels` takes from where it is not shown."""
        return [
            f"{x.name!r} has another scale or position than the image. "
            "It is applied pixel by pixel, not where it is shown."
            for x in layers
            if isinstance(x, Labels) and not lies_on(x, self.layer, self.space)
        ]

    def to_output(self, array: Any) -> Any:
        """Lay out an array of the labels' shape, with or without colour, for an output layer."""
        order, ndim = self._order(), len(self.labels_shape)
        space, colour = array.shape[ndim - len(self.space) : ndim], array.shape[ndim:]
        shape = (*self._lengths(self.frame_axes), *space, *[1] * (self.channel_axis is not None))
        back = (*np.argsort(order).tolist(), *range(len(order), len(order) + len(colour)))
        unfolded = array.reshape(shape + colour).transpose(back)
        return unfolded[0] if self.channel_axis == 0 else unfolded

    def from_output(self, array: np.ndarray) -> np.ndarray:
        """The inverse of `to_output`, for arrays without colour."""
        array = array[np.newaxis] if self.channel_axis == 0 else array
        return array.transpose(self._order()).reshape(self.labels_shape)

    def to_layer(self) -> np.ndarray:
        """The affine map from the box to the layer's finest level."""
        factors = np.divide(shape_of(self.layer), shape_of(self.layer, self.level))
        matrix = np.diag([*factors, 1.0])
        matrix[:-1, -1] = factors * [start for start, _ in self.box] + (factors - 1) / 2
        if self.channel_axis is not None:
            matrix[self.channel_axis, [self.channel_axis, -1]] = (
                self.n_channels,
                (self.n_channels - 1) / 2,
            )
        return matrix

    def placement(self) -> dict[str, Any]:
        """The keywords that put an output layer exactly on the image."""
        layer, axes, to_layer = self.layer, self.output_axes, self.to_layer()
        square, homogeneous = np.ix_(axes, axes), np.ix_([*axes, -1], [*axes, -1])
        shear = Affine(shear=layer.shear, ndim=layer.ndim).linear_matrix
        return {
            "scale": (layer.scale * np.diag(to_layer)[:-1])[axes],
            "translate": (physical_map(layer).affine_matrix @ to_layer)[axes, -1],
            "rotate": np.array(layer.rotate)[square],
            "shear": shear[square][np.triu_indices(len(axes), 1)],
            "affine": layer.affine.affine_matrix[homogeneous],
            "units": tuple(layer.units[axis] for axis in axes),
            "axis_labels": tuple(
                "c" if axis == self.channel_axis else layer.axis_labels[axis] for axis in axes
            ),
        }

    def points_from(self, points: np.ndarray, layer: Layer | None = None) -> np.ndarray:
        """Points in the data coordinates of any layer, or of the outputs, as label coordinates."""
        in_box = _apply(self._from(layer), points)
        if not self.frame_axes:
            return in_box[:, self.space]
        index = np.rint(np.nan_to_num(in_box[:, self.frame_axes], nan=-1)).astype(int)
        lengths = self._lengths(self.frame_axes)
        frames = np.ravel_multi_index(tuple(index.T), lengths, mode="clip")
        frames[((index < 0) | (index >= lengths)).any(axis=1)] = -1
        return np.column_stack([index if len(lengths) == 1 else frames, in_box[:, self.space]])

    def points_to(self, points: np.ndarray, layer: Layer | None = None) -> np.ndarray:
        """The inverse of `points_from`."""
        in_box = np.zeros((len(points), len(self.box)))
        in_box[:, self.space] = points[:, -len(self.space) :]
        if self.frame_axes:
            frames = np.rint(points[:, 0]).astype(int)
            for axis in self.frame_axes[:0:-1]:
                frames, in_box[:, axis] = np.divmod(frames, self._lengths([axis])[0])
            in_box[:, self.frame_axes[0]] = frames
        return _apply(np.linalg.pinv(self._from(layer)), in_box)

    def _from(self, other: Layer | None) -> np.ndarray:
        """The affine map from another layer's data to the box."""
        ndim = len(self.box)
        if other is None:
            return np.eye(ndim + 1)[:, [*self.output_axes, ndim]]
        shared = min(ndim, other.ndim)
        if any(length > 1 for length in self._lengths(range(ndim - shared))):
            raise ValueError(
                f"{other.name!r} has {other.ndim} axes, but the image has "
                f"{len(self.output_axes)}. Press New to make a seeds layer that fits."
            )
        to_world = world_matrix(self.layer) @ self.to_layer()
        between = np.zeros((ndim + 1, other.ndim + 1))
        between[:, -1] = np.append(to_world[: ndim - shared, -1], [0] * shared + [1])
        for back in range(1, shared + 1):
            between[-1 - back, -1 - back] = unit_ratio(other.units[-back], self.layer.units[-back])
        return np.linalg.solve(to_world, between @ world_matrix(other))

    def _order(self) -> tuple[int, ...]:
        channel = () if self.channel_axis is None else (self.channel_axis,)
        return (*self.frame_axes, *self.space, *channel)

    def _image_order(self) -> tuple[int, ...]:
        axes = (*self.frame_axes, *self.space)
        if len(self.layers) > 1:
            return (0, *(axis + 1 for axis in axes))
        if self.channel_axis is not None:
            return (self.channel_axis, *axes)
        return (*axes, len(axes)) if self.is_rgb else axes

    def _lengths(self, axes: Sequence[int]) -> list[int]:
        return [1 if a == self.channel_axis else self.box[a][1] - self.box[a][0] for a in axes]

    def _window(self) -> tuple[slice, ...]:
        return tuple(slice(start, stop) for start, stop in self.box)


def _check(layers: Sequence[Layer], stack: str, channel_axis: Any, time_axis: Any) -> None:
    for layer in layers:
        if not isinstance(layer, Image | Labels):
            raise TypeError(
                f"Give an Image layer, not {type(layer).__name__}. For arrays use segment()."
            )
    layer = layers[0]
    if stack not in STACK_MODES:
        raise ValueError(f"stack must be one of {', '.join(STACK_MODES)}, not {stack!r}.")
    for name, axis in [("channel_axis", channel_axis), ("time_axis", time_axis)]:
        if axis is not None and axis not in range(-layer.ndim, layer.ndim):
            raise ValueError(f"{name} is {axis!r}, but {layer.name!r} has {layer.ndim} axes.")
    if channel_axis is not None and (len(layers) > 1 or getattr(layer, "rgb", False)):
        raise ValueError("RGB and split channels cannot have a channel axis too. Choose none.")
    for other in layers[1:]:
        if not cover_same_pixels(layer, other):
            raise ValueError(
                f"{layer.name!r} {shape_of(layer)} and {other.name!r} {shape_of(other)} cannot "
                "be channels of one image. Choose grey layers of one shape and position."
            )


def _sliceable(data: Any, lazy: bool) -> Any:
    if isinstance(data, da.Array) or (isinstance(data, np.ndarray) and not lazy):
        return data
    return da.from_array(data, name=False)


def _apply(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    return (np.column_stack([points, np.ones(len(points))]) @ matrix.T)[:, :-1].round(9)
