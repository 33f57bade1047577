import json
import zipfile

import numpy as np
import pytest
import roifile
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from read_roi import read_roi_zip
from shapely.geometry import shape

from napari_drm.io.geojson import write_geojson
from napari_drm.io.geometry import Geometry
from napari_drm.io.imagej_rois import write_rois

PLANES = arrays(
    np.int32,
    array_shapes(min_dims=2, max_dims=2, max_side=9),
    elements=st.sampled_from([0, 1, 1, 1, 7, 2**30]),
    fill=st.nothing(),
)


def covered(polygon, size):
    y, x = np.indices(size)
    return shapely.contains_xy(polygon, x + 0.5, y + 0.5)


def ring_with_island():
    labels = np.zeros((12, 14), np.uint16)
    labels[1:10, 1:10], labels[3:8, 3:8], labels[5, 5], labels[2:5, 11:13] = 3, 0, 3, 8
    return labels


@settings(max_examples=60, deadline=None, derandomize=True)
@given(labels=PLANES)
def test_geojson_holds_valid_polygons_of_exactly_the_pixels(tmp_path_factory, labels):
    path = tmp_path_factory.getbasetemp() / "plane.geojson"
    write_geojson(path, labels, Geometry(), {})
    painted = np.zeros_like(labels)
    for feature in json.loads(path.read_text())["features"]:
        polygon, label = shape(feature["geometry"]), feature["properties"]["measurements"]["label"]
        assert polygon.is_valid, shapely.is_valid_reason(polygon)
        assert polygon.area == np.count_nonzero(labels == label)
        painted[covered(polygon, labels.shape)] += label
    np.testing.assert_array_equal(painted, labels)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(labels=PLANES)
def test_rois_cover_exactly_the_pixels(tmp_path_factory, labels):
    path = tmp_path_factory.getbasetemp() / "plane.zip"
    write_rois(path, labels, Geometry(), {})
    painted = np.zeros_like(labels)
    for roi in read_roi_zip(path).values():
        rings = roi["paths"] if "paths" in roi else [list(zip(roi["x"], roi["y"], strict=True))]
        crossings = sum(covered(shapely.Polygon(ring), labels.shape) for ring in rings)
        painted[crossings % 2 == 1] += int(roi["name"])
    np.testing.assert_array_equal(painted, labels)


def test_names_and_planes_reach_both_formats(tmp_path):
    labels = np.zeros((2, 3, 12, 14), np.uint16)
    labels[1, 2] = ring_with_island()
    names = {3: '../Läsion "1" 🫁'}
    write_geojson(tmp_path / "a.geojson", labels, Geometry("tzyx"), names)
    ring, box = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert ring["geometry"]["plane"] == {"c": -1, "z": 2, "t": 1}
    assert [len(piece) for piece in ring["geometry"]["coordinates"]] == [2, 1]
    assert box["geometry"]["coordinates"] == [[[11, 2], [13, 2], [13, 5], [11, 5], [11, 2]]]
    assert [(f["properties"]["name"], f["properties"]["objectType"]) for f in (ring, box)] == [
        (names[3], "annotation"),
        ("8", "detection"),
    ]

    write_rois(tmp_path / "a.zip", labels, Geometry("tzyx"), names)
    assert zipfile.ZipFile(tmp_path / "a.zip").namelist() == [
        "3_t2_z3__Läsion _1_ _.roi",
        "8_t2_z3.roi",
    ]
    ring, box = roifile.roiread(tmp_path / "a.zip")
    assert (ring.name, ring.composite, box.composite) == (names[3], True, False)
    assert (box.position, box.z_position, box.t_position) == (6, 3, 2)
    assert box.properties == {"label": 8}
    assert read_roi_zip(tmp_path / "a.zip")["8_t2_z3"]["position"]["slice"] == 3


def test_rois_far_out_keep_their_place_or_are_refused(tmp_path):
    labels = np.zeros((2, 60000), np.uint8)
    labels[0, 50000:50003], labels[1, :40000] = 1, 2
    write_rois(tmp_path / "a.zip", labels, Geometry(), {})
    far, long = roifile.roiread(tmp_path / "a.zip")
    assert far.coordinates().max(axis=0).tolist() == [50003, 1]
    assert long.coordinates(multi=True)[0].max(axis=0).tolist() == [40000, 2]
    with pytest.raises(ValueError, match="geojson"):
        write_rois(tmp_path / "b.zip", np.zeros((1, 70000), np.uint8), Geometry(), {})


def test_rois_of_a_movie_are_placed_by_position_alone(tmp_path):
    write_rois(tmp_path / "a.zip", np.ones((3, 4, 4), np.uint8), Geometry("tyx"), {})
    places = [(r.position, r.z_position, r.t_position) for r in roifile.roiread(tmp_path / "a.zip")]
    assert places == [(1, 0, 0), (2, 0, 0), (3, 0, 0)]
