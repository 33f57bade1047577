"""The input of a run, and the way from its pixels to a preset's cues."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import padding as pads
from ..arrays.axes import WHOLE, Box, Layout, dimensions, find_layout, relative_box, shifted_box
from ..arrays.checks import as_array, label_values
from ..arrays.intensity import Scaling, estimate_scaling, normalise, sample_pixels
from ..cues.recipe import Cues, Frame, Numbers, Recipe
from ..merging.graph import Graph, build_graph
from ..merging.levels import Merger
from ..merging.sprt import Sampling, wald
from ..presets.registry import recipe_for
from .rules import Rules
from .settings import FILTERS, NETWORK, Settings
from .spots import spot_diameter


class Estimate(NamedTuple):
    """All that the cues need to know of a whole frame."""

    scaling: Scaling
    numbers: Numbers
    padding: list[float] | None = None  # the value of the frame's constant padding, if it has any

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"scaling": self.scaling._asdict()}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Estimate":
        return cls(Scaling(**values["scaling"]), values["numbers"], values.get("padding"))


class Pixels(NamedTuple):
    """A box of a frame as stored."""

    channels: np.ndarray  # (c, z, y, x)
    box: Box
    valid: np.ndarray | None  # False outside the mask, on padding, and where a value is not finite
    trusted: np.ndarray | None  # like valid, and also False on the rim of padding
    padding: np.ndarray | None
    nuclei: np.ndarray | None
    not_finite: int  # pixels inside the mask that are NaN or infinite

    def crop(self, box: Box) -> "Pixels":
        """The part that lies in ``box``, which is given in the frame's coordinates."""
        inner = relative_box(box, self.box)
        valid, trusted, padding, nuclei = (
            None if array is None else np.ascontiguousarray(array[inner])
            for array in (self.valid, self.trusted, self.padding, self.nuclei)
        )
        valid, trusted = (None if m is None or m.all() else m for m in (valid, trusted))
        channels = self.channels[(slice(None), *inner)]
        return Pixels(channels, box, valid, trusted, padding, nuclei, self.not_finite)


class FrameReader(NamedTuple):
    """An image with its mask, settings and recipe. Nothing is read until it is asked for."""

    image: Any
    mask: Any
    layout: Layout
    settings: Settings
    recipe: Recipe
    nuclei: Any = None  # labels, for presets that grow cells from them
    stored_rules: Rules | None = None  # of a reopened project, whose preset may have changed since

    @property
    def rules(self) -> Rules:
        return self.stored_rules or Rules.of(self.recipe)

    @property
    def grows_cells(self) -> bool:
        """Whether cells grow from nuclei. Where there is a background, nuclei are only seeds."""
        return self.settings.nuclei is not None and not self.rules.has_background

    @property
    def colour(self) -> bool:
        """Whether the channels that ``read`` gives are red, green and blue."""
        return self.layout.colour and not isinstance(self.settings.nuclei, int)

    @property
    def may_show_spots(self) -> bool:
        """Not whole cells or stained sections, which are full of specks that are no objects."""
        is_stained, uses = self.colour and self.settings.invert, self.recipe.uses
        return "cues" in uses and "nuclei" not in uses and not is_stained

    def read_labels(self, labels: Any, frame: int, box: Box = WHOLE) -> np.ndarray:
        """Part of an array that is shaped like the labels, as (z, y, x)."""
        return self.layout.without_channels().read(labels, frame, box)[0]

    def read(self, frame: int, box: Box = WHOLE, padding: list[float] | None = None) -> Pixels:
        """A box of a frame, without a nuclear channel or alpha; ``padding`` is an estimate's."""
        box = self.layout.widen(box, 0)
        outer = box if padding is None else self.layout.widen_in_plane(box, pads.REACH)
        channels = self.layout.read(self.image, frame, outer)
        channels = channels[:3] if self.layout.colour else channels
        if isinstance(self.settings.nuclei, int):
            channels = np.delete(channels, self.settings.nuclei, axis=0)
        valid, nuclei, not_finite = None, None, 0
        if self.mask is not None:
            valid = self.read_labels(self.mask, frame, outer) != 0
        if channels.dtype.kind == "f" and not (finite := np.isfinite(channels).all(axis=0)).all():
            not_finite = int(np.count_nonzero(~finite if valid is None else ~finite & valid))
            valid = finite if valid is None else finite & valid
        if self.nuclei is not None:
            nuclei = label_values(self.read_labels(self.nuclei, frame, outer), "The nuclei")
        pixels = Pixels(channels, outer, valid, valid, None, nuclei, not_finite)
        return without_padding(pixels, padding).crop(box)

    def frame(self, pixels: Pixels, scaling: Scaling | None) -> Frame:
        """The pixels as recipes take them; without a scaling, only their masks and nuclei."""
        layout, (z, y, x) = self.layout, pixels.box
        nuclei = pixels.nuclei
        if nuclei is not None and pixels.valid is not None:
            nuclei = nuclei * pixels.valid
        return Frame(
            [] if scaling is None else normalise(pixels.channels, pixels.trusted, scaling),
            pixels.valid,
            layout.relative_spacing,
            self.colour,
            self.settings.invert,
            frame_shape=layout.volume,
            origin=(z.start, y.start, x.start),
            pixel=None if self.settings.spacing is None else layout.pixel,
            nuclei=nuclei,
        )

    def estimate(
        self,
        parts: list[Pixels],
        padding: list[float] | None = None,
        sample: np.ndarray | None = None,
    ) -> tuple[Estimate, list[Frame]]:
        """From a whole frame, or from sample tiles of one; also returns them as frames."""
        if sample is None:
            sample = np.hstack([sample_pixels(part.channels, part.trusted) for part in parts])
        scaling = estimate_scaling(sample, self.colour, self.settings.window)
        frames = [self.frame(part, scaling) for part in parts]
        diameter = self.settings.diameter and self.settings.diameter / self.layout.pixel
        if diameter and self.settings.cues == FILTERS and self.may_show_spots:
            diameter = spot_diameter(frames, diameter)
        found = self.recipe.estimate(frames, self.settings.preset, diameter)
        numbers = {name: float(value) for name, value in found.items()}
        return Estimate(scaling, numbers, padding), frames

    def cues(self, frame: Frame, estimate: Estimate) -> Cues:
        return self.recipe.cues(frame, estimate.numbers, self.settings.preset)

    def reach(self, estimate: Estimate) -> float:
        """How far around a pixel its cues look, in pixels of the finest axis."""
        return self.recipe.reach(estimate.numbers, self.settings.preset)

    def graph_of(self, fragments: np.ndarray, count: int, cues: Cues) -> Graph:
        """The graph of (z, y, x) fragments, with the moments that the preset's test needs."""
        spacing, covariance = self.layout.relative_spacing, self.rules.test.needs_covariance
        return build_graph(fragments, count, cues.channels, cues.edges, spacing, covariance)

    def merger(self, estimate: Estimate, fill: bool = False) -> Merger:
        """How a frame's graph merges: by itself, or when seeds are to ``fill`` it."""
        preset, rules = self.settings.preset, self.rules
        bounds = wald(preset.alpha, preset.beta, preset.max_trials)
        sampling = Sampling(bounds, self.settings.random_state, preset.lambda2)
        diameter = estimate.numbers["diameter"]
        return Merger(rules.weights_for(fill), rules.test, sampling, self.layout, diameter)


class FrameView(NamedTuple):
    """A box of one frame, in which parts can be looked at again as the whole frame showed them.

    The boxes that its methods take are counted from the corner of ``box``.
    """

    reader: FrameReader
    number: int  # of the frame
    estimate: Estimate
    box: Box
    held: Pixels | None = None  # the box and the reach of its cues, if they were read ahead

    def loaded(self) -> "FrameView":
        """The same view, with all that it may need read at once."""
        outer = self.reader.layout.widen(self.box, self.reader.reach(self.estimate))
        return self._replace(held=self._read(outer))

    def _read(self, box: Box) -> Pixels:
        if self.held is not None:
            return self.held.crop(box)
        return self.reader.read(self.number, box, self.estimate.padding)

    def widen(self, box: Box, pixels: float) -> Box:
        """The box with a margin, within the view."""
        wide = self.reader.layout.widen(shifted_box(box, self.box), pixels)
        z, y, x = (
            slice(max(part.start, limit.start), min(part.stop, limit.stop))
            for part, limit in zip(wide, self.box, strict=True)
        )
        return relative_box((z, y, x), self.box)

    def pixels(self, box: Box = WHOLE) -> Pixels:
        return self._read(shifted_box(box, self.box))

    def frame(self, box: Box = WHOLE) -> Frame:
        return self.reader.frame(self.pixels(box), self.estimate.scaling)

    def cues(self, box: Box = WHOLE) -> Cues:
        inner = shifted_box(box, self.box)
        outer = self.reader.layout.widen(inner, self.reader.reach(self.estimate))
        frame = self.reader.frame(self._read(outer), self.estimate.scaling)
        return self.reader.cues(frame, self.estimate).crop(relative_box(inner, outer))


def without_padding(pixels: Pixels, value: list[float] | None) -> Pixels:
    """The pixels, with the padding of that value no longer valid."""
    if value is None:
        return pixels
    found = pads.find_padding(pixels.channels, value)
    valid, trusted = (
        ~gone if pixels.valid is None else pixels.valid & ~gone
        for gone in (found.outside, found.tainted)
    )
    return pixels._replace(valid=valid, trusted=trusted, padding=found.outside)


def read_whole(reader: FrameReader, frame: int) -> tuple[Pixels, list[float] | None]:
    """A whole frame without its padding, and the padding's value."""
    pixels = reader.read(frame)
    value = pads.padding_value(pads.thumbnail_of(pixels.channels))
    return without_padding(pixels, value), value


def open_reader(image: Any, mask: Any, settings: Settings) -> FrameReader:
    """Check the image and the mask against each other and the settings."""
    image = as_array(image)
    layout = layout_of(tuple(image.shape), settings)
    if isinstance(image, np.ma.MaskedArray):
        hidden = np.ma.getmaskarray(image)
        shown = ~(hidden if layout.channel_axis is None else hidden.any(layout.channel_axis))
        if mask is not None:
            shown &= np.asarray(layout.like_labels(mask, "mask")) != 0
        image, mask = image.data, shown
    recipe = recipe_for(settings.preset, settings.cues == NETWORK, settings.nuclei is not None)
    if recipe.in_volumes and dimensions(layout.volume) == 3:
        recipe = replace(recipe, **recipe.in_volumes)
    mask = None if mask is None else layout.like_labels(mask, "mask")
    return FrameReader(image, mask, layout, settings, recipe)


def layout_of(shape: tuple[int, ...], settings: Settings) -> Layout:
    """The roles that the settings give to the axes of an image of this shape."""
    return find_layout(shape, settings.channel_axis, settings.time_axis, settings.spacing)
