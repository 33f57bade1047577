"""The three standard views of a patient's scan."""

import numpy as np
from napari.layers import Layer

from .inspect import world_matrix

# Through the slices, down the screen and across it, of the axes feet-head, front-back, right-left.
_VIEWS = {"Axial": (0, 1, 2), "Coronal": (1, 0, 2), "Sagittal": (2, 0, 1)}


def anatomical_views(layer: Layer | None, ndim: int) -> dict[str, tuple[int, ...]]:
    """The order of a viewer's `ndim` axes for each view; empty if the layer is no such volume."""
    geometry = layer.metadata.get("drm_geometry", {}) if layer is not None else {}
    if layer is None or not geometry.get("anatomical") or not geometry["axes"].endswith("zyx"):
        return {}
    in_array = np.abs(geometry["direction"]).argmax(axis=1)
    in_world = np.abs(world_matrix(layer)[-4:-1, -4:-1]).argmax(axis=0)[in_array]
    if sorted(in_world) != [0, 1, 2]:
        return {}
    first = ndim - 3
    return {
        name: (*range(first), *(first + int(in_world[axis]) for axis in axes))
        for name, axes in _VIEWS.items()
    }
