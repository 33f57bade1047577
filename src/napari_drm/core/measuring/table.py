"""Measurements of regions, in physical units and the image's original values."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays.axes import Layout, dimensions
from ..arrays.boxes import positions
from .columns import INTENSITY, chosen_columns, parts_of
from .ellipses import fit_ellipses
from .hulls import measure_hulls
from .intensities import read_channels, statistics
from .numbering import compact
from .perimeter import boundary_sizes
from .regrid import Scan, carried

if TYPE_CHECKING:
    import pandas as pd


def measure_regions(
    image: Any,
    layout: Layout,
    labels: np.ndarray,
    fragments: np.ndarray | None,
    *,
    nuclei: np.ndarray | None = None,
    names: Mapping[Any, Any] | None = None,
    columns: Iterable[str] | None = None,
    uncertainty: Callable[[int], np.ndarray] | None = None,
) -> "pd.DataFrame":
    """`measure_scans` for one image on the labels' grid, whose axes `layout` describes."""
    scans = [Scan(image, layout)]
    return measure_scans(
        scans,
        layout,
        labels,
        fragments,
        nuclei=nuclei,
        names=names,
        columns=columns,
        uncertainty=uncertainty,
    )


def measure_scans(
    scans: Sequence[Scan],
    layout: Layout,
    labels: np.ndarray,
    fragments: np.ndarray | None,
    *,
    nuclei: np.ndarray | None = None,
    names: Mapping[Any, Any] | None = None,
    columns: Iterable[str] | None = None,
    check: Callable[[], None] = lambda: None,
    uncertainty: Callable[[int], np.ndarray] | None = None,
) -> "pd.DataFrame":
    """One row for each region of each frame. Only the chosen columns are computed.

    Parameters
    ----------
    scans : sequence of Scan
        Where the intensities come from; their channels are numbered in turn. Each has the
        labels' frames or a single one, and is not read unless a column needs it.
    layout : Layout
        Gives the labels' axes and spacing.
    labels, fragments, nuclei : (t, z, y, x) arrays of int
        Without fragments there is no `n_fragments`. Nuclei have the values of their cells.
    names : mapping, optional
        From a label, or its text, to what the `name` column holds.
    columns : iterable of str, optional
        As `chosen_columns` takes them.
    check : callable, optional
        Called often; it may raise to stop the work.
    uncertainty : callable, optional
        Gives that column for a frame. Labels that come from no result have none.

    Returns
    -------
    pandas.DataFrame
    """
    import pandas as pd

    channels = sum(scan.layout.channels for scan in scans)
    chosen = chosen_columns(columns, layout, channels, nuclei is not None)
    chosen = [name for name in chosen if name != "n_fragments" or fragments is not None]
    chosen = [name for name in chosen if name != "uncertainty" or uncertainty is not None]
    parts: dict[str, list[np.ndarray]] = {}
    for frame in range(len(labels)):
        regions = _Regions(scans, layout, frame, labels[frame], fragments, nuclei, check)
        for name in ["label", *["frame"] * (layout.time_axis is not None), *chosen]:
            check()
            if name == "uncertainty" and uncertainty is not None:
                parts.setdefault(name, []).append(uncertainty(frame))
            else:
                parts.setdefault(name, []).append(regions.column(name)[1:])
    table = pd.DataFrame({name: np.concatenate(part) for name, part in parts.items()})
    if isinstance(names, Mapping) and names:
        texts = {str(label): str(name) for label, name in names.items()}
        named = [texts.get(str(label), "") for label in table["label"].tolist()]
        table.insert(1 + ("frame" in table), "name", named)
    return table


class _Regions:
    """One frame's regions, the background first. Columns share what they are computed from."""

    def __init__(
        self,
        scans: Sequence[Scan],
        layout: Layout,
        frame: int,
        labels: np.ndarray,
        fragments: np.ndarray | None,
        nuclei: np.ndarray | None,
        check: Callable[[], None],
    ) -> None:
        self.check = check
        self.scans, self.layout, self.frame, self.labels = scans, layout, frame, labels
        self.fragments: Any = None if fragments is None else fragments[frame]
        self.nuclei: Any = None if nuclei is None else nuclei[frame]
        self.values, index = compact(labels)
        self.index, self.count = np.ascontiguousarray(index), len(self.values)
        self.voxel = math.prod(layout.spacing)
        order = _engine_order(layout)
        self.places = {"zyx"[a - len(order)]: k - len(order) for k, a in enumerate(order)}
        self.steps = tuple(layout.spacing[a] for a in order)
        self.shape_spacing = self.steps[-dimensions(layout.volume) :]
        self.channels = [(k, c) for k, s in enumerate(scans) for c in range(s.layout.channels)]
        self._pixels: dict[int, np.ndarray] = {}
        self._indices: dict[tuple[int, bool], np.ndarray] = {}
        self._statistics: dict[tuple[int, bool], dict[str, np.ndarray]] = {}

    def column(self, name: str) -> np.ndarray:
        compartment, family, channel = parts_of(name)
        if compartment is not None:
            side = slice(compartment == "nucleus", None, 2)
            if channel is None:
                return _count(self.compartments, 2 * self.count)[side] * self.voxel
            return self.intensities(channel, True)[family][side]
        if family in INTENSITY and channel is not None:
            return self.intensities(channel, False)[family]
        if family in ("centroid", "bbox"):
            return self._position(name)
        return self._plain(name)

    def _position(self, name: str) -> np.ndarray:
        (boxes, sums), axis = self.positions, self.places[name[-1]]
        if name.startswith("centroid"):
            return sums[:, axis] / self.pixels.clip(1) * self.steps[axis]
        return boxes[:, int(name.startswith("bbox_max")), axis].astype(np.int64)

    def _plain(self, name: str) -> np.ndarray:
        match name:
            case "label":
                return self.values.astype(np.int64)
            case "frame":
                return np.full(self.count, self.frame)
            case "size":
                return self.pixels * self.voxel
            case "n_pixels":
                return self.pixels
            case "n_fragments":
                return _count_fragments(self.index.ravel(), self.fragments.ravel(), self.count)
            case "perimeter" | "surface":
                return self.boundary
            case "equivalent_diameter_area":
                return self.diameter
            case "circularity" | "sphericity":
                return self._roundness()
            case "extent":
                return self.pixels / np.diff(self.boxes, axis=1)[:, 0].prod(axis=1, dtype=float)
            case "solidity":
                return self.pixels / self.hulls[0]
            case "feret_diameter_max":
                return self.hulls[1]
        return self.ellipses[name]

    def _roundness(self) -> np.ndarray:
        ndim = len(self.shape_spacing)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = math.pi * self.diameter ** (ndim - 1) / self.boundary
        # The outline of a few pixels can come out shorter than that of a disc of their size.
        return np.minimum(ratio**2 if ndim == 2 else ratio, 1)

    def intensities(self, channel: int, by_compartment: bool) -> dict[str, np.ndarray]:
        if (key := (channel, by_compartment)) not in self._statistics:
            scan, within = self.channels[channel]
            if scan not in self._pixels:
                image, layout, _ = self.scans[scan]
                self._pixels[scan] = read_channels(image, layout, self.frame % layout.frames)
            index, count = self._index_on(scan, by_compartment), self.count * (1 + by_compartment)
            self._statistics[key] = statistics(index, count, self._pixels[scan][within])
        return self._statistics[key]

    def _index_on(self, scan: int, by_compartment: bool) -> np.ndarray:
        """The labels go to the scan's grid, and not the reverse, so no intensity is invented."""
        index = self.compartments if by_compartment else self.index
        _, layout, to_labels = self.scans[scan]
        if to_labels is None:
            return index
        if (key := (scan, by_compartment)) not in self._indices:
            rows, columns = (
                [*order, 3] if len(order) == 3 else [0, 1, 2, 3]
                for order in map(_engine_order, (self.layout, layout))
            )
            self._indices[key] = carried(index, to_labels[np.ix_(rows, columns)], layout.volume)
        return self._indices[key]

    @cached_property
    def compartments(self) -> np.ndarray:
        """Twice the index for the cytoplasm, and one more for the nucleus."""
        in_nucleus = (self.nuclei == self.labels) & (self.index > 0)
        return np.ascontiguousarray(2 * self.index + in_nucleus)

    @cached_property
    def pixels(self) -> np.ndarray:
        return _count(self.index, self.count)

    @cached_property
    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        return positions(self.index[None], self.count)

    @property
    def boxes(self) -> np.ndarray:
        return self.positions[0][..., 1:]

    @cached_property
    def diameter(self) -> np.ndarray:
        ndim = len(self.shape_spacing)
        return (2 * ndim * self.pixels * math.prod(self.shape_spacing) / math.pi) ** (1 / ndim)

    @cached_property
    def boundary(self) -> np.ndarray:
        return boundary_sizes(self.index, self.pixels, self.shape_spacing)

    @cached_property
    def ellipses(self) -> dict[str, np.ndarray]:
        return fit_ellipses(self.index, self.pixels, self.boxes[:, 0], self.shape_spacing)

    @cached_property
    def hulls(self) -> tuple[np.ndarray, np.ndarray]:
        return measure_hulls(self.index, self.boxes, self.shape_spacing, self.check)


def _engine_order(layout: Layout) -> list[int]:
    """The spatial axes, counted from 0, as a frame has them: those of length 1 come first."""
    lengths = [layout.image_shape[axis] for axis in layout.space_axes]
    return sorted(range(len(lengths)), key=lambda axis: len(lengths) == 3 and lengths[axis] > 1)


def _count(index: np.ndarray, count: int) -> np.ndarray:
    """`np.bincount`, without its int64 copy of a whole volume."""
    counts = np.zeros(count, np.int64)
    np.add.at(counts, index.ravel(), 1)
    return counts


def _count_fragments(rows: np.ndarray, fragments: np.ndarray, count: int) -> np.ndarray:
    """How many fragments each row touches; only paint lets a fragment lie in several."""
    usual = np.zeros(fragments.max() + 1, np.int32)
    usual[fragments] = rows
    other = np.flatnonzero(usual[fragments] != rows)
    extra = np.unique(fragments[other].astype(np.int64) << 32 | rows[other])
    touched = np.concatenate([usual[1:], extra[extra >> 32 > 0] & (1 << 32) - 1])
    return np.bincount(touched, minlength=count)
