import inspect
import json
from dataclasses import replace

import numpy as np
import pytest

import napari_drm
from napari_drm import segment
from napari_drm.core.cues.described import described
from napari_drm.core.cues.model import Model
from napari_drm.core.pipeline.settings import LIVE_SETTINGS, Settings


def test_the_public_signatures_hold_every_setting_with_its_default():
    parameters = inspect.signature(segment).parameters
    assert (
        Settings(**{name: parameters[name].default for name in described(Settings)}) == Settings()
    )
    assert set(LIVE_SETTINGS) < set(inspect.signature(napari_drm.Result.remerge).parameters)


def test_every_setting_survives_json():
    preset = replace(napari_drm.PRESETS["general"], alpha=0.1)
    settings = Settings(preset, window=np.array([-3, 7]), max_size=np.int64(9), clear_border=True)
    for in_full in (False, True):
        assert Settings.from_dict(json.loads(json.dumps(settings.to_dict(in_full)))) == settings


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"window": (5, 5)}, "low end"),
        ({"window": 5}, "two numbers"),
        ({"window": (0, np.nan)}, "finite"),
        ({"max_size": 0}, "at least 1"),
        ({"max_size": 2.5}, "whole number"),
        ({"clear_border": "yes"}, "True or False"),
        ({"nuclei": np.ones((9, 9), int)}, "belongs to the preset"),
        ({"nuclei": "DAPI"}, "index or a label array"),
    ],
)
def test_bad_settings_name_the_cause(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        segment(np.zeros((9, 9)), **arguments)


@pytest.mark.parametrize("preset", napari_drm.PRESETS)
def test_nothing_beyond_the_window_matters_and_measurements_keep_their_values(preset):
    rng = np.random.default_rng(0)
    radius = np.hypot(*(np.indices((64, 64)) - 32))
    scan = np.where(radius < 10, 110, 40) + rng.normal(0, 5, radius.shape)
    scans = [
        np.where(radius > 28, air + rng.normal(0, 20, radius.shape), scan) for air in (-1e3, -600)
    ]
    first, second = (segment(image, preset=preset, window=(0, 150)) for image in scans)
    assert np.array_equal(first.labels, second.labels)
    assert not np.array_equal(
        first.oversegmentation, segment(scans[0], preset=preset).oversegmentation
    )
    assert np.array_equal(first.image, scans[0])


def test_a_model_survives_json_and_notices_damage():
    model = Model({"scale": 2.0}, {"weights": np.arange(6, dtype=np.float32).reshape(2, 3)})
    stored = json.loads(json.dumps(model.to_dict()))
    assert Model.from_dict(stored) == model != Model({"scale": 2.5}, model.arrays)
    for damaged in (
        stored | {"info": '{"scale": 3.0}'},
        stored | {"arrays": {"weights": stored["arrays"]["weights"][:-12]}},
        {"info": "{}"},
        [],
    ):
        with pytest.raises(ValueError, match="damaged"):
            Model.from_dict(damaged)
