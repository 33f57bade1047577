"""The controls that say which pixels to segment."""

from collections.abc import Iterable
from typing import Any

from napari.layers import Layer

from ..base.controls import CheckList, Form, Menu, show_row
from ..layers.choices import channel_choices, image_choices, labels_choices
from ..layers.inspect import named_time_axis, shape_of
from ..layers.names import channel_names
from ..state.controller import Controller
from ..state.panel import Panel

_STACKS = [
    ("3D volume", "volume"),
    ("each slice alone", "slices"),
    ("current slice only", "current"),
]


def named(layers: Iterable[Layer]) -> list[tuple[str, Any]]:
    """Layers as the choices of a menu."""
    return [(layer.name, layer) for layer in layers]


class InputsPanel(Panel):
    """The image and its channels. The layout places `mask`, `channel_axis` and `fragments`."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        layers = self.viewer.layers
        self.image = Menu(lambda: named(image_choices(layers)), "The layer to segment.")
        self.stack = Menu(self._stacks, "How to treat the slices of this stack.")
        self.channels = CheckList(
            self._channels,
            "Layers that cover the same pixels. Tick those to use as channels too.",
        )
        self.channel_axis = Menu(self._axes, "The axis of the layer that holds channels, if any.")
        self.mask = Menu(
            lambda: [("none", None), *self._labels()],
            "Segment only where this Labels layer is not 0.",
        )
        self.fragments = Menu(
            lambda: [("watershed", "watershed"), ("mean shift", "meanshift"), *self._labels()],
            "How the image is first cut into fragments, or a Labels layer with your own.",
        )
        self.native = Form(
            ("image", self.image), ("stack", self.stack), ("also use", self.channels)
        )
        self.image.changed.connect(controller.choose)
        self.channels.changed.connect(
            lambda: controller.set_inputs(channels=tuple(self.channels.value))
        )
        for name in ("stack", "channel_axis", "mask", "fragments"):
            getattr(self, name).changed.connect(
                lambda value, name=name: controller.set_inputs(**{name: value})
            )

    def follow_inputs(self) -> None:
        """Show the choices, and only the rows that the image needs."""
        inputs = self.controller.inputs
        for name in ("image", "stack", "channel_axis", "mask", "fragments"):
            getattr(self, name).show_choice(getattr(inputs, name))
        self.channels.show_choice(list(inputs.channels))
        show_row(self.stack, self._leading_axes() > 0)
        show_row(self.channel_axis, len(self.channel_axis.choices) > 1)
        show_row(self.channels, bool(self.channels.choices))

    def _leading_axes(self) -> int:
        """How many axes the image has besides y, x and channels."""
        layer, channel_axis = self.controller.image, self.controller.inputs.channel_axis
        return 0 if layer is None else layer.ndim - 2 - (channel_axis is not None)

    def _stacks(self) -> list[tuple[str, str]]:
        layer = self.controller.image
        movie = (
            self._leading_axes() == 1 and layer is not None and named_time_axis(layer) is not None
        )
        return [("each time point", "volume"), *_STACKS[1:]] if movie else _STACKS

    def _channels(self) -> list[tuple[str, Any]]:
        image = self.controller.image
        others = channel_choices(self.viewer.layers, image)
        names = channel_names([layer.name for layer in [*others, image] if layer is not None])
        return list(zip(names, others, strict=False))

    def _labels(self) -> list[tuple[str, Any]]:
        return named(labels_choices(self.viewer.layers, self.controller.image))

    def _axes(self) -> list[tuple[str, int | None]]:
        layer = self.controller.image
        plain = layer is None or layer.ndim < 3 or getattr(layer, "rgb", False)
        lengths = () if plain else shape_of(layer)
        return [("none", None), *((f"axis {i} (length {n})", i) for i, n in enumerate(lengths))]
