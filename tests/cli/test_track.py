"""`napari-drm track` on movies, label movies, folders and projects."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from track_scores import score_tracks

import napari_drm
from napari_drm.cli import main
from napari_drm.io.formats import read_image
from napari_drm.samples.movie import moving_cells

MOVIE = moving_cells(6, (96, 96), 8, radius=7, divide=0.1, seed=4)
NUCLEI = ("--preset", "nuclei", "--cues", "filters")
CALIBRATION = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "TimeIncrement": 60}


def track(*arguments):
    return main(["track", *map(str, arguments)])


def write(path, pixels, axes="TYX"):
    path.parent.mkdir(exist_ok=True)
    tifffile.imwrite(path, pixels, photometric="minisblack", metadata={"axes": axes, **CALIBRATION})
    return path


def link_f1(folder, name, ending="ome.tif"):
    table = pd.read_csv(folder / f"{name}_tracks.csv")
    labels = np.asarray(read_image(folder / f"{name}_tracked.{ending}").data)
    parents = dict(zip(table["track_id"], table["parent_id"], strict=True))
    return score_tracks(MOVIE.labels, MOVIE.parents, labels, parents).link_f1


def test_a_folder_of_a_movie_a_label_movie_and_a_still(tmp_path, capsys):
    write(tmp_path / "in/image.ome.tif", MOVIE.image)
    write(tmp_path / "in/outlines.ome.tif", MOVIE.shuffled().astype(np.uint16))
    write(tmp_path / "in/still.ome.tif", MOVIE.image[0], "YX")
    out = tmp_path / "out"
    assert track(tmp_path / "in", "-o", out, *NUCLEI, "--ctc", "--project") == 1
    assert "a single image without a time axis" in capsys.readouterr().err
    assert link_f1(out, "outlines") == 1 and link_f1(out, "image") > 0.85
    for name in ("image", "outlines"):
        row = pd.read_csv(out / f"{name}_tracks.csv").sort_values("duration").iloc[-1]
        assert row[["duration", "unit", "time_unit"]].tolist() == [300, "micrometer", "second"]
        assert pd.read_csv(out / f"{name}_objects.csv")["time"].max() == 300
        assert read_image(out / f"{name}_tracked.ome.tif").geometry.spacing == (60, 1, 0.5, 0.5)
        assert (out / f"{name}_ctc/res_track.txt").exists()
    assert napari_drm.load(out / "image_tracked.drm").tracks.parents


def test_outputs_are_replaced_only_on_request(tmp_path, capsys):
    write(tmp_path / "a.ome.tif", MOVIE.labels.astype(np.uint16))
    assert track(tmp_path, "-o", tmp_path, "--ctc") == 0
    assert track(tmp_path, "-o", tmp_path) == 1 and "already exists" in capsys.readouterr().err
    assert track(tmp_path, "-o", tmp_path, "--overwrite", "--ctc") == 0
    assert len([path for path in tmp_path.iterdir() if not path.name.startswith(".")]) == 5


@pytest.mark.parametrize(
    "pixels", [MOVIE.image, MOVIE.labels.astype("u2")], ids=["image", "labels"]
)
def test_a_plain_stack_is_taken_for_frames(pixels, tmp_path, capsys):
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric="minisblack")
    options = [*NUCLEI, "--interval", 10, "--spacing", "2,2"]
    assert track(tmp_path / "a.tif", "-o", tmp_path / "out", *options) == 0
    assert "taken as frames" in capsys.readouterr().err and link_f1(tmp_path / "out", "a") > 0.85
    assert read_image(tmp_path / "out/a_tracked.ome.tif").geometry.spacing == (10, 1, 2, 2)


def test_a_volume_is_refused(tmp_path, capsys):
    metadata = {"axes": "ZYX", "PhysicalSizeZ": 2, **CALIBRATION}
    tifffile.imwrite(tmp_path / "a.ome.tif", MOVIE.image, metadata=metadata)
    assert track(tmp_path / "a.ome.tif", "-o", tmp_path / "out") == 1
    assert "--axes tyx" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_project_is_exported_with_its_corrections_and_zarr_is_tracked_lazily(tmp_path):
    pytest.importorskip("zarr")
    tracks = napari_drm.track(MOVIE.labels)
    whole = tracks.labels == tracks.summary().query("n_frames == 6")["track_id"].iloc[0]
    tracks = tracks.unlink(*((t, *np.argwhere(whole[t])[0]) for t in (0, 1)))
    napari_drm.save(tmp_path / "a.drm", tracks)
    assert track(tmp_path / "a.drm", "-o", tmp_path, "--format", "ome.zarr") == 0
    assert np.array_equal(
        np.asarray(read_image(tmp_path / "a_tracked.ome.zarr").data), tracks.labels
    )
    assert track(tmp_path / "a_tracked.ome.zarr", "-o", tmp_path / "again") == 0
    assert link_f1(tmp_path / "again", "a_tracked") == 1
