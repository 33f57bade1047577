"""What is read and written, and what is refused."""

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr

from napari_drm import segment_blockwise
from napari_drm.blockwise import job, run
from napari_drm.core.pipeline.memory import TooLargeError
from napari_drm.io.formats import read_image
from napari_drm.io.geometry import Geometry
from napari_drm.io.ome_zarr_writer import label_attributes


def ome_zarr(path, image, zarr_format=3):
    """A (c, z, y, x) image with two levels, in micrometres."""
    geometry = Geometry("zyx", (1, 2, 0.5, 0.5), (0, 10, 20, 30), unit="micrometer")
    version, steps = "0.5" if zarr_format == 3 else "0.4", [(1, 1, 1, 1), (1, 1, 2, 2)]
    attributes = label_attributes("image", geometry, steps, axes="czyx", version=version)
    del attributes.get("ome", attributes)["image-label"]
    group = zarr.create_group(path, zarr_format=zarr_format, attributes=attributes)
    names = {"dimension_names": list("czyx")} if zarr_format == 3 else {}
    for level, data in enumerate([image, image[..., ::2, ::2]]):
        group.create_array(str(level), data=data, **names)
    return path


def test_sources_agree(clouds, tmp_path):
    image = clouds(70, 90)
    tifffile.imwrite(tmp_path / "tiled.tif", image, tile=(32, 32), compression="zlib")
    stored = zarr.create_array(tmp_path / "plain.zarr", data=image, chunks=(25, 25))
    sources = [image, da.from_array(image, 17), stored, tmp_path / "tiled.tif"]
    first, *others = (
        segment_blockwise(source, tmp_path / f"{k}.zarr", chunks=40).labels[0].compute()
        for k, source in enumerate(sources)
    )
    assert first.max() > 1 and all(np.array_equal(first, other) for other in others)


def test_no_read_is_larger_than_a_block_with_its_halo(clouds, output, monkeypatch):
    monkeypatch.setattr("napari_drm.blockwise.grid._BLOCK_VOXELS", 1 << 16)
    sizes, read = [], job._ComputedInPlace.__getitem__

    def watched(self, index):
        sizes.append((pixels := read(self, index)).size)
        return pixels

    monkeypatch.setattr(job._ComputedInPlace, "__getitem__", watched)
    image = da.from_array(clouds(1100, 600), 100)
    result = segment_blockwise(image, output, mask=image > -5, diameter=30)
    assert max(sizes) < 400 * 400
    for finest, coarser in (result.labels, result.oversegmentation):
        assert np.array_equal(coarser.compute(), finest.compute()[::2, ::2])


def test_the_calibration_of_a_file_reaches_the_output(clouds, tmp_path, output, both):
    image = clouds(1, 8, 40, 40)
    source = ome_zarr(tmp_path / "image.ome.zarr", image)
    result = segment_blockwise(source, output, chunks=20, strength=0.2)
    written, labels = read_image(output), result.labels[0].compute()
    assert written.is_labels and written.geometry == read_image(source).geometry
    assert np.array_equal(written.data.compute(), labels)
    assert np.array_equal(written.labels[0].data.compute(), result.oversegmentation[0].compute())
    again = both(image[0], 20, strength=0.2, spacing=(2, 0.5, 0.5))[1]
    assert np.array_equal(again.labels[0].compute(), labels)
    assert read_image(output).spacing == (2, 0.5, 0.5)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_labels_inside_their_image(clouds, tmp_path, zarr_format):
    source = ome_zarr(tmp_path / "image.ome.zarr", clouds(3, 8, 40, 40), zarr_format)
    result = segment_blockwise(source, source / "labels" / "cells", chunks=20, strength=0.2)
    (stored,) = read_image(source).labels
    assert [level.shape for level in result.labels] == [(8, 40, 40), (8, 20, 20)]
    assert np.array_equal(stored.levels[1].compute(), result.labels[0].compute()[:, ::2, ::2])


def test_ids_become_64_bit_where_they_must(clouds, output):
    highest = np.iinfo(np.int32).max
    options = dict(seeds=[[5, 5]], seed_ids=[highest], strength=0.2)
    result = segment_blockwise(clouds(60, 60), output, chunks=30, **options)
    assert (result.labels[0].dtype, result.oversegmentation[0].dtype) == (np.int64, np.int32)
    assert np.array_equal(
        np.unique(result.labels[0].compute()), highest + np.arange(result.n_regions)
    )


def test_progress_rises_to_one(clouds, output):
    seen = []
    segment_blockwise(clouds(60, 60), output, chunks=20, progress=lambda *call: seen.append(call))
    fractions = [fraction for _, fraction in seen]
    assert np.diff(fractions).min() > -1e-9 and (fractions[0], fractions[-1]) == (0, 1)
    assert sum(stage == "Segmenting blocks" for stage, _ in seen) == 10


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"refine": True}, ValueError, "Turn refine off"),
        ({"oversegmentation": "meanshift"}, ValueError, "Mean shift"),
        ({"corrections": [object()]}, ValueError, "Corrections"),
        ({"chunks": (5, 5, 5)}, ValueError, "2 spatial axes"),
        ({"chunks": 0}, ValueError, "chunks"),
        ({"chunks": "auto"}, TypeError, "chunks"),
        ({"strenght": 0.5}, TypeError, "strenght"),
        ({"client": 2}, TypeError, "client must be"),
        ({"mask": np.ones((3, 3))}, ValueError, "mask has shape"),
        ({"seeds": [[99, 0]]}, ValueError, "outside the image"),
        ({"seeds": [[30, 1]], "mask": np.eye(40)}, ValueError, r"outside the mask.*\(30, 1\)"),
        ({"oversegmentation": np.full((40, 40), 0.5)}, ValueError, "whole numbers"),
        ({"geometry": Geometry("zyx")}, ValueError, "do not fit"),
    ],
)
def test_bad_arguments_leave_nothing(clouds, output, options, error, message):
    with pytest.raises(error, match=message):
        segment_blockwise(clouds(40, 40), output, **{"chunks": 20, **options})
    assert not list(output.parent.iterdir())


def test_blocks_too_large_are_refused_before_reading(output, monkeypatch):
    monkeypatch.setattr(run, "available_bytes", lambda: 10**9)
    with pytest.raises(TooLargeError, match="smaller chunks"):
        segment_blockwise(da.zeros((10**5, 10**5), chunks=10**4), output, chunks=10**4)


def test_nothing_is_replaced_without_leave(clouds, tmp_path, output):
    image, source = clouds(40, 40), ome_zarr(tmp_path / "image.ome.zarr", clouds(1, 8, 40, 40))
    before = segment_blockwise(image, output, strength=0).labels[0].compute()
    with pytest.raises(FileExistsError, match="overwrite"):
        segment_blockwise(image, output)
    with pytest.raises(FileExistsError, match="holds an image"):
        segment_blockwise(image, source, overwrite=True)
    with pytest.raises(ValueError, match="replace the source"):
        segment_blockwise(output, output, overwrite=True)
    with pytest.raises(ValueError, match=r"\.ome\.zarr"):
        segment_blockwise(image, tmp_path / "labels.tif")
    (notes := tmp_path / "labels.ome.zarr.partial" / "notes.txt").parent.mkdir()
    notes.write_text("mine")
    with pytest.raises(FileExistsError, match="in the way"):
        segment_blockwise(image, output, overwrite=True)
    assert notes.exists() and np.array_equal(read_image(output).data.compute(), before)
