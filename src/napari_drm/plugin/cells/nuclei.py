"""The layers that cells grow from, and keeping the cells in step with them.

The nuclei are always an ordinary Labels layer: the user's own, or the result of an ordinary run
on the nuclear channel. The cells' `Live` stores that layer, so a project holds both.
"""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image, Labels, Layer

from ...core.api.internals import given_nuclei
from ..base.scope import Scope
from ..layers.choices import channel_choices
from ..layers.inspect import levels, role_of
from ..layers.placement import channel_look
from ..layers.selection import LayerSelection
from ..state.controller import Controller
from ..state.live import Live

STORED = "nuclei"  # the key in `Live.stored`
_PAUSE_MS = 200  # without a change to the nuclei, before the cells follow


def nuclei_layer(viewer: Any, live: Live | None) -> Labels | None:
    """The layer from which a result's cells grew, if the viewer still has it."""
    layer = None if live is None else live.stored.get(STORED)
    return layer if isinstance(layer, Labels) and layer in viewer.layers else None


def nuclear_image(viewer: Any, nuclei: Layer | None) -> Layer | None:
    """The image in which these nuclei were found; None if they are not one of our results."""
    if nuclei is None or role_of(nuclei) != "merged":
        return None
    return next((x for x in viewer.layers if x.name == nuclei.metadata["drm_source"]), None)


def read_nuclei(selection: LayerSelection, layer: Labels) -> Any:
    """The nuclei in the shape of the labels. They may be a result that covers only that box."""
    data = levels(layer)[0]
    if data.shape == selection.output_shape:
        return selection.from_output(data)
    return selection.read_labels(layer, "nuclei")


def channel_layers(viewer: Any, selection: LayerSelection) -> list[Layer]:
    """A layer for each channel of an RGB layer, or of one with a channel axis.

    They share its pixels, and are shown in its place.
    """
    whole, made = selection.layer, []
    axis = whole.ndim if selection.is_rgb else selection.channel_axis or 0
    known = {key: whole.metadata[key] for key in {"drm_path", "drm_geometry"} & {*whole.metadata}}
    for number in range(selection.n_channels):
        marks = {"drm_helper": True, "drm_channel": number, "drm_split_from": whole.unique_id}
        layer = next((x for x in viewer.layers if marks.items() <= x.metadata.items()), None)
        if layer is None:
            # As in the output layers, only a leading or a colour axis can be cut.
            cut = number if axis in (0, whole.ndim) else slice(number, number + 1)
            data = [array[(slice(None),) * axis + (cut,)] for array in levels(whole)]
            look = channel_look(number)
            if selection.is_rgb and number < 3:
                look["colormap"] = ("red", "green", "blue")[number]
            layer = Image(
                data if whole.multiscale else data[0],
                name=f"{whole.name} channel {number}",
                rgb=False,
                multiscale=whole.multiscale,
                metadata=known | marks,
                **selection.whole().placement() | look,
            )
            viewer.add_layer(layer)
            whole.visible = False
        made.append(layer)
    return made


def name_results(viewer: Any, live: Live) -> None:
    """Call the results "cells" and "nuclei" where their channels have only numbers for names."""
    if (nuclei := nuclei_layer(viewer, live)) is None:
        return
    for layer, noun in ((live.outputs.merged, "cells"), (nuclei, "nuclei")):
        numbered = re.fullmatch(r"(.*) channel \d+ merged", layer.name)
        if numbered and role_of(layer) == "merged":
            layer.name = f"{numbered[1]} {noun}"


def same_box(selection: LayerSelection, layer: Layer) -> LayerSelection:
    """The pixels of another channel that lie where these do."""
    return replace(selection, layers=(layer,))


def with_nuclear_channel(controller: Controller, selection: LayerSelection) -> LayerSelection:
    """The selection with the nuclear stain as its last channel, for runs that make no layers.

    ``controller.arguments`` of it names that channel as ``nuclei``.
    """
    source = controller.nuclei_source
    if source not in channel_choices(controller.viewer.layers, selection.layer):
        return selection
    return replace(selection, layers=(*(x for x in selection.layers if x is not source), source))


class CellUpdates:
    """Grows the cells of every result again when their nuclei have changed."""

    def __init__(self, controller: Controller) -> None:
        self._controller, self._watching = controller, Scope()
        self._watched: set[Labels] = set()
        self._sent: WeakKeyDictionary[Live, np.ndarray] = WeakKeyDictionary()
        self._pause = controller.scope.timer(_PAUSE_MS, self._update)
        controller.scope.connect(controller.drawn, self._on_drawn)
        controller.scope.on_close(lambda: self._watching.close())

    @property
    def waiting(self) -> bool:
        """Whether the nuclei are still to be compared with those that the cells grew from."""
        return self._pause.active

    def link(self, live: Live, nuclei: Labels | None) -> None:
        """Record the nuclei that a run has just used."""
        self._sent.pop(live, None)
        live.store(STORED, nuclei)

    def _links(self) -> list[tuple[Live, Labels]]:
        viewer = self._controller.viewer
        links = ((live, nuclei_layer(viewer, live)) for live in self._controller.lives)
        return [(live, layer) for live, layer in links if layer is not None]

    def _on_drawn(self) -> None:
        layers = {layer for _, layer in self._links()}
        if layers != self._watched:
            self._watching.close()
            self._watched, self._watching = layers, Scope()
            for layer in layers:
                # napari's own undo announces itself only through set_data.
                for name in ("paint", "data", "set_data"):
                    self._watching.connect(layer.events[name], self._on_change)
        if layers:
            self._pause.start()

    def _on_change(self) -> None:
        self._pause.start()

    def _update(self) -> None:
        if self._controller.job.running:  # an update that started later would overrule the run
            self._pause.start()
            return
        for live, layer in self._links():
            used = self._sent.get(live, given_nuclei(live.session.result))
            if used is None or isinstance(live.session.result.settings.nuclei, int):
                continue
            try:
                nuclei = read_nuclei(live.outputs.selection, layer)
            except ValueError as error:
                self._controller.report(error)
                continue
            if not np.array_equal(nuclei, used):
                self._send(live, np.array(nuclei))

    def _send(self, live: Live, nuclei: np.ndarray) -> None:
        self._sent[live] = nuclei
        live.collect_paint()
        live.post(lambda session: session.rerun(nuclei=nuclei), STORED)
