"""A layer that is too large: previews, and the run to disk."""

import dask.array as da
import numpy as np
import pytest
from patchwork import middle, tiles

from napari_drm import segment
from napari_drm.io.formats import read_image
from napari_drm.plugin.large import runs
from napari_drm.plugin.layers.inspect import camera_of

PICTURE = np.tile(tiles(), (4, 4))


@pytest.fixture
def image(model, widget, monkeypatch):
    """A pyramid whose finest level exceeds the memory that is left."""
    monkeypatch.setattr(
        "napari_drm.core.pipeline.memory.available_bytes", lambda: 25 * PICTURE.size
    )
    pyramid = [da.from_array(PICTURE[::step, ::step], chunks=64) for step in (1, 2, 4)]
    return model.add_image(pyramid, scale=(2, 2), translate=(10, 0), units="um")


def test_run_is_refused_with_the_estimate_and_the_ways_out(widget, image):
    assert widget.large.disk_button.visible
    widget.run()
    assert "GB" in widget.large.note.text()
    assert widget.panels.error.text()
    assert widget.controller.job.task is None


def test_the_visible_area_is_previewed_in_place(widget, model, image, settle):
    camera_of(model).center, camera_of(model).zoom = image.data_to_world((100, 100)), 8
    widget.large.visible_button.native.click()
    settle(widget)
    merged = widget.live.outputs.merged
    top, left = np.rint(image.world_to_data(merged.data_to_world((0, 0)))).astype(int)
    height, width = merged.data.shape
    assert (top + height / 2, left + width / 2) == pytest.approx((100, 100), abs=1)
    crop = PICTURE[top : top + height, left : left + width]
    np.testing.assert_array_equal(merged.data, segment(crop, spacing=(2, 2)).labels)
    assert widget.panels.status.summary.text().startswith("Preview of ")


def test_a_view_of_everything_shrinks_to_what_fits(widget, model, image):
    model.reset_view()
    part = runs.visible_part(widget.controller.selection(), model, "general")
    assert not part.too_large("general")
    assert all(start < 96 < stop for start, stop in part.box)


def test_a_coarser_level_covers_the_image_with_its_mask(widget, model, image, settle):
    widget.inputs.mask.value = model.add_labels(np.tri(192, dtype=np.uint8), units="um")
    widget.large.coarse_button.native.click()
    settle(widget)
    merged = widget.live.outputs.merged
    assert merged.data.shape == (96, 96)
    assert widget.panels.status.summary.text().startswith("Preview at 1/2 scale")
    assert merged.data_to_world((-0.5, 95.5)) == image.data_to_world((-0.5, 191.5))
    np.testing.assert_array_equal(merged.data > 0, np.tri(96) > 0)


def test_the_full_run_comes_back_as_lazy_calibrated_labels(
    widget, model, image, settle, tmp_path, monkeypatch
):
    monkeypatch.undo()  # a block needs memory too
    widget.seeds.add_points()
    widget.seeds.layer.value.add([middle(0, 1), (-9, 0)])
    widget.large.run_to_disk(tmp_path / "labels.ome.zarr")
    settle(widget)
    assert widget.panels.error.text() == ""
    assert "outside the image" in widget.panels.message.text()
    merged = model.layers[-2]
    finest = merged.data[0] if merged.multiscale else merged.data
    assert isinstance(finest, da.Array)
    assert finest[middle(0, 1)].compute() == 1
    assert merged.data_to_world((5, 5)) == image.data_to_world((5, 5))
    geometry = read_image(tmp_path / "labels.ome.zarr").geometry
    assert (geometry.spacing_of("yx"), geometry.origin_of("yx")) == ((2, 2), (10, 0))


def test_a_point_outside_the_mask_does_not_abort_the_full_run(
    widget, model, image, settle, tmp_path, monkeypatch
):
    monkeypatch.undo()
    widget.inputs.mask.value = model.add_labels(np.tri(192, dtype=np.uint8))
    widget.controller.seeds.add([(100, 8), (8, 100)], [1, 2])
    widget.large.run_to_disk(tmp_path / "labels.ome.zarr")
    settle(widget)
    assert widget.panels.error.text() == ""
    assert "outside the mask" in widget.panels.message.text()
    assert np.asarray(read_image(tmp_path / "labels.ome.zarr").data)[100, 8] == 1
