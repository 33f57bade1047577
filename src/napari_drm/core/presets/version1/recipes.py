"""The recipes of revision 1, as far as a stored project needs them: it holds its estimates.

Where a recipe names the cues of today's preset, those have not changed since.
"""

from dataclasses import replace
from typing import Any

from ...merging.levels import Slider
from ...merging.nng import Weights
from ...merging.paper_test import PaperTest
from .. import general, membranes, nuclei, paper
from ..ground import Covered, Objects, fade_below_brightest
from ..recipe import Recipe
from . import membranes as released_membranes
from . import nuclei as released_nuclei
from .weight_test import WeightTest


def _released(today: Recipe, **fields: Any) -> Recipe:
    usual: dict[str, Any] = {
        "test": WeightTest(),
        "ground": Covered(),
        "fill_weights": None,
        "in_volumes": {},
    }
    return replace(today, revision=1, **usual | fields)


RECIPES = {
    "general": _released(
        general.RECIPE,
        defaults={"smoothing": 1.0, "median_size": 3},
        weights=Weights(edge=4.0, contrast=0.22, floor=0.05, size=0.2, length=0.14),
        slider=Slider(centre=0.0, width=0.35),
        fill_weights=Weights(edge=4.0, contrast=0.5, floor=0.05, size=0.1, length=0.22),
        in_volumes={
            "weights": Weights(edge=4.0, contrast=0.3, floor=0.05, size=0.4, length=0.2),
            "slider": Slider(centre=-0.98, width=0.45),
            "fill_weights": Weights(edge=4.0, contrast=0.5, floor=0.05, size=0.5, length=0.6),
        },
    ),
    "nuclei": _released(
        nuclei.RECIPE,
        cues=released_nuclei.cues,
        reach=released_nuclei.reach,
        defaults={"smoothing": 1.0, "median_size": 1},
        weights=Weights(edge=1.0, contrast=0.3, floor=1.0, size=0.3, length=0.2),
        slider=Slider(centre=-0.2, width=0.5),
        ground=Objects(fade_below_brightest),
    ),
    "membranes": _released(
        membranes.RECIPE,
        cues=released_membranes.cues,
        reach=released_membranes.reach,
        defaults={"smoothing": 1.4, "median_size": 1},
        weights=Weights(size=0.15, length=0.25),
        slider=Slider(centre=-0.58, width=0.4),
        in_volumes={"slider": Slider(centre=-0.66, width=0.4)},
    ),
    "paper": _released(
        paper.RECIPE,
        defaults={"smoothing": 1.8, "median_size": 5},
        weights=Weights(edge=1.5, contrast=1.0, floor=1e-6, minimum=True),
        slider=Slider(centre=1.1, width=0.45),
        test=PaperTest(covariance_floor=5e-3),
    ),
}
