"""Edge strength between touching objects, from a surface with one dome over each."""

from typing import NamedTuple

import numpy as np

from ..arrays.extremes import dilate
from ..arrays.filters import Spacing
from ..arrays.morphology import valley_depth


class DipWeights(NamedTuple):
    """The terms of ``dip_strength``."""

    summit_radius: float  # in diameters: how far away a pixel's summit may lie
    base: float
    per_drop: float
    per_curvature: float


def dip_strength(
    domes: np.ndarray, mask: np.ndarray, spacing: Spacing, diameter: float, weights: DipWeights
) -> np.ndarray:
    """``base + per_drop (1 - height / summit) + per_curvature diameter^2 curvature``.

    The summit is the greatest height nearby, and the curvature is that across a valley.
    """
    edges = dilate(domes, weights.summit_radius * diameter, spacing)
    np.divide(domes, np.maximum(edges, 1e-6, out=edges), out=edges)
    edges *= -weights.per_drop
    edges += weights.base + weights.per_drop
    valleys = valley_depth(domes, mask, spacing)
    valleys *= weights.per_curvature * diameter**2
    edges += valleys
    return edges
