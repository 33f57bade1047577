"""Drawn micrographs with their truth, on which the shipped network is trained.

The numbers in these modules are ranges from which each picture is drawn at random. They are meant
to be wider than what real images show, and none was fitted to an image.
"""

from .scenes import KINDS, Drawing, draw

__all__ = ["KINDS", "Drawing", "draw"]
