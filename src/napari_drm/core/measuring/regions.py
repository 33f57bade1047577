"""The columns of one frame's regions, each computed when it is asked for."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays.axes import Layout, dimensions
from ..guidance.clean_up import labels_on_border
from .columns import QUARTILES, parts_of
from .intensities import read_channels, statistics
from .patient import Scanner, peaks
from .quartiles import quartiles
from .regrid import Scan, carried
from .relations import USUAL_RING, Children, adopt, ring_around
from .shapes import Shapes, count_pixels


class Context(NamedTuple):
    """What some columns need beside the labels and the image. Arrays are (t, z, y, x)."""

    children: np.ndarray | None = None
    ring: float | None = None  # its width, in the unit of the spacing
    scanner: Scanner = Scanner()
    mask: np.ndarray | None = None
    padding: Callable[[int], np.ndarray | None] = lambda frame: None


class Regions:
    """One frame's regions, the background first. Columns share what they are computed from."""

    def __init__(
        self,
        scans: Sequence[Scan],
        layout: Layout,
        frame: int,
        labels: np.ndarray,
        fragments: np.ndarray | None,
        nuclei: np.ndarray | None,
        context: Context,
        check: Callable[[], None],
    ) -> None:
        self.scans, self.layout, self.frame, self.labels = scans, layout, frame, labels
        self.fragments: Any = None if fragments is None else fragments[frame]
        self.nuclei: Any = None if nuclei is None else nuclei[frame]
        self.context, self.voxel = context, math.prod(layout.spacing)
        order = _engine_order(layout)
        self.places = {"zyx"[a - len(order)]: k - len(order) for k, a in enumerate(order)}
        self.steps = tuple(layout.spacing[a] for a in order)
        self.shapes = Shapes(labels, self.steps[-dimensions(layout.volume) :], check)
        self.index, self.count = self.shapes.index, self.shapes.count
        self.channels = [(k, c) for k, s in enumerate(scans) for c in range(s.layout.channels)]
        self._pixels: dict[int, np.ndarray] = {}
        self._indices: dict[tuple[int, str | None], np.ndarray] = {}
        self._statistics: dict[tuple[int, str | None, bool], dict[str, np.ndarray]] = {}

    def column(self, name: str) -> np.ndarray:
        part, family, channel = parts_of(name)
        if channel is not None:
            return self._intensity(part, family, channel)
        match family:
            case "label":
                return self.shapes.values.astype(np.int64)
            case "frame":
                return np.full(self.count, self.frame)
            case "size" if part is not None:
                return count_pixels(self._index_of(part), self.count) * self.voxel
            case "size":
                return self.shapes.pixels * self.voxel
            case "n_pixels":
                return self.shapes.pixels
            case "n_fragments":
                return _count_fragments(self.index.ravel(), self.fragments.ravel(), self.count)
            case "n_children":
                return self._count_children(part)
            case "centroid":
                return self._centres(name[-1]) * self.steps[self.places[name[-1]]]
            case "bbox":
                boxes = self.shapes.boxes[:, int(name.startswith("bbox_max"))]
                return boxes[:, self.places[name[-1]]].astype(np.int64)
            case "patient":
                centres = np.column_stack(
                    [self._centres(axis) for axis in sorted(self.places)[::-1]]
                )
                return self.context.scanner.in_patient(centres, self.frame)[
                    :, "xyz".index(name[-1])
                ]
            case "touches_border":
                padding = self.context.padding(self.frame)
                touching = labels_on_border(self.index, self.index.shape, padding)
                return np.bincount(touching, minlength=self.count) > 0
        if part is None:
            return self.shapes.column(family)
        column = np.full(self.count, np.nan)  # a cell may have no nucleus
        column[self.nucleus.values] = self.nucleus.column(family)
        return column

    def _centres(self, axis: str) -> np.ndarray:
        return self.shapes.positions[1][:, self.places[axis]] / self.shapes.pixels.clip(1)

    def _intensity(self, part: str | None, family: str, channel: int) -> np.ndarray:
        if family == "ratio":
            sides = (None, "ring") if self.nuclei is None else ("nucleus", "cytoplasm")
            inner, outer = (self._intensity(side, "mean", channel) for side in sides)
            return np.divide(inner, outer, out=np.full(self.count, np.nan), where=outer != 0)
        scan, within = self.channels[channel]
        if scan not in self._pixels:
            image, layout, _ = self.scans[scan]
            self._pixels[scan] = read_channels(image, layout, self.frame % layout.frames)
        index, pixels = self._index_on(scan, part), self._pixels[scan][within]
        if family == "peak":
            to_labels = self._to_labels(scan)
            steps = np.eye(3) if to_labels is None else to_labels[:3, :3]
            steps = np.linalg.norm(steps * np.array(self.steps)[:, None], axis=0)
            return peaks(index, self.count, pixels, steps * (self.context.scanner.millimeters or 1))
        if (key := (channel, part, family in QUARTILES)) not in self._statistics:
            self._statistics[key] = (quartiles if key[2] else statistics)(index, self.count, pixels)
        return self._statistics[key][family]

    def _index_on(self, scan: int, part: str | None) -> np.ndarray:
        """The labels go to the scan's grid, and not the reverse, so no intensity is invented."""
        if (to_labels := self._to_labels(scan)) is None:
            return self._index_of(part)
        if (key := (scan, part)) not in self._indices:
            volume = self.scans[scan].layout.volume
            self._indices[key] = carried(self._index_of(part), to_labels, volume)
        return self._indices[key]

    def _to_labels(self, scan: int) -> np.ndarray | None:
        _, layout, to_labels = self.scans[scan]
        rows, columns = (
            [*order, 3] if len(order) == 3 else [0, 1, 2, 3]
            for order in map(_engine_order, (self.layout, layout))
        )
        return None if to_labels is None else to_labels[np.ix_(rows, columns)]

    def _index_of(self, part: str | None) -> np.ndarray:
        """The row of its region on each pixel of a compartment, and 0 elsewhere."""
        match part:
            case "nucleus":
                return self.nuclear
            case "cytoplasm":
                return self.cytoplasm
            case "ring":
                return self.ring
            case "children":
                return self.children.pixels
        return self.index

    def _count_children(self, part: str | None) -> np.ndarray:
        if part is None:
            return self.children.counts
        return (
            self.nuclear_children
            if part == "nucleus"
            else self.children.counts - self.nuclear_children
        )

    @cached_property
    def nuclear(self) -> np.ndarray:
        return np.ascontiguousarray(self.index * (self.nuclei == self.labels))

    @cached_property
    def cytoplasm(self) -> np.ndarray:
        return self.index - self.nuclear

    @cached_property
    def nucleus(self) -> Shapes:
        return Shapes(self.nuclear, self.shapes.spacing, self.shapes.check)

    @cached_property
    def ring(self) -> np.ndarray:
        """Around a cell's nucleus, within the cell; without nuclei, around the region itself."""
        width = self.context.ring or USUAL_RING * self.layout.pixel
        if self.nuclei is not None:
            ring = ring_around(self.nuclear, width, self.shapes.spacing)
            return ring * (ring == self.index)
        ring = ring_around(self.index, width, self.shapes.spacing)
        if self.context.mask is not None:
            ring = ring * (self.context.mask[self.frame] != 0)
        padding = self.context.padding(self.frame)
        return np.ascontiguousarray(ring if padding is None else ring * ~padding)

    @cached_property
    def children(self) -> Children:
        assert self.context.children is not None
        return adopt(self.index, self.count, self.context.children[self.frame])

    @cached_property
    def nuclear_children(self) -> np.ndarray:
        """Of each cell's own children, those that lie mostly in its nucleus."""
        assert self.context.children is not None
        own = self.nuclear * (self.nuclear == self.children.pixels)
        return adopt(own, self.count, self.context.children[self.frame]).counts


def _engine_order(layout: Layout) -> list[int]:
    """The spatial axes, counted from 0, as a frame has them: those of length 1 come first."""
    lengths = [layout.image_shape[axis] for axis in layout.space_axes]
    return sorted(range(len(lengths)), key=lambda axis: len(lengths) == 3 and lengths[axis] > 1)


def _count_fragments(rows: np.ndarray, fragments: np.ndarray, count: int) -> np.ndarray:
    """How many fragments each row touches; only paint lets a fragment lie in several."""
    usual = np.zeros(fragments.max() + 1, np.int32)
    usual[fragments] = rows
    other = np.flatnonzero(usual[fragments] != rows)
    extra = np.unique(fragments[other].astype(np.int64) << 32 | rows[other])
    touched = np.concatenate([usual[1:], extra[extra >> 32 > 0] & (1 << 32) - 1])
    return np.bincount(touched, minlength=count)
