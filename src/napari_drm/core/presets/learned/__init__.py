"""The ``learned`` preset: a network that was taught from a few examples makes the cues.

Teaching is in ``napari_drm.learning``. Applying needs none of its libraries.
"""

from . import cues
from .fine_tuned import with_fine_tuning
from .training_info import is_fine_tuned

RECIPE = with_fine_tuning(cues.RECIPE)

__all__ = ["RECIPE", "is_fine_tuned"]
