"""Tracks in the formats of other programs."""

import numpy as np
import pytest
import tifffile
from track_scores import score_tracks

import napari_drm
from napari_drm.core.api.tracks import calibrated
from napari_drm.io.track_files import write_ctc, write_geff
from napari_drm.samples.movie import moving_cells


@pytest.fixture(scope="module", params=[(90, 90), (3, 90, 90)], ids=["planes", "volumes"])
def tracks(request):
    spacing = (9.0, 1.0, 1.0)[-len(request.param) :]
    movie = moving_cells(10, request.param, 12, divide=0.1, miss=0.1, spacing=spacing, seed=1)
    return napari_drm.track(movie.labels, spacing=np.array(spacing) / 2, interval=5)


def test_the_challenge_folder_holds_the_same_graph_without_gaps(tracks, tmp_path):
    write_ctc(tmp_path / "01_RES", tracks)
    masks = np.stack([tifffile.imread(tmp_path / f"01_RES/mask{t:03}.tif") for t in range(10)])
    rows = np.loadtxt(tmp_path / "01_RES/res_track.txt", int).tolist()
    assert masks.dtype == np.uint16 and len(rows) > len(tracks.summary()) and tracks.parents
    for track, first, last, _ in rows:
        assert [t for t in range(10) if track in masks[t]] == list(range(first, last + 1))
    parents = {row[0]: row[3] for row in rows}
    assert score_tracks(tracks.labels, tracks.parents, masks, parents) == (1, 1, 1, 1)


def test_only_an_earlier_export_is_replaced(tracks, tmp_path):
    folder = tmp_path / "tracks"
    folder.mkdir()
    write_ctc(folder, tracks)
    with pytest.raises(FileExistsError, match="already exists"):
        write_ctc(folder, tracks)
    write_ctc(folder, napari_drm.track(tracks.labels[:2]), overwrite=True)
    assert len(list(folder.iterdir())) == 3 and list(tmp_path.iterdir()) == [folder]
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(FileExistsError, match="holds other files"):
        write_ctc(folder, tracks, overwrite=True)


def test_geff_reads_back_as_the_same_graph(tracks, tmp_path):
    geff, zarr = pytest.importorskip("geff"), pytest.importorskip("zarr")
    from geff.validate.data import ValidationConfig

    path = tmp_path / "tracks.geff"
    write_geff(path, calibrated(tracks, {"unit": "micrometer", "time_unit": "minute"}))
    graph, metadata = geff.read(path, data_validation=ValidationConfig(graph=True, lineage=True))
    ids = dict(graph.nodes(data="track_id"))
    assert {ids[b]: ids[a] for a, b in graph.edges if ids[a] != ids[b]} == tracks.parents
    scales = {axis.name: (axis.scale, axis.scaled_unit) for axis in metadata.axes}
    assert scales["t"] == (5, "minute") and scales["x"] == (0.5, "micrometer")
    table = tracks.measure(columns=["centroid"]).set_index(["frame", "track_id"])["centroid_x"]
    found = {(node["t"], node["track_id"]): node["x"] / 2 for _, node in graph.nodes(data=True)}
    assert found == pytest.approx(table.to_dict())
    labels = zarr.open(path / metadata.related_objects[0].path, mode="r")
    assert np.array_equal(labels[:], tracks.labels)
