"""What an image layer's contrast limits say about the window that the user looks through."""

import numpy as np
from napari.layers import Layer

from .inspect import levels

# In Hounsfield units; an image with lower values is taken for a CT. It is a float, since NumPy
# before 2.2.2 crashes on comparing unsigned pixels with a negative integer.
AIR = -800.0
CLIPPED_SHARE = 0.05  # limits that cut off more of the values than this were set on purpose
_SAMPLE_SIDE = 24


def _sample(layer: Layer) -> np.ndarray:
    """A few thousand values, or for data that would have to be read, the ends of the slider."""
    data = levels(layer)[-1]
    if not isinstance(data, np.ndarray):
        return np.array(layer.contrast_limits_range)
    return data[tuple(slice(None, None, -(-size // _SAMPLE_SIDE)) for size in data.shape)]


def looks_like_ct(layer: Layer) -> bool:
    """Whether the values could be Hounsfield units."""
    return hasattr(layer, "contrast_limits") and bool(np.mean(_sample(layer) < AIR) > 0.01)


def chosen_window(layer: Layer) -> tuple[float, float] | None:
    """The contrast limits, if they were set: with the slider, or when the layer was made."""
    if not hasattr(layer, "contrast_limits") or _is_automatic(layer):
        return None
    low, high = map(float, layer.contrast_limits)
    if (low, high) == tuple(layer.contrast_limits_range):
        values = _sample(layer)
        if np.mean((values < low) | (values > high)) <= CLIPPED_SHARE:
            return None
    return (low, high) if low < high else None


def _is_automatic(layer: Layer) -> bool:
    """Whether napari sets the limits anew for each slice; version 0.7 has no public name for it."""
    return bool(getattr(layer, "auto_contrast", getattr(layer, "_keep_auto_contrast", False)))
