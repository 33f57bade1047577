"""The layers that the user has chosen for the next run."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from napari.layers import Layer

from ..layers.choices import channel_choices, labels_choices
from ..layers.inspect import named_channel_axis, shape_of
from ..layers.selection import LayerSelection
from .layer_run import Work, labels_layer


@dataclass(frozen=True)
class Inputs:
    """An image, and the layers and axes that go with it."""

    image: Layer | None = None
    channels: tuple[Layer, ...] = ()  # further channels, after `image`
    stack: str = "volume"
    channel_axis: int | None = None
    mask: Layer | None = None
    fragments: Layer | str = "watershed"

    @classmethod
    def for_image(cls, image: Layer | None) -> Inputs:
        """The usual choices for an image."""
        if image is None or image.ndim < 3 or getattr(image, "rgb", False):
            return cls(image)
        return cls(image, channel_axis=named_channel_axis(image))

    @classmethod
    def of_work(cls, viewer: Any, work: Work) -> Inputs:
        """The choices of an earlier run. Its mask and fragments get layers if they have none."""
        selection, result = work.outputs.selection, work.session.result
        shape = shape_of(selection.layer, selection.level)
        cut = any(selection.box[axis] != (0, shape[axis]) for axis in selection.frame_axes)
        if cut and not selection.is_preview:
            stack = "current"
        else:
            stack = "slices" if len(selection.space) == 2 else "volume"
        mask = labels_layer(viewer, work, "mask", result.mask)
        fragments = labels_layer(viewer, work, "fragments", result.given_fragments)
        method = fragments or result.settings.oversegmentation
        image, *channels = selection.layers
        return cls(image, tuple(channels), stack, selection.channel_axis, mask, method)

    @property
    def layers(self) -> list[Layer]:
        """All layers in use."""
        chosen = [self.image, *self.channels, self.mask, self.fragments]
        return [x for x in chosen if isinstance(x, Layer)]

    def among(self, layers: Any) -> Inputs:
        """These choices without the layers that are gone, or that no longer fit."""
        channels, labels = channel_choices(layers, self.image), labels_choices(layers, self.image)
        kept = isinstance(self.fragments, str) or self.fragments in labels
        return replace(
            self,
            channels=tuple(x for x in self.channels if x in channels),
            mask=self.mask if self.mask in labels else None,
            fragments=self.fragments if kept else "watershed",
        )

    def selection(self, dims: Any) -> LayerSelection:
        """The chosen pixels. `dims` is the viewer's, which knows the current slice."""
        if self.image is None:
            raise ValueError("Open an image first.")
        layers = [self.image, *self.channels]
        return LayerSelection.create(layers, self.stack, self.channel_axis, dims=dims)
