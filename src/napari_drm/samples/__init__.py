"""Simulated images with their true labels, for examples and tests. They need no download.

Examples
--------
>>> image, truth = napari_drm.samples.simulate_nuclei(size=128, count=8)
>>> image.shape, int(truth.max())
((128, 128), 8)
"""

from .movie import simulate_movie
from .simulated import (
    MEMBRANE_SPACING,
    PET_SPACING,
    PET_TUMOUR,
    simulate_cells,
    simulate_membranes,
    simulate_nuclei,
    simulate_pet,
)

__all__ = [
    "MEMBRANE_SPACING",
    "PET_SPACING",
    "PET_TUMOUR",
    "simulate_cells",
    "simulate_membranes",
    "simulate_movie",
    "simulate_nuclei",
    "simulate_pet",
]
