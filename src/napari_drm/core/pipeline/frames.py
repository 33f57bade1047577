"""The input of a run, and the way from its pixels to a preset's cues."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays.axes import WHOLE, Box, Layout, as_array, dimensions, find_layout
from ..arrays.intensity import Scaling, estimate_scaling, normalise, sample_pixels
from ..presets import general, membranes, nuclei, paper
from ..presets.recipe import Cues, Numbers, Picture, Recipe
from .settings import Settings

RECIPES = {
    "general": general.RECIPE,
    "nuclei": nuclei.RECIPE,
    "membranes": membranes.RECIPE,
    "paper": paper.RECIPE,
}


class Estimate(NamedTuple):
    """All that the cues need to know of a whole frame."""

    scaling: Scaling
    numbers: Numbers


class Pixels(NamedTuple):
    """Part of a frame as stored."""

    channels: np.ndarray  # (c, z, y, x)
    valid: np.ndarray | None  # False outside the mask and where a value is not finite
    not_finite: int  # pixels inside the mask that are NaN or infinite


class Source(NamedTuple):
    """An image with its mask and settings. Nothing is read until it is asked for."""

    image: Any
    mask: Any
    layout: Layout
    settings: Settings

    @property
    def recipe(self) -> Recipe:
        recipe = RECIPES[self.settings.preset.name]
        if recipe.in_volumes and dimensions(self.layout.volume) == 3:
            return recipe._replace(**recipe.in_volumes)
        return recipe

    def read(self, frame: int, box: Box = WHOLE) -> Pixels:
        channels = self.layout.read(self.image, frame, box)
        channels = channels[:3] if self.layout.colour else channels
        valid, not_finite = None, 0
        if self.mask is not None:
            valid = self.layout.without_channels().read(self.mask, frame, box)[0] != 0
        if channels.dtype.kind == "f" and not (finite := np.isfinite(channels).all(axis=0)).all():
            not_finite = int(np.count_nonzero(~finite if valid is None else ~finite & valid))
            valid = finite if valid is None else finite & valid
        valid = None if valid is None or valid.all() else np.ascontiguousarray(valid)
        return Pixels(channels, valid, not_finite)

    def picture(self, pixels: Pixels, scaling: Scaling) -> Picture:
        channels = normalise(pixels.channels, pixels.valid, scaling)
        spacing, invert = self.layout.relative_spacing, self.settings.invert
        return Picture(channels, pixels.valid, spacing, scaling.colour, invert, self.layout.volume)

    def estimate(
        self, parts: list[Pixels], sample: np.ndarray | None = None
    ) -> tuple[Estimate, list[Picture]]:
        """From a whole frame, or from sample tiles of one; also returns them as pictures."""
        if sample is None:
            sample = np.hstack([sample_pixels(part.channels, part.valid) for part in parts])
        scaling = estimate_scaling(sample, self.layout.colour)
        pictures = [self.picture(part, scaling) for part in parts]
        diameter = self.settings.diameter and self.settings.diameter / self.layout.pixel
        numbers = self.recipe.estimate(pictures, self.settings.preset, diameter)
        return Estimate(scaling, {name: float(value) for name, value in numbers.items()}), pictures

    def cues(self, picture: Picture, estimate: Estimate) -> Cues:
        return self.recipe.cues(picture, estimate.numbers, self.settings.preset)

    def widen(self, box: Box, pixels: float) -> tuple[Box, Box]:
        """The box with a margin, within the frame, and where the old box lies in it."""
        outer, inner = [], []
        spacing, volume = self.layout.relative_spacing, self.layout.volume
        for part, step, size in zip(box, spacing, volume, strict=True):
            margin = int(np.ceil(pixels / step))
            start = max(part.start - margin, 0)
            outer.append(slice(start, min(part.stop + margin, size)))
            inner.append(slice(part.start - start, part.stop - start))
        return (outer[0], outer[1], outer[2]), (inner[0], inner[1], inner[2])

    def cues_within(self, frame: int, box: Box, estimate: Estimate) -> Cues:
        """The cues of a box, as the whole frame would give them."""
        outer, inner = self.widen(box, self.recipe.reach(estimate.numbers, self.settings.preset))
        cues = self.cues(self.picture(self.read(frame, outer), estimate.scaling), estimate)
        channels = [channel[inner].copy() for channel in cues.channels]
        foreground = None if cues.foreground is None else cues.foreground[inner].copy()
        return Cues(channels, cues.edges[inner].copy(), cues.flood[inner].copy(), foreground)


def open_source(image: Any, mask: Any, settings: Settings) -> Source:
    """Check the image and the mask against each other and the settings."""
    image = as_array(image)
    layout = find_layout(tuple(image.shape), settings)
    if isinstance(image, np.ma.MaskedArray):
        hidden = np.ma.getmaskarray(image)
        shown = ~(hidden if layout.channel_axis is None else hidden.any(layout.channel_axis))
        mask = (
            shown if mask is None else shown & (np.asarray(layout.like_labels(mask, "mask")) != 0)
        )
        image = image.data
    return Source(
        image, None if mask is None else layout.like_labels(mask, "mask"), layout, settings
    )
