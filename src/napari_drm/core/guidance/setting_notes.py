"""Notes on settings that the regions show to be a mistake. They look at fragments, not pixels."""

from dataclasses import replace

import numpy as np

from ..arrays.axes import dimensions
from .labelling import Labelling

_FAR_OFF = 3  # times smaller or larger than the diameter that was given
_USUAL_STRENGTHS = (0.25, 0.75)  # beyond them, other sizes are what the user asks for
_MOST_COVERED = 0.95  # regions that cover more of the image are no objects on a background


def setting_notes(labelling: Labelling) -> tuple[str, ...]:
    """A sentence on each of ``clear_border`` and ``diameter`` that does not fit the image."""
    settings = labelling.settings
    if settings.pick or settings.fill or not (settings.clear_border or settings.diameter):
        return ()
    uncleared = replace(labelling, settings=replace(settings, clear_border=False, max_size=None))
    table = uncleared.table if settings.clear_border or settings.max_size else labelling.table
    return tuple(filter(None, (_on_border(labelling, table), _on_diameter(labelling, table))))


def _on_border(labelling: Labelling, table: np.ndarray) -> str | None:
    fragments = labelling.guidance.fragments.labels
    if not labelling.settings.clear_border or fragments.shape[1] == 1:
        return None
    at_an_end = np.zeros(len(table), bool)
    at_an_end[fragments[:, [0, -1]]] = True
    lost, total = (np.count_nonzero(np.unique(labels)) for labels in (table[at_an_end], table))
    if total < 2 or lost <= total / 2:
        return None
    return (
        f"Clearing the border removes {lost:,} of {total:,} regions because they reach the first "
        "or last slice. For a thin stack, turn it off, or segment a projection."
    )


def _on_diameter(labelling: Labelling, table: np.ndarray) -> str | None:
    settings, fragments = labelling.settings, labelling.guidance.fragments
    if not settings.diameter or not _USUAL_STRENGTHS[0] <= settings.strength <= _USUAL_STRENGTHS[1]:
        return None
    layout, labelled = labelling.guidance.tree.layout, table != 0
    sizes = np.bincount(
        np.unique(table[labelled], return_inverse=True)[1], fragments.graph.size[labelled]
    )
    advice = (
        "If there are objects of that size, check its unit; and where small bright spots outshine "
        "them, set a window that ends below those."
    )
    if not len(sizes):
        return f"No object with a diameter of about {settings.diameter:g} was found. {advice}"
    if sizes.sum() > _MOST_COVERED * fragments.labels.size:
        return None
    ndim = dimensions(layout.volume)
    size = np.median(sizes) * np.prod(layout.relative_spacing[-ndim:])
    found = layout.pixel * (2 * ndim * size / np.pi) ** (1 / ndim)
    if 1 / _FAR_OFF < found / settings.diameter < _FAR_OFF:
        return None
    return (
        f"The objects found are about {found:.3g} across, far from the diameter of "
        f"{settings.diameter:g} that was given. {advice}"
    )
