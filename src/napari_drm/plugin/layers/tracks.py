"""Tracks as a Labels layer that carries their ids, and a Tracks layer with their lineages."""

from __future__ import annotations

from typing import Any

import numpy as np
from napari.layers import Labels, Layer

from ...core.api.tracks import Tracks, lazy_labels, lineage_of
from .outputs import Outputs, output_keywords, region_colours
from .placement import LayerData
from .selection import LayerSelection

ROLES = ("tracked", "tracks")
_MOST_DRAWN = 50_000_000  # pixels; of more, a frame is drawn only when it is looked at
_TAIL = 8  # frames


def track_layers(tracks: Tracks, selection: LayerSelection) -> dict[str, LayerData]:
    """The data and look of each layer, by its role."""
    lineage = lineage_of(tracks)
    large = np.prod(selection.labels_shape) > _MOST_DRAWN
    labels = selection.to_output(lazy_labels(tracks) if large else tracks.labels)
    look = {"colormap": region_colours(), "opacity": 0.4}
    layers: dict[str, LayerData] = {"tracked": (labels, look, "labels")}
    # napari takes the first axis of a Tracks layer for time, and cannot show an empty one.
    if len(lineage.track) and selection.frame_axes[0] == selection.output_axes[0]:
        centres = lineage.centre[:, -len(selection.space) :]
        points = selection.points_to(np.column_stack([lineage.frame, centres]))
        order = np.argsort(lineage.track, kind="stable")
        ids = lineage.track[order]
        look = {
            "graph": {child: [parent] for child, parent in lineage.parents.items()},
            "features": {"track_id": ids, "lineage_id": lineage.founder[order]},
            "tail_length": _TAIL,
            "colormap": "hsv",
        }
        layers["tracks"] = np.column_stack([ids, points[order]]), look, "tracks"
    return layers


class TrackOutputs(Outputs):
    """The layers of the tracks of an image or a label movie."""

    def __init__(self, viewer: Any, selection: LayerSelection) -> None:
        super().__init__(viewer, selection)
        self.layers = {role: layer for role, layer in self.layers.items() if role in ROLES}

    @property
    def merged(self) -> Labels:
        """The layer that takes clicks."""
        return self.layers["tracked"]

    def show_tracks(self, tracks: Tracks) -> None:
        """Update the layers, and bring back those that were removed."""
        shown = track_layers(tracks, self.selection)
        if "tracks" not in shown:
            self.remove("tracks")
        for role, (data, look, kind) in shown.items():
            layer = self.layers.get(role)
            if layer is None or layer not in self.viewer.layers:
                keywords = output_keywords(self.selection, role) | look
                self.layers[role] = Layer.create(data, keywords, kind)
                self._insert(self.layers[role])
            elif kind == "labels":
                layer.data = data
            else:
                colour_by = layer.color_by
                layer.color_by = "track_id"  # new data drops all other features
                layer.data = data
                layer.features, layer.graph = look["features"], look["graph"]
                layer.color_by = colour_by if colour_by in look["features"] else "track_id"
        self.merged.editable = False
