"""Merges between objects that become background as the strength rises."""

import numpy as np

from ..arrays.compiled import greater, lean_kernel, root_of
from .levels import BEYOND_THE_SLIDER, Slider
from .tree import Tree, make_tree


def among_survivors(
    tree: Tree, fading: np.ndarray, slider: Slider, size: np.ndarray
) -> tuple[Tree, np.ndarray]:
    """The tree and each node's fading strength, such that regions stay connected and nested.

    An object that has faded merges no more. Objects that merge before that fade as one, with the
    last of them.
    """
    parent, fading = np.arange(tree.nodes, dtype=np.int32), fading.astype(np.float64)
    too_late = np.zeros(len(tree.level), bool)
    _merge_survivors(tree.pairs, slider.strength(tree.level), parent, fading, too_late)
    if too_late.any():
        tree = make_tree(tree.pairs, np.where(too_late, BEYOND_THE_SLIDER, tree.level), size)
    return tree, fading


@lean_kernel
def _merge_survivors(
    pairs: np.ndarray,
    strength: np.ndarray,
    parent: np.ndarray,
    fading: np.ndarray,
    too_late: np.ndarray,
) -> None:
    for merge in range(len(pairs)):
        a, b = root_of(parent, pairs[merge, 0]), root_of(parent, pairs[merge, 1])
        # Up to the middle of the slider, merges only put together what fades as one anyway.
        too_late[merge] = strength[merge] > 0.5 and (
            fading[a] < strength[merge] or fading[b] < strength[merge]
        )
        if not too_late[merge]:
            parent[b], fading[a] = a, greater(fading[a], fading[b])
    for node in range(len(parent)):
        fading[node] = fading[root_of(parent, node)]
