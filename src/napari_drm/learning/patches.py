"""Endless varied training patches from a few examples.

Each is turned, mirrored, stretched and rescaled, gets further examples pasted in, which shows the
network contacts and new neighbours, and then another focus, contrast, shading and noise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..core.presets.learned.lesson import Lesson
from .sheets import BACKGROUND, DEPTH, MARKS, RIM, SIZE, Sheet
from .warping import RING, SEAM, cut_patch, paste_object

SIDE, BATCH = 64, 4  # for the same time, many small batches teach more than a few large ones
ON_BACKGROUND = 0.35  # the share of patches that are centred on background, and not on an object
MOST_PASTED, PASTE_TRIES = 5, 4
# Wider ranges carry over to more images, and take more steps to learn. Factors are given as logs.
ZOOM, PASTED_ZOOM, STRETCH = 0.6, 0.3, 0.25
GAIN, PASTED_GAIN, GAMMA, SKEW = 0.6, 0.3, 0.18, 0.3
CHANNEL_GAIN, HUE_GAIN = 0.35, 0.1  # stains vary on their own, while red, green and blue do not
OFFSET, CHANNEL_OFFSET, PASTED_OFFSET, SHADING, NOISE = 0.25, 0.075, 0.1, 0.4, 0.25
BLURRED, BLUR = 0.25, (0.4, 1.2)  # the share of patches, and the range of sigmas
PASTED_SURROUNDINGS = (1.5, 4.5)  # pixels
RING_WEIGHT = 0.6  # the ring may lie on a neighbour, so it is weak evidence of background
BACKGROUND_WEIGHT, OUTLINE_WEIGHT = 2.0, 2.0


class Batch(NamedTuple):
    """Patches, and for each of the network's outputs its right value and how much that counts."""

    images: np.ndarray  # (n, y, x, inputs)
    targets: np.ndarray  # (n, y, x, OUTPUTS)
    weights: np.ndarray  # (n, y, x, OUTPUTS); 0 where nothing is known


class Patches:
    """A source of batches. The same generator gives the same batches."""

    def __init__(
        self, sheets: Sequence[Sheet], lesson: Lesson, colour: bool, rng: np.random.Generator
    ) -> None:
        self._lesson, self._rng = lesson, rng
        self._channel_gain = HUE_GAIN if colour else CHANNEL_GAIN
        self._objects = [(sheet, shape) for sheet in sheets for shape in sheet.shapes]
        self._whole = [pair for pair in self._objects if pair[1].whole]
        self._empty = [sheet for sheet in sheets if len(sheet.background)]
        if not (self._objects and self._empty):
            raise ValueError(
                f"The marked {'background is' if self._objects else 'objects are'} too small to "
                "learn from. Paint whole objects, and dab the background with a wider brush."
            )
        shares = np.sqrt([len(sheet.background) for sheet in self._empty])
        self._empty_shares = shares / shares.sum()
        self._ramps = np.moveaxis(np.indices((SIDE, SIDE), np.float32) / SIDE - 0.5, 0, -1)

    def batch(self) -> Batch:
        images = np.empty((BATCH, SIDE, SIDE, self._lesson.inputs), np.float32)
        marks = np.empty((BATCH, SIDE, SIDE, MARKS), np.float32)
        for image, image_marks in zip(images, marks, strict=True):
            zoom = self._factor(ZOOM)
            self._cut(image, image_marks, zoom)
            for _ in range(self._rng.integers(MOST_PASTED + 1) if self._whole else 0):
                self._paste(image, image_marks, zoom * self._factor(PASTED_ZOOM))
            image[:] = self._relit(image)
        return Batch(images, *_targets(marks))

    def _factor(self, most: float) -> float:
        return math.exp(self._rng.uniform(-most, most))

    def _to_sheet(self, zoom: float) -> np.ndarray:
        before, after = (
            np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
            for angle in self._rng.uniform(0, 2 * math.pi, 2)
        )
        stretch, mirror = self._factor(STRETCH), 1 if self._rng.random() < 0.5 else -1
        return (before * [stretch, mirror / stretch]) @ after / zoom

    def _cut(self, image: np.ndarray, marks: np.ndarray, zoom: float) -> None:
        rng = self._rng
        if rng.random() < ON_BACKGROUND:
            sheet = self._empty[rng.choice(len(self._empty), p=self._empty_shares)]
            pixels = sheet.background
        else:
            sheet, shape = self._objects[rng.integers(len(self._objects))]
            pixels = shape.pixels
        centre = pixels[rng.integers(len(pixels))] + rng.uniform(-1, 1, 2) * SIDE / 5 / zoom
        cut_patch(sheet.image, sheet.marks, centre, self._to_sheet(zoom), zoom, image, marks)

    def _paste(self, image: np.ndarray, marks: np.ndarray, zoom: float) -> None:
        rng = self._rng
        sheet, shape = self._whole[rng.integers(len(self._whole))]
        source = (*sheet[:3], shape.centre.astype(float), self._to_sheet(zoom), zoom)
        extent = math.ceil(shape.extent * zoom * math.exp(STRETCH) + SEAM)
        gain, offset = self._factor(PASTED_GAIN), rng.normal(0, PASTED_OFFSET)
        look = np.array([gain, offset, rng.uniform(*PASTED_SURROUNDINGS)])
        for place in rng.integers(SIDE, size=(PASTE_TRIES, 2)):
            if paste_object(*source, place, extent, look, image, marks):
                return

    def _relit(self, image: np.ndarray) -> np.ndarray:
        rng, channels = self._rng, self._lesson.channels
        if rng.random() < BLURRED:
            image = ndimage.gaussian_filter(image, (*[rng.uniform(*BLUR)] * 2, 0))
        slices = image.reshape(SIDE, SIDE, -1, channels)
        slices = slices[:, :, ::-1] if rng.random() < 0.5 else slices
        gains = np.exp(rng.uniform(-1, 1, channels) * self._channel_gain) * self._factor(GAIN)
        image = (slices * gains.astype(np.float32)).reshape(image.shape)
        skew = np.float32(self._factor(SKEW))
        image = np.abs(image) ** self._factor(GAMMA) * np.where(image > 0, skew, -1 / skew)
        slopes = rng.standard_normal((2, 2, 1), np.float32)
        image *= np.exp(self._ramps @ slopes[0] * SHADING)
        image += self._ramps @ slopes[1] * OFFSET + rng.normal(0, OFFSET)
        image += np.resize(rng.normal(0, CHANNEL_OFFSET, channels), image.shape[-1])
        return image + rng.standard_normal(image.shape, np.float32) * (rng.random() ** 2 * NOISE)


def _targets(marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rim = marks[..., RIM]
    inside = rim > 0
    background = (marks[..., BACKGROUND] > 0.5) & ~inside
    ring = (rim > -RING) & ~inside & ~background
    targets = marks[..., : SIZE + 1].copy()
    targets[..., RIM] = np.clip(rim + 0.5, 0, 1)
    weights = [
        inside + BACKGROUND_WEIGHT * background + RING_WEIGHT * ring,
        (inside | background | ring) * np.where(np.abs(rim) < RING, OUTLINE_WEIGHT, 1),
        inside,
        inside,
        inside * marks[..., DEPTH],
    ]
    return targets, np.stack(weights, axis=-1, dtype=np.float32)
