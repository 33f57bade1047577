"""One run on a layer, for the widget and the console alike, and picking up an earlier one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ...core.api.result import Result
from ...core.api.segment import segment
from ...core.api.session import Session
from ...core.pipeline.settings import Settings
from ..layers.inspect import shape_of, sibling_channels
from ..layers.outputs import Outputs, find_output
from ..layers.selection import Source


@dataclass(frozen=True)
class Work:
    """A session and the layers that show it."""

    session: Session
    outputs: Outputs


def prepare(
    source: Source, settings: dict[str, Any], mask: Any = None, fragments: Any = None
) -> Callable[..., Session]:
    """Read the layers now, and return the slow part, which touches no layer.

    `mask` and `fragments` are Labels layers or arrays. The function returned takes the session
    to rerun, if any, and a progress callback.
    """
    source.check_size(settings.get("preset", Settings().preset))
    image = source.read()
    arguments: dict[str, Any] = source.arguments() | settings
    arguments |= {"mask": None}
    widget: dict[str, Any] = {
        "layers": [layer.name for layer in source.layers],
        "shape": list(shape_of(source.layer)),
        "space": list(source.space),
        "channel_axis": source.channel_axis,
        "box": [list(bounds) for bounds in source.box],
        "level": source.level,
    }
    for name, role, given in [("mask", "mask", mask), ("oversegmentation", "fragments", fragments)]:
        if isinstance(given, Layer):
            widget[role] = given.name
            given = source.read_labels(given, role)
            given = np.array(given != 0 if role == "mask" else given)
        if given is not None:
            arguments[name] = given
    metadata = {"widget": widget}
    if "drm_geometry" in source.layer.metadata:
        metadata["geometry"] = source.layer.metadata["drm_geometry"]

    def compute(session: Session | None, progress: Any = None) -> Session:
        if progress:
            progress("Reading", 0)
        pixels = np.asarray(image)
        if session is None:
            session = Session(segment(pixels, progress=progress, **arguments))
        else:
            session.rerun(pixels, progress=progress, **Settings().as_kwargs() | arguments)
        session.result.metadata.update(metadata)
        return session

    return compute


def resume(viewer: Any, image: Layer) -> Work | None:
    """The work that the viewer's layers hold for `image`: an earlier run or a reopened project."""
    merged = find_output(viewer.layers, image.name, "merged")
    result = merged.metadata.get("drm_result") if merged is not None else None
    if not isinstance(result, Result):
        return None
    source = _source_of(result, image, viewer.layers)
    if source.labels_shape != result.labels.shape or source.output_shape != merged.data.shape:
        return None
    work = Work(Session(result), Outputs(viewer, source))
    work.outputs.adopt(result)
    if painted := work.outputs.take_painted():
        work.session.paint(*painted)
    return work


def make_way(viewer: Any, source: Source, earlier: Work | None) -> tuple[Outputs, str | None]:
    """Outputs for a run that does not continue `earlier`, and a note if its layers were kept."""
    outputs = Outputs(viewer, source)
    if "merged" in outputs.layers and (earlier is None or earlier.session.result.corrections):
        outputs.release()
        for layer in outputs.layers.values():
            layer.name, layer.visible = f"{layer.name} (earlier)", False
        note = f"This run covers other pixels, so {outputs.merged.name!r} was kept as it is."
        return Outputs(viewer, source), note
    for role, layer in list(outputs.layers.items()):
        if role not in ("merged", "fragments") or layer.ndim != len(source.output_shape):
            outputs.remove(role)
    return outputs, None


def _source_of(result: Result, image: Layer, layers: Any) -> Source:
    siblings = sibling_channels(image, layers)
    stored = result.metadata.get("widget", {})
    if stored.get("shape") == list(shape_of(image)) and (stored["level"] == 0 or image.multiscale):
        others = [x for x in siblings if x.name in stored["layers"][1:] and x is not image]
        if len(others) == len(stored["layers"]) - 1:
            box = tuple((start, stop) for start, stop in stored["box"])
            space = tuple(stored["space"])
            return Source((image, *others), space, stored["channel_axis"], box, stored["level"])
    count = int(np.prod(result.image.shape)) // result.labels.size
    split = isinstance(image, Image) and not image.rgb
    channels = [image, *siblings[siblings.index(image) + 1 :]][: count if split else 1]
    framed = result.settings.time_axis is not None and image.ndim > 2
    axes = tuple(range(image.ndim))
    box = tuple((0, length) for length in shape_of(image))
    return Source(tuple(channels), axes[framed:], None, box)
