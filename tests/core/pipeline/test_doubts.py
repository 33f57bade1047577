"""Arguments in the wrong role, unit or range are put right, refused or named."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from stained import STAINS, discs, lit

from napari_drm import segment

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DAPI, GFP = STAINS["DAPI"], STAINS["GFP"]
BLUE, PINK, BROWN = np.array([[0.65, 0.7, 0.29], [0.07, 0.99, 0.11], [0.27, 0.57, 0.78]])


def section(*stains):
    density = sum(
        ndimage.gaussian_filter(1.0 * amount, 1)[..., None] * hue for hue, amount in stains
    )
    return np.random.default_rng(0).normal(240 * 10**-density, 2).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("mark", [True, np.uint8(1), np.uint8(255), 1.0])
def test_each_piece_of_a_binary_mask_is_a_nucleus(mark):
    with pytest.warns(UserWarning, match="each of its 4 pieces"):
        result = segment(GFP, preset="cells", nuclei=(discs(7) > 0) * mark)
    np.testing.assert_array_equal(
        result.labels, segment(GFP, preset="cells", nuclei=discs(7)).labels
    )


@pytest.mark.parametrize("stain", [DAPI, DAPI / 4000, da.from_array(DAPI)])
def test_a_stain_is_refused_as_nuclei(stain):
    with pytest.raises(ValueError, match="picture of their stain"):
        segment(GFP, preset="cells", nuclei=stain)


@pytest.mark.parametrize(
    ("image", "arguments", "words"),
    [
        (GFP, {"preset": "cells", "nuclei": discs(7) == 0}, "inverted"),
        (GFP, {"preset": "cells", "nuclei": 1 + (discs(7) > 0)}, "no 0"),
        (DAPI, {"mask": 1 + (discs(20) > 0)}, "leaves out nothing"),
        (discs(), {}, "seems to hold labels"),
        (DAPI, {"diameter": 0.5, "spacing": (0.5, 0.5)}, "is 1 pixels"),
        (DAPI, {"diameter": 200}, "96 pixels across"),
        (DAPI + 32768, {"window": (-160, 240)}, "next to nothing"),
        (DAPI / 5000, {"window": (0, 4095)}, "next to nothing"),
        (lit(discs(20), 1024, 20), {"window": (-160, 240)}, "no Hounsfield units"),
        (5000 - DAPI, {"preset": "nuclei"}, "set invert"),
        (DAPI, {"preset": "nuclei", "invert": True}, "unset invert"),
        (np.stack([DAPI, GFP]), {"preset": "cells", "nuclei": 1}, "may be swapped"),
    ],
)
def test_doubtful_arguments_are_named(image, arguments, words):
    with pytest.warns(UserWarning, match=words):
        segment(image, **arguments)


def test_the_same_arguments_in_their_right_use_need_no_word():
    segment(np.stack([DAPI, GFP]), preset="cells", nuclei=0, diameter=34)
    segment(lit(discs(20), 1024, 20) - 1024.0, window=(-160, 240), mask=discs(22))
    assert segment(5000 - DAPI, preset="nuclei", invert=True, diameter=14).notes == ()


@pytest.mark.parametrize("diameter", [0.001, 1e9])
def test_a_diameter_in_another_unit_is_refused_at_once(diameter):
    with pytest.raises(ValueError, match="unit of the spacing"):
        segment(DAPI, diameter=diameter)


def test_more_nuclei_than_cells_can_hold_are_named():
    specks = lit(discs(3, step=12), 3000)
    with pytest.warns(UserWarning, match="room for only about"):
        segment(np.stack([specks, GFP]), preset="cells", nuclei=0, diameter=48)


def test_stains_of_a_section_are_doubted_only_where_they_mislead():
    nuclei, eosin = discs(7) > 0, np.full((96, 96), 0.3)
    plain = section((BLUE, 0.6 * nuclei), (PINK, eosin))
    segment(plain, preset="nuclei", invert=True)
    brown_nuclei = section((BLUE, 0.6 * (discs(7) % 2)), (BROWN, 0.6 * (discs(7) > 2)))
    segment(brown_nuclei, preset="nuclei", invert=True)
    rings = section((BLUE, 0.6 * nuclei), (BROWN, 0.6 * ((discs(15) > 0) & ~nuclei)))
    for image, invert, words in (
        (plain, False, "set invert"),
        (section((PINK, eosin)), True, "haematoxylin"),
        (rings, True, "DAB surrounds"),
    ):
        with pytest.warns(UserWarning, match=words):
            segment(image, preset="nuclei", invert=invert)


def test_a_border_that_takes_a_thin_stack_is_noted():
    thin, thick = (
        lit(np.stack([discs(r) for r in radii])) for radii in ([8, 9, 8], [-1, -1, 8, 9, 8, -1, -1])
    )
    arguments = {"preset": "nuclei", "spacing": (4, 1, 1), "clear_border": True}
    result = segment(thin, **arguments)
    assert "4 of 4 regions because they reach the first or last slice" in result.notes[0]
    assert not result.remerge(clear_border=False).notes and not segment(thick, **arguments).notes


def test_objects_far_from_the_given_diameter_are_noted():
    result = segment(lit(discs(3)), oversegmentation=discs(3), diameter=15, spacing=(0.5, 0.5))
    assert "about 3.04 across, far from the diameter of 15" in result.notes[0]
