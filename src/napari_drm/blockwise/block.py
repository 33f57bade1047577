"""From the pixels of one block to its pieces of fragments, their graph, and the block's faces.

A basin that crosses a face is one piece on each side. Paths of steepest descent are followed
through a halo and end at its rim, so two pixels that a block sees in one basin truly are in one,
and each step across a face is seen by both blocks. Joining what both see in one basin therefore
gives the fragments of the whole image, however wide they are.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays.axes import Box, box_between, corners, dimensions, relative_box
from ..core.arrays.boxes import bounding_boxes
from ..core.fragments.oversegment import oversegment
from ..core.fragments.watershed import Place
from ..core.guidance.clean_up import labels_on_border
from ..core.guidance.constraints import FREE
from ..core.guidance.refragment import Splitter
from ..core.merging.graph import NO_PIXEL, Graph
from ..core.pipeline.frames import Estimate, FrameView
from .grid import Group
from .job import BlockJob

# Beyond the reach of the cues, by the number of dimensions. A wider halo only saves joining
# pieces, and shares out wider plateaus exactly, such as those that a median filter leaves.
_HALO = {2: 24, 3: 4}
_LEAST_HALO = 4  # pixels along every axis: the rim, and a diagonal step with its bridge
FACE = np.dtype([("piece", "i4"), ("edge", "f4"), ("continues", "?")])


class Block(NamedTuple):
    """Pieces are numbered with gaps, which the graph holds as empty nodes."""

    pieces: np.ndarray  # (z, y, x) int32
    graph: Graph
    seed: np.ndarray  # each piece's seed id, or FREE
    on_border: np.ndarray  # which pieces touch the frame's edge, if that is to be cleared
    faces: dict[int, np.ndarray]  # FACE arrays by 2 * axis + side, where there is a neighbour


def halo(job: BlockJob, estimate: Estimate) -> float:
    """The margin in which fragments are made, in pixels of the finest axis."""
    reader = job.reader
    width: float = _HALO[dimensions(reader.layout.volume)] + reader.settings.preset.median_size
    width = max(width, _LEAST_HALO * max(reader.layout.relative_spacing))
    if job.given is None:
        return width
    return max(width, reader.recipe.background.given_reach(estimate.numbers["diameter"]))


def cut_block(job: BlockJob, block: Group) -> Block:
    """Make the fragments of a block and its halo, and keep what lies in the block."""
    reader, number, core = job.reader, block.frame, job.grid.box(block)
    estimate = job.frames[number].estimate
    window = _window(job, number, core, estimate)
    view = FrameView(reader, number, estimate, window).loaded()
    cues, pixels, given = view.cues(), view.pixels(), job.given_in(number, window)
    frame = reader.frame(pixels, None)
    labels, count = oversegment(frame, cues, "watershed", given, Place(window, job.grid.volume))

    at, ids = job.seeds_in(number, window)
    at -= corners(window)[0]
    if (seedable := reader.rules.seedable(frame.valid, given)) is not None:
        at, ids = at[seedable[tuple(at.T)]], ids[seedable[tuple(at.T)]]
    labels, carved = _split_by_seeds(view, labels, count, at, ids)

    inside = relative_box(core, window)
    faces = _faces(labels, cues.edges, carved, inside)
    on_border = np.zeros(len(carved), bool)
    if reader.settings.clear_border:
        on_border[labels_on_border(labels, job.grid.volume, pixels.padding, window)] = True
    seed = np.full(len(carved), FREE, np.int64)
    if cues.owners is not None:
        seed[labels] = cues.owners
    elif frame.nuclei is not None:
        seed[labels[frame.nuclei > 0]] = frame.nuclei[frame.nuclei > 0]
    start, stop = corners(inside)
    own = ((at >= start) & (at < stop)).all(axis=1)
    seed[labels[tuple(at[own].T)]], seed[0] = ids[own], FREE

    pieces = np.ascontiguousarray(labels[inside])
    cues = cues._replace(flood=cues.edges[:0], foreground=None, owners=None).crop(inside)
    del labels, view, pixels, frame
    graph = reader.graph_of(pieces, len(carved) - 1, cues)
    present = graph.first != NO_PIXEL
    first = np.column_stack(np.unravel_index(graph.first[present], pieces.shape)) + corners(core)[0]
    graph.first[present] = np.ravel_multi_index(tuple(first.T), job.grid.volume)
    if carved.any():
        free = ~carved[graph.ends].any(axis=1)
        graph = graph._replace(ends=graph.ends[free], boundary=graph.boundary[free])
    return Block(pieces, graph, seed, on_border, faces)


def _window(job: BlockJob, frame: int, core: Box, estimate: Estimate) -> Box:
    """The block with its halo, widened to see the fragments that nearby seeds may change."""
    layout, margin = job.reader.layout, halo(job, estimate)
    start, stop = corners(layout.widen(core, margin))
    around = job.reader.recipe.background.seed_reach(estimate.numbers["diameter"], 2 * margin)
    at = job.seeds_in(frame, layout.widen(core, around))[0]
    if len(at):
        low, high = corners(layout.widen(box_between(at.min(0), at.max(0) + 1), around))
        start, stop = np.minimum(start, low), np.maximum(stop, high)
    return box_between(start, stop)


def _split_by_seeds(
    view: FrameView, labels: np.ndarray, count: int, at: np.ndarray, ids: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The labels with one seed id at most in each, and which were carved from the background."""
    splitter = Splitter(
        labels[None], lambda: bounding_boxes(labels[None], count + 1), lambda frame: view
    )
    pixels = np.ravel_multi_index(tuple(at.T), labels.shape)
    split = splitter.split(pixels, ids, np.empty((0, 2), np.int64))
    if split is None:
        return labels, np.zeros(count + 1, bool)
    carved = split.origin == 0
    carved[0] = False
    return split.fragments[0], carved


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
