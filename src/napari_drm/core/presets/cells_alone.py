"""The ``cells`` preset without nuclei: cells are taken for compact objects."""

from . import nuclei

estimate, cues, reach = nuclei.estimate, nuclei.cues, nuclei.reach
WEIGHTS, SLIDER, GROUND = nuclei.RECIPE.weights, nuclei.RECIPE.slider, nuclei.RECIPE.ground
