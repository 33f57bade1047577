import numpy as np
import pytest
from scipy import ndimage
from taught import f1, reliefs, taught

import napari_drm
from napari_drm.core.cues.model import Model
from napari_drm.core.network import residual, unet
from napari_drm.core.network.applying import Network
from napari_drm.core.network.inputs import Task
from napari_drm.core.presets.learned.training_info import TrainingInfo
from napari_drm.core.presets.pretrained.weights import parameters_for

IMAGE, TRUTH = reliefs(1)
RNG = np.random.default_rng(0)


def random_parameters(inputs):
    shapes = unet.parameter_shapes(inputs).items()
    return {name: np.float32(RNG.normal(size=shape) / shape[0] ** 0.5) for name, shape in shapes}


def of_format_1(training, parameters):
    return Model({"format": 1, **training._asdict()}, parameters)


PARAMETERS = random_parameters(1)


def test_the_convolution_is_scipys():
    images, window = RNG.random((1, 9, 300, 2), np.float32), RNG.random((3, 3, 2, 1), np.float32)
    plain = sum(
        ndimage.correlate(images[0, ..., c], window[..., c, 0], mode="constant") for c in (0, 1)
    )
    assert np.allclose(unet.convolve(images, window.reshape(18, 1))[0, ..., 0], plain, atol=1e-5)


def test_numpy_gives_what_was_trained():
    pytest.importorskip("jax")
    import jax

    from napari_drm.learning.gradients import outputs

    parameters, plane = parameters_for(Task.CELLS), RNG.random((32, 48, 2), np.float32)
    mix = np.float32([[1, 0], [0.5, -1]])
    ours = Network(parameters)(np.dstack([plane @ mix, plane]))
    theirs = np.array(jax.jit(outputs)(parameters | {"mix": mix}, plane[None])[0])
    theirs[..., residual.LOGITS] = 1 / (1 + np.exp(-theirs[..., residual.LOGITS]))
    assert np.allclose(ours, theirs, atol=1e-3)


@pytest.mark.parametrize("views", [1, 2, 3, 4])
def test_bands_and_mirrored_views_give_the_mean_of_whole_passes(views):
    plane, passes = RNG.random((336, 32, 1), np.float32), []
    for down, along in ((1, 1), (-1, -1), (1, -1), (-1, 1))[:views]:
        seen = unet.forward(PARAMETERS, plane[None, ::down, ::along], np, unet.convolve)
        passes.append(seen[0, ::down, ::along] * [1, 1, down, along, 1])
    expected = np.mean(passes, axis=0)
    expected[..., :2] = 1 / (1 + np.exp(-expected[..., :2]))
    assert np.allclose(unet.predict(PARAMETERS, plane, views), expected, atol=1e-5)


def test_tiles_leave_no_seams(monkeypatch):
    preset = napari_drm.Preset(
        "learned", model=of_format_1(TrainingInfo(1, False, 0.9, None, 14.0), PARAMETERS)
    )
    view = napari_drm.segment(RNG.random((20, 400)), preset=preset)._hierarchy.view(0)
    whole = view.cues().edges
    monkeypatch.setattr("napari_drm.core.presets.learned.cues.TILE", 70)
    assert np.allclose(view.cues().edges, whole, atol=1e-4)


@pytest.mark.parametrize(
    ("shape", "spacing", "zoom"), [((500, 40), None, 0.61), ((40, 20, 20), (2, 1, 1), 1.3)]
)
def test_a_box_has_the_cues_of_the_whole_frame(shape, spacing, zoom):
    training = TrainingInfo(1, len(shape) == 3, zoom, None, 14.0)
    preset = napari_drm.Preset(
        "learned", model=of_format_1(training, random_parameters(training.inputs))
    )
    result = napari_drm.segment(
        RNG.random(shape), preset=preset, spacing=spacing, diameter=14 / zoom
    )
    view = result._hierarchy.view(0)
    box = np.s_[19:22, 0:20, 0:20] if spacing else np.s_[0:1, 231:270, 0:40]
    part, whole = view.cues(box), view.cues().crop(box)
    assert np.allclose(part.edges, whole.edges, atol=1e-4)
    assert np.allclose(part.flood, whole.flood, atol=1e-4)


def test_blocks_give_the_labels_of_a_run_in_memory(tmp_path):
    pytest.importorskip("zarr")
    image = np.vstack([IMAGE, reliefs(2)[0], reliefs(3)[0]])
    whole = napari_drm.segment(image, preset=taught()).labels
    blocks = napari_drm.segment_blockwise(
        image, tmp_path / "labels.zarr", preset=taught(), chunks=(150, 160)
    )
    labels = np.asarray(blocks.labels[0])
    assert np.array_equal(labels > 0, whole > 0) and f1(labels, whole) == 1


def test_a_dimmer_and_noisier_field_costs_little():
    dim = 0.1 * IMAGE + np.random.default_rng(0).normal(100, 0.02, IMAGE.shape)
    assert f1(napari_drm.segment(dim, preset=taught()).labels, TRUTH) > 0.85


@pytest.mark.parametrize("given", [{"spacing": (0.125, 0.125)}, {"diameter": 72}])
def test_another_pixel_size_is_rescaled(given):
    image, truth = ndimage.zoom(IMAGE, 4, order=1), ndimage.zoom(TRUTH, 4, order=0)
    assert f1(napari_drm.segment(image, preset=taught(), **given).labels, truth) > 0.9


def test_larger_objects_are_noticed_without_a_calibration():
    result = napari_drm.segment(ndimage.zoom(IMAGE, 1.6, order=1), preset=taught())
    assert result._hierarchy.estimates[0].numbers["diameter"] > 1.25 * 18


def test_a_pixel_size_in_other_units_is_not_believed():
    with pytest.warns(UserWarning, match="different units"):
        labels = napari_drm.segment(IMAGE, preset=taught(), spacing=(500, 500)).labels
    assert f1(labels, TRUTH) > 0.9


@pytest.mark.parametrize("shape", [(1, 1), (2, 50), (3, 5, 5)])
def test_tiny_and_flat_images_hold_nothing(shape):
    assert not napari_drm.segment(np.ones(shape), preset=taught()).labels.any()


@pytest.mark.parametrize("given", [{"refine": True}, {"oversegmentation": "meanshift"}])
def test_the_engines_options_work_on_learned_cues(given):
    assert f1(napari_drm.segment(IMAGE, preset=taught(), **given).labels, TRUTH) > 0.8


def test_seeds_split_an_object_and_add_one():
    y, x = np.argwhere(TRUTH == 1).mean(axis=0).round().astype(int)
    empty = np.unravel_index(ndimage.distance_transform_edt(TRUTH == 0).argmax(), TRUTH.shape)
    seeds = np.array([(y, x - 4), (y, x + 4), empty])
    labels = napari_drm.segment(IMAGE, preset=taught(), seeds=seeds).labels
    sizes = [np.count_nonzero(labels == label) for label in (1, 2, 3)]
    assert labels[tuple(seeds.T)].tolist() == [1, 2, 3] and 20 < min(sizes) < max(sizes) < 600


def test_other_channels_are_refused():
    with pytest.raises(ValueError, match=r"1 channel.*has 2"):
        napari_drm.segment(np.stack([IMAGE, IMAGE]), preset=taught(), channel_axis=0)


@pytest.mark.parametrize(
    ("info", "arrays", "message"),
    [
        ({"zoom": -1}, {}, "damaged.*zoom"),
        ({"channels": "one"}, {}, "damaged.*channels"),
        ({"channels": 2}, {}, "damaged.*stem"),
        ({}, {"head": PARAMETERS["head"] * np.nan}, "damaged.*not finite"),
        ({"format": 2}, {}, "damaged.*down0"),
        ({"format": 3}, {}, "newer napari-drm"),
    ],
)
def test_a_damaged_model_is_refused(info, arrays, message):
    sound = of_format_1(TrainingInfo(1, False, 1.0, None, 14.0), PARAMETERS)
    with pytest.raises(ValueError, match=message):
        napari_drm.Preset("learned", model=Model({**sound.info, **info}, PARAMETERS | arrays))
