"""Small simulated fields for the tests of the nuclei preset."""

import numpy as np

from napari_drm import segment


def balls(shape, centres, radius, spacing=1.0):
    """Labels of equal balls; where they overlap, the nearer centre wins."""
    position = np.moveaxis(np.indices(shape), 0, -1) * spacing
    distance = np.linalg.norm(position[..., None, :] - np.array(centres), axis=-1)
    return np.where(distance.min(axis=-1) < radius, distance.argmin(axis=-1) + 1, 0)


def noisy(image, deviation=0.05, seed=0):
    return image + np.random.default_rng(seed).normal(0, deviation, image.shape)


def nuclei(image, **more):
    """By the filters, unless other cues are named."""
    return segment(image, **{"preset": "nuclei", "cues": "filters"} | more)
