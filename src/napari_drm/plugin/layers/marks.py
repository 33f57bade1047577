"""Pointing at regions: outlines on a layer of their own, and the view brought to them."""

from contextlib import suppress
from typing import Any

import numpy as np
from napari.layers import Labels
from napari.utils.colormaps import CyclicLabelColormap
from scipy import ndimage

from .inspect import camera_of, canvas_size
from .outputs import Outputs

ROLE = "marks"
_COLOURS = np.array([[0, 0, 0, 0], [1, 0.9, 0, 1], [0, 1, 1, 1]], np.float32)  # yellow, then cyan
_CONTEXT = 6  # the view spans at most this many diameters of a region that was found


def outlines(first: np.ndarray, second: np.ndarray | None = None) -> np.ndarray:
    """1 just outside the first mask and 2 just outside the second, in each plane."""
    drawn = np.zeros(first.shape, np.uint8)
    around = np.ones((1,) * (first.ndim - 2) + (3, 3), bool)
    for value, mask in ((2, second), (1, first)):
        if mask is not None and mask.any():
            box = tuple(slice(max(part.start - 1, 0), part.stop + 1) for part in _box(mask))
            drawn[box][ndimage.binary_dilation(mask[box], around) & ~mask[box]] = value
    return drawn


class Marks:
    """One part of the widget's use of the layer. Whoever drew last has it."""

    def __init__(self) -> None:
        self._outputs: Outputs | None = None

    def show(self, outputs: Outputs, drawn: np.ndarray) -> None:
        """Show what `outlines` gave."""
        if outputs is not self._outputs:
            self.clear()
        self._outputs = outputs
        colours = CyclicLabelColormap(colors=_COLOURS)
        layer = outputs.put(ROLE, Labels, drawn, opacity=1, colormap=colours)
        layer.editable, layer.visible, layer.metadata["drm_marks"] = False, True, id(self)

    def clear(self) -> None:
        """Take the layer away, unless another part has drawn on it since."""
        outputs, self._outputs = self._outputs, None
        layer = outputs.layers.get(ROLE) if outputs else None
        if outputs and layer is not None and layer.metadata.get("drm_marks") == id(self):
            with suppress(RuntimeError):  # the window is closing
                outputs.remove(ROLE)


def bring_to_view(viewer: Any, outputs: Outputs, mask: np.ndarray) -> None:
    """Bring the pixels of a mask, which is shaped like the labels, to the middle of the canvas."""
    if not mask.any():
        return
    selection, layer, box = outputs.selection, outputs.merged, _box(mask)
    # The middle of a bent region can lie outside it, so go to its fullest plane.
    middle = np.array([(part.start + part.stop - 1) / 2 for part in box])
    for axis in range(mask.ndim - 2):
        others = tuple(a for a in range(mask.ndim) if a != axis)
        middle[axis] = box[axis].start + mask[box].sum(axis=others).argmax()
    corners = [[part.start for part in box], [part.stop for part in box]]
    points = selection.points_to(np.array([middle, *corners]))
    centre, low, high = (np.array(layer.data_to_world(point)) for point in points)

    offset, camera = viewer.dims.ndim - layer.ndim, camera_of(viewer)
    viewer.dims.set_point(range(offset, viewer.dims.ndim), centre.tolist())
    camera.center = tuple(viewer.dims.point[axis] for axis in viewer.dims.displayed)
    diameter = np.linalg.norm((high - low)[-len(selection.space) :])
    fitting = min(canvas_size(viewer)) / diameter
    camera.zoom = float(np.clip(camera.zoom, fitting / _CONTEXT, fitting))


def _box(mask: np.ndarray) -> tuple[slice, ...]:
    return ndimage.find_objects(mask.view(np.uint8), 1)[0]
