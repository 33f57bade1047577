"""Layers that do not fit in memory: previews of a part, and the full run to disk."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels, Layer

from ...core.guidance.seeds import usable_arguments
from ...io.geometry import Geometry
from ..base.threads import Progress
from ..layers.inspect import camera_of, canvas_size, levels, shape_of
from ..layers.outputs import geometry_of, output_keywords, region_colours, style_fragments
from ..layers.seeds import seeds_from_layer
from ..layers.selection import LayerSelection

PREVIEW_PIXELS = 2**23  # small enough for the slider to stay live


def visible_part(selection: LayerSelection, viewer: Any, preset: Any) -> LayerSelection:
    """What the canvas shows, at full resolution; its middle, if that is still too much."""
    layer, dims, camera = selection.layer, viewer.dims, camera_of(viewer)
    shown = list(dims.displayed)
    centre = np.array(dims.point, float)
    centre[shown] = camera.center[-len(shown) :]
    corners = np.tile(centre, (4, 1))
    corners[:, shown[-2:]] += np.multiply(
        [[-1, -1], [-1, 1], [1, -1], [1, 1]], canvas_size(viewer)
    ) / (2 * camera.zoom)
    seen = np.array([layer.world_to_data(corner) for corner in corners])
    box, middle = list(selection.box), seen.mean(axis=0)
    for axis in (*selection.space, *selection.frame_axes):
        if axis in selection.frame_axes:
            index = int(np.clip(round(middle[axis]), box[axis][0], box[axis][1] - 1))
            box[axis] = (index, index + 1)
        elif axis + dims.ndim - layer.ndim in shown[-2:]:
            start, stop = math.floor(seen[:, axis].min()), math.ceil(seen[:, axis].max()) + 1
            box[axis] = (max(start, 0), min(stop, box[axis][1]))
            if box[axis][0] >= box[axis][1]:
                raise ValueError(f"None of {layer.name!r} is in view. Pan to a part of it first.")
    part = replace(selection, box=tuple(box))
    while not _suits_preview(part, preset) and math.prod(part.labels_shape) > 1:
        axis = max(selection.space, key=lambda a: box[a][1] - box[a][0])
        (start, stop), length = box[axis], (box[axis][1] - box[axis][0]) * 3 // 4
        start = int(np.clip(round(middle[axis]) - length // 2, start, stop - length))
        box[axis] = (start, start + length)
        part = replace(selection, box=tuple(box))
    return part


def coarser_level(selection: LayerSelection, preset: Any) -> LayerSelection:
    """The finest level of a multiscale layer that suits a preview."""
    full = shape_of(selection.layer)
    for level in range(1, len(levels(selection.layer))):
        lengths = zip(selection.box, shape_of(selection.layer, level), full, strict=True)
        box = tuple((a * n // m, -(-b * n // m)) for (a, b), n, m in lengths)
        if _suits_preview(coarser := replace(selection, box=box, level=level), preset):
            return coarser
    raise ValueError(
        f"{selection.layer.name!r} has no level that is small enough. Preview the visible area."
    )


def prepare_full_run(
    selection: LayerSelection, settings: dict[str, Any], mask: Any, seeds: Any, output: Path
) -> tuple[Callable[[Progress], Any], str]:
    """The slow part of a run to disk, and a note on the seeds that it leaves out."""
    from ...blockwise.run import segment_blockwise

    arguments, note = selection.arguments() | settings, ""
    if mask is not None:
        arguments["mask"] = selection.read_labels(mask, "mask", lazy=True) != 0
    if isinstance(given := arguments.get("oversegmentation"), Layer):
        arguments["oversegmentation"] = selection.read_labels(given, "fragments", lazy=True)
    if isinstance(seeds, Labels):
        arguments["seeds"] = selection.read_labels(seeds, "seeds", lazy=True)
    else:
        arguments["seeds"], arguments["seed_ids"] = seeds_from_layer(selection, seeds)
        arguments, notes = usable_arguments(selection.read(lazy=True), arguments)
        note = " ".join(notes)
    axes = [
        selection.output_axes.index(axis) for axis in (*selection.frame_axes[-1:], *selection.space)
    ]
    names = "t" * bool(selection.frame_axes) + "zyx"[-len(selection.space) :]
    geometry = geometry_of(selection, axes)
    if geometry.axes != names:  # each slice alone: the engine takes the slices for frames
        steps, starts = (
            dict(zip(names, of(geometry.axes), strict=True))
            for of in (geometry.spacing_of, geometry.origin_of)
        )
        geometry = replace(Geometry.from_axes(steps, starts, {"x": geometry.unit}), axes=names)
    image, arguments["geometry"] = selection.read(lazy=True), geometry
    return lambda progress: segment_blockwise(image, output, progress=progress, **arguments), note


def add_full_result(viewer: Any, selection: LayerSelection, result: Any) -> None:
    """Show the labels on disk as lazy layers."""
    for role, pyramid in [("merged", result.labels), ("fragments", result.oversegmentation)]:
        data = [selection.to_output(level) for level in pyramid]
        keywords = output_keywords(selection, f"{role} (full)")
        del keywords["metadata"]["drm_source"]
        layer = Labels(
            data if len(data) > 1 else data[0], opacity=0.4, colormap=region_colours(), **keywords
        )
        if role == "fragments":
            style_fragments(layer, outlined=True)
            layer.visible = False  # outlines mean little on a coarse level
        layer.editable = False
        viewer.add_layer(layer)


def _suits_preview(selection: LayerSelection, preset: Any) -> bool:
    return math.prod(selection.labels_shape) <= PREVIEW_PIXELS and not selection.too_large(preset)
