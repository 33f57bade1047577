import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_drm.io.errors import FileError
from napari_drm.io.geometry import Geometry
from napari_drm.io.points import AmbiguousUnitsError, read_points

FINE = Geometry("yx", (1, 1, 0.5, 0.25), unit="micrometer")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("points") / "points.csv"

    def read(text, shape=(100, 100), geometry=None, encoding="utf-8", **options):
        path.write_bytes(text.encode(encoding))
        return read_points(path, shape, geometry, **options)

    return read


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    separator=st.sampled_from([",", ";", "\t", "|", " ", ", "]),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    title=st.sampled_from(["", "Résultats, 2 points; µm\n", "sep=;\n"]),
)
def test_any_spelling_gives_the_same_points(read, separator, mark, encoding, newline, case, title):
    def write(rows):
        rows = [[case(cell).replace(".", mark) for cell in row] for row in rows]
        lines = [separator.join(f'"{c}"' if "," in c else c for c in row) for row in rows]
        return (title + "\n".join(lines) + "\n").replace("\n", newline)

    fiji = [[" ", "X", "Y", "Slice"], ["1", "4.500", "7.9", "1"], ["2", "30", "2", "3"]]
    napari = [["index", "axis-0", "axis-1"], ["0.0", "4.25", "1e1"]]
    points = read(write(fiji), (3, 50, 50), encoding=encoding)
    assert (points.coordinates.tolist(), points.ids.tolist()) == ([[0, 8, 4], [2, 2, 30]], [1, 2])
    assert read(write(napari), encoding=encoding).coordinates.tolist() == [[4.25, 10]]


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("index,axis-0,axis-1,id\n0,1,1,0.0\n1,2,2,7.0", [0, 7]),
        ("X,Y,Counter\n1,1,0\n2,2,0", [1, 1]),
        ("Label,X,Y\nblobs.tif,1,1\nblobs.tif,2,2", [1, 2]),
        ("Label,X,Y\n5,1,1\n9,2,2", [5, 9]),
    ],
)
def test_ids(read, text, ids):
    assert read(text).ids.tolist() == ids


def test_rows_without_coordinates_are_named(read):
    points = read(" ;Area;X;Y\n1;18;5;6\n2;9;;\n3;1;500;8\n")
    assert points.coordinates.tolist() == [[6, 5], [8, 500]]
    assert "line 3" in points.notes[0]


def test_fiji_summary_rows_are_not_points(read):
    text = " ,Label,X,Y\n1,a,2,2\n2,a,4,4\n3,Mean,3,3\n4,SD,1.4,1.4\n5,Min,2,2\n6,Max,4,4"
    assert read(text).coordinates.tolist() == [[2, 2], [4, 4]]


def test_units_are_asked_for_when_both_fit(read):
    with pytest.raises(AmbiguousUnitsError, match="--seed-units"):
        read("X,Y\n10,20", geometry=FINE)
    assert read("X,Y\n10,20", geometry=FINE, units="pixels").coordinates.tolist() == [[20, 10]]
    assert read("X,Y\n10,20", geometry=FINE, units="calibrated").coordinates.tolist() == [[40, 40]]
    assert read("X (nm),Y (nm)\n10000,20000", geometry=FINE).coordinates.tolist() == [[40, 40]]
    only_pixels_fit = read("X,Y\n90,20", geometry=FINE)
    assert only_pixels_fit.coordinates.tolist() == [[20, 90]]
    assert "'pixels'" in only_pixels_fit.notes[0]


def test_fiji_rounding_and_origin(read):
    step = 0.0941344
    geometry = Geometry("tzyx", (9, 9, step, step), (0, 0, 3, 3), fiji_origin=True)
    text = "".join(f"{3 + i * step:.3f},{3 + i * step:.3f},2,1\n" for i in range(80))
    points = read("X,Y,Slice,Frame\n" + text, (2, 2, 80, 80), geometry, units="calibrated")
    np.testing.assert_array_equal(points.coordinates, [[0, 1, i, i] for i in range(80)])


@pytest.mark.parametrize(
    ("text", "shape", "cause"),
    [
        ("", (9, 9), "names the columns"),
        ("X,Y\n", (9, 9), "no points"),
        ("X,Y\n1,abc", (9, 9), "'abc' on line 2"),
        ("X,Y\n1,5,2,5", (9, 9), "decimal commas"),
        ("X;Y\n1.234;2,5", (9, 9), "mixes decimal"),
        ("X,Y,X\n1,2,3", (9, 9), "two columns"),
        ("X,Y,id\n1,2,-1", (9, 9), "whole number"),
        ("X,Y\n1,2", (3, 9, 9), "no Slice column"),
        ("X,Y,Slice\n1,2,4", (9, 9), "one plane"),
        ("axis-0,axis-1,axis-2\n1,2,3", (9, 9), "has 2 axes"),
        ("shape-type,axis-0,axis-1\nline,2,3", (9, 9), "shapes"),
    ],
)
def test_bad_files_name_the_cause(read, text, shape, cause):
    with pytest.raises(FileError, match=cause):
        read(text, shape)


def test_fiji_centres_a_point_on_its_pixel_but_not_a_centroid(read):
    rows = ["0,4.700,9.600", "0,5.400,10.400", "0,-0.500,-0.300", "12,4.700,9.600", "0.08,5.5,0.2"]
    points = read("Area,X,Y\n" + "\n".join(rows))
    assert points.coordinates.tolist() == [[10, 5], [10, 5], [0, 0], [9, 4], [0, 5]]
    scaled = read("Area,X,Y\n0,1.175,4.8\n3,1.175,4.8", geometry=FINE, units="calibrated")
    assert scaled.coordinates.tolist() == [[10, 5], [9, 4]]


@pytest.mark.parametrize(
    ("step", "origin", "y", "units"),
    [(2, 0, 78, "calibrated"), (2, -20, 4, "calibrated"), (1, 0, 39, "auto"), (2, 0, 8, "pixels")],
)
def test_fiji_can_count_y_upwards(read, step, origin, y, units):
    geometry = Geometry(
        "yx", (1, 1, step, step), (0, 0, origin, 0), fiji_origin=True, fiji_inverted_y=True
    )
    assert read(f"X,Y\n0,{y}", (48, 48), geometry, units=units).coordinates.tolist() == [[8, 0]]


def test_world_points_on_a_patient_are_read_the_way_up_that_fits(read):
    def slice_at(z, origin):
        geometry = Geometry("zyx", (1, 2, 1, 1), (0, origin, 0, 0), anatomical=True)
        points = read(f"axis-0,axis-1,axis-2\n{z},1,1", (9, 9, 9), geometry, units="calibrated")
        return points.coordinates[0, 0], len(points.notes)

    assert slice_at(-106, origin=100) == slice_at(106, origin=100) == (3, 0)
    assert slice_at(2, origin=-8) == (3, 1)


@pytest.mark.parametrize("mark", [",", ".", " ", "'"])
def test_thousands_separators_are_read_or_refused(tmp_path, mark):
    (path := tmp_path / "p.csv").write_text(f"X;Y\n63;309\n1{mark}046;616\n")
    if mark in ",.":
        with pytest.raises(FileError, match="line 3 may have decimals or a thousands separator"):
            read_points(path, (2000, 2000))
        assert read_points(path, (700, 700)).coordinates.tolist() == [[309, 63], [616, 1]]
    else:
        assert read_points(path, (2000, 2000)).coordinates.tolist() == [[309, 63], [616, 1046]]
