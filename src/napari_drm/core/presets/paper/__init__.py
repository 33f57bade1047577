"""The ``paper`` preset: the method as published."""

from .cues import RECIPE

__all__ = ["RECIPE"]
