"""New fragments where seeds ask for more than the oversegmentation offers.

A fragment that holds pixels which must differ is divided among them, and a seed on a preset's
background gets the object around it. Only the boxes concerned are looked at again.
"""

from collections.abc import Callable

import numpy as np

from ..arrays.axes import Box, box_between
from ..arrays.filters import gaussian
from ..fragments.oversegment import connected_pieces
from ..merging.graph import Graph
from ..pipeline.frames import FrameReader, FrameView
from ..presets.recipe import Cues, brightness

# Of a divided fragment: the relief runs from 0 to 1, and crossing the box adds this much.
COMPACTNESS = 2.0
# Of an object carved from the background. Lengths are in object diameters.
STROKE_REACH = 2.0  # pixels of one id within this distance belong to one object
CARVING_BLUR = 1 / 16
SURROUND_PERCENTILE = 30  # low enough to miss the object and its neighbours
MOST_OF_BOX = 0.5  # what fills more of its box than this is illumination, and no object
BALL_RADIUS = 0.25  # the object that a seed gets where the image shows none


class SplitFragments:
    """A copy of (t, z, y, x) fragments, being split. New ones are numbered on from the old."""

    def __init__(self, fragments: np.ndarray, nodes: int, view: Callable[[int], FrameView]) -> None:
        self.fragments, self._nodes, self._view = fragments.copy(), nodes, view
        self._origins = [np.arange(nodes, dtype=np.int32)]
        self._divided: list[tuple[int, Box, Cues, np.ndarray]] = []
        self._carved: dict[int, int] = {}  # sizes; these never merge, so they need no cues

    @property
    def origin(self) -> np.ndarray:
        """The fragment that each came from; 0 for those carved from the background."""
        return np.concatenate(self._origins)

    def _new_ids(self, count: int, origin: int) -> np.ndarray:
        self._origins.append(np.full(count, origin, np.int32))
        self._nodes += count
        return np.arange(self._nodes - count, self._nodes, dtype=np.int32)

    def divide(
        self, fragment: int, bounds: np.ndarray, pixels: np.ndarray, groups: np.ndarray
    ) -> None:
        """A compact watershed from the pixels: along an edge if there is one, else midway."""
        from skimage.segmentation import watershed

        low, high = bounds
        frame = int(low[0])
        view = self._view(frame)
        box = view.widen(box_between(low[1:], high[1:]), 1)
        window, cues = self.fragments[frame][box], view.cues(box)
        inside = window == fragment
        markers = np.zeros(window.shape, np.int32)
        markers[_within(pixels, self.fragments.shape, box)] = np.unique_inverse(groups)[1] + 1
        relief = (cues.flood - cues.flood[inside].min()) / (np.ptp(cues.flood[inside]) + 1e-6)
        compactness = COMPACTNESS / np.linalg.norm(window.shape)
        parts = watershed(relief, markers, mask=inside, compactness=compactness)
        parts, count = connected_pieces(np.where(inside, parts + 1, 0))
        names = np.concatenate([[fragment], self._new_ids(count - 1, fragment)])
        window[inside] = names[parts[inside] - 1]
        self._divided.append((frame, box, cues, names))

    def carve(self, pixels: np.ndarray, ids: np.ndarray) -> None:
        """Give each stroke or point on the background an object of its own."""
        flat = self.fragments.ravel()
        flat[pixels] = -1 - ids  # negative until their turn, so that no other object takes them
        coordinates = np.column_stack(np.unravel_index(pixels, self.fragments.shape))
        for pixel, seed_id, (frame, *_) in zip(pixels, ids, coordinates.tolist(), strict=True):
            if seed_id > 0 and flat[pixel] < 0:
                same = (ids == seed_id) & (coordinates[:, 0] == frame) & (flat[pixels] < 0)
                self._carve_object(frame, pixel, coordinates[same, 1:])
        flat[pixels[ids == 0]] = 0

    def _carve_object(self, frame: int, pixel: int, same_id: np.ndarray) -> None:
        """What is brighter than halfway to the surroundings, or failing that a small ball."""
        from scipy import ndimage

        view = self._view(frame)
        diameter, spacing = view.estimate.numbers["diameter"], view.reader.layout.relative_spacing
        centre = np.array(np.unravel_index(pixel, self.fragments.shape)[1:])
        distances = np.linalg.norm((same_id - centre) * spacing, axis=1)
        near = same_id[distances <= STROKE_REACH * diameter]
        box = view.widen(box_between(near.min(axis=0), near.max(axis=0) + 1), diameter)
        window, image = self.fragments[frame][box], view.frame(box)
        stroke = window == self.fragments.ravel()[pixel]
        free = (window == 0) if image.valid is None else (window == 0) & image.valid
        smooth = gaussian(brightness(image), max(1.0, CARVING_BLUR * diameter), spacing)
        peak = smooth[stroke].mean()
        around = np.percentile(smooth[free], SURROUND_PERCENTILE) if free.any() else peak
        body = _grown(stroke, free & (smooth > (peak + around) / 2))
        spills = body.mean() > MOST_OF_BOX or _reaches_open_side(body, box, self.fragments.shape)
        if peak <= around or spills:
            distance = ndimage.distance_transform_edt(~stroke, spacing)
            body = _grown(stroke, free & (distance <= BALL_RADIUS * diameter))
        parts, count = connected_pieces(body.astype(np.uint8))
        names = self._new_ids(count, 0)
        window[body] = names[parts[body] - 1]
        self._carved.update(zip(names.tolist(), np.bincount(parts[body])[1:], strict=True))

    def patched(self, old: Graph, reader: FrameReader) -> Graph:
        """The graph of the old fragments, with new moments and edges for those that changed."""
        size, first, sums, products = (
            np.concatenate([part, np.zeros((self._nodes - len(part), *part.shape[1:]), part.dtype)])
            for part in old[:4]
        )
        is_changed = np.zeros(self._nodes, bool)
        ends, boundaries = [], []
        for frame, box, cues, names in self._divided:
            window = self.fragments[frame][box]
            present = np.union1d(window, np.int32(0))
            local = np.searchsorted(present, window).astype(np.int32)
            graph, rows = (
                reader.graph_of(local, len(present) - 1, cues),
                present.searchsorted(names),
            )
            size[names], sums[names] = graph.size[rows], graph.sums[rows]
            products[names] = graph.products[rows]
            named = present[graph.ends]
            new = np.isin(named, names).any(axis=1) & ~is_changed[named].any(axis=1)
            ends.append(named[new])
            boundaries.append(graph.boundary[new])
            is_changed[names] = True
        kept = np.flatnonzero(~(is_changed[old.ends[:, 0]] | is_changed[old.ends[:, 1]]))
        size[list(self._carved)] = list(self._carved.values())
        all_ends = np.concatenate([old.ends.take(kept, axis=0), *ends])
        boundary = np.concatenate([old.boundary.take(kept, axis=0), *boundaries])
        return Graph(size, first, sums, products, all_ends, boundary)


def split_fragments(
    fragments: np.ndarray,
    boxes: Callable[[], np.ndarray],
    view: Callable[[int], FrameView],
    pixels: np.ndarray,
    ids: np.ndarray,
    apart: np.ndarray,
) -> SplitFragments | None:
    """Separate seed pixels of different ids, and the (n, 2) pairs of pixels in ``apart``.

    ``boxes`` gives the fragments' bounding boxes. Returns None if they are separate already.
    """
    if not len(pixels) and not len(apart):
        return None
    flat = fragments.ravel()
    holder = flat[pixels]
    holders, kinds = np.unique(
        np.unique(holder.astype(np.int64) << 32 | ids) >> 32, return_counts=True
    )
    ends = apart[(flat[apart[:, 0]] == flat[apart[:, 1]]) & (apart[:, 0] != apart[:, 1])].ravel()
    contested = np.setdiff1d(np.union1d(holders[kinds > 1], flat[ends]), [0])
    on_background = (holder == 0) & (ids > 0)
    if not len(contested) and not on_background.any():
        return None

    bounds = boxes()
    split = SplitFragments(fragments, len(bounds), view)
    for fragment in contested.tolist():
        own_ends = np.setdiff1d(ends[flat[ends] == fragment], pixels)
        seeded = holder == fragment
        groups = np.concatenate([ids[seeded], -1 - np.arange(len(own_ends))])
        split.divide(fragment, bounds[fragment], np.concatenate([pixels[seeded], own_ends]), groups)
    if on_background.any():
        split.carve(pixels[holder == 0], ids[holder == 0])
    return split


def _grown(start: np.ndarray, room: np.ndarray) -> np.ndarray:
    """``start`` and the parts of ``room`` that are connected to it."""
    from scipy import ndimage

    parts, count = ndimage.label(start | room)
    return (np.bincount(parts[start], minlength=count + 1) > 0)[parts]


def _reaches_open_side(body: np.ndarray, box: Box, shape: tuple[int, ...]) -> bool:
    """Whether the body touches a side of its box beyond which the fragments go on."""
    return any(
        (part.start > 0 and body.take(0, axis).any())
        or (part.stop < size and body.take(-1, axis).any())
        for axis, (part, size) in enumerate(zip(box, shape[1:], strict=True))
    )


def _within(pixels: np.ndarray, shape: tuple[int, ...], box: Box) -> tuple[np.ndarray, ...]:
    coordinates = np.unravel_index(pixels, shape)[1:]
    return tuple(along - part.start for along, part in zip(coordinates, box, strict=True))
