"""The constants of ``nuclei`` that differ between fluorescence, volumes and stained sections.

Lengths are in object diameters, and brightness in units of a typical object's contrast. Clutter
is the roughness of the background, in that unit too.
"""

from typing import NamedTuple

from ...cues.recipe import Numbers
from .blobs_vote import VoteWeights


class Look(NamedTuple):
    """How nuclei look in one kind of image."""

    vote_weights: VoteWeights
    blur: float  # more hides chromatin, and closes the seams between nuclei
    background_radius: float  # less follows haze more closely, and eats into large nuclei
    widest: float  # the radius of a second box, which saves large nuclei, and large debris
    background_blur: float  # more ignores small gaps in tissue, and rises between crowded nuclei
    clutter_quantile: float  # of the brightness above it; more may land on crowded nuclei
    peak_distance: float  # how far a pixel climbs to the peak that it is compared with
    outline: float  # the share of that peak at which an object ends
    outline_per_clutter: float
    least_outline: float  # less finds dimmer nuclei, and more cytoplasm
    least_outline_per_clutter: float
    least_evidence: float  # thickness times contrast; less keeps small, faint things
    least_evidence_per_clutter: float
    largest_speck: float  # the side of a square or cube of its size
    largest_hole: float  # likewise
    margin: float  # by which outlines move out, as people draw them around the blur
    dome_brightness: float  # more splits along dark seams, and around bright chromatin
    dome_blur: float  # more gives fewer fragments, and misses shallow necks
    edge_gain: float  # more splits more
    edge_per_curvature: float
    edge_per_drop: float


FLUORESCENT = Look(
    vote_weights=VoteWeights(power=1.5, roughness=0.27, outside=0.15),
    blur=0.045,
    background_radius=0.7,
    widest=1.3,
    background_blur=0.0,
    clutter_quantile=0.35,
    peak_distance=0.33,
    outline=0.375,
    outline_per_clutter=0.15,
    least_outline=0.16,
    least_outline_per_clutter=0.7,
    least_evidence=0.105,
    least_evidence_per_clutter=0.1,
    largest_speck=0.28,
    largest_hole=0.32,
    margin=0.015,
    dome_brightness=0.4,
    dome_blur=0.07,
    edge_gain=1.06,
    edge_per_curvature=0.08,
    edge_per_drop=0.72,
)
# A cube fits into a ball less easily than a square into a disc, and blur takes more off a ball.
IN_VOLUMES = FLUORESCENT._replace(
    background_radius=0.75,
    widest=0.0,
    outline=0.32,
    least_evidence=0.07,
    edge_gain=1.0,
    margin=0.015,
)
# Stained chromatin is coarse and hollow, and the tissue around it has a texture of its own.
STAINED = FLUORESCENT._replace(
    outline=0.4,
    vote_weights=VoteWeights(power=2.0, roughness=0.25, outside=0.2),
    blur=0.06,
    background_radius=0.9,
    widest=0.0,
    background_blur=0.12,
    peak_distance=0.9,
    clutter_quantile=0.4,
    least_evidence=0.045,
    least_evidence_per_clutter=0.6,
    largest_speck=0.42,
    largest_hole=0.5,
    margin=0.04,
    dome_brightness=0.5,
    dome_blur=0.13,
    edge_gain=1.08,
)


def look_of(numbers: Numbers) -> Look:
    """The look that a frame's estimates call for."""
    if numbers["stained"]:
        return STAINED
    return IN_VOLUMES if numbers["dimensions"] == 3 else FLUORESCENT
