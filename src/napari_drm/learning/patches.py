"""Endless varied training patches from a few examples.

Each is turned, mirrored, stretched and rescaled, gets further examples pasted in, which shows the
network contacts and new neighbours, and then another focus, contrast, shading and noise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays.filters import gaussian
from ..core.network import residual
from ..core.presets.learned.training_info import TrainingInfo
from .sheets import BACKGROUND, DEPTH, FAR, FLOW_X, FLOW_Y, MARKS, RIM, SIZE, Sheet
from .warping import RING, SEAM, cut_patch, paste_object

SIDE, BATCH = 64, 4  # a patch holds a few objects; more of either cost time by the pixel
ON_BACKGROUND = 0.35  # the share of patches that are centred on background, and not on an object
MOST_PASTED, PASTE_TRIES = 5, 4
# Wider ranges carry over to more images, and take more steps to learn. Factors are given as logs.
ZOOM, PASTED_ZOOM, STRETCH = 0.6, 0.3, 0.25
GAIN, PASTED_GAIN, GAMMA, SKEW = 0.6, 0.3, 0.18, 0.3
CHANNEL_GAIN, HUE_GAIN = 0.35, 0.1  # stains vary on their own, while red, green and blue do not
OFFSET, CHANNEL_OFFSET, PASTED_OFFSET, SHADING, NOISE = 0.25, 0.075, 0.1, 0.4, 0.25
BLURRED, BLURS = 0.25, (0.45, 0.6, 0.8, 1.0, 1.15)  # the share of patches, and the sigmas
# If no example in a volume was painted through to its ends, this share of the patches is made to
# look like an end, by fading slices. Some of those lie beyond it, with at most this much left.
ENDING, BEYOND, LEFT_BEYOND = 0.3, 0.35, 0.3
PASTED_SURROUNDINGS = (1.5, 4.5)  # pixels
RING_WEIGHT = 0.6  # the ring may lie on a neighbour, so it is weak evidence of background
BACKGROUND_WEIGHT, OUTLINE_WEIGHT = 2.0, 2.0
_NOISE_PATCHES = 32  # noise is drawn once for this many patches, and taken from any place in it


class Batch(NamedTuple):
    """Patches, and for each of the network's outputs its right value and how much that counts."""

    images: np.ndarray  # (n, y, x, inputs)
    targets: np.ndarray  # (n, y, x, OUTPUTS)
    weights: np.ndarray  # (n, y, x, OUTPUTS); 0 where nothing is known


class Patches:
    """A source of batches. The same generator gives the same batches."""

    def __init__(
        self,
        sheets: Sequence[Sheet],
        training: TrainingInfo,
        colour: bool,
        rng: np.random.Generator,
    ) -> None:
        self._training, self._rng = training, rng
        self._channel_gain = HUE_GAIN if colour else CHANNEL_GAIN
        self._ending = ENDING * (training.context and not any(sheet.has_ends for sheet in sheets))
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
        self._ramps = (np.indices((SIDE, SIDE), np.float32) / SIDE - 0.5).reshape(2, -1)
        self._noise = rng.standard_normal(_NOISE_PATCHES * SIDE**2 * training.inputs, np.float32)

    def batch(self) -> Batch:
        images = np.empty((BATCH, SIDE, SIDE, self._training.inputs), np.float32)
        marks = np.empty((BATCH, SIDE, SIDE, MARKS), np.float32)
        for image, image_marks in zip(images, marks, strict=True):
            zoom = self._factor(ZOOM)
            self._cut(image, image_marks, zoom)
            for _ in range(self._rng.integers(MOST_PASTED + 1) if self._whole else 0):
                self._paste(image, image_marks, zoom * self._factor(PASTED_ZOOM))
            if self._rng.random() < self._ending:
                self._end(image, image_marks)
            image[:] = self._relit(image.reshape(SIDE**2, -1).T.copy()).T.reshape(image.shape)
        return Batch(images, *_targets(marks))

    def _factor(self, most: float) -> float:
        return math.exp(self._rng.uniform(-most, most))

    def _to_sheet(self, zoom: float) -> np.ndarray:
        before, after = (
            np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
            for angle in self._rng.uniform(0, 2 * math.pi, 2).tolist()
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

    def _end(self, image: np.ndarray, marks: np.ndarray) -> None:
        """Make the patch the last slice of its objects, or the first one beyond them."""
        rng, channels = self._rng, self._training.channels
        if rng.random() > BEYOND:
            image[..., :channels] *= rng.random() ** 2
            return
        image[..., : 2 * channels] *= rng.random() * LEFT_BEYOND
        gone = marks[..., RIM] > -RING
        marks[gone] = 0
        marks[gone, RIM], marks[gone, BACKGROUND] = FAR, 1

    def _relit(self, planes: np.ndarray) -> np.ndarray:
        """Takes and gives (inputs, pixels)."""
        rng, channels = self._rng, self._training.channels
        if rng.random() < BLURRED:
            planes = gaussian(
                planes.reshape(-1, SIDE, SIDE), rng.choice(BLURS), (math.inf, 1.0, 1.0)
            )
        slices = planes.reshape(-1, channels, SIDE**2)[:: 1 if rng.random() < 0.5 else -1]
        gains = np.exp(rng.uniform(-1, 1, (channels, 1)) * self._channel_gain) * self._factor(GAIN)
        slices = slices * gains.astype(np.float32)
        skew = np.float32(self._factor(SKEW))
        slices = np.abs(slices) ** self._factor(GAMMA) * np.where(slices > 0, skew, -1 / skew)
        shading, slope = rng.standard_normal((2, 2), np.float32) @ self._ramps
        slices *= np.exp(shading * SHADING)
        slices += slope * OFFSET
        slices += np.float32(rng.normal(0, OFFSET) + rng.normal(0, CHANNEL_OFFSET, (channels, 1)))
        start = rng.integers(len(self._noise) - slices.size)
        noise = self._noise[start : start + slices.size] * (rng.random() ** 2 * NOISE)
        return (slices.ravel() + noise).reshape(-1, SIDE**2)


def _targets(marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rim = marks[..., RIM].copy()
    inside = rim > 0
    background = (marks[..., BACKGROUND] > 0.5) & ~inside
    ring = (rim > -RING) & ~inside & ~background
    targets, weights = np.zeros((2, *rim.shape, residual.OUTPUTS), np.float32)
    outline = (inside | background | ring) + np.float32(OUTLINE_WEIGHT - 1) * (np.abs(rim) < RING)
    presence = inside + np.float32(BACKGROUND_WEIGHT) * background + np.float32(RING_WEIGHT) * ring
    for output, target, weight in (
        (residual.INSIDE, np.clip(rim + 0.5, 0, 1), presence),
        (residual.DEPTH, marks[..., DEPTH], outline),
        (residual.EDGE, np.clip(2 - rim, 0, 1) * inside, inside | background),
        (residual.FLOW_Y, marks[..., FLOW_Y] * inside, inside | background),
        (residual.FLOW_X, marks[..., FLOW_X] * inside, inside | background),
        (residual.SIZE, marks[..., SIZE], inside * marks[..., DEPTH]),
    ):
        targets[..., output], weights[..., output] = target, weight
    return targets, weights
