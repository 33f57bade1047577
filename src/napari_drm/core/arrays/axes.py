"""Which axes of an image are time, channels and space, and reading it frame by frame.

The engine sees every frame as (c, z, y, x) and all labels as (t, z, y, x).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .checks import as_array, nearest_pixels
from .filters import Spacing

Box = tuple[slice, slice, slice]
WHOLE: Box = (slice(None), slice(None), slice(None))


class Layout(NamedTuple):
    """The roles of an image's axes."""

    image_shape: tuple[int, ...]
    channel_axis: int | None
    time_axis: int | None
    space_axes: tuple[int, ...]
    spacing: tuple[float, ...]
    colour: bool

    @property
    def label_axes(self) -> list[int]:
        return [axis for axis in range(len(self.image_shape)) if axis != self.channel_axis]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the labels."""
        return tuple(self.image_shape[axis] for axis in self.label_axes)

    @property
    def frame_shape(self) -> tuple[int, ...]:
        """The shape of one frame of the labels."""
        return tuple(self.image_shape[axis] for axis in self.space_axes)

    @property
    def channels(self) -> int:
        return 1 if self.channel_axis is None else self.image_shape[self.channel_axis]

    @property
    def frames(self) -> int:
        return 1 if self.time_axis is None else self.image_shape[self.time_axis]

    @property
    def _order(self) -> list[int]:
        """The spatial axes as z, y, x; a single plane, however it lies, becomes y and x."""
        if len(self.space_axes) == 2:
            return list(self.space_axes)
        return sorted(self.space_axes, key=lambda axis: self.image_shape[axis] > 1)

    @property
    def volume(self) -> tuple[int, int, int]:
        """A frame's (z, y, x) shape."""
        depth, height, width = [1, *(self.image_shape[axis] for axis in self._order)][-3:]
        return depth, height, width

    @property
    def pixel(self) -> float:
        """The physical size of a pixel along the finest axis."""
        steps = zip(self.space_axes, self.spacing, strict=True)
        return min([step for axis, step in steps if self.image_shape[axis] > 1] or self.spacing)

    @property
    def relative_spacing(self) -> Spacing:
        """(z, y, x) spacing in finest pixels, rounded so that the unit makes no difference."""
        steps = dict(zip(self.space_axes, self.spacing, strict=True))
        ratios = [steps[a] / self.pixel if self.image_shape[a] > 1 else 1.0 for a in self._order]
        z, y, x = (round(ratio, 6) for ratio in [1.0, *ratios][-3:])
        return z, y, x

    @property
    def _to_engine(self) -> list[int]:
        """The axes of the labels in the engine's order."""
        time = [] if self.time_axis is None else [self.time_axis]
        return [self.label_axes.index(axis) for axis in time + self._order]

    def to_engine(self, labels: np.ndarray) -> np.ndarray:
        """An array shaped like the labels, as (t, z, y, x)."""
        return labels.transpose(self._to_engine).reshape(self.frames, *self.volume)

    def from_engine(self, labels: np.ndarray) -> np.ndarray:
        """The inverse of ``to_engine``."""
        order = self._to_engine
        return labels.reshape([self.shape[axis] for axis in order]).transpose(np.argsort(order))

    def flat_indices(self, points: Any, noun: str) -> np.ndarray:
        """Points in the labels' axes, as indices into the flattened (t, z, y, x) array."""
        points = np.asarray(points)
        if points.ndim != 2 or points.shape[1] != len(self.shape):
            raise ValueError(
                f"{noun} must be (N, {len(self.shape)}) coordinates for labels of shape "
                f"{self.shape}, not shape {points.shape}."
            )
        pixels = nearest_pixels(points)
        outside = ((pixels < 0) | (pixels >= self.shape)).any(axis=1)
        if outside.any():
            raise ValueError(
                f"{noun} outside the image of shape {self.shape}: {name_points(points[outside])}. "
                "Give pixel coordinates, in the order of the image's axes."
            )
        order = self._to_engine
        return np.ravel_multi_index(tuple(pixels.T[order]), [self.shape[axis] for axis in order])

    def points(self, indices: np.ndarray) -> np.ndarray:
        """The inverse of ``flat_indices``."""
        order = self._to_engine
        coordinates = np.unravel_index(indices, [self.shape[axis] for axis in order])
        return np.stack(coordinates, axis=-1)[..., np.argsort(order)]

    def read(self, image: Any, frame: int, box: Box = WHOLE) -> np.ndarray:
        """Part of a frame as (c, z, y, x) in its own dtype, and no more of a lazy image."""
        index = [slice(None)] * len(self.image_shape)
        for axis, part in zip(reversed(self._order), reversed(box), strict=False):
            index[axis] = part
        if self.time_axis is not None:
            index[self.time_axis] = slice(frame, frame + 1)
        leading = [axis for axis in (self.time_axis, self.channel_axis) if axis is not None]
        block = np.asarray(image[tuple(index)]).transpose(leading + self._order)
        return block.reshape(self.channels, *[1, *block.shape[len(leading) :]][-3:])

    def widen(self, box: Box, pixels: float) -> Box:
        """The box with a margin, in pixels of the finest axis, as far as the frame allows."""
        return self._with_margins(box, [math.ceil(pixels / step) for step in self.relative_spacing])

    def widen_in_plane(self, box: Box, pixels: int) -> Box:
        """The box with a margin of rows and columns, as far as the frame allows."""
        return self._with_margins(box, [0, pixels, pixels])

    def _with_margins(self, box: Box, margins: list[int]) -> Box:
        bounds = [part.indices(size) for part, size in zip(box, self.volume, strict=True)]
        z, y, x = (
            slice(max(start - margin, 0), min(stop + margin, size))
            for (start, stop, _), margin, size in zip(bounds, margins, self.volume, strict=True)
        )
        return z, y, x

    def without_channels(self) -> "Layout":
        """The layout of arrays shaped like the labels, such as the mask."""
        axes = self.label_axes
        time_axis = None if self.time_axis is None else axes.index(self.time_axis)
        space_axes = tuple(axes.index(axis) for axis in self.space_axes)
        return Layout(self.shape, None, time_axis, space_axes, self.spacing, False)

    def like_labels(self, array: Any, noun: str) -> Any:
        """Check the shape of a mask or label array; one frame's worth serves for every frame."""
        array = as_array(array, noun)
        if tuple(array.shape) == self.shape:
            return array
        if self.time_axis is not None and tuple(array.shape) == self.frame_shape:
            frame = np.expand_dims(np.asarray(array), self.label_axes.index(self.time_axis))
            return np.broadcast_to(frame, self.shape)
        raise ValueError(
            f"The {noun} has shape {tuple(array.shape)}, but the image needs {self.shape}: "
            "its shape without the channel axis."
        )


def corners(box: Box) -> tuple[np.ndarray, np.ndarray]:
    """The starts and the stops of a box."""
    return np.array([part.start for part in box]), np.array([part.stop for part in box])


def box_between(start: np.ndarray, stop: np.ndarray) -> Box:
    """The inverse of ``corners``."""
    z, y, x = map(slice, start.tolist(), stop.tolist())
    return z, y, x


def relative_box(box: Box, outer: Box) -> Box:
    """The box, counted from the corner of one that holds it."""
    z, y, x = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))
    return z, y, x


def shifted_box(box: Box, outer: Box) -> Box:
    """The inverse of ``relative_box``; an open slice stands for all of ``outer``."""
    spans = (range(b.start, b.stop)[a] for a, b in zip(box, outer, strict=True))
    z, y, x = (slice(span.start, span.stop) for span in spans)
    return z, y, x


def dimensions(volume: tuple[int, ...]) -> int:
    """Of a frame's (z, y, x) shape: 3 for a volume, 2 for a plane or a line."""
    return 3 if min(volume) > 1 else 2


def name_points(points: np.ndarray, most: int = 5) -> str:
    """The first few points, for a message."""
    named = [f"({', '.join(f'{value:g}' for value in point)})" for point in points[:most]]
    return ", ".join(named) + (f" and {len(points) - most} more" if len(points) > most else "")


def find_layout(
    shape: tuple[int, ...],
    channel_axis: Any = "auto",
    time_axis: int | None = None,
    spacing: tuple[float, ...] | None = None,
) -> Layout:
    """Assign the axes, or say why the shape cannot be segmented."""
    if any(math.isnan(size) for size in shape):
        raise ValueError("The image's shape is unknown: call compute_chunk_sizes() on it first.")
    shape = tuple(int(size) for size in shape)
    if 0 in shape:
        raise ValueError(f"The image is empty: its shape is {shape}.")

    def axis(name: str, value: int | None) -> int | None:
        if value is not None and not -len(shape) <= value < len(shape):
            raise ValueError(f"{name}={value} is out of range for an image of shape {shape}.")
        return None if value is None else value % len(shape)

    time_axis, last = axis("time_axis", time_axis), len(shape) - 1
    if channel_axis == "auto":
        room = len(shape) - (time_axis is not None) > 2 and time_axis != last
        colour = room and shape[last] in (3, 4)
        channel_axis = last if colour else None
    else:
        channel_axis = axis("channel_axis", channel_axis)
        colour = channel_axis == last and shape[last] == 3
    if time_axis is not None and time_axis == channel_axis:
        raise ValueError(f"time_axis and channel_axis are both axis {time_axis}.")
    space_axes = tuple(a for a in range(len(shape)) if a not in (time_axis, channel_axis))
    if len(space_axes) not in (2, 3):
        remedy = "name its channel_axis or time_axis" if len(space_axes) > 3 else "add an axis"
        raise ValueError(
            f"An image of shape {shape} has {len(space_axes)} spatial axes, "
            f"but 2 or 3 are needed: {remedy}."
        )
    spacing = (1.0,) * len(space_axes) if spacing is None else spacing
    if len(spacing) != len(space_axes):
        raise ValueError(
            f"spacing has {len(spacing)} values, but the image of shape {shape} has "
            f"{len(space_axes)} spatial axes: give one for each."
        )
    return Layout(shape, channel_axis, time_axis, space_axes, spacing, colour)
