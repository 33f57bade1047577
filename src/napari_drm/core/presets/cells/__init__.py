"""The ``cells`` preset: whole cells, with or without their nuclei."""

from .cues import RECIPE

__all__ = ["RECIPE"]
