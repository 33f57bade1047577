import threading

import numpy as np
import pandas as pd
import pytest
import tifffile
from patchwork import tiles

from napari_drm import segment
from napari_drm.batch import job
from napari_drm.plugin.table import measuring
from napari_drm.samples import simulate_cells


def write(path, **channels):
    metadata = {"axes": "CYX", "Channel": {"Name": list(channels)}}
    tifffile.imwrite(path, np.stack(list(channels.values())).astype("f4"), metadata=metadata)


@pytest.fixture
def panel(widget, model, settle, tmp_path):
    """After a run on the second channel of the first of two files."""
    write(tmp_path / "a.ome.tif", GFP=tiles() * 0 + 5, DAPI=tiles())
    write(tmp_path / "b.ome.tif", DAPI=tiles().T, GFP=tiles().T * 0 + 6)
    widget.controller.choose(model.open(tmp_path / "a.ome.tif", plugin="napari-drm")[1])
    widget.controller.set(strength=0.05)
    widget.run()
    settle(widget)
    widget.panels.folder.choose_images(tmp_path)
    return widget.panels.folder


def test_the_folder_gets_the_settings_and_channels_on_screen(widget, panel, settle, tmp_path):
    measuring.choose(widget.live, "measured", [["a GFP", 0]])
    measuring.choose(widget.live, "columns", ["mean"])
    (tmp_path / "c.tif").write_text("broken")
    panel.start()
    settle(widget)
    assert panel.summary.text().startswith("2 segmented, 1 failed.")
    assert panel.problems.text().startswith("c: ")
    labels = tifffile.imread(tmp_path / "results/a_labels.ome.tif")
    np.testing.assert_array_equal(labels, widget.live.result.labels)
    table = pd.read_csv(tmp_path / "results/all_regions.csv").drop(columns="label")
    assert table.drop_duplicates().to_numpy().tolist() == [["a", 5, "GFP"], ["b", 6, "GFP"]]

    widget.controller.set(strength=0.9)
    panel.start()
    settle(widget)
    assert "Replace results" in panel.problems.text()


def test_cancelling_keeps_what_is_done(widget, panel, settle, qtbot, tmp_path, monkeypatch):
    reached, cancelled, open_job = threading.Event(), threading.Event(), job.open_job

    def held(file_job, *arguments):
        if file_job.name == "b":
            reached.set()
            cancelled.wait()
        return open_job(file_job, *arguments)

    monkeypatch.setattr(job, "open_job", held)
    panel.start()
    thread = panel.job.task._thread
    qtbot.waitUntil(reached.is_set, timeout=600_000)
    panel.bar.cancel_button.native.click()
    cancelled.set()
    thread.join()
    assert [p.name for p in tmp_path.glob("results/*.csv")] == ["a_table.csv"]
    panel.start()
    settle(widget)
    assert panel.summary.text().startswith("1 segmented, 1 already done.")


def test_a_layer_from_elsewhere_is_refused(widget, panel, model, tmp_path):
    image = widget.controller.image
    model.add_image(tiles(), name="mine")
    widget.controller.choose(image)
    measuring.choose(widget.live, "measured", [["mine", 0]])
    panel.start()
    assert "'mine' is not a channel" in str(widget.controller.error)
    assert not (tmp_path / "results").exists()


def test_a_channel_axis_that_the_user_named_applies_to_the_folder(widget, model, settle, tmp_path):
    pixels = np.stack([tiles() * 0 + 5, tiles()]).astype("f4")
    tifffile.imwrite(tmp_path / "a.tif", pixels)
    model.add_image(pixels)
    widget.controller.set_inputs(channel_axis=0)
    widget.run()
    settle(widget)
    widget.panels.folder.choose_images(tmp_path)
    widget.panels.folder.start()
    settle(widget)
    labels = tifffile.imread(tmp_path / "results/a_labels.tif")
    np.testing.assert_array_equal(labels, widget.live.result.labels)


def test_cells_in_a_folder_grow_from_nuclei_found_as_on_screen(widget, model, settle, tmp_path):
    (cytoplasm, dna), _, _ = simulate_cells((160, 160))
    write(tmp_path / "a.ome.tif", DAPI=dna, GFP=cytoplasm)
    nuclear, stain = model.open(tmp_path / "a.ome.tif", plugin="napari-drm")
    controller = widget.controller
    controller.choose(nuclear)
    controller.set(preset="nuclei", clear_border=True)
    widget.run()
    settle(widget)
    controller.choose(stain)
    controller.set(preset="cells", clear_border=False)
    widget.run()
    settle(widget, measured=True)
    widget.panels.folder.choose_images(tmp_path)
    widget.panels.folder.start()
    settle(widget)
    result = widget.live.result
    assert (
        result.n_regions < segment(np.stack([dna, cytoplasm]), preset="cells", nuclei=0).n_regions
    )
    for name, labels in (("labels", result.labels), ("nuclei", result.nuclei)):
        np.testing.assert_array_equal(
            tifffile.imread(tmp_path / f"results/a_{name}.ome.tif"), labels
        )
    table = pd.read_csv(tmp_path / "results/all_regions.csv")
    assert table.loc[0, ["channel_0", "channel_1"]].tolist() == ["GFP", "DAPI"]
    np.testing.assert_allclose(table["nucleus_mean_1"], widget.live.table["nucleus_mean_1"])


def test_labels_that_were_saved_beside_their_image_are_skipped(ran, settle, tmp_path):
    tifffile.imwrite(tmp_path / "tiles.tif", tiles())
    ran.panels.save.save_labels(tmp_path / "tiles labels.ome.tif")
    settle(ran)
    ran.panels.folder.choose_images(tmp_path)
    ran.panels.folder.start()
    settle(ran)
    assert ran.panels.folder.summary.text().startswith("1 segmented.")
    assert "tiles labels.ome.tif" in ran.panels.folder.problems.text()
