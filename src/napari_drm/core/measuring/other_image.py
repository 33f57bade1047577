"""How the axes of another image correspond to those of finished labels."""

import operator
from typing import Any

from ..arrays.axes import Layout, as_array


def on_same_grid(image: Any, channel_axis: int | str | None, layout: Layout) -> tuple[Any, Layout]:
    """Check that `image` has a pixel for each pixel of the labels that `layout` describes.

    With ``channel_axis="auto"``, the one axis that the labels lack holds the channels.
    Returns the image, which stays lazy if it was, and its own layout.
    """
    image, plain = as_array(image, "image to measure"), layout.without_channels()
    shape = tuple(int(length) for length in image.shape)
    if isinstance(channel_axis, str) and channel_axis == "auto":
        fitting = [axis for axis in range(len(shape)) if _without(shape, axis) == plain.shape]
        if len(fitting) > 1:
            raise ValueError(
                f"Any of the axes {fitting} of the image to measure, of shape {shape}, could "
                "hold its channels: name its channel_axis."
            )
        channel_axis = fitting[0] if fitting else None
    if channel_axis is None:
        return plain.like_labels(image, "image to measure"), plain

    axis = _axis_index(channel_axis, shape)
    if _without(shape, axis) != plain.shape:
        raise ValueError(
            f"The image to measure has shape {shape}, which is {_without(shape, axis)} without "
            f"its channel axis, but the labels have shape {plain.shape}."
        )
    time_axis = None if plain.time_axis is None else plain.time_axis + (plain.time_axis >= axis)
    space_axes = tuple(other + (other >= axis) for other in plain.space_axes)
    return image, Layout(shape, axis, time_axis, space_axes, layout.spacing, False)


def _axis_index(channel_axis: Any, shape: tuple[int, ...]) -> int:
    try:
        axis = operator.index(channel_axis)
    except TypeError:
        raise TypeError(
            f'channel_axis must be "auto", None or a whole number, not {channel_axis!r}.'
        ) from None
    if not -len(shape) <= axis < len(shape):
        raise ValueError(f"channel_axis={axis} is out of range for an image of shape {shape}.")
    return axis % len(shape)


def _without(shape: tuple[int, ...], axis: int) -> tuple[int, ...]:
    return shape[:axis] + shape[axis + 1 :]
