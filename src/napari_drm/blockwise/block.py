"""From the pixels of one block to its pieces of fragments, their graph, and the block's faces.

A basin that crosses a face is one piece on each side. Paths of steepest descent are followed
through a halo and end at its rim, so two pixels that a block sees in one basin truly are in one,
and each step across a face is seen by both blocks. Joining what both see in one basin therefore
gives the fragments of the whole image, however wide they are.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays.axes import Box, dimensions
from ..core.fragments.oversegment import oversegment
from ..core.guidance.constraints import FREE
from ..core.guidance.refragment import Pieces, split_fragments
from ..core.merging.graph import NO_PIXEL, Graph, build_graph
from ..core.merging.tree import make_tree
from ..core.pipeline.frames import Estimate, Source
from ..core.pipeline.hierarchy import Hierarchy
from ..core.presets.recipe import Cues, Picture
from .grid import Group
from .job import Job, box_between, corners, load_window

# Beyond the reach of the cues, by the number of dimensions. A wider halo only saves joining
# pieces, and shares out wider plateaus exactly, such as those that a median filter leaves.
_HALO = {2: 24, 3: 4}
FACE = np.dtype([("piece", "i4"), ("edge", "f4"), ("continues", "?")])


class Block(NamedTuple):
    """Pieces are numbered with gaps, which the graph holds as empty nodes."""

    pieces: np.ndarray  # (z, y, x) int32
    graph: Graph
    seed: np.ndarray  # each piece's seed id, or FREE
    faces: dict[int, np.ndarray]  # FACE arrays by 2 * axis + side, where there is a neighbour


def halo(job: Job, estimate: Estimate) -> float:
    """The margin in which fragments are made, in pixels of the finest axis."""
    source = job.source
    width: float = _HALO[dimensions(source.layout.volume)] + source.settings.preset.median_size
    width = max(width, 2 * max(source.layout.relative_spacing))
    if job.given is not None and source.recipe.has_background:  # a fragment's majority decides
        return max(width, estimate.numbers["diameter"])
    return width


def cut_block(job: Job, block: Group) -> Block:
    source, frame, core = job.source, block.frame, job.grid.box(block)
    estimate = job.frames[frame].estimate
    window = _window(job, frame, core, estimate)
    outer, inner = source.widen(
        window, source.recipe.reach(estimate.numbers, source.settings.preset)
    )
    loaded = load_window(source, frame, outer)
    cues, near = loaded.cues_within(0, inner, estimate), load_window(loaded, 0, inner)
    spacing, valid = source.layout.relative_spacing, near.read(0).valid
    picture = Picture([], valid, spacing, source.layout.colour, source.settings.invert)
    rim = _rim(window, job.grid.volume)
    labels, count = oversegment(picture, cues, "watershed", job.given_in(frame, window), rim)

    origin = corners(window)[0]
    at, ids = job.seeds_in(frame, window)
    pixels = np.ravel_multi_index(tuple((at - origin).T), labels.shape)
    if valid is not None:
        pixels, ids = pixels[valid.ravel()[pixels]], ids[valid.ravel()[pixels]]
    labels, carved = _split_by_seeds(near, estimate, cues, labels, count, pixels, ids)
    start, stop = corners(core)
    inside = box_between(start - origin, stop - origin)
    seed = np.full(len(carved), FREE, np.int64)
    at = np.column_stack(np.unravel_index(pixels, labels.shape)) + origin
    own = ((at >= start) & (at < stop)).all(axis=1)
    seed[labels.ravel()[pixels[own]]], seed[0] = ids[own], FREE

    faces = _faces(labels, cues.edges, carved, inside)
    pieces, edges, *channels = (
        np.ascontiguousarray(array[inside]) for array in (labels, cues.edges, *cues.channels)
    )
    del labels, cues
    graph = _graph(source, pieces, len(carved) - 1, channels, edges)
    present = graph.first != NO_PIXEL
    first = np.column_stack(np.unravel_index(graph.first[present], pieces.shape)) + start
    graph.first[present] = np.ravel_multi_index(tuple(first.T), job.grid.volume)
    if carved.any():
        free = ~carved[graph.ends].any(axis=1)
        graph = graph._replace(ends=graph.ends[free], boundary=graph.boundary[free])
    return Block(pieces, graph, seed, faces)


def _window(job: Job, frame: int, core: Box, estimate: Estimate) -> Box:
    """The block with its halo, widened to see the fragments that nearby seeds may change."""
    source, margin = job.source, halo(job, estimate)
    start, stop = corners(source.widen(core, margin)[0])
    around = estimate.numbers["diameter"] if source.recipe.has_background else 2 * margin
    at = job.seeds_in(frame, source.widen(core, around)[0])[0]
    if len(at):
        low, high = corners(source.widen(box_between(at.min(0), at.max(0) + 1), around)[0])
        start, stop = np.minimum(start, low), np.maximum(stop, high)
    return box_between(start, stop)


def _rim(window: Box, volume: tuple[int, ...]) -> np.ndarray:
    """The flat indices of the window's outermost pixels, except on the border of the image."""
    start, stop = corners(window)
    rim = np.zeros(stop - start, bool)
    for axis, length in enumerate(volume):
        layers = np.moveaxis(rim, axis, 0)
        layers[0] |= start[axis] > 0
        layers[-1] |= stop[axis] < length
    return np.flatnonzero(rim)


def _graph(
    source: Source, labels: np.ndarray, count: int, channels: list[np.ndarray], edges: np.ndarray
) -> Graph:
    covariance = source.recipe.covariance_floor is not None
    return build_graph(labels, count, channels, edges, source.layout.relative_spacing, covariance)


def _split_by_seeds(
    window: Source,
    estimate: Estimate,
    cues: Cues,
    labels: np.ndarray,
    count: int,
    pixels: np.ndarray,
    ids: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The labels with one seed id at most in each, and which were carved from the background."""
    if not window.recipe.has_background:
        pixels, ids = pixels[labels.ravel()[pixels] > 0], ids[labels.ravel()[pixels] > 0]
    if not len(pixels):
        return labels, np.zeros(count + 1, bool)
    # Splitting patches a graph as it goes. That one is not used, so an empty one will do.
    corner = [np.ascontiguousarray(array[:1, :1, :1]) for array in (cues.edges, *cues.channels)]
    empty = _graph(window, np.zeros((1, 1, 1), np.int32), count, corner[1:], corner[0])
    fragments, origin = labels[None], np.arange(count + 1, dtype=np.int32)
    tree = make_tree(empty.ends, np.empty(0), empty.size)
    hierarchy = Hierarchy(window, None, [estimate], np.array([0, count]), fragments, empty, tree)
    unsplit = Pieces(hierarchy, fragments, empty, origin)
    split = split_fragments(unsplit, pixels, ids, np.empty((0, 2), np.int64))
    carved = split.origin == 0
    carved[0] = False
    return (labels if split is unsplit else split.fragments[0].copy()), carved


def _faces(
    labels: np.ndarray, edges: np.ndarray, carved: np.ndarray, core: Box
) -> dict[int, np.ndarray]:
    faces = {}
    for axis, part in enumerate(core):
        for side, last, beyond in ((0, part.start, part.start - 1), (1, part.stop - 1, part.stop)):
            if 0 <= beyond < labels.shape[axis]:
                here, there = ((*core[:axis], k, *core[axis + 1 :]) for k in (last, beyond))
                face = faces[2 * axis + side] = np.empty(labels[here].shape, FACE)
                face["piece"] = labels[here]
                face["edge"] = np.where(carved[labels[here]], np.nan, edges[here])  # never merges
                face["continues"] = (labels[here] == labels[there]) & (labels[here] > 0)
    return faces
