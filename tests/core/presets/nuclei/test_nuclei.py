"""The nuclei preset on small simulated fields."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nuclei_fields import balls, noisy, nuclei
from scipy import ndimage
from scoring import object_f1

from napari_drm.core.pipeline.frames import FrameView, open_reader
from napari_drm.core.pipeline.settings import Settings
from napari_drm.samples import simulate_nuclei


@pytest.fixture(scope="module")
def field():
    image, truth = simulate_nuclei(256, 30)
    return image.astype(float), truth


def test_touching_nuclei_are_split_and_background_is_zero(field):
    image, truth = field
    assert ndimage.label(truth)[1] < truth.max()
    labels = nuclei(image).labels
    assert object_f1(labels, truth) > 0.95
    assert not labels[ndimage.distance_transform_edt(truth == 0) > 5].any()


@pytest.mark.parametrize("seed", range(5))
def test_merging_mends_what_the_fragments_break(seed):
    y, x = np.indices((90, 200))
    truth = sum(k * (np.hypot((y - 45) / 36, (x - 40 * k) / 12) < 1) for k in range(1, 5))
    chromatin = ndimage.gaussian_filter(noisy(np.zeros(truth.shape), 0.5, seed), 2)
    result = nuclei(noisy((truth > 0) * (1 + chromatin), seed=seed), random_state=seed)
    assert result.n_fragments > result.n_regions == 4
    assert object_f1(result.labels, truth) == 1


def test_strength_runs_from_the_fragments_to_almost_nothing(field):
    result = nuclei(field[0])
    counts = [result.remerge(strength=s).n_regions for s in np.linspace(0, 1, 11)]
    assert counts == sorted(counts, reverse=True)
    assert counts[0] == result.n_fragments
    assert counts[-1] <= 2


@settings(max_examples=15)
@given(st.floats(3, 40))
def test_diameter_of_a_lone_disc_is_estimated_in_physical_units(radius):
    truth = balls((128, 128), [(62, 66)], radius)
    result = nuclei(truth > 0, spacing=(0.5, 0.5))
    assert result.diameter == pytest.approx(radius, rel=0.15)
    assert object_f1(result.labels, truth) == 1


@pytest.mark.parametrize("step", [1.0, 3.0])
def test_touching_balls_are_split_in_anisotropic_volumes(step):
    spacing = (step, 1.0, 1.0)
    centres = [(14, 20, 20), (31, 20, 22), (22, 50, 20), (22, 50, 37), (22, 20, 52)]
    truth = balls((int(48 / step), 72, 72), centres, 10, spacing)
    result = nuclei(noisy(truth > 0, 0.3), spacing=spacing)
    assert object_f1(result.labels, truth) == 1
    assert result.diameter == pytest.approx(20, rel=0.2)


CHANGES = {
    "ramp": lambda image: image * np.linspace(0.4, 1, 256),
    "glare": lambda image: image + 1500 * np.outer(*[np.hanning(256)] * 2),
    "hot pixels": lambda image: np.where(noisy(0 * image, 1) > 3, 65535, image),
    "uint8": lambda image: (image / 16).astype(np.uint8),
    "tiny negative floats": lambda image: (image - 5000) * 1e-9,
}


@pytest.mark.parametrize("change", CHANGES)
def test_imaging_conditions_cost_little(field, change):
    image, truth = field
    assert object_f1(nuclei(CHANGES[change](image)).labels, truth) > 0.93


def test_twice_the_magnification_gives_the_same_nuclei(field):
    plain, doubled = nuclei(field[0]), nuclei(ndimage.zoom(field[0], 2, order=1))
    assert doubled.diameter == pytest.approx(2 * plain.diameter, rel=0.1)
    assert object_f1(doubled.labels[::2, ::2], plain.labels) > 0.95


def test_invert_finds_dark_nuclei(field):
    assert object_f1(nuclei(-field[0], invert=True).labels, nuclei(field[0]).labels) == 1


def test_haematoxylin_is_found_and_eosin_is_not():
    discs = balls((100, 140), [(y, x) for y in (25, 70) for x in (25, 70, 115)], 11)
    colours = np.array([(235, 190, 215), *[(70, 40, 120)] * 4, *[(230, 40, 90)] * 2])
    labels = nuclei(noisy(colours[discs], 3), invert=True).labels
    assert object_f1(labels, discs * (discs <= 4)) == 1


EMPTY = {
    "flat": lambda rng, light: 0 * light + 7,
    "vignette": lambda rng, light: light,
    "read noise": lambda rng, light: rng.normal(100, 3, light.shape),
    "correlated noise": lambda rng, light: ndimage.gaussian_filter(rng.normal(0 * light), 1),
    "few photons": lambda rng, light: rng.poisson(0.1, light.shape),
    "shot noise in a vignette": lambda rng, light: rng.poisson(200 * light),
    "hot pixels": lambda rng, light: rng.normal(4000 * (rng.random(light.shape) < 0.002)),
}


@pytest.mark.parametrize("shape", [(200, 200), (20, 80, 80)])
@pytest.mark.parametrize("kind", EMPTY)
@pytest.mark.parametrize("cues", ["filters", "auto"])
def test_empty_fields_hold_no_nuclei(kind, shape, cues):
    profile = np.exp(-(np.linspace(-1, 1, shape[-1]) ** 2))
    light = np.broadcast_to(np.outer(profile, profile), shape)
    assert not nuclei(EMPTY[kind](np.random.default_rng(1), light), cues=cues).labels.any()


@pytest.mark.parametrize(("radius", "pitch"), [(1.5, 6), (4, 10), (10, 22)])
def test_crowded_fields_keep_every_object(radius, pitch):
    cell = balls((pitch, pitch), [(pitch // 2, pitch // 2)], radius)
    assert nuclei(noisy(np.tile(cell, (20, 20)))).n_regions == 400


def test_a_piece_of_tissue_is_not_taken_for_one_nucleus():
    truth = balls((200, 200), [(y, x) for y in range(60, 150, 27) for x in range(60, 150, 27)], 7)
    tissue = balls((200, 200), [(100, 100)], 80)
    assert nuclei(noisy(0.5 * tissue + (truth > 0))).diameter == pytest.approx(14, rel=0.2)


def test_what_lies_outside_the_mask_has_no_say(field):
    image, mask = field[0], balls((256, 256), [(128, 128)], 100) > 0
    labels = nuclei(image, mask=mask).labels
    assert labels.any() and not labels[~mask].any()
    np.testing.assert_array_equal(nuclei(np.where(mask, image, 1e6), mask=mask).labels, labels)


@pytest.mark.parametrize(
    ("zoom", "box"), [(1, np.s_[201:320, 181:300]), (3, np.s_[601:700, 500:599])]
)
def test_a_block_with_its_halo_has_the_cues_of_the_whole(zoom, box):
    image = ndimage.zoom(simulate_nuclei(400, 70)[0], zoom, order=1)
    reader, box = open_reader(image, None, Settings("nuclei")), (slice(0, 1), *box)
    estimate, (frame,) = reader.estimate([reader.read(0)])
    whole, block = reader.cues(frame, estimate), FrameView(reader, 0, estimate, box).cues()
    assert block.foreground.any()
    for part in ("foreground", "edges", "flood"):
        np.testing.assert_array_equal(getattr(block, part), getattr(whole, part)[box])
