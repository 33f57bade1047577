"""A .drm project as layers that the widget can carry on with, and back."""

import copy
import warnings
from itertools import count
from pathlib import Path
from typing import Any

import napari
import numpy as np

from ...core.api.result import Result
from ...core.arrays.axes import Layout, find_layout
from ...core.guidance.corrections import Correction
from ...core.guidance.seedlist import SeedList
from ...io.errors import reading
from ...io.geometry import Geometry
from ...io.project import load, save
from ..layers.placement import LayerData, channel_look, labels_of, layer_placement, transform_of
from ..layers.seeds import seed_look
from ..layers.selection import Source


def write_project(path: Path, layers: list[LayerData], image_files: dict[str, Path]) -> None:
    """Save the result of the one merged layer among `layers`, as that layer shows it."""
    merged = [(data, state) for data, state, _ in layers if "drm_result" in state["metadata"]]
    if len(merged) != 1:
        raise ValueError(
            f"A project holds one segmentation, and {len(merged)} are selected. Select one "
            "'merged' layer made by napari-drm, or save other labels as .ome.tif."
        )
    ((data, state),) = merged
    result, shown = state["metadata"]["drm_result"], np.asarray(labels_of(data, state))
    space = _space_in_layer(result, state)
    source = _arrangement(shown.shape, space) if max(space) < shown.ndim else None
    if source is None or source.labels_shape != result.labels.shape:
        raise ValueError(
            f"{state['name']!r} no longer has the shape of its segmentation. Run again, or save "
            "it as .ome.tif."
        )
    strokes = _strokes(result, source.from_output(shown))
    result = result.remerge(corrections=[*result.corrections, *strokes])
    # The widget's record has layer names, which come from file names and may name a patient.
    result.metadata.pop("widget", None)
    result.metadata["layer"] = {
        "shape": list(shown.shape),
        "space": space,
        "transform": transform_of(state),
    }
    image_path = image_files.get(state["metadata"].get("drm_source"))
    save(path, result, overwrite=True, image_path=image_path)
    if names := _left_out(layers, state):
        warnings.warn(
            f"A project holds one segmentation and its inputs, so {path.name} is without "
            f"{', '.join(map(repr, names))}. Save each of those on its own.",
            stacklevel=2,
        )


def _left_out(layers: list[LayerData], merged: dict[str, Any]) -> list[str]:
    """The names of the layers that are neither inputs nor renderings of a merged layer."""
    image, result = merged["metadata"].get("drm_source"), merged["metadata"]["drm_result"]
    used = result.metadata.get("widget", {})
    kept = {merged["name"], image, *used.get("layers", ())}
    kept |= {used.get(role) for role in ("mask", "fragments", "seeds")}
    for data, state, kind in layers:
        role = state["metadata"].get("drm_role")
        rendering = role not in (None, "seeds") and state["metadata"].get("drm_source") == image
        if rendering or (kind == "points" and not len(data)):
            kept.add(state["name"])
    return [state["name"] for _, state, _ in layers if state["name"] not in kept]


def read_project(path: Path) -> list[LayerData]:
    """The image or its channels, the mask, fragments, merged labels and seeds."""
    result = load(path)
    with reading(path, "a napari-drm project"):
        return _layers(result, _unused_name(path.stem))


def _layers(result: Result, name: str) -> list[LayerData]:
    layout = find_layout(result.image.shape, result.settings)
    record = result.metadata.get("layer")
    if record is None or np.prod(record["shape"]) != result.labels.size:
        record = _default_record(result, layout)
    source = _arrangement(record["shape"], record["space"])
    shared = {"drm_geometry": result.metadata["geometry"]} if "geometry" in result.metadata else {}

    def layer(data: Any, kind: str, title: str, **settings: Any) -> LayerData:
        settings |= {"name": title, "metadata": shared | settings.get("metadata", {})}
        return data, copy.deepcopy(record["transform"]) | settings, kind

    images = [
        layer(source.to_output(pixels), "image", name + ending, **look)
        for ending, pixels, look in _channels(result, layout)
    ]
    first = images[0][1]["name"]

    def output(data: Any, role: str, kind: str = "labels", **settings: Any) -> LayerData:
        if kind == "labels":
            data = source.to_output(np.array(data, np.int32))
        marks = {"drm_role": role, "drm_source": first}
        return layer(data, kind, f"{first} {role}", metadata=marks, **settings)

    widget: dict[str, Any] = {
        "layers": [settings["name"] for _, settings, _ in images],
        "shape": record["shape"],
        "space": record["space"],
        "channel_axis": None,
        "box": [[0, length] for length in record["shape"]],
        "level": 0,
    }
    inputs = []
    if result.mask is not None:
        inputs.append(output(result.mask, "mask", visible=False))
        widget["mask"] = inputs[-1][1]["name"]
    if result.given_fragments is not None:
        widget["fragments"] = f"{first} given fragments"
        given = source.to_output(np.array(result.given_fragments))
        inputs.append(layer(given, "labels", widget["fragments"], visible=False))
    result.metadata["widget"] = widget

    merged = output(result.labels, "merged", opacity=0.5)
    merged[1]["metadata"]["drm_result"] = result
    layers = [*images, *inputs, merged, output(result.oversegmentation, "fragments", visible=False)]
    seeds = SeedList.of(result)
    if seeds.painted:
        layers.append(output(seeds.as_labels(result.labels.shape), "seeds", opacity=1))
    elif len(seeds):
        points, look = source.points_to(seeds.points, source.layer), seed_look(layout.volume)
        layers.append(output(points, "seeds", "points", features={"id": seeds.ids}, **look))
    if len(seeds):
        widget["seeds"] = layers[-1][1]["name"]
    return layers


def _channels(result: Result, layout: Layout) -> list[tuple[str, np.ndarray, dict[str, Any]]]:
    """For each image layer: the end of its name, its pixels and its look."""
    if layout.channel_axis is None or result.settings.channel_axis == "auto":
        return [("", result.image, {"rgb": layout.channel_axis is not None})]
    return [
        (f" channel {c}", pixels, {"rgb": False, **channel_look(c)})
        for c, pixels in enumerate(np.moveaxis(result.image, layout.channel_axis, 0))
    ]


def _default_record(result: Result, layout: Layout) -> dict[str, Any]:
    """Where the layers go for a project that was saved from Python or the command line."""
    layout, ndim = layout.without_channels(), result.labels.ndim
    if len(result.metadata.get("geometry", {}).get("axes", "")) == ndim:
        transform = layer_placement(Geometry.from_dict(result.metadata["geometry"]))
        del transform["metadata"]
    else:
        steps = dict(zip(layout.space_axes, layout.spacing, strict=True))
        names = dict(zip(reversed(layout.space_axes), "xyz", strict=False))
        transform = {
            "scale": [steps.get(axis, 1.0) for axis in range(ndim)],
            "axis_labels": [names.get(axis, "t") for axis in range(ndim)],
        }
    space = list(range(layout.time_axis == 0, ndim))
    return {"shape": list(layout.shape), "space": space, "transform": transform}


def _space_in_layer(result: Result, state: dict[str, Any]) -> list[int]:
    """The axes of the merged layer, less its channel axis, that were segmented together."""
    if (widget := result.metadata.get("widget")) is None:
        return _default_record(result, find_layout(result.image.shape, result.settings))["space"]
    channel = widget["channel_axis"]
    return [axis - (channel is not None and channel < axis) for axis in widget["space"]]


def _arrangement(shape: Any, space: list[int]) -> Source:
    """Converts between a layer of `shape` and the labels, whose other axes are folded into one."""
    blank = napari.layers.Labels(np.broadcast_to(np.uint8(0), shape))
    return Source((blank,), tuple(space), None, tuple((0, length) for length in shape))


def _strokes(result: Result, shown: np.ndarray) -> list[Correction]:
    """What was painted on the layer and is not yet in the result."""
    changed = shown != result.labels
    pixels, values = np.argwhere(changed), shown[changed]
    return [Correction("paint", pixels[values == value], int(value)) for value in np.unique(values)]


def _unused_name(stem: str) -> str:
    """Outputs find their image by name, so napari must have no cause to rename it."""
    viewer = napari.current_viewer()
    taken = [layer.name for layer in (viewer.layers if viewer else ())]
    names = (f"{stem} ({n})" if n > 1 else stem for n in count(1))
    return next(n for n in names if not any(t == n or t.startswith(f"{n} ") for t in taken))
