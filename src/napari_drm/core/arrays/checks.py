"""Checks of the numbers and arrays that users pass in."""

import math
import os
import warnings
from numbers import Integral, Real
from typing import Any

import numpy as np

MAX_LABEL = np.iinfo(np.int32).max
_FARTHEST = 1e18  # coordinates are clipped to this, which int64 holds


def require_number(name: str, value: object, low: float, high: float, strict: bool = False) -> None:
    """Raise unless ``value`` is a finite number within the bounds."""
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    number = float(value)
    if not (math.isfinite(number) and (low < number < high if strict else low <= number <= high)):
        bounds = f"above {low}" if strict else f"at least {low}"
        if high < math.inf:
            bounds += f" and below {high}" if strict else f" and at most {high}"
        wanted = "finite" if low == -math.inf else bounds
        raise ValueError(f"{name} must be {wanted}, not {value!r}.")


def require_integer(name: str, value: object, low: float, high: float = math.inf) -> None:
    """Raise unless ``value`` is a whole number within the bounds."""
    if not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    require_number(name, value, low, high)


def as_array(array: Any, noun: str = "image") -> Any:
    """A real or bool array; lazy arrays stay lazy."""
    if isinstance(array, str | os.PathLike) or hasattr(array, "get_fdata"):
        raise TypeError(
            f"The {noun} must be an array here, not a path or a nibabel image. "
            "napari_drm.read(path) opens a file with its calibration."
        )
    if noun == "image" and (hasattr(array, "GetSpacing") or hasattr(array, "channel_names")):
        warnings.warn(
            "Only the pixels of this image are used here, and not its spacing or axes. To be sure "
            "of those, pass its array with spacing= and channel_axis=.",
            stacklevel=3,
        )
    if not (hasattr(array, "shape") and isinstance(getattr(array, "dtype", None), np.dtype)):
        array = np.asarray(array)
    if array.dtype.kind == "c":
        raise TypeError(f"The {noun} is complex: pass its magnitude (np.abs) or its real part.")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"The {noun} must be an array of numbers, not of {array.dtype}.")
    return array


def whole_numbers(labels: np.ndarray, noun: str) -> np.ndarray:
    """The labels as int64, unless they are fractional or negative."""
    with np.errstate(invalid="ignore"):
        whole = labels.astype(np.int64)
    if (whole != labels).any() or (whole < 0).any():
        raise ValueError(f"{noun} must be whole numbers from 0 up, without NaN.")
    return whole


def label_values(labels: np.ndarray, noun: str) -> np.ndarray:
    """The labels as int32, unless a result could not hold them."""
    if labels.dtype.kind == "f" or labels.min(initial=0) < 0:
        labels = whole_numbers(labels, noun)
    if labels.max(initial=0) > MAX_LABEL:
        raise ValueError(f"{noun} must be whole numbers up to {MAX_LABEL}, not {labels.max()}.")
    return labels.astype(np.int32, copy=False)


def nearest_pixels(points: np.ndarray) -> np.ndarray:
    """The pixel that each point lies in; pixel ``i`` covers ``i - 0.5`` up to ``i + 0.5``."""
    if points.dtype.kind != "f":
        return points.astype(np.int64)
    if not np.isfinite(points).all():
        raise ValueError("Points must have finite coordinates.")
    return np.floor(np.clip(points, -_FARTHEST, _FARTHEST) + 0.5).astype(np.int64)
