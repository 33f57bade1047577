"""The nuclei preset does not depend on the brightest or the largest thing in the field."""

import numpy as np
import pytest
from nuclei_fields import balls, noisy, nuclei
from scipy import ndimage
from scoring import object_f1

SHAPE = (160, 220)  # the nuclei leave the right quarter free
TRUTH = balls(SHAPE, [(y, x) for y in range(20, 160, 40) for x in range(20, 160, 40)], 10)
BODIES = ndimage.gaussian_filter(1.0 * (TRUTH > 0), 0.8)

pytestmark = pytest.mark.parametrize("seed", range(3))


def spots(centres, radius, blur=0.8, shape=SHAPE):
    return ndimage.gaussian_filter(1.0 * (balls(shape, centres, radius) > 0), blur)


def all_found(labels, truth=TRUTH):
    """Whether each nucleus is matched, whatever was made of the rest of the field."""
    return object_f1(labels, truth, partial=True) == 1


INTRUDERS = {
    "a speck": 10 * spots([(80, 190)], 4),
    "a blinding speck": 300 * spots([(80, 190)], 6),
    "dust": 20 * spots([(y, x) for y in range(10, 160, 12) for x in (175, 190, 205)], 2),
    "bright debris of their size": 15 * spots([(30, 190), (80, 195), (130, 190)], 10, 2),
    "a large bright body": 10 * spots([(80, 195)], 35),
    "specks on nuclei": 20 * spots([(23, 22), (56, 60), (100, 105)], 2),
}


@pytest.mark.parametrize("intruder", INTRUDERS)
def test_bright_things_cost_no_nucleus(intruder, seed):
    result = nuclei(noisy(BODIES + INTRUDERS[intruder], seed=seed))
    assert result.diameter == pytest.approx(20, rel=0.15)
    assert all_found(result.labels)


@pytest.mark.parametrize("intruder", ["a blinding speck", "dust", "a large bright body"])
def test_bright_things_cost_the_network_no_nucleus(intruder, seed):
    assert all_found(nuclei(noisy(BODIES + INTRUDERS[intruder], seed=seed), cues="network").labels)


def test_a_speck_does_not_make_the_nuclei_fade_sooner(seed):
    result = nuclei(noisy(BODIES + INTRUDERS["a blinding speck"], seed=seed), strength=0.85)
    assert all_found(result.labels)


@pytest.mark.parametrize("every", [2, 4])
def test_nuclei_of_a_tenth_of_the_brightness_are_found(every, seed):
    image = ndimage.gaussian_filter((TRUTH > 0) * np.where(TRUTH % every, 1, 0.1), 0.8)
    assert object_f1(nuclei(noisy(image, 0.01, seed)).labels, TRUTH) == 1


def test_a_dim_nucleus_keeps_its_size_beside_a_bright_one(seed):
    image = BODIES + 8 * spots([(60, 164)], 10)
    labels = nuclei(noisy(image, seed=seed)).labels
    assert (labels[TRUTH[60, 140] == TRUTH] == labels[60, 140]).mean() > 0.9


def test_chromocentres_neither_split_nor_shrink_nuclei(seed):
    truth = TRUTH.repeat(2, 0).repeat(2, 1)[:160, :240]
    inner = np.argwhere(ndimage.binary_erosion(truth, iterations=4))
    centres = np.random.default_rng(seed).choice(inner, 36)
    image = (truth > 0) + 4 * spots(centres, 2.5, shape=truth.shape)
    labels = nuclei(noisy(image, seed=seed)).labels
    assert object_f1(labels, truth) == 1
    assert labels[truth > 0].astype(bool).mean() > 0.95


def test_faint_wisps_go_even_where_they_touch_a_nucleus(seed):
    wisps = np.zeros(SHAPE)
    wisps[58:61, 150:215] = wisps[10:150, 190:193] = 0.35
    assert object_f1(nuclei(noisy(BODIES + wisps, 0.02, seed)).labels, TRUTH) == 1


@pytest.mark.parametrize("side", [30, 200])
def test_one_textured_nucleus_may_fill_the_image(side, seed):
    truth = balls((side, side), [(side / 2, side / 2)], side / 3)
    chromatin = ndimage.gaussian_filter(noisy(0 * truth, 1, seed), side / 60)
    image = (truth > 0) * (1 + 0.2 * chromatin / chromatin.std())
    assert object_f1(nuclei(noisy(image, seed=seed)).labels, truth) == 1


@pytest.mark.parametrize("shape", [(96, 96), (48, 96, 96)])
def test_blurred_nuclei_keep_their_size(shape, seed):
    centres = [(24, y, x)[-len(shape) :] for y in (24, 72) for x in (24, 72)]
    truth = balls(shape, centres, 10) > 0
    labels = nuclei(noisy(ndimage.gaussian_filter(1.0 * truth, 2.5), 0.1, seed)).labels
    width = (np.count_nonzero(labels) / truth.sum()) ** (1 / len(shape))
    assert 0.98 < width < 1.15  # people draw around the blur, not through it


def test_stained_nuclei_are_outlined_whole_around_their_dark_chromatin(seed):
    clumps = ndimage.gaussian_filter(noisy(0 * BODIES, 1, seed), 1.2)
    haematoxylin = BODIES * (0.8 + 0.7 * (clumps > clumps.std()))
    absorbance = haematoxylin[..., None] * [0.65, 0.7, 0.3] + [0.1, 0.5, 0.2]
    absorbance[:, 180:] = 0  # bare glass
    labels = nuclei(noisy(240 * np.exp(-absorbance), 3, seed), invert=True).labels
    assert object_f1(labels, TRUTH) == 1
    assert labels[TRUTH > 0].astype(bool).mean() > 0.95


def test_blurred_noise_does_not_outvote_a_few_nuclei(seed):
    truth = balls((300, 300), [(60, 70), (150, 220), (240, 100)], 14)
    image = ndimage.gaussian_filter(noisy(truth > 0, 0.1, seed), 2)
    assert object_f1(nuclei(image).labels, truth) == 1


def test_a_nucleus_of_nearly_three_times_the_usual_width_is_kept(seed):
    truth = np.pad(TRUTH, ((0, 0), (0, 40)))
    truth += 17 * balls(truth.shape, [(80, 210)], 27)
    assert object_f1(nuclei(noisy(truth > 0, seed=seed)).labels, truth) == 1
