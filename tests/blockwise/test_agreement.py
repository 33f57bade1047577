"""Blockwise results against in-memory ones."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage.metrics import adapted_rand_error

from napari_drm import segment
from napari_drm.blockwise import grid, run
from napari_drm.samples import simulate_nuclei


@pytest.fixture
def agree(both, same_regions):
    def check(image, chunks, **options):
        whole, blocks = both(image, chunks, **options)
        fragments = blocks.oversegmentation[0].compute()
        assert same_regions(fragments, whole.oversegmentation)
        assert same_regions(blocks.labels[0].compute(), whole.labels)
        assert blocks.n_regions == whole.n_regions
        assert blocks.n_fragments == whole.n_fragments == fragments.max()
        return whole, blocks

    return check


@pytest.mark.parametrize("preset", ["general", "membranes", "paper"])
@pytest.mark.parametrize(
    ("shape", "chunks", "spacing"),
    [((200, 230), 70, None), ((24, 60, 70), (12, 30, 32), (2, 1, 1))],
)
def test_presets(agree, clouds, preset, shape, chunks, spacing):
    whole, _ = agree(clouds(*shape), chunks, preset=preset, spacing=spacing, strength=0.3)
    assert 1 < whole.n_regions < whole.n_fragments


@pytest.mark.parametrize("options", [{}, {"strength": 0.95}, {"min_size": 200}])
def test_nuclei_keep_their_background(agree, options):
    whole, _ = agree(simulate_nuclei(200, 20)[0], 70, preset="nuclei", **options)
    assert whole.n_regions and not whole.labels.all()


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.tuples(st.integers(1, 14), st.integers(4, 9)), min_size=2, max_size=3), st.data()
)
def test_any_shape_and_blocks(agree, clouds, axes, data):
    shape, chunks = zip(*axes, strict=True)
    image = clouds(*shape, seed=data.draw(st.integers(0, 9)))
    agree(image, chunks, channel_axis=None, strength=data.draw(st.sampled_from([0, 0.3, 1])))


def test_contraction_shrinks_the_global_step(both, clouds, monkeypatch, same_regions):
    image = clouds(500, 500)
    whole, reduced = both(image, 250)
    assert [*reduced._tallies.values()][-1].nodes < 0.5 * whole.n_fragments
    assert adapted_rand_error(whole.labels, reduced.labels[0].compute())[0] < 0.01
    monkeypatch.setattr(run, "KEPT_EDGES", 10**6)
    whole, kept = both(image, 250)
    assert [*kept._tallies.values()][-1].nodes == whole.n_fragments
    assert same_regions(kept.labels[0].compute(), whole.labels)


def test_basins_and_plateaus_wider_than_the_halo(agree):
    y, x = np.indices((300, 300))
    bowls = np.minimum(np.hypot(y - 40, x - 50), np.hypot(y - 250, x - 260)) ** 2
    assert agree(bowls, 75, preset="membranes", diameter=10, strength=0)[0].n_fragments < 20
    assert agree(np.zeros((300, 300)), 100)[0].n_fragments == 1


def test_mask_and_nan(agree, clouds):
    image, mask = clouds(150, 150), np.ones((150, 150), bool)
    mask[:60, :60] = mask[:, 100] = False
    image[120, 20] = np.nan
    with pytest.warns(UserWarning, match="1 pixels are NaN") as caught:
        agree(image, 50, mask=mask)
    assert len(caught) == 2


def test_nothing_to_label(agree, clouds):
    assert agree(clouds(40, 40), 20, mask=np.zeros((40, 40), bool))[1].n_regions == 0


def test_own_fragments(agree, clouds):
    y, x = np.indices((120, 120))
    given = (y // 13 * 10 + x // 11) % 17
    given[5:8] = 99
    agree(clouds(120, 120), 40, oversegmentation=given)


def test_min_size(both, clouds):
    whole, blocks = both(clouds(150, 150), 50, strength=0.2, min_size=150)
    labels = blocks.labels[0].compute()
    assert np.bincount(labels.ravel())[1:].min() >= 150
    assert adapted_rand_error(whole.labels, labels)[0] < 0.01


def test_frames_and_channels_on_any_axes(agree, clouds):
    _, blocks = agree(clouds(2, 60, 3, 70), 32, channel_axis=0, time_axis=2, strength=0.3)
    assert blocks.labels[0].shape == (60, 3, 70)


def test_colour(agree, clouds):
    agree((100 * (clouds(80, 90, 3) + 1.5)).clip(0, 255).astype(np.uint8), 32, strength=0.3)


@pytest.mark.parametrize("preset", ["general", "membranes"])
def test_a_sampled_frame_gets_the_in_memory_estimates(both, clouds, monkeypatch, preset):
    monkeypatch.setattr(grid, "_BLOCK_VOXELS", 1 << 18)
    whole, blocks = both(clouds(800, 800), None, preset=preset, strength=0.3)
    assert len(blocks._tallies) == 5
    assert adapted_rand_error(whole.labels, blocks.labels[0].compute())[0] < 0.01


@pytest.mark.parametrize("masked", [False, True])
def test_sampling_finds_a_sparse_corner(both, monkeypatch, masked):
    monkeypatch.setattr(grid, "_BLOCK_VOXELS", 1 << 18)
    nuclei = simulate_nuclei(160, 14)[0]
    image = np.random.default_rng(0).normal(np.median(nuclei), 2, (900, 900))
    image[-160:, :160] = nuclei
    mask = np.pad(np.ones((160, 160), bool), ((740, 0), (0, 740))) if masked else None
    whole, blocks = both(image, None, preset="nuclei", mask=mask)
    assert whole.n_regions > 5
    assert blocks.n_regions == pytest.approx(whole.n_regions, abs=3)


POINTS, IDS = np.array([[10, 10], [75, 49], [75, 110], [140, 20], [30, 130]]), [7, 2, 7, 0, 900]


@pytest.mark.parametrize("fill", [False, True])
@pytest.mark.parametrize("wall", [False, True])
def test_seeds(agree, clouds, fill, wall):
    mask = np.ones((150, 200), bool)
    mask[:, 160] = not wall
    options = dict(seeds=POINTS, seed_ids=IDS, fill=fill, mask=mask, strength=0.6)
    labels = agree(clouds(150, 200), 50, **options)[1].labels[0].compute()
    assert labels[tuple(POINTS.T)].tolist() == IDS
    assert (set(np.unique(labels)) == set(IDS)) == (fill and not wall)


def test_frames_without_seeds_are_not_filled(agree, clouds):
    options = dict(time_axis=0, seeds=[[1, 5, 5]], fill=True, strength=0.2)
    labels = agree(clouds(2, 60, 60), 30, **options)[1].labels[0].compute()
    assert (labels[1] == 1).all() and labels[0].min() == 2


def test_painted_seeds(both, clouds):
    strokes, mask = np.zeros((120, 120), np.uint8), np.ones((120, 120), bool)
    strokes[20, 10:110], strokes[90, 10:110], mask[:, 100:] = 3, 5, False
    with pytest.warns(UserWarning, match="Painted seeds have no effect") as caught:
        whole, blocks = both(clouds(120, 120), 40, seeds=strokes, mask=mask, fill=True)
    assert len(caught) == 2
    assert np.array_equal(blocks.labels[0].compute(), whole.labels)


@pytest.mark.parametrize("points", [[[50, 49], [50, 50]], [[5, 5], [140, 140]], [[9, 9], [9, 10]]])
def test_seeds_in_one_fragment_stay_apart(both, points):
    labels = both(np.zeros((150, 150)), 50, seeds=points, fill=True)[1].labels[0].compute()
    assert labels[tuple(np.transpose(points))].tolist() == [1, 2]
    assert set(np.unique(labels)) == {1, 2}


def test_a_seed_on_the_background_gets_an_object_across_a_face(both, same_regions):
    image, truth = simulate_nuclei(200, 12)
    clear = ndimage.distance_transform_edt(truth == 0)[20:-20, 100]
    point = (20 + int(clear.argmax()), 100)
    whole, blocks = both(image, 100, preset="nuclei", seeds=[point], seed_ids=[5])
    labels = blocks.labels[0].compute()
    assert labels[point] == labels[point[0], 99] == 5
    assert same_regions(labels, whole.labels)


@pytest.mark.parametrize("options", [{"clear_border": True}, {"max_size": 60}, {"window": (0, 1)}])
def test_cleaning_up_and_the_window(agree, clouds, options):
    whole, _ = agree(clouds(90, 100), 32, strength=0.2, **options)
    assert whole.n_regions and not np.array_equal(
        whole.labels, segment(whole.image, strength=0.2).labels
    )


@pytest.mark.parametrize("sampled", [False, True])
def test_padding(both, same_regions, clouds, monkeypatch, sampled):
    if sampled:
        monkeypatch.setattr(grid, "_BLOCK_VOXELS", 1 << 12)
    image = ndimage.rotate(clouds(90, 100) + 9, 20, order=1)
    whole, blocks = both(image, 48, strength=0.2, clear_border=not sampled)
    labels = blocks.labels[0].compute()
    assert whole.labels[0, 0] == 0 and np.array_equal(labels == 0, whole.labels == 0)
    assert sampled or same_regions(labels, whole.labels)
