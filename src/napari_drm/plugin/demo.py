"""`napari-drm demo`: a sample, already segmented."""

import os
import sys
from pathlib import Path
from typing import Any

from ..core.api.segment import segment
from ..io.formats import write_labels
from ..io.geometry import Geometry
from ..io.overlay import write_overlay
from . import samples

DEFAULT_FOLDER = Path("napari-drm-demo")


def run_demo(output: Path | None = None) -> int:
    """Open napari on the nuclei sample. Given a folder, or with no display, write files instead."""
    if output is None and (reason := _why_no_window()):
        print(f"{reason}, so the demo writes files instead of opening napari.")
        output = DEFAULT_FOLDER
    print(
        "Segmenting synthetic nuclei. The first run compiles the engine, which takes a while.",
        flush=True,
    )
    if output is not None:
        _write_demo(output)
        return 0
    import napari
    from qtpy.QtWidgets import QApplication

    viewer = napari.Viewer()
    open_demo(viewer)
    QApplication.processEvents()  # the dock takes its room from the canvas only now
    viewer.reset_view()
    napari.run()
    return 0


def open_demo(viewer: Any) -> Any:
    """Load the sample, dock the widget and press Run. Returns the widget."""
    viewer.open_sample("napari-drm", "nuclei")
    _, widget = viewer.window.add_plugin_dock_widget("napari-drm", "Dynamic Region Merging")
    widget.run()
    return widget


def _why_no_window() -> str:
    on_x = sys.platform not in ("win32", "darwin")
    if on_x and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return "There is no display"
    try:
        import qtpy.QtWidgets  # noqa: F401
    except ImportError:
        return 'Qt is missing (pip install "napari[pyqt6]")'
    return ""


def _write_demo(folder: Path) -> None:
    ((image, layer, _),) = samples.nuclei()
    result = segment(image, spacing=layer["scale"], **layer["metadata"]["drm_suggested"])
    geometry = Geometry.from_axes(dict(zip("yx", layer["scale"], strict=True)), {}, {"x": "um"})
    folder.mkdir(parents=True, exist_ok=True)
    labels, overlay = folder / "nuclei-labels.tif", folder / "nuclei-overlay.png"
    write_labels(labels, result.labels, geometry, overwrite=True)
    write_overlay(overlay, image, result.labels, overwrite=True)
    print(
        f"Found {result.n_regions} nuclei.\n"
        f"Labels:  {labels.resolve()}\nOverlay: {overlay.resolve()}"
    )
