"""The ``nuclei`` preset: compact objects on a background."""

from .cues import RECIPE

__all__ = ["RECIPE"]
