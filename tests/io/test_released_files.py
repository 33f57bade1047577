"""Users have such files: if a test here fails, change the reader and not the fixture."""

from pathlib import Path

import numpy as np
import pytest

import napari_drm
from napari_drm.io.geometry import Geometry
from napari_drm.io.settings import read_settings

VERSION_1 = Path(__file__).parent / "data" / "version1"
PROJECTS = [
    f"{preset}_{case}"
    for preset in ("general", "nuclei", "membranes", "paper")
    for case in ("plane", "fill", "volume", "volume_fill")
]


def assert_as_released(result, name):
    found = {
        "saved": result.labels,
        "fragments": result.oversegmentation,
        "weaker": result.remerge(strength=0.15, fill=False).labels,
        "stronger": result.remerge(strength=0.85, fill=False).labels,
    }
    with np.load(VERSION_1 / "labels.npz") as stored:
        for key, labels in found.items():
            np.testing.assert_array_equal(labels, stored[f"{name}/{key}"], err_msg=key)


@pytest.mark.parametrize("name", PROJECTS)
def test_projects_of_version_1_show_their_labels_also_when_saved_again(name, tmp_path):
    """Each holds seeds that divide a fragment, and corrections."""
    result = napari_drm.load(VERSION_1 / f"{name}.drm")
    assert_as_released(result, name)
    napari_drm.save(tmp_path / "again.drm", result)
    assert_as_released(napari_drm.load(tmp_path / "again.drm"), name)


def test_project_of_version_1_keeps_its_calibration_and_edits():
    result = napari_drm.load(VERSION_1 / "calibrated.drm")
    with np.load(VERSION_1 / "calibrated_labels.npz") as stored:
        np.testing.assert_array_equal(result.labels, stored["saved"])
        np.testing.assert_array_equal(result.oversegmentation, stored["fragments"])
        np.testing.assert_array_equal(result.remerge(strength=0.02).labels, stored["weaker"])
    assert (result.settings.spacing, result.seed_ids.tolist()) == ((0.5, 0.25), [3, 8])
    assert [edit.kind for edit in result.corrections] == ["join", "split", "paint"]
    assert Geometry.from_dict(result.metadata["geometry"]).origin_of("yx") == (4, 2)


def test_settings_of_version_1():
    settings = read_settings(VERSION_1 / "settings.json")
    preset = settings.preset
    assert (preset.name, preset.smoothing, preset.max_trials) == ("paper", 2.5, 9)
    assert (settings.lambda1, settings.diameter, settings.spacing) == (2.5, 12, (2, 1, 1))
    assert (settings.invert, settings.min_size, settings.refine) == (True, 4, True)
    assert settings.random_state == 7
