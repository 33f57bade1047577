"""Axes, filters and other tools for arrays, which know nothing of segmentation."""
