"""Brush strokes and locked objects, which are laid over the labels that the tree gives.

The tree's labels change with each run, so a stroke finds its region by place and not by number.
A locked or newly painted object keeps its number, and a region that would share it gets another.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from ..arrays.axes import Layout, box_between, dimensions
from .corrections import Correction, all_pixels
from .footprints import pixels_in
from .seeds import Seeds

# What a region has beyond a locked object is only its rim, and goes, if it reaches no further than
# this many of the object's radii. With more, a small neighbour that merged with it would go too.
RIM = 0.5
LEAST_SHARE = 0.15  # of a stroke's former region, that a region must hold to inherit the stroke

Key = tuple[int, int]  # a frame, and a label in it


class Overlaid(NamedTuple):
    """What became of the strokes and the labels."""

    strokes: dict[int, int]  # by position among the corrections: the label that a stroke shows
    own: set[Key]  # objects that are no region of the tree
    renamed: dict[Key, int]  # for a region that gave way: the label that the tree gives it

    def source(self, frame: int, label: int) -> int | None:
        """The tree's label of the region that is shown with this one; None if there is none."""
        return None if (frame, label) in self.own else self.renamed.get((frame, label), label)


def lay_over(
    labels: np.ndarray,
    corrections: Sequence[Correction],
    layout: Layout,
    seed_ids: np.ndarray,
    picking: bool,
) -> Overlaid:
    """Apply the strokes in turn and then the locks, to contiguous (t, z, y, x) labels in place."""
    flat, frame_size = labels.reshape(-1), labels[0].size
    strokes = {
        k: (edit, layout.flat_indices(edit.points, "Corrections"))
        for k, edit in enumerate(corrections)
        if edit.kind == "paint"
    }
    # Until the end, objects of their own have the negative of their label.
    values = {k: _value_of(edit, flat, layout, seed_ids) for k, (edit, _) in strokes.items()}
    own = set()
    for k, (_, pixels) in strokes.items():
        flat[pixels] = values[k]
        if values[k] < 0:
            own |= {(frame, -values[k]) for frame in np.unique(pixels // frame_size).tolist()}
    for edit in corrections:
        if edit.kind == "lock":
            pixels = all_pixels(edit, layout)
            for frame in range(pixels.min() // frame_size, pixels.max() // frame_size + 1):
                if len(here := pixels[pixels // frame_size == frame] - frame * frame_size):
                    _lock(labels[frame], here, edit.value, layout, picking)
                    own.add((frame, edit.value))
    renamed = _make_way(labels, own, seed_ids)
    new = {(frame, old): label for (frame, label), old in renamed.items()}
    shown = {
        k: new.get((int(pixels[0]) // frame_size, values[k]), abs(values[k]))
        for k, (_, pixels) in strokes.items()
    }
    return Overlaid(shown, own, renamed)


def locked_regions(corrections: Sequence[Correction], layout: Layout) -> set[Key]:
    """The frame and label of each locked object."""
    frame_size = math.prod(layout.volume)
    return {
        (frame, edit.value)
        for edit in corrections
        if edit.kind == "lock"
        for frame in np.unique(layout.flat_indices(edit.points, "Locks") // frame_size).tolist()
    }


def seeds_against_locks(
    corrections: Sequence[Correction], seeds: Seeds, picking: bool
) -> tuple[str, ...]:
    """A sentence on each locked object that a seed would change."""
    notes, frame_size = [], math.prod(seeds.layout.volume)
    for edit in corrections:
        if edit.kind == "lock" and len(seeds):
            pixels = all_pixels(edit, seeds.layout)
            inside, own = np.isin(seeds.pixels, pixels), seeds.ids == edit.value
            reaching = own & ~inside & (seeds.pixels // frame_size == pixels[0] // frame_size)
            if (inside & ~own).any() or (picking and reaching.any()):
                notes.append(f"Object {edit.value} is locked, so seeds do not change it.")
    return tuple(notes)


def _value_of(stroke: Correction, flat: np.ndarray, layout: Layout, seed_ids: np.ndarray) -> int:
    """The label of the region that a stroke extends; of several heirs, that of the nearest."""
    if stroke.footprint is None:
        return stroke.value
    pixels = pixels_in(stroke.footprint, layout)
    pixels = pixels[flat[pixels] != 0]
    if not len(pixels):
        return stroke.value if stroke.value in seed_ids else -stroke.value
    heirs, index, sizes = np.unique(flat[pixels], return_inverse=True, return_counts=True)
    if len(heirs) == 1:
        return int(heirs[0])
    distance = np.linalg.norm(layout.points(pixels) - stroke.points.mean(axis=0), axis=1)
    distance[sizes[index] < min(LEAST_SHARE * len(pixels), sizes.max())] = np.inf
    return int(flat[pixels[distance.argmin()]])


def _lock(frame: np.ndarray, pixels: np.ndarray, label: int, layout: Layout, picking: bool) -> None:
    """Give these pixels of a frame to a locked object, and take away what its region leaves."""
    flat = frame.reshape(-1)
    under = flat[pixels]
    if picking:  # the id names the object, wherever its clicks now reach
        frame[frame == label] = 0
    flat[pixels] = -label
    if picking or not (covered := np.unique(under[under > 0])).size:
        return
    spacing, ndim = np.array(layout.relative_spacing), max(dimensions(layout.volume), 2)
    reach = RIM * (len(pixels) * spacing.prod() * ndim / (2 * (ndim - 1) * np.pi)) ** (1 / ndim)
    places, margin = np.unravel_index(pixels, frame.shape), (reach / spacing).astype(int) + 2
    start, stop = np.min(places, axis=1) - margin, np.max(places, axis=1) + margin + 1
    near = frame[box_between(start.clip(0), stop)]
    if (left := np.isin(near, covered)).any():
        from scipy import ndimage

        beyond = ndimage.distance_transform_edt(near != -label, spacing) > max(reach, 1)
        near[left & ~np.isin(near, near[left & beyond])] = 0


def _make_way(labels: np.ndarray, own: set[Key], seed_ids: np.ndarray) -> dict[Key, int]:
    """Give objects of their own their labels, and unused ones to the regions that had those."""
    by_frame, renamed = defaultdict(list), dict[Key, int]()
    for frame, label in sorted(own):
        by_frame[frame].append(label)
    unused = None
    for frame, kept in by_frame.items():
        flat = labels[frame].reshape(-1)
        if len(clashing := np.flatnonzero(np.isin(flat, kept))):
            if unused is None:
                taken = {*np.abs(np.unique(run_values(labels))).tolist(), *seed_ids.tolist()}
                taken |= {label for _, label in own}
                unused = (label for label in count(_after(taken)) if label not in taken)
            old, index = np.unique(flat[clashing], return_inverse=True)
            new = [next(unused) for _ in old]
            flat[clashing] = np.take(new, index)
            renamed |= {(frame, n): o for n, o in zip(new, old.tolist(), strict=True)}
        np.abs(flat, out=flat)
    return renamed


def _after(taken: set[int]) -> int:
    """The label after all others, unless that would leave too few."""
    return max(taken) + 1 if max(taken) < 1 << 30 else 1


def run_values(labels: np.ndarray) -> np.ndarray:
    """The value of each run of equal pixels: all that occur, and far fewer than the pixels."""
    flat = labels.ravel()
    return flat[np.concatenate([[True], flat[1:] != flat[:-1]])]
