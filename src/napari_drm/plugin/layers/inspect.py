"""Facts about napari layers: their pixels, their place in the world and their axes."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from napari.utils.transforms import Affine

_CHANNEL_NAMES = {"c", "ch", "channel", "channels"}
_TIME_NAMES = {"t", "time", "frame", "frames"}


def levels(layer: Layer) -> list[Any]:
    """A layer's arrays, finest first."""
    return list(layer.data) if layer.multiscale else [layer.data]


def shape_of(layer: Layer, level: int = 0) -> tuple[int, ...]:
    """Without the colour axis of an RGB layer."""
    return tuple(levels(layer)[level].shape[: layer.ndim])


def physical_map(layer: Layer) -> Affine:
    """A layer's scale, rotation, shear and translation, without its `affine`."""
    return Affine(layer.scale, layer.translate, rotate=layer.rotate, shear=layer.shear)


def world_matrix(layer: Layer) -> np.ndarray:
    """The affine map from a layer's data to the world, in the layer's units."""
    return layer.affine.affine_matrix @ physical_map(layer).affine_matrix


def unit_ratio(unit: Any, target: Any) -> float:
    """How many of `target` make one `unit`; 1 where they cannot be compared."""
    return float((1 * unit).to(target).magnitude) if unit.is_compatible_with(target) else 1.0


def _named_axis(layer: Layer, names: set[str]) -> int | None:
    return next((i for i, name in enumerate(layer.axis_labels) if name.lower() in names), None)


def named_channel_axis(layer: Layer) -> int | None:
    """The axis that a layer labels as channels, if any."""
    return _named_axis(layer, _CHANNEL_NAMES)


def cover_same_pixels(layer: Layer, other: Layer) -> bool:
    """Whether two layers are grey, of one shape and in one place."""
    return (
        not (getattr(layer, "rgb", False) or getattr(other, "rgb", False))
        and [a.shape for a in levels(layer)] == [a.shape for a in levels(other)]
        and np.allclose(world_matrix(layer), world_matrix(other))
    )


def lies_on(layer: Layer, image: Layer, axes: Sequence[int]) -> bool:
    """Whether equal indices on these axes of the image are shown within half a pixel."""
    axes = [axis - image.ndim for axis in axes if image.ndim - axis <= layer.ndim]
    rows = [axis - 1 for axis in (*axes, 0)]
    kept, ratios = np.ix_(rows, rows), [unit_ratio(layer.units[a], image.units[a]) for a in axes]
    shown = np.diag([*ratios, 1]) @ world_matrix(layer)[kept]
    corners = np.array([*product(*((0, shape_of(layer)[a] - 1) for a in axes), [1])]).T
    return np.allclose(np.linalg.pinv(world_matrix(image)[kept]) @ shown @ corners, corners, 0, 0.5)


def sibling_channels(layer: Layer, layers: Sequence[Layer]) -> list[Layer]:
    """The Image layers, `layer` among them, that cover the same pixels."""
    return [
        other
        for other in layers
        if other is layer
        or (isinstance(other, Image) and not role_of(other) and cover_same_pixels(layer, other))
    ]


def named_time_axis(layer: Layer) -> int | None:
    """The axis that a layer labels as time, if any."""
    return _named_axis(layer, _TIME_NAMES)


def role_of(layer: Layer) -> str | None:
    """What a layer is to its segmentation. A duplicate keeps the metadata, but is the user's."""
    return layer.metadata.get("drm_role") if layer.source.parent is None else None


def unwrap(thing: Any) -> Any:
    """napari hands plugins a new proxy at each access, which defeats comparing by identity."""
    return getattr(thing, "__wrapped__", thing)


def camera_of(viewer: Any) -> Any:
    """The viewer's camera, which napari 0.9 moved to its scene."""
    return getattr(viewer, "scene", viewer).camera


def canvas_size(viewer: Any) -> tuple[int, int]:
    """The height and width of the canvas. Before napari 0.9 they had no public name."""
    return viewer.canvas.size if hasattr(viewer, "canvas") else viewer._canvas_size
