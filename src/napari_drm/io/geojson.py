"""Regions as GeoJSON, in the form that QuPath imports: pixel coordinates, one object a plane."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.measuring.outlines import Outline, outlines
from .geometry import Geometry


def write_geojson(path: Path, labels: Any, geometry: Geometry, names: Mapping[int, str]) -> None:
    """Write a FeatureCollection with a feature for each region in each plane."""
    with path.open("w", encoding="ascii", newline="\n") as stream:
        stream.write('{"type":"FeatureCollection","features":[')
        for number, outline in enumerate(outlines(labels, geometry.axes)):
            feature = _feature(outline, names.get(outline.label))
            stream.write("," * (number > 0) + "\n" + json.dumps(feature, separators=(",", ":")))
        stream.write("\n]}\n")


def _feature(outline: Outline, name: str | None) -> dict[str, Any]:
    polygons = [[[*r.tolist(), r[0].tolist()] for r in piece] for piece in outline.pieces]
    shape: dict[str, Any] = {"type": "MultiPolygon", "coordinates": polygons}
    if len(polygons) == 1:
        shape = {"type": "Polygon", "coordinates": polygons[0]}
    if outline.plane:
        shape["plane"] = {"c": -1, "z": 0, "t": 0} | outline.plane  # -1 is every channel
    properties = {
        # QuPath can edit annotations, but slows down with thousands of them.
        "objectType": "annotation" if name else "detection",
        "name": name or str(outline.label),
        "measurements": {"label": outline.label},
    }
    return {"type": "Feature", "geometry": shape, "properties": properties}
