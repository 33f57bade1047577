"""Guards against two faults of napari's canvas, which our layers and keys would bring out."""

from contextlib import suppress
from typing import Any

from ..layers.inspect import camera_of


def claim_context(viewer: Any) -> None:
    """Make the canvas's OpenGL context the current one, before a layer is removed.

    napari frees a layer in whichever context is current, and can crash at the next draw if that
    was another.
    """
    with suppress(AttributeError):  # a viewer without a window
        viewer.window._qt_viewer.canvas.native.makeCurrent()


def aim_cursor(viewer: Any) -> None:
    """Give the cursor a line of sight, after a switch to 3D.

    napari does so only when the mouse next moves, and until then selecting a Labels layer raises.
    """
    dims = viewer.dims
    if dims.ndisplay == 3 and dims.ndim >= 3:
        direction = camera_of(viewer).calculate_nd_view_direction(dims.ndim, dims.displayed)
        viewer.cursor._view_direction = direction
