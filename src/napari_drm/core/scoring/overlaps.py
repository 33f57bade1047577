"""How many pixels each object of one label array shares with each of another."""

from typing import NamedTuple

import numpy as np


class Overlaps(NamedTuple):
    """One entry for each pair that shares pixels. Objects are indices, and 0 is the background."""

    found: np.ndarray
    true: np.ndarray
    pixels: np.ndarray  # how many they share
    judged: np.ndarray  # how many of those lie where the truth holds

    @classmethod
    def of(cls, found: np.ndarray, true: np.ndarray, mask: np.ndarray | None = None) -> "Overlaps":
        """From two arrays of one shape, and a bool array that is True where the truth holds."""
        found, true = found.ravel(), true.ravel()
        changes = (found[1:] != found[:-1]) | (true[1:] != true[:-1])
        if mask is not None:
            mask = mask.ravel()
            changes |= mask[1:] != mask[:-1]
        starts = np.concatenate([[0], np.flatnonzero(changes) + 1])
        lengths = np.diff(starts, append=found.size)
        judged = lengths if mask is None else lengths * mask[starts]
        return cls(found[starts], true[starts], lengths, judged).added_up()

    def merged(self, label_of: np.ndarray) -> "Overlaps":
        """The overlaps when each found object takes this label, without a look at the pixels."""
        values, index = np.unique(np.append(0, label_of), return_inverse=True)
        assert values[0] == 0
        return self._replace(found=index[1:][self.found]).added_up()

    def added_up(self) -> "Overlaps":
        """With one entry in place of all those of the same pair."""
        pairs, which = np.unique(self.found.astype(np.int64) << 32 | self.true, return_inverse=True)
        sums = (np.bincount(which, counts) for counts in (self.pixels, self.judged))
        return Overlaps(pairs >> 32, pairs & 0xFFFFFFFF, *sums)
