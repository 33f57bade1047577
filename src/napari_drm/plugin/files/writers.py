"""The npe2 writers: a Labels layer with its calibration, or a whole project."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import napari
import numpy as np

from ...io.formats import write_labels
from ...io.geometry import AXES
from ..layers.placement import LayerData, labels_of, layer_axes, layer_geometry
from .project import write_project
from .reader import opened_images


def write_labels_layer(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    """Write in the format of the extension. napari has already asked about replacing a file."""
    target = Path(path).resolve()
    if target in opened_images or target in image_files().values():
        raise FileExistsError(f"{path} is an input image. Save the labels under another name.")
    with _errors_shown():
        axes = layer_axes(state)
        labels = labels_of(data, state)
        if (order := [axes.index(axis) for axis in AXES if axis in axes]) != sorted(order):
            labels = labels[...].transpose(order)
        write_labels(
            path, labels, layer_geometry(_with_source_geometry(labels, state)), overwrite=True
        )
    return [path]


def write_project_layers(path: str, layers: list[LayerData]) -> list[str]:
    """Save the segmentation behind the selected merged layer."""
    with _errors_shown():
        write_project(Path(path), layers, image_files())
    return [path]


def image_files() -> dict[str, Path]:
    """The file of each Image layer in the open viewer, by the layer's name."""
    viewer = napari.current_viewer()
    return {
        layer.name: Path(layer.source.path).resolve()
        for layer in (viewer.layers if viewer else ())
        if isinstance(layer, napari.layers.Image) and layer.source.path
    }


def _with_source_geometry(labels: Any, state: dict[str, Any]) -> dict[str, Any]:
    """A layer from napari's own New Labels button takes the geometry of the image it covers."""
    viewer = napari.current_viewer()
    if viewer is None or "drm_geometry" in state["metadata"]:
        return state
    own = layer_geometry(state)
    for layer in reversed(viewer.layers):
        if isinstance(layer, napari.layers.Image) and "drm_geometry" in layer.metadata:
            image = layer.as_layer_data_tuple()[1]
            shown = layer_geometry({**image, "metadata": {}})
            same_shape = tuple(layer.level_shapes[0][: layer.ndim]) == labels.shape
            if same_shape and np.allclose(shown.matrix, own.matrix):
                return image
    return state


@contextmanager
def _errors_shown() -> Iterator[None]:
    # napari takes a ValueError to mean "not my format", and drops the message.
    try:
        yield
    except ValueError as error:
        raise OSError(str(error)) from error
