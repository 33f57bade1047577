"""What the microscope and the camera do to the light: blur, shading, noise and clipping."""

import io

import numpy as np
from PIL import Image
from scipy import ndimage

from .canvas import Canvas, blur, step


def photograph(c: Canvas, light: np.ndarray, glowing: bool, noisy: float = 1.0) -> np.ndarray:
    """A grey image. ``glowing`` light comes from the sample, and its noise grows with it."""
    image = blur(light, c.between(0.25, 0.7) + c.upto(0.07 if glowing else 0.04) * c.radius)
    if glowing and c.chance(0.08):  # a stack seen from the side
        image = ndimage.gaussian_filter1d(image, c.radius * c.between(0.1, 0.3), axis=0)
    low, high = np.percentile(image[::2, ::2], (0.5, 99.5))
    image = (image - (0 if glowing else np.median(image[::2, ::2]))) / max(high - low, 0.15)
    image *= np.exp(c.noise(c.side / c.between(4, 9)) * c.upto(0.5))
    image += c.noise(c.side / c.between(4, 10)) * c.upto(0.08) * (1 if c.chance(0.9) else 4)
    grain = c.noise(0.4 + c.upto(1.2)) if c.chance(0.35) else c.white()
    strength = c.factor(0.004, 0.08 if glowing else 0.05) * noisy
    if glowing and c.chance(0.1):  # few photons
        photons = c.factor(3, 50)
        image = c.rng.poisson(np.maximum(image + c.upto(0.2), 0) * photons) / photons
    elif glowing:
        grain *= np.sqrt(c.between(0.1, 1) + np.maximum(image, 0) * c.between(0, 3))
    image = image + grain * strength
    if c.chance(0.05):  # the camera's rows differ
        image += c.rng.normal(0, strength / 2, (c.side, 1))
    if c.chance(0.2):
        image = np.minimum(image, np.percentile(image, c.between(90, 99.7)))
    if glowing and c.chance(0.2):  # the background was taken off, and the contrast changed
        image = np.maximum(image - c.upto(0.15), 0) ** c.factor(0.6, 1.4)
    if glowing and c.chance(0.08):  # dust that outshines everything
        dust = c.specks(c.factor(0.01, 0.2), c.radius * c.between(0.08, 0.3))
        image = image + step(dust * 6 - 3) * c.factor(2, 40)
    if c.chance(0.1):
        levels = c.factor(10, 60)
        image = np.rint(image * levels) / levels
    return image.astype(np.float32)


def scan(c: Canvas, light: np.ndarray) -> np.ndarray:
    """A (3, y, x) colour image, as a slide scanner stores it: sharpened, with blurred hues."""
    sigma, gamma = c.between(0.35, 0.8) + c.upto(0.07) * c.radius, c.factor(0.7, 1.3)
    image = np.stack([blur(plane, sigma) for plane in light]) ** gamma
    grey = image.mean(axis=0)
    sigma, vivid = 0.3 + c.upto(1.6), c.factor(0.6, 1.4)
    hues = np.stack([blur(plane - grey + c.white() * c.upto(0.03), sigma) for plane in image])
    grey += c.white() * c.factor(0.003, 0.03)
    grey += (grey - blur(grey, 1)) * c.upto(1.5)
    image = np.clip(grey + hues * vivid, 0, 1).astype(np.float32)
    return _compressed(image, int(c.between(35, 90))) if c.chance(0.45) else image


def _compressed(image: np.ndarray, quality: int) -> np.ndarray:
    file = io.BytesIO()
    Image.fromarray(np.dstack(list(image * 255)).astype(np.uint8)).save(
        file, "JPEG", quality=quality
    )
    return np.moveaxis(np.asarray(Image.open(file), np.float32), -1, 0) / 255
