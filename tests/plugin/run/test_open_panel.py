import imageio.v3 as iio
import numpy as np
import pytest
from patchwork import tiles


def test_a_scan_opens_with_its_voxel_size(widget, tmp_path):
    nibabel = pytest.importorskip("nibabel")
    scan = nibabel.Nifti1Image(np.dstack([tiles() / 3] * 3), np.diag([0.5, 0.5, 2, 1]))
    nibabel.save(scan, tmp_path / "ct.nii.gz")
    panel = widget.panels.opening
    assert panel.native.isVisible()
    panel.open_file(tmp_path / "ct.nii.gz")
    assert tuple(widget.controller.image.scale) == (2, 0.5, 0.5)
    assert not panel.native.isVisible()


def test_a_picture_and_a_folder_of_slices_open(widget, model, tmp_path):
    import npe2

    if "napari" not in npe2.PluginManager.instance():
        npe2.PluginManager.instance().register(npe2.PluginManifest.from_distribution("napari"))
    for name in ("z0.png", "z1.png"):
        iio.imwrite(tmp_path / name, tiles())
    widget.panels.opening.open_file(tmp_path / "z0.png")
    widget.panels.opening.open_folder(tmp_path)
    assert [layer.ndim for layer in model.layers] == [2, 3]


def test_a_file_that_cannot_be_read_is_named(widget, tmp_path):
    (tmp_path / "broken.tif").write_text("no image")
    widget.panels.opening.open_file(tmp_path / "broken.tif")
    assert "broken.tif" in widget.panels.error.text()
