"""``pick=True``: objects outlined by clicks, which are applied one after the other.

An object's first click makes a guess (``guess``) from closed outlines around it (``outlines``) and
from the regions of the merge tree that hold it (``ancestors``). Each further click moves the rim
near it (``amend``). Both add up a few weighted ``clues`` on a coarse ``grid``, so that an organ
costs little more than a lesion, and then draw the rim pixel by pixel (``rim``).
"""
