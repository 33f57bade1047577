"""The tracks of one movie in the viewer: their layers, their history, and keeping them safe."""

from __future__ import annotations

import zlib
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Layer

from ...core.api.tracks import STORED, Tracks, pack_tracks, source_of, stored_tracks
from ..files import recovery
from ..layers.inspect import cover_same_pixels
from ..layers.outputs import Outputs, find_output
from ..layers.record import state_of
from ..layers.selection import LayerSelection
from ..layers.tracks import TrackOutputs
from ..state.live import Live
from .movies import selection_of


class TrackWork:
    """The tracks of a result are kept in its project. Those of a label movie are their own.

    Attributes
    ----------
    source : Live or Layer
    tracks : Tracks or None
    unsaved : bool
        For a label movie: whether there are corrections that no saved project holds.
    """

    def __init__(self, viewer: Any, source: Live | Layer) -> None:
        self.source, self.unsaved = source, False
        self._shown = TrackOutputs(viewer, self.selection)
        self.outputs: Outputs = self._shown
        self._undo: list[tuple[Tracks, int | None]] = []
        self._redo: list[tuple[Tracks, int | None]] = []
        self.tracks: Tracks | None = None
        self._checksum: int | None = None  # of the labels that were tracked, where it is known
        self._compared: tuple[Any, int] | None = None  # the last result looked at, and its checksum
        if isinstance(source, Live):
            self.tracks = stored_tracks(source.result, source.stored)
            self._checksum = source.stored[STORED].get("checksum") if self.tracks else None
        elif (layer := find_output(viewer.layers, source.name, "tracked")) is not None:
            self.tracks = layer.metadata.get("drm_tracks")
            self.unsaved = state_of(layer).copy is not None
            state_of(layer).was_saved.connect(self._on_saved)
        if self.is_shown:
            self.outputs.merged.editable = False

    @property
    def selection(self) -> LayerSelection:
        """The pixels that are tracked."""
        source = self.source
        return source.outputs.selection if isinstance(source, Live) else selection_of(source)

    @property
    def is_shown(self) -> bool:
        """Whether there are tracks, and their labels are in the viewer."""
        layer = self.outputs.layers.get("tracked")
        return self.tracks is not None and layer is not None and layer in self.outputs.viewer.layers

    @property
    def can_undo(self) -> bool:
        return bool(self._undo)

    @property
    def can_redo(self) -> bool:
        return bool(self._redo)

    def image_selection(self, image: Layer | None) -> LayerSelection | None:
        """The pixels of an image that lies under a label movie, whose brightness can help."""
        source = self.source
        if isinstance(source, Live) or image is None or image is source:
            return None
        return (
            replace(self.selection, layers=(image,)) if cover_same_pixels(source, image) else None
        )

    def is_outdated(self) -> bool:
        """Whether the result's labels are no longer those that were tracked."""
        if not isinstance(self.source, Live) or self._checksum is None:
            return False
        return self._checksum_of(self.source.result) != self._checksum

    def take_run(self, tracks: Tracks) -> None:
        """Show the outcome of a run, in place of the labels that were tracked."""
        result = source_of(tracks).result
        self._push(tracks, None if result is None else self._checksum_of(result))
        self.bring_forward()

    def bring_forward(self) -> None:
        """Hide the labels that were tracked, whose colours would mix with those of the tracks."""
        source = self.source
        hidden = source.outputs.layers if isinstance(source, Live) else {"merged": source}
        for role in hidden.keys() & {"merged", "fragments"}:
            hidden[role].visible = False
        self.outputs.merged.visible = True

    def correct(self, tracks: Tracks) -> None:
        """Show corrected tracks."""
        self._push(tracks, self._checksum)

    def travel(self, back: bool) -> None:
        """Undo or redo a correction or a run."""
        origin, other = (self._undo, self._redo) if back else (self._redo, self._undo)
        if origin and self.tracks is not None:
            other.append((self.tracks, self._checksum))
            self._show(*origin.pop())

    def follow_layers(self) -> None:
        """Keep up with a source that was renamed or moved."""
        self.outputs.selection = self.selection
        for layer in self.outputs.layers.values():
            if "drm_source" in layer.metadata:
                layer.metadata["drm_source"] = self.selection.layer.name
        if self.is_shown:
            self.outputs.follow_image()

    def _push(self, tracks: Tracks, checksum: int | None) -> None:
        if self.tracks is not None:
            self._undo.append((self.tracks, self._checksum))
        self._redo.clear()
        self._show(tracks, checksum)

    def _show(self, tracks: Tracks, checksum: int | None) -> None:
        if self.tracks is not None:
            vars(self.tracks).pop("labels", None)  # the history need not hold any pixels
        self.tracks, self._checksum = tracks, checksum
        self._shown.selection = self.selection
        self._shown.show_tracks(tracks)
        if isinstance(self.source, Live):
            self.source.store(STORED, pack_tracks(tracks) | {"checksum": checksum})
            return
        layer = self.outputs.merged
        layer.metadata["drm_tracks"], state = tracks, state_of(layer)
        state.was_saved.connect(self._on_saved, unique=True)
        if tracks.corrections or self.unsaved:
            self.unsaved, state.copy = True, state.copy or recovery.new_path(self.source.name)
            recovery.write(state.copy, tracks)

    def _on_saved(self) -> None:
        state, self.unsaved = state_of(self.outputs.merged), False
        if state.copy is not None:
            recovery.discard(state.copy).result()
            state.copy = None

    def _checksum_of(self, result: Any) -> int:
        if self._compared is None or self._compared[0] is not result:
            self._compared = result, zlib.crc32(np.ascontiguousarray(result.labels).data)
        return self._compared[1]
