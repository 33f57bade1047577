"""The ``membranes`` preset: cells bounded by bright lines, or a boundary-probability map."""

import numpy as np

from ...arrays.axes import dimensions
from ...arrays.compiled import greater, in_parallel, lean_kernel, lesser, over_rows, spans
from ...arrays.filters import TRUNCATE, gaussian, median
from ...cues.background import Covered
from ...cues.recipe import Cues, Frame, Numbers, Recipe, Tuning
from ...merging.levels import Slider
from ...merging.nng import Weights
from .ridges import DIAMETER, SURROUND_SIGMA, Gain, Smoothed, relief_of_rows, ridge_sigma, smoothed
from .survey import estimate

STEEPNESS = 6.0  # of the logistic curve; steeper forgives bright spots, and loses faint walls
# The flood is smoothed from this far above a wall's threshold, as a share of the span, and by this
# sigma. Lower or wider leaves fewer false cells within thick walls, and rounds off narrow cells.
CREST_HEIGHT, CREST_SIGMA = 0.08, 2.5
# A region is empty space if it holds as much darkness as this many cells would cover. Fewer also
# clears the gaps between cells, and may clear a large dark cell.
EMPTY_CELLS = 3.0
_PIECE_PIXELS = 1 << 15  # the arrays of one piece stay in the cache
_LOGISTIC_LIMIT, _SQUARINGS = 20.0, 8
_STENCILS = 4  # pixels that derivatives and rounding add to the reach


def cues(frame: Frame, numbers: Numbers, preset: Tuning) -> Cues:
    """Edges are the relief through a logistic curve, so that gaps and blobs weigh little.

    The second channel adds up to more than 1 over a region that is empty space.
    """
    diameter, middle, span = numbers["diameter"], numbers["middle"], numbers["span"]
    gain = Gain(numbers["black"], numbers["floor"], numbers["slope"])
    image = smoothed(frame, diameter, preset)
    shape, width = image.fine.shape, image.fine.shape[2]
    pieces = [slice(*rows) for rows in spans(shape[0] * shape[1], width, _PIECE_PIXELS)]
    emptiness = _emptiness(frame, image, numbers)
    # Each of these takes over the memory of an array that is no longer needed by then.
    edges, flood = image.surround, np.ascontiguousarray(frame.channels[0])
    crests = np.empty_like(flood)
    cap = 2 * (middle + CREST_HEIGHT * span)
    curve = np.array([middle, STEEPNESS / span, cap], np.float32)

    def find_walls(rows: slice) -> None:
        levelled, relief, _ = relief_of_rows(image, np.arange(rows.start, rows.stop), gain)
        outputs = (part.reshape(-1, width)[rows].ravel() for part in (edges, flood, crests))
        _walls(levelled.ravel(), relief.ravel(), *curve, *outputs)

    in_parallel(find_walls, pieces)
    rounded = gaussian(crests, CREST_SIGMA * diameter / DIAMETER, frame.spacing, out=image.fine)
    over_rows(_round_crests, shape, flood.ravel(), rounded.ravel(), width)
    flood = median(flood, preset.median_size, frame.spacing)
    return Cues([edges, emptiness], edges, flood, textures=1, lines=True)


@lean_kernel
def _walls(
    levelled: np.ndarray,
    relief: np.ndarray,
    middle: float,
    steepness: float,
    cap: float,
    edges: np.ndarray,
    flood: np.ndarray,
    crests: np.ndarray,
) -> None:
    """The edges, the flood as counted from ``cap``, and its part above that."""
    one, limit = np.float32(1), np.float32(_LOGISTIC_LIMIT)
    for k in range(len(edges)):
        # exp(x) as (1 + x / 2^n)^(2^n), which vectorises where exp does not.
        x = lesser(greater((middle - relief[k]) * steepness, -limit), limit)
        odds = one + x * np.float32(0.5**_SQUARINGS)
        for _ in range(_SQUARINGS):
            odds *= odds
        height = levelled[k] + relief[k] - cap
        edges[k], flood[k], crests[k] = one / (one + odds), height, greater(height, np.float32(0))


@lean_kernel
def _round_crests(
    flood: np.ndarray, rounded: np.ndarray, width: int, start: int, stop: int
) -> None:
    """Take the smoothed flood above the cap, so that hollows within a thick wall are no basins."""
    for k in range(np.uint64(start * width), np.uint64(stop * width)):
        height, smooth = flood[k], rounded[k]
        flood[k] = smooth if height > 0 else height


def _emptiness(frame: Frame, image: Smoothed, numbers: Numbers) -> np.ndarray:
    """Each dark pixel's share of the darkness that makes a region empty space."""
    shares = np.zeros(image.surround.shape, np.float32)
    if numbers["empty"]:
        cell = numbers["largest"] ** dimensions(frame.frame_shape) / np.prod(frame.spacing)
        np.multiply(image.surround, image.sign, out=shares)
        shares[...] = shares < numbers["black"] + numbers["empty"]
        shares /= EMPTY_CELLS * cell
    return shares


def reach(numbers: Numbers, preset: Tuning) -> float:
    """The fine filter is followed by the surround's, and then by that of the crests."""
    wide = (SURROUND_SIGMA + CREST_SIGMA) * numbers["diameter"] / DIAMETER
    sigmas = ridge_sigma(numbers["diameter"], preset) + wide
    return TRUNCATE * sigmas + preset.median_size + _STENCILS


RECIPE = Recipe(
    title="Cell walls",
    summary="cells that are outlined by walls or membranes",
    defaults={"smoothing": 1.4},
    uses=frozenset({"invert"}),
    peak_bytes=(32, 4),
    estimate=estimate,
    cues=cues,
    reach=reach,
    background=Covered(empty_cue=1),  # cells cover the frame, except for wide, dark spaces
    weights=Weights(size=0.2, length=0.25),
    slider=Slider(centre=-0.525, width=0.3),
)
