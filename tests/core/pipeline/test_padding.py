import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import napari_drm
from napari_drm import segment
from napari_drm.core.arrays.padding import RIM, RUN, find_padding, padding_value, thumbnail_of

CENTRES = [(y, x) for y in range(20, 120, 40) for x in range(20, 120, 40)]


def discs(offset=500, noise=10):
    y, x = np.indices((120, 120))
    inside = np.any([np.hypot(y - cy, x - cx) < 9 for cy, cx in CENTRES], axis=0)
    image = offset + 200 * ndimage.gaussian_filter(inside * 1.0, 1)
    return (image + np.random.default_rng(0).normal(0, noise, y.shape)).clip(0).astype(np.uint16)


def value_of(image):
    return padding_value(thumbnail_of(image.reshape(1, -1, *image.shape[-2:])))


def stitched(image):
    canvas = np.zeros((250, 250), image.dtype)
    canvas[:120, :120] = canvas[4:124, 126:246] = canvas[128:248, 3:123] = image
    return canvas


RADIUS = np.hypot(*(np.indices((120, 120)) - 59.5))
PADDED = {
    "all round": lambda image: np.pad(image, 40),
    "one row": lambda image: np.pad(image, ((0, 1), (0, 0))),
    "rotated": lambda image: ndimage.rotate(image, 25, order=1),
    "rotated, with a margin": lambda image: np.pad(ndimage.rotate(image, 40), 30),
    "rotated and large": lambda image: ndimage.rotate(np.tile(image, (3, 5)), 4, order=1),
    "stitched": stitched,
    "round field": lambda image: image * (RADIUS < 59),
    "deskewed": lambda image: np.stack([np.pad(image, ((0, 0), (z, 30 - z))) for z in range(30)]),
    "blank planes": lambda image: np.pad(np.stack([image] * 6), ((3, 3), (0, 0), (0, 0))),
}
NOT_PADDED = {
    "plain": lambda image: image,
    "clipped background": lambda image: (image.astype(int) - 520).clip(0),
    "background near zero": lambda image: (image.astype(int) - 500).clip(0),
    "masked objects": lambda image: image * (image > 600),
    "one masked object": lambda image: image * (RADIUS < 40),
    "ragged empty space": lambda image: image * (70 + 5 * np.sin(np.arange(120) / 3) > RADIUS),
    "one blank corner": lambda image: image * (np.indices(image.shape).sum(axis=0) > 40),
    "drawn": lambda image: np.pad(np.full((60, 60), 9), 30),
    "ramp": lambda image: np.indices(image.shape)[1],
    "constant": lambda image: 0 * image,
}


@pytest.mark.parametrize("kind", PADDED)
def test_padding_is_recognised(kind):
    assert value_of(PADDED[kind](discs())) == [0]


@pytest.mark.parametrize("kind", NOT_PADDED)
def test_a_constant_background_is_no_padding(kind):
    assert value_of(NOT_PADDED[kind](discs())) is None


@pytest.mark.parametrize("preset", napari_drm.PRESETS)
@pytest.mark.parametrize("value", [0, 4095])
def test_padding_is_outside_the_image_for_every_preset(preset, value):
    labels = segment(np.pad(discs(), 40, constant_values=value), preset=preset).labels
    masked = segment(np.pad(discs(), 40, "edge"), preset=preset, mask=np.pad(discs() > 0, 40))
    inner = labels[40:-40, 40:-40]
    assert np.count_nonzero(labels) == np.count_nonzero(inner)
    assert np.count_nonzero(inner) == pytest.approx(np.count_nonzero(masked.labels), rel=0.1)


@pytest.mark.parametrize("kind", ["all round", "rotated", "rotated, with a margin"])
def test_nuclei_are_found_as_without_padding(kind):
    sizes = segment(PADDED[kind](discs()), preset="nuclei").measure()["n_pixels"]
    assert len(sizes) == len(CENTRES)
    assert sizes.to_numpy() == pytest.approx(np.pi * 9**2, rel=0.3)


def test_a_seed_on_padding_is_set_aside_and_not_refused():
    result = segment(np.pad(discs(), 40), seeds=[[3, 3], [60, 60]], seed_ids=[2, 1])
    assert (result.labels[3, 3], result.labels[60, 60]) == (0, 1)
    assert "padding" in result.notes[0] and len(result.seeds) == 2


def test_the_edge_of_the_padding_is_the_border_to_clear():
    image = np.pad(discs()[:, 20:], 40)
    assert segment(image, preset="nuclei").n_regions == 9
    assert segment(image, preset="nuclei", clear_border=True).n_regions == 6


@given(st.integers(0, 10**6), st.tuples(st.integers(1, 14), st.integers(1, 14)))
def test_runs_and_rims_against_scipy(seed, shape):
    equal = np.random.default_rng(seed).random((2, *shape)) < 0.75
    found = find_padding(np.where(equal, 7, 9)[None], [7.0])
    row = np.ones((1, 1, RUN), bool)
    runs = ndimage.binary_opening(equal, row) | ndimage.binary_opening(equal, row.swapaxes(1, 2))
    assert np.array_equal(found.outside, runs)
    assert np.array_equal(found.tainted, ndimage.maximum_filter(runs, (1, *[2 * RIM + 1] * 2)))
