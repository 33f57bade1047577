"""The sentences in which the widget describes a run and its result."""

from collections.abc import Sequence
from typing import Any

from .live import Live


def summary_of(live: Live) -> str:
    """One line on what a run has found."""
    result = live.result
    if live.replay is not None:
        return f"Replay: merge {round(live.replay * result.n_merges):,} of {result.n_merges:,}"
    text = f"{_count(result.n_regions, 'region')} from {_count(result.n_fragments, 'fragment')}"
    if result.corrections:
        text += f", {_count(len(result.corrections), 'correction')}"
    return f"Preview: {text}" if live.outputs.selection.is_preview else text


def notes_on(live: Live, used: Sequence[Any]) -> list[str]:
    """What the user should know. `used` holds the choices of mask, fragments and seeds."""
    notes, result = list(dict.fromkeys(live.notes)), live.result
    notes += live.outputs.selection.misplaced(*used)
    if live.is_rescaled:
        notes.append("The image's scale has changed. Run again to update the measurements.")
    if result.settings.fill and result.seeds is not None and result.n_regions <= 1:
        ids = set(live.session.seeds[1].tolist())
        if len(ids) == 1:
            missing = "an object" if 0 in ids else "the background or another object"
            notes.append(f"All seeds have one id. Now mark {missing}.")
    return notes


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
