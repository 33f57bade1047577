"""What speaks for an object from another reading, apart from its links."""

import numpy as np

from .moves import Moves
from .objects import Objects

# For each kind, a constant gain and what it loses by remoteness.
PART = (0.0, 10.0)
UNION = (0.0, 10.0)
FAINT = (7.5, 20.0)
SPECK = (-0.6, 6.0)  # the log size below which a faint object loses, and how fast
LINK_WORTH = 3.0  # until there are links to tell


def merits(
    objects: Objects, needed: np.ndarray, worth: np.ndarray, links: Moves, chance: np.ndarray
) -> np.ndarray:
    """The gain of each object; 0 for the usual ones. ``worth`` and ``chance`` begin with links.

    Each object brings one more link, so more objects would always win in a movie that is easy
    to link. Therefore a further object pays what a good link is worth, and wins only where it
    mends the tracks.
    """
    members, remoteness = objects.members, objects.remoteness
    likely = worth[: len(links.source)][chance[: len(links.source)] > 0.5]
    good = np.quantile(likely, 0.75) if len(likely) else LINK_WORTH
    usual_pieces = members.T @ (objects.usual * members.sum(axis=1))
    share = members @ (needed / usual_pieces.clip(1))  # how many usual objects it stands for
    speck = SPECK[1] * (SPECK[0] - objects.look[:, 0]).clip(0)
    return np.select(
        [objects.usual, share == 0, share <= 1],
        [
            0,
            FAINT[0] - FAINT[1] * remoteness - speck - good,
            PART[0] - PART[1] * remoteness - good * (1 - share),
        ],
        (UNION[0] - UNION[1] * remoteness) * (share - 1),
    )
