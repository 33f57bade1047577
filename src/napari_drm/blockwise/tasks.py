"""The tasks that go up the levels with graphs, and come down again with names.

Each leaves one file. Its keys start with the number of the merge tree that they belong to.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import imagecodecs
import numpy as np

from ..core.arrays.axes import corners
from ..core.guidance.constraints import FREE
from ..core.guidance.guided_tree import needs_more
from .block import cut_block
from .grid import Group
from .job import BlockJob
from .naming import name_regions
from .stitch import Part, Seam, first_part, reduce, stitch
from .workspace import has_arrays, load_arrays, require_shared, save_arrays


class Tally(NamedTuple):
    """The size of a step."""

    nodes: int  # of the graph that it merged
    edges: int
    fragments: int  # those that became whole in it
    regions: int  # without a seed; only a frame's last step finds them
    seed_ids: tuple[int, ...]  # those that label a region; likewise


@dataclass(frozen=True)
class Numbered:
    """A group, and the last ids given out before its own."""

    group: Group
    fragments: int
    regions: int


def merge_group(job: BlockJob, group: Group) -> Tally:
    """Segment a block or stitch a group's children, then merge all that can be merged in it."""
    require_shared(job.folder)
    if not has_arrays(job.folder, group.name):
        save_arrays(job.folder, group.name, _merged(job, group))
    own = load_arrays(job.folder, group.name, "tally")
    nodes, edges, fragments, regions = own[""].tolist()
    return Tally(nodes, edges, fragments, regions, tuple(own[".ids"].tolist()))


def _merged(job: BlockJob, group: Group) -> dict[str, Any]:
    reader, frame, grid = job.reader, job.frames[group.frame], job.grid
    arrays: dict[str, Any] = {}
    block = cut_block(job, group) if group.level == 0 else None
    if block:
        arrays["pieces"] = np.frombuffer(
            imagecodecs.zstd_encode(block.pieces.tobytes(), 1), np.uint8
        )
        arrays |= {f"face{side}": face for side, face in block.faces.items()}
        block = block._replace(pieces=np.empty(0))
    tally, ids = np.zeros(4, np.int64), np.empty(0, np.int64)
    for tree, fill in enumerate(frame.fills):
        merger = reader.merger(frame.estimate, fill)
        weights = merger.weights
        if block:
            part, table = first_part(block, _number(job, group.index), weights)
            pieces = table > 0
        else:
            parts = [
                Part.from_arrays(load_arrays(job.folder, child.name, f"{tree}part."))
                for child in grid.children(group)
            ]
            pieces = np.concatenate([[False], *(part.unfinished[1:] for part in parts)])
            arrays[f"{tree}.counts"] = [len(part.seed) - 1 for part in parts]
            part, table = stitch(parts, _seams(job, group), reader, weights)
            del parts
        if reader.grows_cells:  # a whole fragment beyond the outline is background
            beyond = needs_more(part.graph, reader.settings.strength) & ~part.unfinished
            part = part._replace(seed=np.where(beyond & (part.seed != FREE), 0, part.seed))
        if tree == 0:
            whole = np.zeros(len(part.seed), bool)
            whole[table[pieces]] = True
            whole &= ~part.unfinished
            arrays["0.fragment"] = (np.cumsum(whole, dtype=np.int32) * whole)[table]
            tally[:3] = len(whole) - 1, len(part.graph.ends), whole.sum()

        if group.level == grid.top:
            names = name_regions(part, reader, frame, fill)
            arrays[f"{tree}.names"] = names
            tally[3] -= names.min()
            ids = np.union1d(ids, names[names > 0])
        else:
            if len(part.graph.ends) > job.kept_edges * grid.share(group):
                threshold = np.inf if fill else reader.settings.threshold(reader.recipe.slider)
                if reader.rules.fades_objects and not fill:  # they must not merge before they fade
                    threshold = min(threshold, reader.rules.fading_level)
                part, merged = reduce(part, merger, threshold)
                table = merged[table]
            arrays |= {f"{tree}part.{key}": value for key, value in part.to_arrays().items()}
        arrays[f"{tree}.table"] = table
    return arrays | {"tally": tally, "tally.ids": ids}


def _number(job: BlockJob, index: tuple[int, ...]) -> int:
    return int(np.ravel_multi_index(index, job.grid.counts()))


def _seams(job: BlockJob, group: Group) -> Iterator[Seam]:
    """The pairs of faces on the three planes that divide a group into its children."""
    span, half = job.grid.span(group), 1 << group.level - 1
    for axis, along in enumerate(span):
        for high in product(*span[:axis], along[half : half + 1], *span[axis + 1 :]):
            low = (*high[:axis], high[axis] - 1, *high[axis + 1 :])
            sides = ((low, 2 * axis + 1), (high, 2 * axis))
            a, b = (6 * _number(job, index) + side for index, side in sides)
            near, far = (
                load_arrays(job.folder, Group(group.frame, 0, index).name, f"face{side}")[""]
                for index, side in sides
            )
            yield Seam(axis, (a, b), (near, far))


def _names(job: BlockJob, step: Numbered) -> dict[str, np.ndarray]:
    """For the nodes that went into a step: "fragment" ids, and labels by each tree's number."""
    group, found = step.group, {}
    is_top = group.level == job.grid.top
    above = {} if is_top else load_arrays(job.folder, f"{group.name}-names")
    for tree in map(str, range(len(job.frames[group.frame].fills))):
        own = load_arrays(job.folder, group.name, f"{tree}.")
        if is_top:
            above[tree] = np.where(own["names"] < 0, step.regions - own["names"], own["names"])
        found[tree] = above[tree][own["table"]]
        if "fragment" in own:
            later = 0 if is_top else above["fragment"][own["table"]]
            number = own["fragment"].astype(np.int64)
            found["fragment"] = np.where(number > 0, step.fragments + number, later)
    return found


def hand_down(job: BlockJob, step: Numbered) -> None:
    """Tell each child of a group the final names of its nodes."""
    children = job.grid.children(step.group)
    shares: list[dict[str, np.ndarray]] = [{} for _ in children]
    for key, names in _names(job, step).items():
        tree = "0" if key == "fragment" else key
        counts = load_arrays(job.folder, step.group.name, f"{tree}.counts")[""]
        for share, part in zip(shares, np.split(names[1:], np.cumsum(counts)), strict=False):
            share[key] = np.append(0, part)
    for child, share in zip(children, shares, strict=True):
        save_arrays(job.folder, f"{child.name}-names", share)


def final_tables(job: BlockJob, step: Numbered) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A block's pieces, and the tables from them to labels and to fragments."""
    names = _names(job, step)
    fragments = names.pop("fragment")
    start, stop = corners(job.grid.box(step.group))
    packed = load_arrays(job.folder, step.group.name, "pieces")[""].tobytes()
    pieces = np.frombuffer(imagecodecs.zstd_decode(packed), np.int32).reshape(stop - start)
    return pieces, np.max(list(names.values()), axis=0), fragments
