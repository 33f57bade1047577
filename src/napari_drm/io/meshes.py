"""The surfaces of 3D labels as OBJ, PLY or STL, in the image's own coordinates and unit."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..core.measuring.surfaces import Surface, surfaces
from .geometry import Geometry

_PLY_POINT = np.dtype([("place", "<f4", 3), ("label", "<i4")])
_PLY_FACE = np.dtype([("corners", "u1"), ("points", "<i4", 3)])
_STL_FACE = np.dtype([("normal", "<f4", 3), ("points", "<f4", (3, 3)), ("unused", "<u2")])


def require_volume(geometry: Geometry) -> None:
    """Raise ValueError unless labels with these axes have surfaces."""
    if geometry.axes != "zyx":
        raise ValueError(
            f"Meshes need one volume, but the labels have the axes {geometry.axes}. "
            "The outlines of planes go to .geojson or .zip."
        )


def write_obj(path: Path, labels: np.ndarray, geometry: Geometry, names: Mapping[int, str]) -> None:
    """Each region is an object of its own, under its label and its name."""
    found, first = _surfaces(labels, geometry), 1
    with path.open("w", encoding="utf-8", newline="\n") as stream:
        stream.write(f"# {_header(geometry)}\n")
        for label, points, triangles in found:
            name = "_".join([str(label), *names.get(label, "").replace("\\", " ").split()])
            stream.write(f"o {name}\n")
            stream.write("v %.9g %.9g %.9g\n" * len(points) % tuple(points.ravel()))
            stream.write("f %d %d %d\n" * len(triangles) % tuple(triangles.ravel() + first))
            first += len(points)


def write_ply(path: Path, labels: np.ndarray, geometry: Geometry) -> None:
    """One mesh, whose points have the property `label`."""
    points, triangles, owners = _joined(_surfaces(labels, geometry))
    vertices, faces = np.zeros(len(points), _PLY_POINT), np.zeros(len(triangles), _PLY_FACE)
    if not np.array_equal(owners.astype(np.int32), owners):
        raise ValueError("PLY holds labels of up to 32 bits. Number them 1..N, or write OBJ.")
    vertices["place"], vertices["label"] = points, owners
    faces["corners"], faces["points"] = 3, triangles
    lines = ["ply", "format binary_little_endian 1.0", f"comment {_header(geometry)}"]
    lines += [f"element vertex {len(vertices)}", *(f"property float {axis}" for axis in "xyz")]
    lines += ["property int label", f"element face {len(faces)}"]
    lines += ["property list uchar int vertex_indices", "end_header", ""]
    path.write_bytes("\n".join(lines).encode() + vertices.tobytes() + faces.tobytes())


def write_stl(path: Path, labels: np.ndarray, geometry: Geometry) -> None:
    """One mesh without labels, as 3D printers take it."""
    points, triangles, _ = _joined(_surfaces(labels, geometry))
    faces, corners = np.zeros(len(triangles), _STL_FACE), points[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    faces["points"], faces["normal"] = corners, normals / np.linalg.norm(normals, axis=1)[:, None]
    header = _header(geometry).encode().ljust(80) + len(faces).to_bytes(4, "little")
    path.write_bytes(header + faces.tobytes())


def _surfaces(labels: np.ndarray, geometry: Geometry) -> list[Surface]:
    require_volume(geometry)
    return list(surfaces(labels, geometry.matrix[1:, 1:]))


def _joined(found: list[Surface]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All points, all triangles, and the label of each point."""
    sizes = np.array([len(surface.points) for surface in found], int)
    firsts = np.cumsum(sizes) - sizes
    triangles = [surface.triangles + first for surface, first in zip(found, firsts, strict=True)]
    return (
        np.concatenate([np.empty((0, 3)), *(surface.points for surface in found)]),
        np.concatenate([np.empty((0, 3), int), *triangles]),
        np.repeat([surface.label for surface in found], sizes),
    )


def _header(geometry: Geometry) -> str:
    """3D Slicer reads SPACE to tell which way a patient's axes point."""
    return f"napari-drm surfaces, unit {geometry.length_unit}" + ". SPACE=LPS" * geometry.anatomical
