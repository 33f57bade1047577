"""Version 2 stored its labels, but not the divided fragments and picked objects behind them.

Both are read off the labels. Where the brush or clearing has hidden them they are guessed, so that
what was visible stays as it was.
"""

import numpy as np

from ..core.arrays.axes import WHOLE, box_between
from ..core.fragments.oversegment import connected_pieces
from ..core.guidance.dividing import Division, Window, flooded, plain_gradient, with_parents_cues
from ..core.guidance.seeds import Seeds
from ..core.picking.picks import PickedObject, Picks, limits_of
from ..core.picking.shape import Shape
from ..core.picking.strokes import group_strokes, middle
from ..core.pipeline.frames import FrameView
from ..core.pipeline.hierarchy import Hierarchy
from ..core.pipeline.settings import Settings


def beneath_paint(labels: np.ndarray, painted: np.ndarray, seeds: Seeds) -> np.ndarray:
    """The (t, z, y, x) labels before painting: those of the nearest unpainted pixel or seed."""
    from scipy import ndimage

    labels, unknown = labels.copy(), painted.copy()
    covered = painted.ravel()[seeds.pixels]
    labels.ravel()[seeds.pixels[covered]] = seeds.ids[covered]
    unknown.ravel()[seeds.pixels] = False
    for frame, hidden in zip(labels, unknown, strict=True):
        if hidden.any() and not hidden.all():
            at = np.argwhere(hidden)
            box = box_between((at.min(axis=0) - 1).clip(0), at.max(axis=0) + 2)
            nearest = ndimage.distance_transform_edt(hidden[box], None, False, True)
            frame[box] = frame[box][tuple(nearest)]
    return labels


def fragment_labels(hierarchy: Hierarchy, labels: np.ndarray, painted: np.ndarray) -> np.ndarray:
    """The label of each fragment, from an unpainted pixel if it has one."""
    table = np.zeros(hierarchy.tree.nodes, np.int32)
    table[hierarchy.fragments[painted]] = labels[painted]
    table[hierarchy.fragments[~painted]] = labels[~painted]
    return table


def read_division(
    window: Window,
    view: FrameView,
    hierarchy: Hierarchy,
    labels: np.ndarray,
    painted: np.ndarray,
    seeds: Seeds,
) -> Division:
    """The pieces are the connected parts of one fragment and one label.

    Where several markers have one label, or the brush has covered it, the gradient decides.
    """
    labels, painted = (array[window.frame][window.box] for array in (labels, painted))
    inside, markers, relief = window.inside, window.markers, plain_gradient(window, view)
    visible, marked = inside & ~painted, markers > 0
    # A marker under paint has a known label only if it is a seed.
    sure = marked & ~painted
    sure[marked] |= np.isin(window.contest.pixels, seeds.pixels)
    groups = markers.copy()
    for label in np.unique(labels[visible]):
        part = visible & (labels == label)
        own = sure & (labels == label)
        own = own if own.any() else marked & ~sure if (marked & ~sure).any() else marked
        if len(candidates := np.unique(markers[own])) == 1:
            groups[part & ~marked] = candidates[0]
        else:
            found = flooded(relief, markers * own, part | own | inside & painted)
            groups[part & ~marked] = found[part & ~marked]
    if not groups[inside].all():
        groups = flooded(relief, groups, inside)
    pieces = _marked_pieces(np.where(inside, groups + 1, 0), marked)
    shown = np.zeros(pieces.max() + 1, np.int32)
    for known in (marked, visible):
        shown[pieces[known]] = labels[known]
    return with_parents_cues(window, pieces, hierarchy.graph)._replace(shown=shown[1:])


def _marked_pieces(groups: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """Number the connected parts of the groups. One without a marker was cut off by the brush."""
    parts, count = connected_pieces(groups)
    group, has_marker = np.zeros(count + 1, np.int64), np.zeros(count + 1, bool)
    group[parts], has_marker[parts[marked]] = groups, True
    target = np.arange(count + 1)
    for part in np.flatnonzero(~has_marker)[1:]:
        target[part] = next(iter(np.flatnonzero(has_marker & (group == group[part]))), part)
    return np.unique_inverse(target)[1].astype(np.int32)[parts]


def read_picks(hierarchy: Hierarchy, labels: np.ndarray, seeds: Seeds, settings: Settings) -> Picks:
    """Each object is what has its label, with the margin that the strength gave it."""
    places = np.column_stack(np.unravel_index(seeds.pixels, labels.shape))
    whole, objects = hierarchy.reader.layout.widen(WHOLE, 0), []
    for frame, label in dict.fromkeys(zip(places[:, 0].tolist(), seeds.ids.tolist(), strict=True)):
        if label and (shape := Shape.of(whole, labels[frame] == label)).size:
            own = (places[:, 0] == frame) & (seeds.ids == label)
            click = middle(group_strokes(places[own, 1:], seeds.ids[own])[0].points)
            searches = np.array([[*click, np.inf, 0]])
            objects.append(PickedObject(frame, label, shape, settings.strength, searches))
    depths = np.ones(len(seeds))
    return Picks(seeds.pixels, seeds.ids, depths, tuple(objects), limits_of(settings))
