"""The part of a live change that runs in the background: from actions to finished arrays."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.api.internals import edit_notes
from ...core.api.result import Result
from ...core.api.session import Session
from .empty import why_empty

Action = Callable[[Session], Any]


@dataclass
class Drawing:
    """All that one redraw needs."""

    result: Result
    labels: np.ndarray | None  # a copy for the layer, unless it shows this result already
    notes: tuple[str, ...]
    errors: list[Exception] = field(default_factory=list)
    means: np.ndarray | None = None
    boundaries: np.ndarray | None = None
    replay: np.ndarray | None = None


def apply_all(session: Session, actions: list[Action]) -> list[Exception]:
    """Apply the actions in order, and return the errors of those that failed."""
    errors = []
    for action in actions:
        try:
            action(session)
        except Exception as error:  # the changes queued behind it must not be lost
            errors.append(error)
    return errors


def paint(points: np.ndarray, values: np.ndarray, session: Session) -> None:
    """Take a stroke from the layer. One that is refused must be wiped off it."""
    try:
        session.paint(points, values)
    except ValueError:
        session.update()  # an equal result, which is drawn anew
        raise


def prepare_drawing(
    session: Session,
    actions: list[Action],
    shown: Result,
    means: bool,
    boundaries: bool,
    replay: float | None,
    progress: Any,
) -> Drawing:
    """Apply the actions, then compute the labels and the renderings that are asked for."""
    errors = apply_all(session, actions)
    result, notes = session.result, edit_notes(session)
    if not result.n_regions and (reason := why_empty(result)):
        notes += (reason,)
    copy = _sparse_copy if result.settings.pick else np.ndarray.copy
    return Drawing(
        result,
        None if result is shown else copy(result.labels),
        notes,
        errors,
        result.mean_colour() if means else None,
        result.boundary_strength() if boundaries else None,
        None if replay is None else result.replay(round(replay * result.n_merges)),
    )


def _sparse_copy(labels: np.ndarray) -> np.ndarray:
    """A copy of mostly empty labels. Memory that is never written to costs no time."""
    copy = np.zeros(labels.shape, labels.dtype)
    for index in np.ndindex(labels.shape[:-2]):
        if (rows := np.flatnonzero(labels[index].max(axis=1))).size:
            copy[index][rows[0] : rows[-1] + 1] = labels[index][rows[0] : rows[-1] + 1]
    return copy
