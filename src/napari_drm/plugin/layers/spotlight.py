"""Which layers are in view, so that the image on the canvas is the one that is worked on."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakSet

from napari.layers import Image, Layer

from .choices import image_choices
from .inspect import role_of, sibling_channels


def likeliest_image(layers: Any) -> Layer | None:
    """The image of the selected result, or else the one on top, or the first of its channels."""
    images = image_choices(layers)
    names = {image.name: image for image in images}
    if (active := layers.selection.active) is not None and _owner(active) in names:
        return names[active.metadata["drm_source"]]
    shown = [x for x in images if x.visible and isinstance(x, Image)] or images[:1]
    if not shown:
        return None
    channels = [x for x in sibling_channels(shown[-1], layers) if x.source == shown[-1].source]
    channels = [x for x in channels if x in images]
    segmented = [_owner(x) for x in layers if role_of(x) == "merged"]
    with_result = [names[name] for name in segmented if names.get(name) in channels]
    return with_result[-1] if with_result else channels[0]


class Spotlight:
    """Hides what belongs to other images, and shows it again when their turn comes."""

    def __init__(self, layers: Any) -> None:
        self._layers = layers
        self._hidden: WeakSet[Layer] = WeakSet()

    def has_hidden(self, layer: Layer) -> bool:
        """Whether the layer is out of view because another image was chosen."""
        return layer in self._hidden and not layer.visible

    def restore(self, image: Layer, used: Sequence[Any] = ()) -> None:
        """Show again what was hidden of an image, and of the layers that are `used` with it."""
        for layer in self._belonging_to(image, used):
            if layer in self._hidden:
                self._hidden.discard(layer)
                layer.visible = True

    def point_at(self, image: Layer, used: Sequence[Any], of_others: Sequence[Any]) -> None:
        """Show an image, and hide the images that cover it and all other images' results.

        `of_others` holds further layers that belong to other images.
        """
        self.restore(image, used)
        image.visible, own = True, self._belonging_to(image, used)
        for layer in self._layers:
            foreign = _owner(layer) is not None or layer in of_others or self._covers(layer, image)
            if foreign and layer.visible and layer not in own:
                self._hidden.add(layer)
                layer.visible = False

    def _belonging_to(self, image: Layer, used: Sequence[Any]) -> list[Layer]:
        channels = sibling_channels(image, self._layers)
        mixed = [x for x in channels if x.source == image.source and x.blending == "additive"]
        own = [x for x in self._layers if x is image or x in mixed or x in used]
        names = {_owner(x) or x.name for x in own}
        return [x for x in self._layers if x in own or (_owner(x) or x.name) in names]

    def _covers(self, layer: Layer, image: Layer) -> bool:
        """A see-through layer, such as a PET scan over its CT, is meant to be seen with it."""
        if not isinstance(layer, Image) or layer.opacity < 1:
            return False
        if layer.blending == "additive":
            return image.blending == "additive"
        return self._layers.index(layer) > self._layers.index(image)


def _owner(layer: Layer) -> str | None:
    """The name of the image whose result, seeds or mask this is."""
    return layer.metadata.get("drm_source") if role_of(layer) else None
