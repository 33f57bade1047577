"""A file's geometry as a layer's transform, and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from napari.utils.transforms import Affine, CompositeAffine

from ...io.geometry import AXES, Geometry
from ...io.units import LENGTHS, TIMES, factor, unit_name

LayerData = tuple[Any, dict[str, Any], str]

_CHANNEL_COLOURS = ("magenta", "green", "cyan", "yellow", "red", "blue")


def channel_look(channel: int) -> dict[str, Any]:
    """The keyword arguments that let one channel of several show through the others."""
    return {"colormap": _CHANNEL_COLOURS[channel % len(_CHANNEL_COLOURS)], "blending": "additive"}


def layer_placement(geometry: Geometry) -> dict[str, Any]:
    """The keyword arguments that put a new layer where `geometry` says."""
    matrix, scale = geometry.layer_matrix(), geometry.spacing_of(geometry.axes)
    matrix[:-1, :-1] /= scale
    settings: dict[str, Any] = {
        "axis_labels": tuple(geometry.axes),
        "scale": scale,
        "units": tuple(geometry.unit_of(axis) or "pixel" for axis in geometry.axes),
        "metadata": {"drm_geometry": geometry.to_dict()},
    }
    if np.allclose(matrix[:-1, :-1], np.eye(len(scale)), rtol=0, atol=1e-12):
        return settings | {"translate": tuple(matrix[:-1, -1].tolist())}
    return settings | {"affine": matrix}


def transform_of(state: Mapping[str, Any]) -> dict[str, Any]:
    """A layer's transform, units and axis names as plain lists, without an axis named "c"."""
    kept = [axis for axis, label in enumerate(state["axis_labels"]) if label != "c"]
    shear = Affine(shear=state["shear"], ndim=len(state["scale"])).linear_matrix
    return {
        "scale": np.take(state["scale"], kept).tolist(),
        "translate": np.take(state["translate"], kept).tolist(),
        "rotate": np.array(state["rotate"])[np.ix_(kept, kept)].tolist(),
        "shear": shear[np.ix_(kept, kept)][np.triu_indices(len(kept), 1)].tolist(),
        "affine": np.array(state["affine"])[np.ix_([*kept, -1], [*kept, -1])].tolist(),
        "units": [str(state["units"][axis]) for axis in kept],
        "axis_labels": [state["axis_labels"][axis] for axis in kept],
    }


def labels_of(data: Any, state: Mapping[str, Any]) -> Any:
    """A Labels layer's finest array, without the single plane that stands for all channels."""
    labels = data[0] if state["multiscale"] else data
    if "c" not in state["axis_labels"]:
        return labels
    axis = state["axis_labels"].index("c")
    if labels.shape[axis] > 1:
        raise ValueError(f"{state['name']!r} has a channel axis. Split it into one layer each.")
    return labels[(slice(None),) * axis + (0,)]


def layer_axes(state: Mapping[str, Any]) -> str:
    """A letter of t, z, y and x for each axis of a layer, from its labels where they tell."""
    labels = [str(label).lower() for label in state["axis_labels"] if label != "c"]
    if len(labels) > len(AXES):
        raise ValueError(f"The layer has {len(labels)} axes; files hold at most t, z, y and x.")
    if sorted(labels) in map(sorted, ("yx", "zyx", "tyx", "tzyx")):
        return "".join(labels)
    return "tyx" if labels[0] in ("t", "time") and len(labels) == 3 else AXES[-len(labels) :]


def layer_geometry(state: Mapping[str, Any]) -> Geometry:
    """The geometry of a layer, from the state in its layer data tuple.

    Its axes are in the order t, z, y, x, also if the layer's are not.
    """
    axes, parts = layer_axes(state), transform_of(state)
    own = CompositeAffine(
        parts["scale"], parts["translate"], rotate=parts["rotate"], shear=parts["shear"]
    )
    matrix = np.asarray(parts["affine"]) @ own.affine_matrix
    units = dict(zip(axes, parts["units"], strict=True))
    unit = unit_name(units["x"], LENGTHS)
    for row, axis in enumerate(axes):
        matrix[row] *= factor(unit_name(units[axis], LENGTHS), unit)
    order = [*(axes.index(axis) for axis in AXES if axis in axes), len(axes)]
    source = Geometry.from_dict(state["metadata"].get("drm_geometry") or {})
    placed = source.placed("".join(sorted(axes, key=AXES.index)), matrix[np.ix_(order, order)])
    return replace(placed, unit=unit, time_unit=unit_name(units.get("t"), TIMES))
