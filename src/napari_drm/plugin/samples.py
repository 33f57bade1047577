"""The samples in napari's File menu: two images from scikit-image and five simulated ones.

Each sample is a list of napari layer-data tuples. ``metadata["drm_suggested"]`` holds the
settings that the widget starts from when it first meets the layer.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from skimage import data

# Programs written for version 0.1.0 import these names from here.
from ..samples import MEMBRANE_SPACING as MEMBRANE_SPACING
from ..samples import PET_SPACING as PET_SPACING
from ..samples import PET_TUMOUR as PET_TUMOUR
from ..samples import simulate_cells as simulate_cells
from ..samples import simulate_membranes as simulate_membranes
from ..samples import simulate_nuclei as simulate_nuclei
from ..samples import simulate_pet as simulate_pet
from ..samples.movie import simulate_movie

LayerData = list[tuple[np.ndarray, dict[str, Any], str]]


def nuclei() -> LayerData:
    """Synthetic fluorescent nuclei, some of them touching."""
    image, _ = simulate_nuclei()
    return _layer(image, "Nuclei (synthetic)", "nuclei", (0.5, 0.5), "um")


def cells() -> LayerData:
    """Synthetic cultured cells, in two layers: a cytoplasm stain and a nuclear stain."""
    (cytoplasm, dna), _, _ = simulate_cells()
    shown: dict[str, Any] = {"scale": (0.5, 0.5), "unit": "um", "blending": "additive"}
    return [
        *_layer(cytoplasm, "Cytoplasm (synthetic)", "cells", colormap="gray", **shown),
        *_layer(dna, "DNA (synthetic)", "nuclei", colormap="blue", **shown),
    ]


def cell() -> LayerData:
    """A cell floating in saline, by quantitative phase imaging (scikit-image, CC0)."""
    return _layer(data.cell(), "Cell", "general", (0.107, 0.107), "um")


def tissue() -> LayerData:
    """Colonic glands stained with DAB and haematoxylin (scikit-image, no known restrictions)."""
    return [(data.immunohistochemistry(), _keywords("Stained tissue", "general"), "image")]


def membranes() -> LayerData:
    """A synthetic confocal stack of packed cells with stained membranes."""
    image, _ = simulate_membranes()
    return _layer(image, "Membranes (synthetic)", "membranes", MEMBRANE_SPACING, "um")


def pet() -> LayerData:
    """A synthetic FDG PET scan of a chest, in SUV, with a tumour in the left lung."""
    image, _ = simulate_pet()
    layers = _layer(
        image,
        "PET phantom (synthetic)",
        "general",
        PET_SPACING,
        "mm",
        colormap="gray_r",
        contrast_limits=(0.0, 7.0),
    )
    layers[0][1]["metadata"]["drm_suggested"]["window"] = [0.0, 7.0]
    return layers


def movie() -> LayerData:
    """A synthetic time-lapse of nuclei that move and divide, with a frame every 20 minutes."""
    place = {"scale": (20, 0.5, 0.5), "units": ("min", "um", "um"), "axis_labels": ("t", "y", "x")}
    return [(simulate_movie()[0], _keywords("Movie (synthetic)", "nuclei") | place, "image")]


def _keywords(name: str, preset: str) -> dict[str, Any]:
    return {"name": name, "metadata": {"drm_suggested": {"preset": preset}}}


def _layer(
    image: np.ndarray, name: str, preset: str, scale: tuple[float, ...], unit: str, **more: Any
) -> LayerData:
    axes = {
        "scale": scale,
        "units": (unit,) * len(scale),
        "axis_labels": tuple("zyx"[-len(scale) :]),
    }
    return [(image, _keywords(name, preset) | axes | more, "image")]
