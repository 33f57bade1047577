"""The nuclei that whole cells grow from."""

import re
from collections.abc import Callable
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary, WeakSet

import numpy as np
from napari.layers import Image, Labels, Layer

from ...core.api.internals import run_of
from ...core.presets.registry import applies
from ..base.controls import Form, Menu, show_row
from ..layers.choices import channel_choices, labels_choices
from ..layers.inspect import role_of, shape_of, sibling_channels
from ..layers.names import channel_names
from ..layers.record import Record
from ..layers.selection import LayerSelection
from ..state.controller import Controller
from ..state.live import Live
from ..state.panel import Panel
from .nuclei import (
    CellUpdates,
    channel_layers,
    name_results,
    nuclear_image,
    nuclei_layer,
    read_nuclei,
    same_box,
)

# A channel of the image's own layer, an Image layer with a nuclear stain, or a Labels layer.
Source: TypeAlias = int | Layer | None

_NUCLEAR_NAME = re.compile(r"dapi|hoechst|draq|h2b|nucle|(?<![a-z])dna", re.IGNORECASE)
_COLOURS = ("red", "green", "blue")
_FINDS_NUCLEI = ("nuclei", "learned")  # a result of these presets is used as it stands


class NucleiPanel(Panel):
    """Chooses the nuclei, finds them before the run if need be, and hands them to it."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.nuclei = Menu(
            self._sources,
            "The nuclear stain, or a Labels layer of nuclei. Each nucleus gets one cell.",
        )
        self.stain = Menu(
            lambda: [choice for choice in self._channels() if choice[1] != self.source],
            "The channel that shows the cytoplasm or the membranes.",
        )
        self.native = Form(("nuclei", self.nuclei), ("cell stain", self.stain))
        self.updates = CellUpdates(controller)
        self._chosen: WeakKeyDictionary[Layer, Source] = WeakKeyDictionary()
        self._started: WeakKeyDictionary[Layer, tuple[Any, Labels | None]] = WeakKeyDictionary()
        self._passed_over: WeakSet[Layer] = WeakSet()
        self.nuclei.changed.connect(self.choose)
        self.stain.changed.connect(lambda: controller.needs_run())
        self.scope.connect(controller.drawn, self._on_drawn)

    @property
    def source(self) -> Source:
        """Where the next run takes its nuclei from."""
        image = self.controller.image
        if image is None or not self._applies:
            return None
        source = self._chosen[image] if image in self._chosen else self._suggestion()
        return source if source in [value for _, value in self._sources()] else None

    def choose(self, source: Source) -> None:
        """Take the nuclei from there, from the next run on."""
        if self.controller.image is not None:
            self._chosen[self.controller.image] = source
            self.controller.needs_run()

    def refresh(self) -> None:
        """Appear only where the panel applies."""
        self.native.setVisible(self._applies and self.controller.image is not None)

    def follow_inputs(self) -> None:
        """Show the choices. The nuclear stain is no part of the cells' stain."""
        self._leave_nuclear_stain()
        source, channels = self.source, self.controller.inputs.channels
        self.controller.nuclei_source = source
        self.nuclei.show_choice(source)
        self.stain.show_choice(self.stain.value)
        show_row(self.stain, isinstance(source, int) and len(self.stain.choices) > 1)
        if source in channels:
            self._chosen[self.controller.image] = source
            self.controller.set_inputs(channels=tuple(x for x in channels if x is not source))

    def before_run(self, selection: LayerSelection, go_on: Callable[[], None]) -> None:
        """Find the nuclei first, unless there is a result for them already."""
        controller, source = self.controller, self.source
        if source is not None:
            self._chosen[selection.layer] = source
        if isinstance(source, int):
            self._run_on_channels(selection, source)
            return
        if not isinstance(source, Image) or source is selection.layer:
            go_on()
            return
        nuclear, live = same_box(selection, source), controller.live_of(source)
        mask, arguments = controller.inputs.mask, {"preset": "nuclei"}
        if live and live.session.result.settings.preset.name in _FINDS_NUCLEI:
            same_mask = Record.of(live.session.result).mask == getattr(mask, "name", None)
            if same_mask and live.outputs.selection.same_pixels(nuclear) and not live.is_rescaled:
                live.when_settled(go_on)
                return
            arguments = live.session.result.settings.as_kwargs() | nuclear.arguments()

        def then(found: Live) -> None:
            if found is not live:
                _hide_fragments(found)
            found.when_settled(lambda: self._go_on(selection, go_on))

        controller.segment(nuclear, arguments, mask, then=then)

    def arguments(self, selection: LayerSelection) -> dict[str, Any]:
        """The labels of the nuclei, or their channel if the selection has it."""
        source = self.source
        if isinstance(source, int):
            return {"nuclei": source}
        if source in selection.layers:
            return {"nuclei": selection.layers.index(source)}
        if isinstance(source, Image):
            live = self.controller.live_of(source)
            if live is None:
                raise ValueError("Press Run first, which finds the nuclei.")
            source = live.outputs.merged
        live = self.controller.live_of(selection.layer)
        self._started[selection.layer] = (live and run_of(live.session.result), source)
        if source is None:
            return {"nuclei": None}
        if notes := selection.misplaced(source if role_of(source) is None else None):
            self.controller.tell(notes[0])
        return {"nuclei": np.array(read_nuclei(selection, source))}

    @property
    def _applies(self) -> bool:
        return applies("nuclei", self.controller.settings.preset)

    def _go_on(self, selection: LayerSelection, go_on: Callable[[], None]) -> None:
        if self.controller.image is selection.layer:
            with self.controller.reporting():
                go_on()

    def _on_drawn(self, live: Live) -> None:
        """Once a run has finished, tie its cells to their nuclei."""
        image = live.outputs.selection.layer
        if image in self._started and not self.controller.job.running:
            before, nuclei = self._started[image]
            if run_of(live.session.result) is not before:
                del self._started[image]
                if nuclei is not None and nuclei_layer(self.viewer, live) is None:
                    _hide_fragments(live)
                self.updates.link(live, nuclei)
        name_results(self.viewer, live)

    def _run_on_channels(self, selection: LayerSelection, nuclear: int) -> None:
        """Results belong to layers, so give each channel a layer, and carry on with those."""
        stain, layers = self.stain.value, channel_layers(self.viewer, selection)
        self._move_to(layers[stain], layers[nuclear])
        self.controller.run()

    def _channels(self) -> list[tuple[str, int]]:
        image, axis = self.controller.image, self.controller.inputs.channel_axis
        if getattr(image, "rgb", False):
            return [(f"{colour} channel", number) for number, colour in enumerate(_COLOURS)]
        count = 0 if image is None or axis is None else shape_of(image)[axis]
        return [(f"channel {number}", number) for number in range(count if count > 1 else 0)]

    def _sources(self) -> list[tuple[str, Source]]:
        layers, inputs = self.viewer.layers, self.controller.inputs
        stains = [] if self._channels() else channel_choices(layers, inputs.image)
        if inputs.channels and self.controller.settings.nuclei == 0:
            stains.insert(0, inputs.image)
        labels = labels_choices(layers, inputs.image)
        labels = [x for x in labels if role_of(x) in (None, "merged") and x is not inputs.image]
        return [("none", None), *self._channels(), *((x.name, x) for x in stains + labels)]

    def _suggestion(self) -> Source:
        """What the result or the settings used, or else the layer that is named like nuclei."""
        controller = self.controller
        image, live, index = controller.image, controller.live, controller.settings.nuclei
        if isinstance(index, int):
            layers = [image, *controller.inputs.channels]
            if self._channels():
                return index
            if len(layers) > 1:
                return layers[index % len(layers)]
        if live and _has_cells(live):
            used = nuclei_layer(self.viewer, live)
            stain = nuclear_image(self.viewer, used)
            return stain if stain in channel_choices(self.viewer.layers, image) else used
        nuclear, others = self._by_name()
        if image in nuclear:
            return None
        if nuclear or len(others) == 2:
            return next(x for x in nuclear + others if x is not image)
        labels = [x for _, x in self._sources() if isinstance(x, Labels)]
        return next((x for x in labels if _NUCLEAR_NAME.search(x.name)), None)

    def _by_name(self) -> tuple[list[Layer], list[Layer]]:
        """The image and its other channels: those named like a nuclear stain, and the rest."""
        image = self.controller.image
        layers = [] if image is None else sibling_channels(image, self.viewer.layers)
        layers = [layer for layer in layers if layer is image or not self._channels()]
        names = channel_names([layer.name for layer in layers])
        nuclear = [x for x, name in zip(layers, names, strict=True) if _NUCLEAR_NAME.search(name)]
        return nuclear, [x for x in layers if x not in nuclear]

    def _leave_nuclear_stain(self) -> None:
        """Most files start with the nuclear stain, which shows no cells. The user may go back."""
        controller, image = self.controller, self.controller.image
        if image is None or not self._applies or image in self._passed_over or self.source:
            return
        nuclear, others = self._by_name()
        live = controller.live
        if image in nuclear and others and not (live and _has_cells(live)):
            self._passed_over.add(image)
            self._move_to(others[0], image)
            controller.tell(f"The cells are taken from {others[0].name!r}.")

    def _move_to(self, stain: Layer, nuclear: Layer) -> None:
        """Choose another image, and take the choices along."""
        controller = self.controller
        settings, inputs, seeds = controller.settings, controller.inputs, controller.seeds.layer
        self._chosen[stain], seeds = nuclear, None if controller.live else seeds
        controller.choose(stain, show=False)
        if not (controller.live and _has_cells(controller.live)):
            controller.load(settings)
            controller.set_inputs(stack=inputs.stack, mask=inputs.mask)
            if seeds is not None:
                controller.seeds.choose(seeds)


def _has_cells(live: Live) -> bool:
    return applies("nuclei", live.session.result.settings.preset)


def _hide_fragments(live: Live) -> None:
    """Two results and their fragments would be too much to look at."""
    live.outputs.view = "merged"
    live.outputs.apply_view()
