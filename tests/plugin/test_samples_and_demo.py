import numpy as np
import pytest
import tifffile

from napari_drm import samples
from napari_drm.plugin import samples as plugin_samples
from napari_drm.plugin.demo import open_demo, run_demo


@pytest.mark.parametrize("key", ["nuclei", "cell", "tissue", "membranes", "pet"])
def test_each_sample_opens_with_its_preset_chosen(model, widget, key):
    (layer,) = model.open_sample("napari-drm", key)
    assert np.ptp(layer.data) > 0
    assert widget.settings.preset.value == layer.metadata["drm_suggested"]["preset"]


def test_without_a_display_the_demo_writes_files_and_says_where(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    monkeypatch.chdir(tmp_path)
    assert run_demo(None) == 0
    said, folder = capsys.readouterr().out, tmp_path.resolve() / "napari-drm-demo"
    assert str(folder / "nuclei-overlay.png") in said
    assert (folder / "nuclei-overlay.png").stat().st_size > 0
    assert 90 < len(np.unique(tifffile.imread(folder / "nuclei-labels.tif"))) < 130


def test_the_demo_opens_segmented(make_napari_viewer, settle):
    viewer = make_napari_viewer()
    widget = open_demo(viewer)
    settle(widget)
    assert viewer.layers.selection.active.metadata["drm_result"].n_regions > 90


def test_the_cells_sample_opens_with_both_channels_chosen(model, widget):
    cytoplasm, dna = model.open_sample("napari-drm", "cells")
    assert widget.controller.image is cytoplasm
    assert widget.controller.settings.preset.name == "cells"
    assert widget.panels.nuclei.nuclei.value is dna


def test_the_simulations_keep_their_names_in_the_plugin():
    for name in samples.__all__:
        assert getattr(plugin_samples, name) is getattr(samples, name)
