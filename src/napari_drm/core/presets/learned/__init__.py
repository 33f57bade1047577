"""The ``learned`` preset: a network that was taught from a few examples makes the cues.

Teaching is in ``napari_drm.learning``. Applying needs none of its libraries.
"""

from .cues import RECIPE

__all__ = ["RECIPE"]
