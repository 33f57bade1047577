"""Objects that no filter finds, and a preset that has been taught them."""

from functools import cache
from unittest import mock

import numpy as np
import pytest
from scipy import ndimage

import napari_drm

QUICK_STEPS = 25


def reliefs(seed, size=160, radius=9, count=28):
    """(image, truth): discs, some touching, lit from one side as in DIC, among bright specks."""
    rng = np.random.default_rng(seed)
    centres = np.empty((0, 2))
    for point in rng.uniform(radius, size - radius, (2000, 2)):
        if len(centres) < count and (np.hypot(*(centres - point).T) > 1.9 * radius).all():
            centres = np.vstack([centres, point])
    y, x = np.indices((size, size))
    distances = np.hypot(y[..., None] - centres[:, 0], x[..., None] - centres[:, 1])
    truth = np.where(distances.min(axis=-1) < radius, distances.argmin(axis=-1) + 1, 0)
    height = np.sqrt(np.clip(radius**2 - distances.min(axis=-1) ** 2, 0, None))
    shading = ndimage.gaussian_filter(height, 0.8, order=(0, 1))
    specks = ndimage.gaussian_filter(1.0 * (rng.random(y.shape) < 0.002), 1.2) * 20
    return (shading + specks + rng.normal(5, 0.15, y.shape)).astype(np.float32), truth


def marks(truth, count=10):
    """The first few objects, and the background of one corner."""
    background = truth == 0
    background[truth.shape[0] // 2 :] = background[:, truth.shape[1] // 2 :] = False
    return np.where(truth <= count, truth, 0), background


def f1(labels, truth):
    shared = np.zeros((truth.max() + 1, labels.max() + 1))
    np.add.at(shared, (truth, labels), 1)
    union = shared.sum(axis=0) + shared.sum(axis=1)[:, None] - shared
    found = (2 * shared > union)[1:, 1:].sum()
    return 2 * found / (len(np.unique(truth[truth > 0])) + len(np.unique(labels[labels > 0])))


def few_steps(steps):
    """Shorten teaching, and skip the test if it cannot teach at all."""
    pytest.importorskip("jax")
    return mock.patch.multiple("napari_drm.learning.teaching", STEPS=steps, FURTHER_STEPS=steps)


@cache
def taught():
    """Taught once for all tests, on an image with pixels of 0.5."""
    image, truth = reliefs(0)
    with few_steps(QUICK_STEPS):
        return napari_drm.learn(image, *marks(truth), spacing=(0.5, 0.5))
