"""Drawn scenes of one object among others, which widen what the first click is fitted to."""

import numpy as np
from datasets import Case
from scipy import ndimage

SIDE = 160


def _blob(rng: np.random.Generator, centre: np.ndarray, radius: float) -> np.ndarray:
    y, x = np.indices((SIDE, SIDE)) - centre[:, None, None]
    angle = np.arctan2(y, x)
    waves = sum(
        rng.normal(0, 0.3 / k**1.5) * np.cos(k * angle + 7 * rng.random()) for k in range(2, 8)
    )
    return np.hypot(y, x) < radius * np.exp(waves)


def _clouds(rng: np.random.Generator, sigma: float) -> np.ndarray:
    values = ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), sigma)
    return (values / values.std())[..., None]


def drawn_case(seed: int) -> Case:
    """A blob that touches others and may hold a core, in grey or colour, noisy or speckled."""
    rng = np.random.default_rng(seed)
    channels, grain = rng.choice([1, 3]), np.exp(rng.uniform(-6, -2.5))

    def tissue(level: float | np.ndarray) -> np.ndarray:
        texture = grain * rng.random() * _clouds(rng, rng.uniform(0.7, 3))
        return level + texture + 0.03 * rng.random() * _clouds(rng, 12)

    def colour(level: float) -> np.ndarray:
        return level + rng.normal(0, 0.07, channels)

    radius, centre = np.exp(rng.uniform(np.log(6), np.log(55))), rng.uniform(60, 100, 2)
    ground, sense = rng.uniform(0.1, 0.3), rng.choice([-1, 1])
    image, others = tissue(colour(ground)), colour(rng.uniform(0.2, 0.7))
    for _ in range(rng.integers(0, 12)):
        size, turn = radius * rng.uniform(0.3, 1), 7 * rng.random()
        at = centre + (radius + size) * rng.uniform(0.95, 2) * np.array(
            [np.sin(turn), np.cos(turn)]
        )
        image = np.where(_blob(rng, at, size)[..., None], tissue(others), image)
    level, truth = ground + rng.uniform(0.1, 0.5), _blob(rng, centre, radius)
    image = np.where(truth[..., None], tissue(colour(level)), image)
    if rng.random() < 0.5:  # a nucleus in its cell, or a hot spot in a lesion
        core = truth & _blob(
            rng, centre + rng.normal(0, radius / 6, 2), radius * rng.uniform(0.3, 0.8)
        )
        image = np.where(core[..., None], tissue(colour(level + rng.uniform(0.1, 0.5))), image)
        truth = core if rng.random() < 0.3 and core.sum() > 50 else truth
    image = image if sense > 0 else image.max() + 0.05 - image
    if rng.random() < 0.3:  # uneven tissue, whose patches are no objects
        image = image + rng.uniform(0.1, 0.4) * (level - ground) * _clouds(
            rng, radius * rng.uniform(0.05, 0.2)
        )
    if channels == 1 and rng.random() < 0.4:
        image = image * np.exp(rng.uniform(0.1, 0.3) * _clouds(rng, rng.uniform(0.6, 1.5)))
    blur = rng.uniform(0.4, max(radius / 12, 1))
    image = ndimage.gaussian_filter(image, (blur, blur, 0)) + rng.normal(0, grain / 2, image.shape)
    return Case(f"drawn {seed}", image.squeeze().astype(np.float32), truth)
