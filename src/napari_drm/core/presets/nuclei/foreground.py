"""Which pixels belong to nuclei. No decision depends on anything but the pixel's surroundings.

Lengths are in object diameters, and brightness in units of a typical object's contrast.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays.coarse import CoarseGrid
from ...arrays.extremes import climb, dilate, erode
from ...arrays.filters import Spacing, gaussian
from ...arrays.morphology import distance_inside
from ...arrays.parts import small_parts
from ...cues.recipe import Numbers
from .look import look_of

CELLS_PER_DIAMETER = 8  # at least, on the grid of the wide filters; fewer are faster
WIDEST_SHARE = 0.4  # of the widest box in the background: the contrast that large nuclei keep
PEAK_BLUR = 0.15  # more hides the steps between neighbours' peaks, and clips the dimmer one
# People outline a stack plane by plane, each by its own brightness, so the peak is sought as if
# the planes lay this many times as far apart. More includes more of the blur along z.
PLANES_APART = 2.0
DEEPEST = 0.45  # the distance to the background counts up to this
SUMMIT_DISTANCE = 0.5  # how far a pixel climbs to the summit that decides on it
THICKNESS_BLUR = 0.1
RING_BLUR = 0.15  # of the filter that compares a summit with the ring around it
RING_WEIGHT = 4.0  # more rejects hazy patches, and the flat middle of large nuclei
THICKNESS_POWER = 1.3  # more lets size count for more than contrast
AT_BORDER = 0.7  # less drops the halos of nuclei beyond the frame, and slivers of nuclei in it
OUTLINE_BLUR = 0.06  # more gives smoother outlines, and closes gaps


class Foreground(NamedTuple):
    """All are (z, y, x)."""

    outline: np.ndarray  # above 0 on nuclei; smooth, so that it can be enlarged
    raised: np.ndarray  # the brightness above the background
    domes: np.ndarray  # the distance to the background in radii, plus some brightness


def wide_grid(
    shape: tuple[int, ...], spacing: Spacing, origin: tuple[int, ...], numbers: Numbers
) -> CoarseGrid:
    """The grid on which the background and the peaks are found."""
    return CoarseGrid.of(shape, spacing, origin, numbers["diameter"] / CELLS_PER_DIAMETER)


def background(cells: np.ndarray, spacing: Spacing, numbers: Numbers) -> np.ndarray:
    """What is left of a smooth image without all that is too narrow to hold a large box."""
    look, diameter = look_of(numbers), numbers["diameter"]
    radius = look.background_radius * diameter
    baseline = dilate(erode(cells, radius, spacing), radius, spacing)
    if look.widest > look.background_radius:
        radius = look.widest * diameter
        baseline *= 1 - WIDEST_SHARE
        baseline += WIDEST_SHARE * dilate(erode(cells, radius, spacing), radius, spacing)
    return baseline


def find_foreground(
    smooth: np.ndarray, spacing: Spacing, origin: tuple[int, ...], numbers: Numbers
) -> Foreground:
    """From the smoothed image in units of the contrast, which is overwritten."""
    look, diameter, clutter = look_of(numbers), numbers["diameter"], numbers["clutter"]
    grid = wide_grid(smooth.shape, spacing, origin, numbers)
    cells = grid.shrink(smooth)
    baseline = background(
        gaussian(cells, look.background_blur * diameter, grid.spacing), grid.spacing, numbers
    )
    baseline += clutter
    stands_out = _stands_out(cells, baseline, grid.spacing, diameter)
    del cells
    smooth -= grid.enlarge(baseline)
    raised = np.maximum(smooth, 0, out=smooth)
    del baseline

    share = _share_of_peak(raised, grid, numbers)
    mask = share > look.outline + look.outline_per_clutter * clutter
    mask.put(_small_parts(~mask, look.largest_hole, spacing, diameter), True)
    depth = distance_inside(mask, DEEPEST * diameter, spacing)
    depth *= 2 / diameter
    thickness = gaussian(grid.shrink(depth), THICKNESS_BLUR * diameter, grid.spacing)
    share *= look.dome_brightness
    share += depth
    del depth
    domes = gaussian(share, look.dome_blur * diameter, spacing)
    del share

    # Each dome stays or goes whole, so that faint things go even where they touch a nucleus.
    np.maximum(thickness, 1e-6, out=thickness)  # powers of 0 are slow
    stands_out *= np.power(thickness, THICKNESS_POWER, out=thickness)
    del thickness
    least = look.least_evidence + look.least_evidence_per_clutter * clutter
    convincing = np.greater(stands_out, least, out=stands_out)
    del stands_out
    convincing = climb(grid.shrink(domes), convincing, SUMMIT_DISTANCE * diameter, grid.spacing)
    mask &= grid.enlarge(convincing) > 0.5
    del convincing

    outline = gaussian(mask.astype(np.float32), OUTLINE_BLUR * diameter, spacing)
    outline -= math.erfc(look.margin / OUTLINE_BLUR / math.sqrt(2)) / 2
    outline.put(_small_parts(outline > 0, look.largest_speck, spacing, diameter), 0)
    return Foreground(outline, raised, domes)


def _stands_out(
    cells: np.ndarray, baseline: np.ndarray, spacing: Spacing, diameter: float
) -> np.ndarray:
    """The mean of the contrast with the background and that with the ring around each cell."""
    contrast = gaussian(cells, RING_BLUR * diameter, spacing)
    contrast -= gaussian(contrast, RING_BLUR * diameter, spacing)
    contrast *= RING_WEIGHT
    contrast += np.maximum(cells - baseline, 0)
    contrast /= 2
    contrast[:, [0, -1]] *= AT_BORDER
    contrast[:, 1:-1, [0, -1]] *= AT_BORDER
    return contrast


def _share_of_peak(raised: np.ndarray, grid: CoarseGrid, numbers: Numbers) -> np.ndarray:
    """Brightness over that of the peak uphill, so that dim and bright objects are cut alike."""
    look, diameter = look_of(numbers), numbers["diameter"]
    # Roots are blurred, so that a very bright object spills less on its neighbours.
    roots = np.sqrt(grid.shrink(raised))
    spacing = (PLANES_APART * grid.spacing[0], *grid.spacing[1:])
    roots = climb(roots, roots, look.peak_distance * diameter, spacing)
    peak = np.square(gaussian(roots, PEAK_BLUR * diameter, spacing), out=roots)
    least = look.least_outline + look.least_outline_per_clutter * numbers["clutter"]
    peak = grid.enlarge(np.maximum(peak, least / look.outline, out=peak))
    return np.divide(raised, peak, out=peak)


def _small_parts(mask: np.ndarray, side: float, spacing: Spacing, diameter: float) -> np.ndarray:
    """The flat indices of the parts smaller than a box of this side, or than a thin stack's."""
    voxels = math.prod(
        min(side * diameter / s, n) for s, n in zip(spacing, mask.shape, strict=True)
    )
    return small_parts(mask, voxels).pixels()
