"""The controls that say which pixels to segment."""

from typing import Any

from napari.layers import Image, Labels, Layer
from psygnal import Signal

from ..layers.inspect import (
    named_channel_axis,
    named_time_axis,
    role_of,
    shape_of,
    sibling_channels,
)
from ..layers.selection import Source
from .controls import CheckList, Menu, show_row

_STACKS = [
    ("3D volume", "volume"),
    ("each slice alone", "slices"),
    ("current slice only", "current"),
]
_NONE = -1


def is_input(layer: Layer) -> bool:
    """Whether a layer is the user's, and not a rendering of a result."""
    return role_of(layer) in (None, "seeds", "mask")


class InputsForm:
    image_changed = Signal()
    run_needed = Signal()

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._shown: Layer | None = None
        self._watched: list[Any] = []
        self.image = Menu(self._images, "The layer to segment.")
        self.stack = Menu(lambda: _STACKS, "How to treat the slices of this stack.")
        self.channels = CheckList(
            self._siblings, "Layers that cover the same pixels. Tick those to use as channels too."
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
        self.image.changed.connect(self._on_image)
        control: Any
        for control in (self.stack, self.channels, self.channel_axis, self.mask, self.fragments):
            control.changed.connect(self._on_option)

    def refresh(self) -> None:
        """Follow the viewer's list of layers."""
        image, before = self._shown, self._used()
        with self.run_needed.blocked():
            for control in (self.image, self.channels, self.mask, self.fragments):
                control.reset_choices()
            self._on_image()
            self._show_rows()
        self._watch()
        if image is self._shown and before != self._used():  # a layer in use was removed
            self.run_needed.emit()

    def close(self) -> None:
        while self._watched:
            self._watched.pop().disconnect(self._on_edit)

    def source(self) -> Source:
        if self.image.value is None:
            raise ValueError("Open an image first.")
        layers = [self.image.value, *self.channels.value]
        axis = self.channel_axis.value
        return Source.create(
            layers, self.stack.value, None if axis == _NONE else axis, dims=self._viewer.dims
        )

    def load(self, source: Source, mask: Layer | None, fragments: Layer | str) -> None:
        """Show the choices of an earlier run."""
        with self.run_needed.blocked():
            self.mask.value, self.fragments.value = mask, fragments
            self.channels.value = [x for x in source.layers[1:] if x in self.channels.choices]
            self.channel_axis.value = _NONE if source.channel_axis is None else source.channel_axis
            shape = shape_of(source.layer, source.level)
            if not source.is_preview and any(
                source.box[a] != (0, shape[a]) for a in source.frame_axes
            ):
                self.stack.value = "current"
            else:
                self.stack.value = "slices" if len(source.space) == 2 else "volume"

    def _on_image(self) -> None:
        layer = self.image.value
        if layer is self._shown:
            return
        self._shown = layer
        with self.run_needed.blocked():
            for control in (self.channel_axis, self.channels, self.mask, self.fragments):
                control.reset_choices()
            self.channels.value = []
            named = None if layer is None else named_channel_axis(layer)
            self.channel_axis.value = named if named in self.channel_axis.choices else _NONE
            self.stack.value, self.mask.value, self.fragments.value = "volume", None, "watershed"
            self._show_rows()
        self._watch()
        self.image_changed.emit()

    def _on_option(self) -> None:
        self._show_rows()
        self._watch()
        self.run_needed.emit()

    def _on_edit(self) -> None:
        self.run_needed.emit()

    def _used(self) -> list[Layer]:
        chosen = [self.image.value, *self.channels.value, self.mask.value, self.fragments.value]
        return [x for x in chosen if isinstance(x, Layer)]

    def _watch(self) -> None:
        """A result is out of date once the pixels of a layer that it used have changed."""
        self.close()
        events = [x.events for x in self._used()]
        self._watched = [x[name] for x in events for name in ("data", "paint") if name in x]
        for event in self._watched:
            event.connect(self._on_edit)

    def _show_rows(self) -> None:
        layer = self.image.value
        others = 0 if layer is None else layer.ndim - 2 - (self.channel_axis.value != _NONE)
        timed = layer is not None and named_time_axis(layer) is not None
        self.stack.native.setItemText(
            0, "each time point" if timed and others == 1 else _STACKS[0][0]
        )
        show_row(self.stack, others > 0)
        show_row(self.channel_axis, len(self.channel_axis.choices) > 1)
        show_row(self.channels, bool(self.channels.choices))

    def _images(self) -> list[tuple[str, Layer]]:
        layers = [x for x in self._viewer.layers if is_input(x)]
        # napari opens any file of 32- or 64-bit integers as Labels, a CT scan included.
        maybe = [
            x for x in layers if isinstance(x, Labels) and x.source.path and x.dtype.itemsize > 2
        ]
        images = [x for x in layers if isinstance(x, Image)]
        return [(x.name, x) for x in images + [x for x in maybe if "drm_role" not in x.metadata]]

    def _labels(self) -> list[tuple[str, Layer]]:
        """Any result will do as a mask or as fragments, except the one being replaced."""
        name = getattr(self.image.value, "name", None)
        return [
            (x.name, x)
            for x in self._viewer.layers
            if isinstance(x, Labels) and (is_input(x) or x.metadata.get("drm_source") != name)
        ]

    def _siblings(self) -> list[tuple[str, Layer]]:
        layer = self.image.value
        found = sibling_channels(layer, self._viewer.layers) if layer is not None else []
        return [(x.name, x) for x in found if x is not layer]

    def _axes(self) -> list[tuple[str, int]]:
        layer = self.image.value
        if layer is None or layer.ndim < 3 or getattr(layer, "rgb", False):
            return [("none", _NONE)]
        return [
            ("none", _NONE),
            *((f"axis {i} (length {n})", i) for i, n in enumerate(shape_of(layer))),
        ]
