"""One run on a layer, for the widget and the console alike, and picking up an earlier one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Points

from ...core.api.result import Result
from ...core.api.segment import segment
from ...core.api.session import Session, placed_seeds
from ...core.pipeline.settings import Settings
from ..layers.inspect import shape_of, sibling_channels
from ..layers.outputs import Outputs, find_output, output_keywords
from ..layers.record import LayerName, Record, state_of
from ..layers.seeds import new_seeds_layer
from ..layers.selection import LayerSelection
from .drawing import apply_all, paint


@dataclass(frozen=True)
class Work:
    """A session and the layers that show it."""

    session: Session
    outputs: Outputs


def prepare(
    selection: LayerSelection, settings: dict[str, Any], mask: Any = None, fragments: Any = None
) -> Callable[..., Session]:
    """Read the layers now, and return the slow part, which touches no layer.

    `mask` and `fragments` are Labels layers or arrays. The function returned takes the session
    to rerun, if any, and a progress callback.
    """
    selection.check_size(settings.get("preset", Settings().preset))
    image = selection.read()
    arguments: dict[str, Any] = selection.arguments() | settings
    arguments |= {"mask": None}
    names: dict[str, str] = {}
    if isinstance(nuclei := arguments.get("nuclei"), Layer):
        if not isinstance(nuclei, Labels):
            raise TypeError("nuclei must be a Labels layer, or the index of a channel.")
        arguments["nuclei"] = np.array(selection.read_labels(nuclei, "nuclei"))
    for name, role, given in [("mask", "mask", mask), ("oversegmentation", "fragments", fragments)]:
        if isinstance(given, Layer):
            names[role] = given.name
            given = selection.read_labels(given, role)
            given = np.array(given != 0 if role == "mask" else given)
        if given is not None:
            arguments[name] = given
    record, metadata = Record.describing(selection), dict[str, Any]()
    metadata["channel_names"] = selection.stains
    if "drm_geometry" in selection.layer.metadata:
        metadata["geometry"] = selection.layer.metadata["drm_geometry"]

    def compute(session: Session | None, progress: Any = None) -> Session:
        if progress:
            progress("Reading", 0)
        pixels = np.asarray(image)
        if session is None:
            session = Session(segment(pixels, progress=progress, **arguments))
        else:
            session.rerun(pixels, progress=progress, **Settings().as_kwargs() | arguments)
        session.result.metadata.update(metadata)
        record.store(session.result, **names)
        return session

    return compute


def resume(viewer: Any, image: Layer) -> Work | None:
    """The work that the viewer's layers hold for `image`: an earlier run or a reopened project."""
    merged = find_output(viewer.layers, image.name, "merged")
    result = merged.metadata.get("drm_result") if merged is not None else None
    if not isinstance(result, Result):
        return None
    selection = _selection_of(result, image, viewer.layers)
    if selection.labels_shape != result.labels.shape or selection.output_shape != merged.data.shape:
        return None
    state = state_of(merged)
    if state.session is None or state.session.result is not result:
        state.session = Session(result)
    for key, value in list(state.stored.items()):
        if isinstance(value, LayerName) and value.name in viewer.layers:
            state.stored[key] = viewer.layers[value.name]
    work = Work(state.session, Outputs(viewer, selection))
    work.outputs.adopt(result)
    if painted := work.outputs.take_painted():
        apply_all(work.session, [partial(paint, *painted)])
    return work


def show_run(
    viewer: Any, selection: LayerSelection, session: Session, earlier: Work | None
) -> tuple[Work, str | None]:
    """Put the session of a finished run on layers. The note names layers that were set aside."""
    if earlier is not None and earlier.session is session:
        outputs, note = earlier.outputs, None
        outputs.selection = selection
    else:
        outputs, note = _make_way(viewer, selection, earlier)
    outputs.show(session.result)
    outputs.add_to_viewer()
    outputs.apply_view()
    state_of(outputs.merged).session = session
    return Work(session, outputs), note


def seeds_layer(viewer: Any, work: Work) -> Layer | None:
    """The layer that holds the work's seeds. It is made if the viewer has none."""
    selection, result = work.outputs.selection, work.session.result
    layer = recorded_layer(viewer, work, "seeds")
    layer = layer or find_output(viewer.layers, selection.layer.name, "seeds")
    seeds = placed_seeds(result)
    if layer is not None or not len(seeds):
        return layer
    layer = new_seeds_layer(selection, seeds.painted)
    if isinstance(layer, Points):
        layer.add(selection.points_to(seeds.points, layer))
        layer.features, layer.selected_data = {"id": seeds.ids}, set()
    else:
        layer.data = selection.to_output(seeds.as_labels())
    return viewer.add_layer(layer)


def labels_layer(viewer: Any, work: Work, role: str, array: Any) -> Layer | None:
    """The layer that holds the work's mask or own fragments, so that a rerun uses them too."""
    if array is None:
        return None
    if (layer := recorded_layer(viewer, work, role)) is not None:
        return layer
    selection, result = work.outputs.selection, work.session.result
    data = selection.to_output(np.array(np.asarray(array) != 0 if role == "mask" else array))
    keywords = output_keywords(selection, role if role == "mask" else "own fragments")
    del keywords["metadata"]["drm_role"]
    layer = viewer.add_layer(Labels(data, visible=False, **keywords))
    Record.of(result).store(result, **{role: layer.name})
    return layer


def recorded_layer(viewer: Any, work: Work, role: str) -> Layer | None:
    """The viewer's layer that the work used as its "seeds", "mask" or "fragments"."""
    name = getattr(Record.of(work.session.result), role)
    kinds = Points | Labels if role == "seeds" else Labels
    return next((x for x in viewer.layers if x.name == name and isinstance(x, kinds)), None)


def _make_way(
    viewer: Any, selection: LayerSelection, earlier: Work | None
) -> tuple[Outputs, str | None]:
    """Outputs for a run that does not continue `earlier`, and a note if its layers were kept."""
    outputs = Outputs(viewer, selection)
    if "merged" in outputs.layers and (earlier is None or earlier.session.result.corrections):
        outputs.release()
        for layer in outputs.layers.values():
            layer.name, layer.visible = f"{layer.name} (earlier)", False
        note = f"This run covers other pixels, so {outputs.merged.name!r} was kept as it is."
        return Outputs(viewer, selection), note
    for role, layer in list(outputs.layers.items()):
        if role not in ("merged", "fragments") or layer.ndim != len(selection.output_shape):
            outputs.remove(role)
    return outputs, None


def _selection_of(result: Result, image: Layer, layers: Any) -> LayerSelection:
    siblings = sibling_channels(image, layers)
    record = Record.of(result)
    if record.shape == shape_of(image) and (record.level == 0 or image.multiscale):
        named = {x.name: x for x in siblings if x is not image}
        if all(name in named for name in record.layers[1:]):
            chosen = (image, *(named[name] for name in record.layers[1:]))
            where = (record.space, record.channel_axis, record.box, record.level)
            return LayerSelection(chosen, *where)
    count = int(np.prod(result.image.shape)) // result.labels.size
    split = isinstance(image, Image) and not image.rgb
    channels = [image, *siblings[siblings.index(image) + 1 :]][: count if split else 1]
    framed = result.settings.time_axis is not None and image.ndim > 2
    axes = tuple(range(image.ndim))
    box = tuple((0, length) for length in shape_of(image))
    return LayerSelection(tuple(channels), axes[framed:], None, box)
