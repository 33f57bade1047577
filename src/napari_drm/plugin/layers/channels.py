"""The channels in the viewer that a result's regions can be measured in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer

from ...core.arrays.axes import Layout
from ...core.measuring.other_image import on_same_grid
from ...core.measuring.regrid import Scan
from ...io.between_scans import Grid
from ...io.geometry import Geometry
from ...io.units import factor
from .choices import image_choices
from .inspect import levels, named_channel_axis, named_time_axis, shape_of, world_matrix
from .outputs import geometry_of
from .placement import layer_axes
from .selection import LayerSelection

_COLOURS = ("red", "green", "blue", "alpha")


class Channel(NamedTuple):
    """A grey layer, or one channel of a layer that has several."""

    pixels: LayerSelection  # of that one layer
    number: int
    on_grid: bool  # it has a pixel for each pixel of the labels

    @property
    def layer(self) -> Layer:
        return self.pixels.layer

    @property
    def key(self) -> list[Any]:
        """What a project remembers it by."""
        return [self.layer.name, self.number]

    @property
    def name(self) -> str:
        if self.pixels.n_channels == 1:
            return self.layer.name
        within = _COLOURS[self.number] if self.pixels.is_rgb else f"channel {self.number}"
        return f"{self.layer.name} {within}"

    def scan(self, labels: LayerSelection, layout: Layout) -> Scan:
        """The channel as `measure_scans` takes it. A lazy layer is not read yet."""
        pixels, image = self.pixels, self.pixels.read()
        if pixels.n_channels > 1:
            image = image[..., self.number] if pixels.is_rgb else image[self.number]
        if self.on_grid:
            return Scan(*on_same_grid(image, None, layout))
        time, ndim = len(pixels.frame_axes[:1]), len(pixels.labels_shape)
        space = tuple(range(time, ndim))
        own = Layout(image.shape, None, 0 if time else None, space, (1.0,) * len(space), False)
        return Scan(image, own, to_labels(pixels, labels))


def segmented_channels(labels: LayerSelection) -> list[Channel]:
    """The channels of the image that was segmented, in its order."""
    parts = [replace(labels, layers=(layer,)) for layer in labels.layers]
    return [Channel(part, c, True) for part in parts for c in range(part.n_channels)]


def measurable_channels(layers: Sequence[Layer], labels: LayerSelection) -> list[Channel]:
    """The segmented channels, and then those of each other image that can be laid on them."""
    found = segmented_channels(labels)
    for layer in image_choices(layers):
        if layer in labels.layers:
            continue
        on_grid = _shares_grid(layer, labels)
        pixels = replace(labels, layers=(layer,)) if on_grid else _elsewhere(layer, labels)
        if pixels is not None:
            found += [Channel(pixels, c, on_grid) for c in range(pixels.n_channels)]
    return found


def short_names(channels: Sequence[Channel]) -> list[str]:
    """Their names without the file's name, which the channels of one file all start with."""
    names = [channel.name for channel in channels]
    files = [c.layer.metadata.get("drm_path") or id(c.layer) for c in channels]
    short = []
    for name, file in zip(names, files, strict=True):
        siblings = [other for other, its in zip(names, files, strict=True) if its == file]
        words = [sibling.split(" ")[:-1] for sibling in siblings]
        shared = takewhile(lambda same: len(set(same)) == 1, zip(*words, strict=False))
        rest = name.split(" ", len(list(shared)))[-1] if len(siblings) > 1 else name
        short.append(f"channel {rest}" if rest != name and rest.isdecimal() else rest)
    return [s if short.count(s) == 1 and s else name for s, name in zip(short, names, strict=True)]


def _shares_grid(layer: Layer, labels: LayerSelection) -> bool:
    """Equal shapes are enough, unless both files say that they lie elsewhere in the patient."""
    own, level = labels.layer, labels.level
    if len(levels(layer)) <= level:
        return False
    if any(shape_of(layer, k) != shape_of(own, k) for k in (0, level)):
        return False
    if labels.channel_axis is not None and getattr(layer, "rgb", False):
        return False
    placed = all(x.metadata.get("drm_geometry", {}).get("in_volume") for x in (layer, own))
    return not placed or np.allclose(world_matrix(layer), world_matrix(own), atol=1e-4)


def _elsewhere(layer: Layer, labels: LayerSelection) -> LayerSelection | None:
    """All of a layer on another grid, if its dimensions and frames fit those of the labels."""
    try:
        pixels = LayerSelection.create([layer], channel_axis=named_channel_axis(layer))
        matrix = to_labels(pixels, labels)
    except (ValueError, np.linalg.LinAlgError):
        return None
    frames = [x.labels_shape[0] if x.frame_axes else 1 for x in (pixels, labels)]
    slices = [a for a in labels.frame_axes if a != named_time_axis(labels.layer)]
    by_slice = len(labels.space) == 2 and bool(slices) and frames[1] > 1
    same_kind = len(_volume_axes(pixels)) == len(_volume_axes(labels))
    fits = same_kind and frames[0] in (1, frames[1]) and not by_slice
    return pixels if fits and np.isfinite(matrix).all() else None


def _volume_axes(selection: LayerSelection) -> list[int]:
    """The spatial axes, after the one along which a single slice was cut from a volume."""
    across = [a for a in selection.frame_axes if a != named_time_axis(selection.layer)]
    return [*across[-1:], *selection.space][-3:]


def _geometry(selection: LayerSelection) -> tuple[Geometry, list[int]]:
    """The geometry of the pixels, and where each of `_volume_axes` is among its z, y and x."""
    axes = _volume_axes(selection)
    stored = sorted(axes)
    letters = layer_axes({"axis_labels": [selection.layer.axis_labels[a] for a in stored]})
    places = ["zyx".index(letters[stored.index(axis)]) for axis in axes]
    geometry = geometry_of(selection, [selection.output_axes.index(a) for a in stored])
    return geometry, [0] * (3 - len(places)) + places


def to_labels(other: LayerSelection, labels: LayerSelection) -> np.ndarray:
    """The map from a pixel of `other` to one of the labels, as a `Scan` holds it."""
    (theirs, columns), (ours, rows) = _geometry(other), _geometry(labels)
    to_world = theirs.matrix[1:, 1:]
    to_world[:3] *= factor(theirs.unit, ours.unit)
    matrix = np.linalg.solve(ours.matrix[1:, 1:], to_world)[np.ix_([*rows, 3], [*columns, 3])]
    if len(_volume_axes(labels)) == 2:  # two planes are shown in one another's place
        matrix[0], matrix[1:, 0] = (1, 0, 0, 0), 0
    return matrix


def file_grid(selection: LayerSelection) -> tuple[Grid, list[int]]:
    """The grid of a layer's space as a file holds it, and the order that takes its axes there."""
    geometry, places = _geometry(selection)
    order = np.argsort(places[-len(selection.space) :]).tolist()
    shape = selection.labels_shape[-len(selection.space) :]
    return Grid(tuple(shape[axis] for axis in order), geometry), order
