"""What ``membranes`` learns from sample tiles: the cells' size, and how walls stand out."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays.axes import dimensions
from ...arrays.compiled import in_parallel
from ...cues.detail import detail_scale, sample_planes
from ...cues.recipe import Frame, Numbers, Tuning
from ...cues.tiles import SIDE, sample_tiles
from .ridges import DIAMETER, Gain, Smoothed, relief_of_rows, smoothed

# The cells' size. A *chord* is the mean distance from wall to wall.
DETAIL = 1.3  # the detail scale of an image whose cells have the usual diameter
CHORD_PER_DETAIL = (8.5, 12.0)  # below, walls are just broad; above, the image is magnified
MOST_TRIAL_ZOOM = 3.0  # wider filters would blur broad walls together
# The chord grows with the filters' scale where they smooth clutter away, and stays where it spans
# whole cells. The higher the power of that growth, the more chords the diameter may measure.
CHORD_GROWTH, CHORDS_PER_DIAMETER = (0.3, 0.55), (1.25, 3.4)

# The heights. Percentiles of the relief stand for the inside of cells, walls, and the best walls.
INSIDE, WALLS, BEST_WALLS = 15, 95, 99.5
BEST_WALLS_SHARE = 0.45  # where walls are rare, a usual one has this share of the best ones' height
LEAST_SPAN = 0.15  # of the image's range, so that the noise of an empty image makes no walls
BLACK = 1  # the percentile of the smoothed brightness that stands for no light
# Clutter is the anisotropy inside cells over the walls' height. From clean (fluorescence) to
# cluttered (EM), a ridge must be higher to count as a wall, and dim parts are no longer amplified.
CLUTTER, MIDPOINT = (0.052, 0.07), (0.3, 0.7)
# Added to the surround's brightness before dividing by it: a share of the usual one, and a multiple
# of the noise. Less finds fainter walls, and makes cells of noise.
GAIN_FLOOR, NOISE_FLOOR = 0.07, 12.0
DARKEST = 10  # the percentile of the surround's brightness below which noise is measured
USUAL_GLOW = 0.6  # the usual surround is brighter than this share of the light
OCCUPIED = 0.3  # where the surround has less than this share of the usual light, is no tissue
# Empty space is told from large cells only if the floors of cells are brighter than the darkest
# surround (at this percentile), by this share of the usual light. Less takes dark cells for empty.
VOID, LEAST_FLOOR = 5, 0.1
# Unlike the dim side of an unevenly lit image, it is also even: this many percentiles to either
# side, the surround differs by at most this share of the step to the floors.
VOID_BAND, MOST_SPREAD = 3, 0.15
FLOORS = 30  # the percentile of the dips along rows that stands for the floors of cells

SAMPLE_PIXELS = 1 << 16  # for the percentiles
_CHORD_SAMPLE = 1 << 13
_TILE_DIAMETERS = 3  # tiles of a large volume are cut down to this width, to save time


class _Sample(NamedTuple):
    """Some rows of a tile, and which of their pixels count."""

    image: Smoothed
    rows: np.ndarray
    valid: np.ndarray | slice

    def pick(self, volume: np.ndarray) -> np.ndarray:
        return volume.reshape(-1, volume.shape[2])[self.rows].ravel()[self.valid] * self.image.sign

    def relief(self, gain: Gain) -> np.ndarray:
        return relief_of_rows(self.image, self.rows, gain).reshape(3, -1)[1:, self.valid]


def estimate(frames: list[Frame], preset: Tuning, diameter: float | None) -> Numbers:
    """The cell size, the ``Gain``, the relief's height on walls, and the brightness of nothing."""
    tiles = [tile for frame in frames for tile in sample_tiles(frame)]
    size, largest = (diameter, diameter) if diameter else _cell_size(sample_planes(tiles), preset)
    sizes = {"diameter": size, "largest": largest}
    share = SAMPLE_PIXELS // len(tiles)
    samples = in_parallel(lambda tile: _sample(_narrowed(tile, size), size, preset, share), tiles)
    fine = np.concatenate([sample.pick(sample.image.fine) for sample in samples])
    if not len(fine):
        return {**sizes, **Gain()._asdict(), "middle": 0.5, "span": 1.0, "empty": 0.0}
    black = _percentiles(fine, BLACK)[0]
    glow = np.concatenate([sample.pick(sample.image.surround) for sample in samples]) - black
    glow = glow.clip(0)
    usual = _usual(glow)
    occupied = glow >= OCCUPIED * usual

    relief, anisotropy = np.hstack([sample.relief(Gain(black)) for sample in samples])
    heights = relief[occupied]
    calm = anisotropy[occupied][heights <= _percentiles(heights, 50)[0]]
    clutter = _percentiles(calm, 50)[0] / _low_and_span(heights)[1]
    cleanness = float(np.interp(clutter, CLUTTER, (1, 0))) if usual else 0.0

    noise = _percentiles(anisotropy[glow <= _percentiles(glow, DARKEST)[0]], 50)[0]
    added = GAIN_FLOOR * usual + NOISE_FLOOR * noise
    slope = cleanness / (usual + added) if cleanness else 0.0
    gain = Gain(black, 1 - cleanness + slope * added, slope)
    low, span = _low_and_span(np.hstack([s.relief(gain)[0] for s in samples])[occupied])
    return {
        **sizes,
        **gain._asdict(),
        "middle": low + span * float(np.interp(clutter, CLUTTER, MIDPOINT)),
        "span": span,
        "empty": _empty_below(fine - black, glow, usual) if cleanness > 0.5 else 0.0,
    }


def _empty_below(fine: np.ndarray, glow: np.ndarray, usual: float) -> float:
    """Halfway from the darkest surround to the floors of cells; 0 if those are as dark."""
    middle = fine[1:-1]
    dips = (middle <= fine[:-2]) & (middle <= fine[2:]) & (middle < glow[1:-1])  # not on a wall
    floors = middle[dips & (glow[1:-1] >= OCCUPIED * usual)]
    if not len(floors):
        return 0.0
    void, floor = _percentiles(glow, VOID)[0], _percentiles(floors, FLOORS)[0]
    darker, brighter = _percentiles(glow, VOID - VOID_BAND, VOID + VOID_BAND)
    is_even = brighter - darker < MOST_SPREAD * (floor - void)
    return (void + floor) / 2 if is_even and floor - void > LEAST_FLOOR * usual else 0.0


def _percentiles(values: np.ndarray, *percents: float) -> list[float]:
    """Like ``np.percentile``, without interpolation, and several times as fast."""
    return [float(v) for v in np.sort(values)[(np.array(percents) / 100 * len(values)).astype(int)]]


def _usual(glow: np.ndarray) -> float:
    """A percentile by light and not by area, so that empty space does not count."""
    ordered = np.sort(glow)
    light = np.cumsum(ordered, dtype=np.float64)
    return float(ordered[np.searchsorted(light, USUAL_GLOW * light[-1])])


def _low_and_span(heights: np.ndarray) -> tuple[float, float]:
    low, high, top = _percentiles(heights, INSIDE, WALLS, BEST_WALLS)
    return low, max(high - low, BEST_WALLS_SHARE * (top - low), LEAST_SPAN)


def _narrowed(tile: Frame, diameter: float) -> Frame:
    """The middle of a tile of a large volume; any other tile whole."""
    shape, side = tile.channels[0].shape, max(int(_TILE_DIAMETERS * diameter), SIDE // 2)
    if dimensions(shape) == 2 or shape == tuple(tile.frame_shape) or tile.valid is not None:
        return tile
    y, x = (slice(max(n - side, 0) // 2, (n + side) // 2) for n in shape[1:])
    return tile.crop((slice(0, None), y, x))


def _sample(tile: Frame, diameter: float, preset: Tuning, pixels: int) -> _Sample:
    """Evenly spread rows with about this many pixels."""
    depth, height, width = tile.channels[0].shape
    valid = None if tile.valid is None else tile.valid.reshape(-1, width)
    rows = np.arange(depth * height) if valid is None else np.flatnonzero(valid.any(axis=1))
    if len(rows) * width > pixels:  # golden steps, so that the rows of the planes do not line up
        places = np.arange(pixels // width + 1) * (math.sqrt(5) - 1) / 2 % 1
        rows = rows[np.sort((places * len(rows)).astype(int))]
    chosen = slice(None) if valid is None else valid[rows].ravel()
    return _Sample(smoothed(tile, diameter, preset), rows, chosen)


def _cell_size(planes: list[tuple[np.ndarray, Frame]], preset: Tuning) -> tuple[float, float]:
    """The diameter, and a size that may be larger, for cells with thin walls far apart.

    The diameter follows the walls' width, as far as the distance between them allows.
    """
    detail = detail_scale(planes, finest=False)
    zoom, frames = detail / DETAIL, [frame for _, frame in planes]
    chord, size = cache(lambda trial: _chord(frames, trial, preset)), DIAMETER
    if zoom > 1:
        room = chord(DIAMETER * min(zoom, MOST_TRIAL_ZOOM)) / detail
        size *= max(1, zoom * float(np.interp(room, CHORD_PER_DETAIL, (0, 1))))
    fine, coarse = in_parallel(chord, (size / 2, size))
    chords = float(np.interp(math.log2(coarse / fine), CHORD_GROWTH, CHORDS_PER_DIAMETER))
    size = min(size, chords * math.sqrt(fine * coarse))
    return size, max(size, coarse)


def _chord(planes: list[Frame], diameter: float, preset: Tuning) -> float:
    """The mean distance between the walls that the filters for this diameter find."""
    pixels = crossings = 0.0
    for plane in planes:
        image, valid = smoothed(plane, diameter, preset), plane.valid
        relief = relief_of_rows(image, np.arange(image.fine.shape[1]), Gain())[1]
        some = np.arange(relief.size) if valid is None else np.flatnonzero(valid)
        some = some[:: len(some) // _CHORD_SAMPLE | 1]
        if not len(some):
            continue
        glow = image.sign * image.surround[0]
        glow -= _percentiles(image.sign * image.fine.ravel()[some], BLACK)[0]
        tissue = np.maximum(glow, 0, out=glow) >= OCCUPIED * _usual(glow.ravel()[some])
        tissue &= True if valid is None else valid[0]
        heights = relief.ravel()[some[tissue.ravel()[some]]]
        wall = relief > np.mean(_percentiles(heights, INSIDE, WALLS))
        pixels += np.count_nonzero(tissue)
        crossings += np.count_nonzero((wall[1:] != wall[:-1]) & tissue[1:]) / plane.spacing[1]
        crossings += (
            np.count_nonzero((wall[:, 1:] != wall[:, :-1]) & tissue[:, 1:]) / plane.spacing[2]
        )
    # Along each of two axes, a wall is crossed twice: into it and out of it.
    return 4 * pixels / crossings if crossings else 4 * diameter
