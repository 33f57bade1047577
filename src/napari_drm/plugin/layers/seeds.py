"""A Points or Labels layer as the seeds of a segmentation."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Labels, Points

from .outputs import forget_history, output_keywords, region_colours
from .selection import LayerSelection

_BACKGROUND = (0.1, 0.1, 0.1, 1.0)


def seed_look(shape: tuple[int, ...]) -> dict[str, Any]:
    """The keywords that make points stand out on a region of their own colour."""
    return {"size": max(shape[-2:]) / 45, "border_color": "white", "border_width": 0.15}


def new_seeds_layer(selection: LayerSelection, painted: bool = False) -> Points | Labels:
    """An empty layer that lies on the image."""
    keywords = output_keywords(selection, "seeds")
    if painted:
        return Labels(
            np.zeros(selection.output_shape, np.int32),
            opacity=1,
            colormap=region_colours(),
            **keywords,
        )
    return Points(
        ndim=len(selection.output_shape),
        features={"id": np.empty(0, np.int64)},
        **seed_look(selection.labels_shape),
        **keywords,
    )


def ids_of(layer: Points) -> np.ndarray:
    """The feature "id", or 1 to N in a layer without it."""
    if "id" not in layer.features:
        return np.arange(1, len(layer.data) + 1)
    ids = pd.to_numeric(layer.features["id"], errors="coerce").to_numpy(float)
    if (bad := ~((ids >= 0) & (ids < 2**31 - 1) & (ids == np.floor(ids)))).any():
        raise ValueError(
            f"Point {bad.argmax()} of {layer.name!r} has the id "
            f"{str(layer.features['id'].iloc[bad.argmax()])!r}. Ids must be whole numbers from "
            "0 (background) up: correct the feature 'id', or rename it."
        )
    return ids.astype(np.int64)


def seeds_from_layer(
    selection: LayerSelection, layer: Any
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The `seeds` and `seed_ids` that a layer stands for."""
    if layer is None:
        return None, None
    if isinstance(layer, Labels):
        return np.array(selection.read_labels(layer, "seeds")), None
    if not isinstance(layer, Points):
        raise TypeError(f"Seeds must be a Points or Labels layer, not {type(layer).__name__}.")
    return PointsCopy(layer, layer.data, ids_of(layer)).seeds(selection)


class PointsCopy(NamedTuple):
    """The points that a layer held at one moment."""

    layer: Points
    data: np.ndarray
    ids: np.ndarray

    def seeds(self, selection: LayerSelection) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The `seeds` and `seed_ids` that they stand for."""
        if not len(self.data):
            return None, None
        return selection.points_from(self.data, self.layer), self.ids


class SeedLink:
    """Watches a seeds layer: gives new points their ids and colours, and reports each edit."""

    def __init__(
        self,
        layer: Points | Labels,
        next_ids: Callable[[int], np.ndarray],
        on_edit: Callable[[], None],
    ) -> None:
        self.layer = layer
        self._next_ids, self._on_edit = next_ids, on_edit
        self._colormap = region_colours()
        self._quiet = False
        self._editing = False
        self._events: list[tuple[Any, Any]] = [(layer.events.data, self._on_data)]
        if isinstance(layer, Points):
            self._count = len(layer.data)
            self._events.append((layer.events.features, self._on_features))
            if "id" not in layer.features:
                self._set_ids(ids_of(layer))
        else:
            self._events = [
                (layer.events.data, self._on_stroke),
                (layer.events.paint, self._on_stroke),
            ]
        for event, callback in self._events:
            event.connect(callback)

    def close(self) -> None:
        """Stop watching the layer."""
        for event, callback in self._events:
            event.disconnect(callback)

    def unused_id(self) -> int:
        """The id after the highest one in the layer."""
        if isinstance(self.layer, Labels):
            return int(self.layer.data.max()) + 1
        ids = pd.to_numeric(self.layer.features.get("id", pd.Series()), errors="coerce")
        return int(ids.iloc[: self._count].fillna(0).to_numpy().max(initial=0)) + 1

    def recolour(self, colormap: Any = None) -> None:
        """Give each point the colour of its region."""
        self._colormap = self._colormap if colormap is None else colormap
        if isinstance(self.layer, Points) and len(self.layer.data):
            ids = ids_of(self.layer)
            colours = np.array(self._colormap.map(ids.astype(np.int32)))
            colours[ids == 0] = _BACKGROUND
            colours[:, 3] = 1
            if not np.allclose(colours, self.layer.face_color):
                self.layer.face_color = colours

    def relabel_selected(self, seed_id: int) -> None:
        """Give the id to the points that the user has selected, or to the brush."""
        if isinstance(self.layer, Labels):
            self.layer.selected_label = seed_id
        elif self.layer.mode == "select" and self.layer.selected_data:
            ids = ids_of(self.layer)
            ids[list(self.layer.selected_data)] = seed_id
            self._set_ids(ids)
            self._on_edit()

    def append(self, selection: LayerSelection, points: np.ndarray, ids: np.ndarray) -> None:
        """Add seeds given in the coordinates of the labels."""
        known = ids_of(self.layer)
        self._quietly(self.layer.add, selection.points_to(points, self.layer))
        self._set_ids(np.concatenate([known, ids]))
        self.layer.selected_data = set()
        self._on_edit()

    def restore(self, selection: LayerSelection, points: np.ndarray, ids: np.ndarray) -> None:
        """Make the layer show these seeds, after an undo. Points that stay keep their features."""
        layer = self.layer
        if isinstance(layer, Labels):
            self._quietly(self._restore_strokes, selection, points, ids)
            return
        if len(points) == len(layer.data) == 0:
            return
        here = selection.points_from(layer.data, layer)
        if len(points) == len(here):
            data, moved = layer.data.copy(), (here != points).any(axis=1)
            data[moved] = selection.points_to(points[moved], layer)
            if moved.any():
                self._quietly(setattr, layer, "data", data)
            self._set_ids(ids)
            return
        missing = dict(enumerate(map(tuple, points.tolist())))
        rows = {point: row for row, point in missing.items()}
        found = [rows.pop(point, None) for point in map(tuple, here.tolist())]
        kept = [row for row in found if row is not None]
        added = sorted(set(missing) - set(kept))
        self._quietly(layer.remove, [i for i, row in enumerate(found) if row is None])
        if added:
            self._quietly(layer.add, selection.points_to(points[added], layer))
        layer.selected_data = set()
        self._set_ids(ids[kept + added])

    def _restore_strokes(
        self, selection: LayerSelection, points: np.ndarray, ids: np.ndarray
    ) -> None:
        wanted = np.zeros(selection.labels_shape, np.int32)
        wanted[tuple(points.astype(int).T)] = ids
        changed = np.asarray(selection.read_labels(self.layer, "seeds")) != wanted
        if changed.any():
            pixels = np.rint(selection.points_to(np.argwhere(changed), selection.layer)).astype(int)
            if selection.channel_axis is not None and self.layer.ndim == selection.layer.ndim:
                pixels[:, selection.channel_axis] %= self.layer.data.shape[selection.channel_axis]
            self.layer.data[tuple(pixels.T[-self.layer.ndim :])] = wanted[changed]
            forget_history(self.layer)
            self.layer.refresh()

    def _on_data(self, event: Any) -> None:
        # napari announces an edit ("adding") and then confirms it ("added").
        self._editing = str(event.action).endswith("ing")
        if self._quiet or self._editing:
            return
        if (new := len(self.layer.data) - self._count) > 0 and "id" in self.layer.features:
            ids = self.layer.features["id"].to_numpy()
            self._set_ids(np.concatenate([ids[:-new], self._next_ids(new)]))
        self._count = len(self.layer.data)
        self._on_edit()

    def _on_features(self) -> None:
        if not (self._quiet or self._editing):
            self._count = len(self.layer.data)
            self._on_edit()

    def _on_stroke(self) -> None:
        if not self._quiet:
            self._on_edit()

    def _set_ids(self, ids: np.ndarray) -> None:
        self._count = len(ids)
        self._quietly(setattr, self.layer, "features", self.layer.features.assign(id=ids))

    def _quietly(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._quiet = True
        try:
            function(*arguments)
        finally:
            self._quiet = False
