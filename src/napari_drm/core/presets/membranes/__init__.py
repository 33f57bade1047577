"""The ``membranes`` preset: cells that are outlined by walls."""

from .cues import RECIPE

__all__ = ["RECIPE"]
