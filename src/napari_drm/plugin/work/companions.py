"""Layers that go with a reopened or earlier result: its seeds, mask and own fragments."""

from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Points

from ...core.guidance.seedlist import SeedList
from ..layers.outputs import find_output, output_keywords
from ..layers.seeds import new_seeds_layer
from .layer_run import Work


def seeds_layer(viewer: Any, work: Work) -> Layer | None:
    """The layer that holds the work's seeds. It is made if the viewer has none."""
    source, result = work.outputs.source, work.session.result
    layer = _named(viewer, work, "seeds") or find_output(viewer.layers, source.layer.name, "seeds")
    seeds = SeedList.of(result)
    if layer is not None or not len(seeds):
        return layer
    layer = new_seeds_layer(source, seeds.painted)
    if isinstance(layer, Points):
        layer.add(source.points_to(seeds.points, layer))
        layer.features, layer.selected_data = {"id": seeds.ids}, set()
    else:
        layer.data = source.to_output(seeds.as_labels(source.labels_shape))
    return viewer.add_layer(layer)


def labels_layer(viewer: Any, work: Work, role: str, array: Any) -> Layer | None:
    """The layer that holds the work's mask or own fragments, so that a rerun uses them too."""
    if array is None:
        return None
    if (layer := _named(viewer, work, role)) is not None:
        return layer
    source = work.outputs.source
    data = source.to_output(np.array(np.asarray(array) != 0 if role == "mask" else array))
    keywords = output_keywords(source, role if role == "mask" else "own fragments")
    del keywords["metadata"]["drm_role"]
    layer = viewer.add_layer(Labels(data, visible=False, **keywords))
    metadata = work.session.result.metadata
    metadata["widget"] = metadata.get("widget", {}) | {role: layer.name}
    return layer


def _named(viewer: Any, work: Work, role: str) -> Layer | None:
    name = work.session.result.metadata.get("widget", {}).get(role)
    kinds = Points | Labels if role == "seeds" else Labels
    return next((x for x in viewer.layers if x.name == name and isinstance(x, kinds)), None)
