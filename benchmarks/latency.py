"""How long the widget takes to answer: from a slider move, or a new point, to the layer's data.

The widget runs on a viewer without a canvas, so the times include napari's slicing and colouring
of the labels, but not the graphics card. No display is needed.
"""

import os
import statistics
import time
from collections.abc import Callable

import numpy as np

REPEATS = 9


def measure_latency(image: np.ndarray, **settings: object) -> dict[str, float]:
    """Median seconds, as "slider_to_layer" and "point_to_layer". Settings are `segment_layer`'s."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from napari.components import ViewerModel
    from qtpy.QtWidgets import QApplication

    from napari_drm import segment_layer
    from napari_drm.plugin.dock.widget import DRMWidget
    from napari_drm.plugin.work import warmup

    app = QApplication.instance() or QApplication([])
    viewer = ViewerModel()
    layer = viewer.add_image(image, scale=settings.pop("spacing", None))
    _, merged = segment_layer(layer, viewer=viewer, **settings)
    widget = DRMWidget(viewer)
    warmup.wait(lambda stage, fraction: None)
    drawn: list[float] = []
    merged.events.data.connect(lambda: drawn.append(time.perf_counter()))

    def settle() -> None:
        while widget.busy or widget.live.table is None:
            app.processEvents()
            time.sleep(0.0005)
            if error := widget.panels.error.text():
                raise RuntimeError(error)

    def timed(change: Callable[..., object], *arguments: object) -> float:
        settle()
        drawn.clear()
        start = time.perf_counter()
        change(*arguments)
        settle()
        return drawn[0] - start

    try:
        settle()
        slider = widget.settings.strength
        strengths = [*np.linspace(0.31, 0.69, REPEATS - 1), slider.value]
        slides = [timed(setattr, slider, "value", strength) for strength in strengths]
        widget.seeds.add_points()
        points = np.random.default_rng(0).integers(merged.data.shape, size=(REPEATS, layer.ndim))
        clicks = [timed(widget.seeds.layer.value.add, point) for point in points]
    finally:
        widget.close()
    return {
        "slider_to_layer": statistics.median(slides),
        "point_to_layer": statistics.median(clicks),
    }
