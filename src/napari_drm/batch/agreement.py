"""Whether a number in the command means the same for every image of a batch."""

from collections.abc import Iterator

from ..core.arrays.channel_names import place_of
from ..core.pipeline.settings import Settings
from .job import Outcome
from .options import BatchOptions


class Agreement:
    """Compares each image with the first."""

    def __init__(self, options: BatchOptions, *settings: Settings | None) -> None:
        given = [*(options.channels or ()), *(options.measure or ())]
        given += [options.nuclei or "", options.children or ""]
        parts = [part.strip() for text in given for part in text.split(",")]
        self._numbers = {int(part) for part in parts if part.isdecimal()}
        self._numbers |= {s.nuclei for s in settings if s and isinstance(s.nuclei, int)}
        self._diameter = next((s.diameter for s in settings if s and s.diameter), None)
        self._first: tuple[str, Outcome] | None = None

    def doubts(self, name: str, outcome: Outcome) -> Iterator[str]:
        """A sentence on each way in which a segmented image differs from the first."""
        first_name, first = self._first = self._first or (name, outcome)
        if self._diameter and outcome.unit != first.unit:
            yield (
                f"The diameter, {self._diameter:g}, is taken in each image's own unit: here "
                f"{outcome.unit}, but {first.unit} in {first_name}. Run such images apart."
            )
        count = min(len(first.channels), len(outcome.channels))
        for c in sorted(number for number in self._numbers if -count <= number < count):
            theirs, ours = first.channels[c], outcome.channels[c]
            places = place_of(theirs, outcome.channels), place_of(ours, first.channels)
            if theirs.casefold() != ours.casefold() and places != (None, None):
                yield (
                    f"Channel {c} is {ours} here, but {theirs} in {first_name}. Give channels by "
                    "name, so that each image gets the same."
                )
