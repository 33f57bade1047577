"""The ``general`` preset: regions that differ in colour, brightness or texture."""

from .cues import RECIPE

__all__ = ["RECIPE"]
