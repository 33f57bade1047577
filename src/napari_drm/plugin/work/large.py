"""Layers that do not fit in memory: previews of a part, and the full run to disk."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels, Layer

from ...core.guidance.seedlist import SeedList
from ...core.pipeline.memory import TooLargeError
from ...io.geometry import Geometry
from ..layers.inspect import levels, shape_of
from ..layers.outputs import geometry_of, output_keywords, region_colours, style_fragments
from ..layers.seeds import read_seeds
from ..layers.selection import Source
from .threads import Progress

PREVIEW_PIXELS = 2**23  # small enough for the slider to stay live


def too_large(source: Source, preset: Any) -> str:
    """Why `source` cannot be segmented in memory; empty if it can."""
    try:
        source.check_size(preset)
    except TooLargeError as error:
        return str(error)
    return ""


def visible_part(source: Source, viewer: Any, preset: Any) -> Source:
    """What the canvas shows, at full resolution; its middle, if that is still too much."""
    layer, dims, camera = source.layer, viewer.dims, viewer.scene.camera
    shown = list(dims.displayed)
    centre = np.array(dims.point, float)
    centre[shown] = camera.center[-len(shown) :]
    corners = np.tile(centre, (4, 1))
    corners[:, shown[-2:]] += np.multiply(
        [[-1, -1], [-1, 1], [1, -1], [1, 1]], viewer.canvas.size
    ) / (2 * camera.zoom)
    seen = np.array([layer.world_to_data(corner) for corner in corners])
    box, middle = list(source.box), seen.mean(axis=0)
    for axis in (*source.space, *source.frame_axes):
        if axis in source.frame_axes:
            index = int(np.clip(round(middle[axis]), box[axis][0], box[axis][1] - 1))
            box[axis] = (index, index + 1)
        elif axis + dims.ndim - layer.ndim in shown[-2:]:
            start, stop = math.floor(seen[:, axis].min()), math.ceil(seen[:, axis].max()) + 1
            box[axis] = (max(start, 0), min(stop, box[axis][1]))
            if box[axis][0] >= box[axis][1]:
                raise ValueError(f"None of {layer.name!r} is in view. Pan to a part of it first.")
    part = replace(source, box=tuple(box))
    while not _suits_preview(part, preset) and math.prod(part.labels_shape) > 1:
        axis = max(source.space, key=lambda a: box[a][1] - box[a][0])
        (start, stop), length = box[axis], (box[axis][1] - box[axis][0]) * 3 // 4
        start = int(np.clip(round(middle[axis]) - length // 2, start, stop - length))
        box[axis] = (start, start + length)
        part = replace(source, box=tuple(box))
    return part


def coarser_level(source: Source, preset: Any) -> Source:
    """The finest level of a multiscale layer that suits a preview."""
    full = shape_of(source.layer)
    for level in range(1, len(levels(source.layer))):
        lengths = zip(source.box, shape_of(source.layer, level), full, strict=True)
        box = tuple((a * n // m, -(-b * n // m)) for (a, b), n, m in lengths)
        if _suits_preview(coarser := replace(source, box=box, level=level), preset):
            return coarser
    raise ValueError(
        f"{source.layer.name!r} has no level that is small enough. Preview the visible area."
    )


def prepare_full_run(
    source: Source, settings: dict[str, Any], mask: Any, seeds: Any, output: Path
) -> tuple[Callable[[Progress], Any], str]:
    """The slow part of a run to disk, and a note on the seeds that it leaves out."""
    from ...blockwise.run import segment_blockwise

    arguments, note = source.arguments() | settings, ""
    if mask is not None:
        arguments["mask"] = source.read_labels(mask, "mask", lazy=True) != 0
    if isinstance(given := arguments["oversegmentation"], Layer):
        arguments["oversegmentation"] = source.read_labels(given, "fragments", lazy=True)
    if isinstance(seeds, Labels):
        arguments["seeds"] = source.read_labels(seeds, "seeds", lazy=True)
    elif placed := SeedList.create(*read_seeds(source, seeds), source.labels_shape):
        inside = ((placed.pixels() >= 0) & (placed.pixels() < source.labels_shape)).all(axis=1)
        arguments |= SeedList(placed.points[inside], placed.ids[inside]).as_arguments(
            source.labels_shape
        )
        if not inside.all():
            note = f"Seeds outside the image were not used: {np.count_nonzero(~inside)}."
    axes = [source.output_axes.index(axis) for axis in (*source.frame_axes[-1:], *source.space)]
    names = "t" * bool(source.frame_axes) + "zyx"[-len(source.space) :]
    geometry = geometry_of(source, axes)
    if geometry.axes != names:  # each slice alone: the engine takes the slices for frames
        steps, starts = (
            dict(zip(names, of(geometry.axes), strict=True))
            for of in (geometry.spacing_of, geometry.origin_of)
        )
        geometry = replace(Geometry.from_axes(steps, starts, {"x": geometry.unit}), axes=names)
    image, arguments["geometry"] = source.read(lazy=True), geometry
    return lambda progress: segment_blockwise(image, output, progress=progress, **arguments), note


def add_full_result(viewer: Any, source: Source, result: Any) -> None:
    """Show the labels on disk as lazy layers."""
    for role, pyramid in [("merged", result.labels), ("fragments", result.oversegmentation)]:
        data = [source.to_output(level) for level in pyramid]
        keywords = output_keywords(source, f"{role} (full)")
        del keywords["metadata"]["drm_source"]
        layer = Labels(
            data if len(data) > 1 else data[0], opacity=0.4, colormap=region_colours(), **keywords
        )
        if role == "fragments":
            style_fragments(layer, outlined=True)
            layer.visible = False  # outlines mean little on a coarse level
        layer.editable = False
        viewer.add_layer(layer)


def _suits_preview(source: Source, preset: Any) -> bool:
    return math.prod(source.labels_shape) <= PREVIEW_PIXELS and not too_large(source, preset)
