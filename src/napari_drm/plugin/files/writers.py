"""The npe2 writers: a Labels layer with its calibration, or a whole project."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import napari
import numpy as np

from ...io.formats import label_extension, write_labels
from ...io.geometry import AXES
from ...io.registry import PROJECT_EXTENSION, format_by_name
from ..layers.placement import LayerData, labels_of, layer_axes, layer_geometry
from .project import write_project
from .reader import opened_images


def write_labels_layer(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    """Write in the format of the extension, which may be that of a project.

    napari has already asked about replacing a file.
    """
    return _write(path, [(data, state, "labels")])


def write_project_layers(path: str, layers: list[LayerData]) -> list[str]:
    """Save the segmentation behind the selected merged layer, or its labels if so named."""
    return _write(_completed(path, PROJECT_EXTENSION), layers)


def _save_as(extension: str, path: str, data: Any, state: dict[str, Any]) -> list[str]:
    return write_labels_layer(_completed(path, extension), data, state)


# One for each file type of napari's dialog. The type only matters if no extension is typed.
save_ome_tiff = partial(_save_as, ".ome.tif")
save_imagej_tiff = partial(_save_as, ".tif")
save_nifti = partial(_save_as, ".nii.gz")
save_nrrd = partial(_save_as, ".nrrd")
save_segmentation = partial(_save_as, ".seg.nrrd")
save_metaimage = partial(_save_as, ".mha")
save_ome_zarr = partial(_save_as, ".ome.zarr")
save_rois = partial(_save_as, ".zip")
save_geojson = partial(_save_as, ".geojson")
save_obj = partial(_save_as, ".obj")
save_ply = partial(_save_as, ".ply")
save_stl = partial(_save_as, ".stl")


def _completed(path: str, extension: str) -> str:
    """The path, with `extension` unless it ends in that of a format."""
    if _is_project(path) or label_extension(path) or format_by_name(Path(path)):
        return path
    if Path(path + extension).exists():  # napari asked about the name without it
        raise FileExistsError(f"{path}{extension} exists. To replace it, type its whole name.")
    return path + extension


def _is_project(path: str) -> bool:
    return path.lower().endswith(PROJECT_EXTENSION)


def _write(path: str, layers: list[LayerData]) -> list[str]:
    with _errors_shown():
        if _is_project(path):
            write_project(Path(path), layers, image_files())
        else:
            _write_labels(path, *_one_labels_layer(path, layers))
    return [path]


def _one_labels_layer(path: str, layers: list[LayerData]) -> tuple[Any, dict[str, Any]]:
    """The only Labels layer among `layers`, or else the only merged one."""
    labels = [(data, state) for data, state, kind in layers if kind == "labels"]
    merged = [layer for layer in labels if "drm_result" in layer[1]["metadata"]]
    if len(merged or labels) != 1:
        raise ValueError(f"{Path(path).name} holds one Labels layer. Select the one to save.")
    data, state = (merged or labels)[0]
    if len(layers) > 1:
        warnings.warn(f"{Path(path).name} holds only the layer {state['name']!r}.", stacklevel=2)
    return data, state


def refuse_input_image(path: Path) -> None:
    """Raise FileExistsError if an image was opened from `path`."""
    target = path.resolve()
    if target in opened_images or target in image_files().values():
        raise FileExistsError(f"{path} is an input image. Save the labels under another name.")


def _write_labels(path: str, data: Any, state: dict[str, Any]) -> None:
    refuse_input_image(Path(path))
    axes, labels, metadata = layer_axes(state), labels_of(data, state), state["metadata"]
    if (order := [axes.index(axis) for axis in AXES if axis in axes]) != sorted(order):
        labels = labels[...].transpose(order)
    result = metadata.get("drm_result")
    write_labels(
        path,
        labels,
        layer_geometry(_with_source_geometry(labels, state)),
        overwrite=True,
        names=metadata.get("drm_names") if result is None else result.metadata.get("names"),
        colours=getattr(state.get("colormap"), "map", None),
    )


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
