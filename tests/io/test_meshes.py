from collections import Counter

import numpy as np
import pytest

from napari_drm.io.formats import write_labels
from napari_drm.io.geometry import Geometry

PLACE = Geometry("zyx", (1, 2, 1, 0.5), (0, 100, -20, 7), ((1, 0, 0), (0, -1, 0), (0, 0, 1)))


def balls():
    z, y, x = np.indices((14, 26, 80)) * np.reshape((2, 1, 0.5), (3, 1, 1, 1))
    return 5 * (np.hypot(np.hypot(z - 12, y - 12), x - 12) < 10) + 9 * (x > 35)


def triangles(path):
    """The corners of each triangle, by the label where the format has one."""
    content = path.read_bytes()
    if path.suffix == ".stl":
        return {0: np.frombuffer(content[84:], "3f4, (3,3)f4, u2")["f1"]}
    if path.suffix == ".ply":
        header, body = content.split(b"end_header\n")
        count = int(header.split(b"element vertex ")[1].split()[0])
        points, faces = (
            np.frombuffer(body, "3f4, i4", count),
            np.frombuffer(body[16 * count :], "u1, 3i4")["f1"],
        )
        return {k: points["f0"][faces[points["f1"][faces[:, 0]] == k]] for k in set(points["f1"])}
    points, found = [], {}
    for kind, *rest in map(str.split, content.decode().splitlines()):
        if kind == "o":
            own = found[int(rest[0].split("_")[0])] = []
        elif kind == "v":
            points.append(list(map(float, rest)))
        elif kind == "f":
            own.append([points[int(k) - 1] for k in rest])
    return found


@pytest.mark.parametrize("ending", [".obj", ".ply", ".stl"])
def test_surfaces_are_closed_face_outwards_and_lie_on_their_objects(tmp_path, ending):
    labels, path = balls(), tmp_path / f"a{ending}"
    write_labels(path, labels, PLACE, names={5: "two\nlines"})
    found = triangles(path)
    assert set(found) == ({0} if ending == ".stl" else {5, 9})
    for label, corners in found.items():
        corners, inside = np.array(corners, float), labels == label if label else labels > 0
        edges = Counter((tuple(t[k]), tuple(t[k - 1])) for t in corners for k in range(3))
        assert all(edges[b, a] == count == 1 for (a, b), count in edges.items())
        volumes = np.linalg.det(corners) / 6
        assert volumes.sum() == pytest.approx(inside.sum(), rel=0.03)
        centre = np.average(corners.sum(axis=1) / 4, axis=0, weights=volumes)
        expected = PLACE.matrix[1:4] @ [0, *np.argwhere(inside).mean(axis=0), 1]
        assert centre == pytest.approx(expected[::-1], abs=0.2)


def test_planes_are_refused_and_nothing_gives_an_empty_mesh(tmp_path):
    with pytest.raises(ValueError, match="one volume"):
        write_labels(tmp_path / "a.obj", balls()[7])
    for ending in ("obj", "ply", "stl"):
        write_labels(tmp_path / f"b.{ending}", 0 * balls())
    assert sorted(path.stem for path in tmp_path.iterdir()) == ["b"] * 3
