"""New fragments where seeds ask for more than the oversegmentation offers.

A fragment that holds pixels which must differ is divided among them, and a seed on a preset's
background gets the object around it. Only the boxes concerned are looked at again.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays.axes import Box
from ..arrays.boxes import bounding_boxes
from ..arrays.filters import gaussian
from ..fragments.oversegment import connected_pieces
from ..merging.graph import Graph, build_graph
from ..pipeline.hierarchy import Hierarchy
from ..presets.recipe import Cues, brightness


@dataclass(frozen=True, eq=False)
class Pieces:
    """The fragments after splitting. New ones are numbered on from the old."""

    hierarchy: Hierarchy
    fragments: np.ndarray  # (t, z, y, x), read-only
    graph: Graph
    origin: np.ndarray  # the fragment that each came from; 0 for the background

    @cached_property
    def boxes(self) -> np.ndarray:
        if self.fragments is self.hierarchy.fragments:
            return self.hierarchy.boxes
        return bounding_boxes(self.fragments, len(self.origin))

    @cached_property
    def oversegmentation(self) -> np.ndarray:
        return self.hierarchy.source.layout.from_engine(self.fragments)


def split_fragments(
    unsplit: Pieces, pixels: np.ndarray, ids: np.ndarray, apart: np.ndarray
) -> Pieces:
    """Separate seed pixels of different ids, and the (n, 2) pairs of pixels in ``apart``."""
    hierarchy = unsplit.hierarchy
    flat = hierarchy.fragments.ravel()
    holder = flat[pixels]
    holders, kinds = np.unique(
        np.unique(holder.astype(np.int64) << 32 | ids) >> 32, return_counts=True
    )
    ends = apart[(flat[apart[:, 0]] == flat[apart[:, 1]]) & (apart[:, 0] != apart[:, 1])].ravel()
    contested = np.setdiff1d(np.union1d(holders[kinds > 1], flat[ends]), [0])
    on_background = (holder == 0) & (ids > 0)
    if not len(contested) and not on_background.any():
        return unsplit

    work = _Work(hierarchy)
    for fragment in contested.tolist():
        own_ends = np.setdiff1d(ends[flat[ends] == fragment], pixels)
        seeded = holder == fragment
        groups = np.concatenate([ids[seeded], -1 - np.arange(len(own_ends))])
        work.divide(fragment, np.concatenate([pixels[seeded], own_ends]), groups)
    if on_background.any():
        work.carve(pixels[holder == 0], ids[holder == 0])
    return work.finish()


class _Work:
    """A copy of the fragments being edited, and the boxes whose graph must be redone."""

    def __init__(self, hierarchy: Hierarchy) -> None:
        self.hierarchy, self.source = hierarchy, hierarchy.source
        self.spacing = self.source.layout.relative_spacing
        self.fragments = hierarchy.fragments.copy()
        self.origin = [np.arange(len(hierarchy.graph.size), dtype=np.int32)]
        self.nodes = len(hierarchy.graph.size)
        self.changed: list[tuple[int, Box, Cues, np.ndarray]] = []
        self.carved: dict[int, int] = {}  # sizes; these never merge, so they need no cues

    def _new_ids(self, count: int, origin: int) -> np.ndarray:
        self.origin.append(np.full(count, origin, np.int32))
        self.nodes += count
        return np.arange(self.nodes - count, self.nodes, dtype=np.int32)

    def _cues(self, frame: int, box: Box) -> Cues:
        return self.source.cues_within(frame, box, self.hierarchy.estimates[frame])

    def _box(self, low: np.ndarray, high: np.ndarray, margin: float) -> Box:
        z, y, x = (slice(int(a), int(b)) for a, b in zip(low, high, strict=True))
        return self.source.widen((z, y, x), margin)[0]

    def divide(self, fragment: int, pixels: np.ndarray, groups: np.ndarray) -> None:
        """A compact watershed from the pixels: along an edge if there is one, else midway."""
        from skimage.segmentation import watershed

        low, high = self.hierarchy.boxes[fragment]
        frame, box = int(low[0]), self._box(low[1:], high[1:], 1)
        window, cues = self.fragments[frame][box], self._cues(frame, box)
        inside = window == fragment
        markers = np.zeros(window.shape, np.int32)
        markers[_within(pixels, self.fragments.shape, box)] = np.unique_inverse(groups)[1] + 1
        relief = (cues.flood - cues.flood[inside].min()) / (np.ptp(cues.flood[inside]) + 1e-6)
        compactness = 2 / np.linalg.norm(window.shape)
        parts = watershed(relief, markers, mask=inside, compactness=compactness)
        parts, count = connected_pieces(np.where(inside, parts + 1, 0))
        names = np.concatenate([[fragment], self._new_ids(count - 1, fragment)])
        window[inside] = names[parts[inside] - 1]
        self.changed.append((frame, box, cues, names))

    def carve(self, pixels: np.ndarray, ids: np.ndarray) -> None:
        """Give each stroke or point on the background an object of its own."""
        flat = self.fragments.ravel()
        flat[pixels] = -1 - ids
        coordinates = np.column_stack(np.unravel_index(pixels, self.fragments.shape))
        for pixel, seed_id, (frame, *_) in zip(pixels, ids, coordinates.tolist(), strict=True):
            if seed_id > 0 and flat[pixel] < 0:
                same = (ids == seed_id) & (coordinates[:, 0] == frame) & (flat[pixels] < 0)
                self._carve_object(frame, pixel, coordinates[same, 1:])
        flat[pixels[ids == 0]] = 0

    def _carve_object(self, frame: int, pixel: int, same_id: np.ndarray) -> None:
        """What is brighter than halfway to the surroundings, or failing that a small ball."""
        from scipy import ndimage

        estimate = self.hierarchy.estimates[frame]
        diameter = estimate.numbers["diameter"]
        centre = np.array(np.unravel_index(pixel, self.fragments.shape)[1:])
        near = same_id[np.linalg.norm((same_id - centre) * self.spacing, axis=1) <= 2 * diameter]
        box = self._box(near.min(axis=0), near.max(axis=0) + 1, diameter)
        window = self.fragments[frame][box]
        stroke = window == self.fragments.ravel()[pixel]
        picture = self.source.picture(self.source.read(frame, box), estimate.scaling)
        free = (window == 0) if picture.valid is None else (window == 0) & picture.valid
        smooth = gaussian(brightness(picture), max(1.0, diameter / 16), self.spacing)
        peak = smooth[stroke].mean()
        around = np.percentile(smooth[free], 30) if free.any() else peak
        bright = free & (smooth > (peak + around) / 2)
        body = _grown(stroke, bright)
        if (
            peak <= around
            or body.mean() > 0.5
            or _reaches_open_side(body, box, self.source.layout.volume)
        ):
            distance = ndimage.distance_transform_edt(~stroke, self.spacing)
            body = _grown(stroke, free & (distance <= diameter / 4))
        parts, count = connected_pieces(body.astype(np.uint8))
        names = self._new_ids(count, 0)
        window[body] = names[parts[body] - 1]
        self.carved.update(zip(names.tolist(), np.bincount(parts[body])[1:], strict=True))

    def finish(self) -> Pieces:
        """Replace the moments and edges of every changed fragment."""
        old, origin = self.hierarchy.graph, np.concatenate(self.origin)
        grown = [
            np.concatenate([part, np.zeros((self.nodes - len(part), *part.shape[1:]), part.dtype)])
            for part in old[:4]
        ]
        is_changed = np.zeros(self.nodes, bool)
        ends, boundaries = [], []
        covariance = self.source.recipe.covariance_floor is not None
        for frame, box, cues, names in self.changed:
            window = self.fragments[frame][box]
            present = np.union1d(window, np.int32(0))
            local = np.searchsorted(present, window).astype(np.int32)
            graph = build_graph(
                local, len(present) - 1, cues.channels, cues.edges, self.spacing, covariance
            )
            for field in (0, 2, 3):
                grown[field][names] = graph[field][np.searchsorted(present, names)]
            named = present[graph.ends]
            new = np.isin(named, names).any(axis=1) & ~is_changed[named].any(axis=1)
            ends.append(named[new])
            boundaries.append(graph.boundary[new])
            is_changed[names] = True
        kept = np.flatnonzero(~(is_changed[old.ends[:, 0]] | is_changed[old.ends[:, 1]]))
        size, first, sums, products = grown
        size[list(self.carved)] = list(self.carved.values())
        all_ends = np.concatenate([old.ends.take(kept, axis=0), *ends])
        boundary = np.concatenate([old.boundary.take(kept, axis=0), *boundaries])
        self.fragments.flags.writeable = False
        graph = Graph(size, first, sums, products, all_ends, boundary)
        return Pieces(self.hierarchy, self.fragments, graph, origin)


def _grown(start: np.ndarray, room: np.ndarray) -> np.ndarray:
    """``start`` and the parts of ``room`` that are connected to it."""
    from scipy import ndimage

    parts, count = ndimage.label(start | room)
    return (np.bincount(parts[start], minlength=count + 1) > 0)[parts]


def _reaches_open_side(body: np.ndarray, box: Box, volume: tuple[int, ...]) -> bool:
    """Whether the body touches a side of its box beyond which the image goes on."""
    return any(
        (part.start > 0 and body.take(0, axis).any())
        or (part.stop < size and body.take(-1, axis).any())
        for axis, (part, size) in enumerate(zip(box, volume, strict=True))
    )


def _within(pixels: np.ndarray, shape: tuple[int, ...], box: Box) -> tuple[np.ndarray, ...]:
    coordinates = np.unravel_index(pixels, shape)[1:]
    return tuple(along - part.start for along, part in zip(coordinates, box, strict=True))
