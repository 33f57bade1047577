"""Why two places are in one region, or are not."""

from dataclasses import dataclass

import numpy as np

from ..guidance.labelling import Labelling
from ..merging.graph import LENGTH, SQUARES, TOTAL
from ..merging.tree import NEVER, Tree, cut, first_joined

_UNEVEN = 0.6  # from this deviation over its mean, a boundary is worth calling uneven


@dataclass(frozen=True)
class Explanation:
    """What `Result.explain` returns. Printing it gives the same in sentences.

    The evidence is that of the merge which puts the two points in one region. It is None where
    there is no such merge.

    Attributes
    ----------
    joined : bool
        Whether the points have one label now, other than 0.
    strength : float or None
        The least strength at which merging joins them; None if it never does.
    reason : str
        What decides, in a sentence.
    sizes : tuple of two floats, or None
        The area or volume of the two regions that merge, that of the first point first.
    boundary : float or None
        The length or area that they share, counted along the edges of pixels.
    edge : float or None
        The mean edge strength along it, over the median of all boundaries between the frame's
        fragments. The clearer the edge, the later they merge.
    unevenness : float or None
        The edge strength's deviation along the boundary, over its mean. A wall with a gap is
        uneven, which delays the merge.
    contrast : float or None
        The distance between the two regions' mean cues, over the deviation within them.
    """

    joined: bool
    strength: float | None
    reason: str
    sizes: tuple[float, float] | None = None
    boundary: float | None = None
    edge: float | None = None
    unevenness: float | None = None
    contrast: float | None = None

    def __str__(self) -> str:
        if self.sizes is None or self.edge is None or self.unevenness is None:
            return self.reason
        uneven = ", and uneven" * (self.unevenness > _UNEVEN)
        return (
            f"{self.reason} The edge is {self.edge:.2g} times as strong as is usual between "
            f"fragments{uneven}. The two sides differ by {self.contrast:.2g} deviations, and "
            f"their sizes are as 1 to {max(self.sizes) / min(self.sizes):.2g}."
        )


def explain(labelling: Labelling, pixels: np.ndarray, shown: np.ndarray) -> Explanation:
    """For two flat indices into (t, z, y, x), which have the labels `shown`."""
    guided, fragments = labelling.guidance.tree, labelling.guidance.fragments
    joined = bool(shown[0] == shown[1] != 0)
    nodes = fragments.labels.ravel()[pixels]
    if labelling.settings.pick:
        return Explanation(joined, None, "Picked objects follow your clicks, and not the merges.")
    if not nodes.all():
        return Explanation(joined, None, _beside_background(labelling, nodes.max()))
    merge = int(first_joined(guided.tree, nodes[None])[0])
    by_hand = joined != bool(labelling.table[nodes[0]] == labelling.table[nodes[1]] != 0)
    afterwards = " The brush or a lock overrules that here." * by_hand
    if merge < 0:
        return Explanation(joined, 0.0, f"Both lie in one fragment.{afterwards}")
    if merge == NEVER:
        return Explanation(joined, None, _never(labelling, nodes) + afterwards)

    level = guided.tree.level[merge]
    strength = float(guided.rules.slider.strength(level))
    now = "joined" if merge < labelling.n_merges else "apart"
    reason = f"This boundary goes at strength {strength:.2f}, so the two are {now}."
    if level == -np.inf:
        reason = "They are joined at any strength, by a seed, a nucleus, a join or the min size."
    elif not by_hand and joined != (now == "joined"):
        afterwards = " Afterwards, refining or clean-up has changed or dropped them."
    sides = _before(guided.tree, merge, nodes)
    return Explanation(joined, strength, reason + afterwards, *_evidence(labelling, *sides))


def sides_of(labelling: Labelling, pixels: np.ndarray) -> list[np.ndarray] | None:
    """Which fragments are in each of the two regions whose merge unites two pixels, if any does."""
    tree, nodes = labelling.guidance.tree.tree, labelling.guidance.fragments.labels.ravel()[pixels]
    merge = int(first_joined(tree, nodes[None])[0])
    return _before(tree, merge, nodes) if 0 <= merge < NEVER else None


def _before(tree: Tree, merge: int, nodes: np.ndarray) -> list[np.ndarray]:
    region = cut(tree, merge)
    return [region == region[node] for node in nodes]


def _evidence(
    labelling: Labelling, first: np.ndarray, second: np.ndarray
) -> tuple[tuple[float, float], float, float | None, float | None, float]:
    """The fields of an `Explanation` from `sizes` on, for two sets of fragments."""
    guided = labelling.guidance.tree
    graph, layout = guided.graph, guided.layout
    ndim, cues = len(layout.space_axes), graph.sums.shape[1]
    counts = np.array([graph.size[side].sum() for side in (first, second)], float)
    means, squares = (
        np.array([moments[side, :cues].sum(axis=0) for side in (first, second)]) / counts[:, None]
        for moments in (graph.sums, graph.products)
    )
    variance = max(float((squares - means**2).sum(axis=1) @ counts / counts.sum()), 1e-12)
    contrast = float(np.linalg.norm(means[0] - means[1]) / variance**0.5)
    one, other = (counts * np.prod(layout.spacing)).tolist()

    low, high = graph.ends.T
    shared = graph.boundary[(first[low] & second[high]) | (second[low] & first[high])]
    if not len(shared):
        return (one, other), 0.0, None, None, contrast
    length, total, square = shared.sum(axis=0, dtype=float)[[LENGTH, TOTAL, SQUARES]].tolist()
    others = graph.boundary[guided.frames[low] == guided.frames[first.argmax()]]
    usual = max(float(np.median(others[:, TOTAL] / others[:, LENGTH])), 1e-6)
    mean = total / length
    unevenness = max(square / length - mean**2, 0) ** 0.5 / max(mean, 1e-6)
    return (one, other), length * layout.pixel ** (ndim - 1), mean / usual, unevenness, contrast


def _beside_background(labelling: Labelling, node: int) -> str:
    reason = "The preset saw background here, or the mask ends; no merge crosses that line."
    fading = labelling.guidance.tree.fading
    if node and fading is not None and 0 <= fading[node] < 0.995:
        reason += f" The object itself is dropped above strength {fading[node]:.2f}."
    return reason


def _never(labelling: Labelling, nodes: np.ndarray) -> str:
    guided = labelling.guidance.tree
    origins = guided.origin[nodes]
    if np.isin(nodes, guided.erased).any():
        return "One side was removed by a correction."
    if guided.frames[nodes[0]] != guided.frames[nodes[1]]:
        return "They lie in different frames, which never merge."
    if guided.owner is not None:
        return "They grew from different nuclei, so this boundary stays at any strength."
    if not origins.all() or first_joined(guided.unguided(False), origins[None])[0] != NEVER:
        return "Seeds or a split keep them apart at any strength."
    return "They do not touch, so they never merge."
