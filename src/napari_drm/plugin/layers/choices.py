"""Which of the viewer's layers can play which part in a run."""

from collections.abc import Sequence

from napari.layers import Image, Labels, Layer, Points

from .inspect import role_of, sibling_channels


def is_input(layer: Layer) -> bool:
    """Whether a layer is the user's, and not a rendering of a result."""
    return role_of(layer) in (None, "seeds", "mask")


def image_choices(layers: Sequence[Layer]) -> list[Layer]:
    """The layers that can be segmented."""
    inputs = [x for x in layers if is_input(x)]
    # napari opens any file of 32- or 64-bit integers as Labels, a CT scan included.
    wide = [x for x in inputs if isinstance(x, Labels) and x.source.path and x.dtype.itemsize > 2]
    images = [x for x in inputs if isinstance(x, Image)]
    return images + [x for x in wide if "drm_role" not in x.metadata]


def channel_choices(layers: Sequence[Layer], image: Layer | None) -> list[Layer]:
    """The other layers that can be channels of `image`."""
    return [] if image is None else [x for x in sibling_channels(image, layers) if x is not image]


def labels_choices(layers: Sequence[Layer], image: Layer | None) -> list[Layer]:
    """All Labels layers, results too, except those that a run on `image` would replace."""
    name = getattr(image, "name", None)
    return [
        x
        for x in layers
        if isinstance(x, Labels) and (is_input(x) or x.metadata.get("drm_source") != name)
    ]


def seed_choices(layers: Sequence[Layer], image: Layer | None) -> list[Layer]:
    """The layers that can hold seeds for `image`."""
    labels = labels_choices(layers, image)
    return [x for x in layers if isinstance(x, Points) or x in labels]
