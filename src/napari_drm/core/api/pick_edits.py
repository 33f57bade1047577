"""What the Pick tool does to one object of a session: its reading, window and strength."""

from functools import partial
from typing import Any

import numpy as np

from ..guidance.pick_choices import changed, choices_of, keeping_strength
from ..picking.picks import MOST_READINGS, Choice
from .result import Result
from .session import Session


def choice_of(result: Result, label: int) -> Choice | None:
    """How an object is made, in the frame of its last seed; None if it has no seed."""
    if (key := _key(result, label)) is None:
        return None
    return choices_of(result._seeds, result.corrections, result.settings).of(*key)


def next_reading(session: Session, label: int) -> None:
    """Go on to the next reading of an object's first click, or back to the first."""

    def click(result: Result) -> Result:
        if (choice := choice_of(result, label)) is None:
            raise ValueError("Click on the object first.")
        key, reading = _key(result, label), (choice.way.reading + 1) % MOST_READINGS
        for value in (reading, 0):  # one beyond the last reading gives the last again
            found = _with(result, [key], value=value)
            if not np.array_equal(found.labels, result.labels):
                return found
        raise ValueError("This click has no other reading. Correct the object with more clicks.")

    session._correct(click)


def pick_again(session: Session, label: int) -> None:
    """Let an object give up its own window for that of the run, as one step that can be undone."""
    keys = [(frame, label) for frame in range(session.result._layout.frames)]
    session._correct(lambda result: _with(result, keys, window=None, value=0))


def set_strength(session: Session, label: int, strength: float) -> None:
    """Move the strength for one object, while all others keep theirs."""
    with session._lock:
        keep = partial(keeping_strength, session.result.settings.strength, label)
        session._rewrite(session.result, keep, strength=strength)


def _key(result: Result, label: int) -> tuple[int, int] | None:
    pixels = result._seeds.pixels[result._seeds.ids == label]
    return (int(pixels[-1] // np.prod(result._layout.volume)), label) if len(pixels) else None


def _with(result: Result, keys: list[Any], **fields: Any) -> Result:
    edits = changed(result._seeds, result.corrections, lambda key, _: fields if key in keys else {})
    return result.remerge(corrections=edits)
