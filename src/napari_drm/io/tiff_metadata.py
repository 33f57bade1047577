"""The calibration and channel names of a TIFF file."""

import math
from dataclasses import replace
from typing import Any

import tifffile

from .geometry import Geometry, header_number
from .units import LENGTHS, factor, unit_name

_MICROMETERS = {2: 25400.0, 3: 10000.0, 4: 1000.0, 5: 1.0}  # per ResolutionUnit
_SCREEN_RESOLUTIONS = (1, 72, 96)  # what programs write when they know none


def read_calibration(tiff: Any, series: int) -> tuple[Geometry, list[object]]:
    """The geometry (its axes still unset) and the channel names of one series."""
    if tiff.series[series].kind == "ome":
        return _ome(tiff.ome_metadata, series)
    page = tiff.series[series].keyframe
    if tiff.is_imagej:
        return _imagej(page, tiff.imagej_metadata)
    return _plain(page), []


def claimed_planes(tiff: Any) -> int:
    """The number of planes that the OME-XML announces; 0 for other files."""
    if not tiff.is_ome:
        return 0
    images = _listed(tifffile.xml2dict(tiff.ome_metadata)["OME"].get("Image"))
    return sum(math.prod(image["Pixels"][f"Size{axis}"] for axis in "ZCT") for image in images)


def _ome(xml: str, series: int) -> tuple[Geometry, list[object]]:
    pixels = _listed(tifffile.xml2dict(xml)["OME"]["Image"])[series]["Pixels"]
    spacing = {axis: pixels.get(f"PhysicalSize{axis.upper()}") for axis in "zyx"}
    units = {
        axis: pixels.get(f"PhysicalSize{axis.upper()}Unit", "µm") for axis in "zyx" if spacing[axis]
    }
    spacing["t"], units["t"] = pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")
    geometry = Geometry.from_axes(spacing, {}, units)

    first: dict[str, Any] = min(
        _listed(pixels.get("Plane")),
        key=lambda plane: [plane.get(f"The{axis}", 0) for axis in "TZC"],
        default={},
    )
    origin = [0.0]
    for axis in "ZYX":
        # A position without a unit is in the microscope's own "reference frame".
        unit = unit_name(first.get(f"Position{axis}Unit"), LENGTHS)
        position = header_number(first.get(f"Position{axis}")) if unit and geometry.unit else 0.0
        origin.append(position * factor(unit, geometry.unit))
    geometry = replace(geometry, origin=tuple(origin))
    return geometry, [channel.get("Name") for channel in _listed(pixels.get("Channel"))]


def _imagej(page: Any, metadata: dict[str, Any]) -> tuple[Geometry, list[object]]:
    spacing = {**_pixel_size(page), "z": metadata.get("spacing"), "t": metadata.get("finterval")}
    unit = metadata.get("unit")
    units = {"x": unit, "y": metadata.get("yunit", unit), "z": metadata.get("zunit", unit)}
    geometry = Geometry.from_axes(spacing, {}, {**units, "t": metadata.get("tunit", "sec")})
    # ImageJ stores the pixel at which the coordinate is zero.
    origin = [
        0.0 - header_number(metadata.get(f"{axis}origin")) * step
        for axis, step in zip("zyx", geometry.spacing_of("zyx"), strict=True)
    ]
    # Labels name planes; they are channel names if they repeat with the channels.
    labels, n_channels = _listed(metadata.get("Labels")), metadata.get("channels", 1)
    names = labels[:n_channels] if len(set(labels)) == n_channels else []
    return replace(geometry, origin=(0.0, *origin), fiji_origin=True), names


def _plain(page: Any) -> Geometry:
    size = _pixel_size(page)
    if not size["x"] or round(1 / size["x"], 1) in _SCREEN_RESOLUTIONS:
        return Geometry()
    micrometers = _MICROMETERS.get(int(page.resolutionunit))
    spacing = {axis: step * (micrometers or 1) for axis, step in size.items()}
    return Geometry.from_axes(spacing, {}, {"x": "µm"} if micrometers else {})


def _pixel_size(page: Any) -> dict[str, float]:
    size = {}
    for axis in "yx":
        pixels, length = page.tags.valueof(f"{axis.upper()}Resolution", (0, 1))
        size[axis] = length / pixels if pixels else 0.0
    return size


def _listed(value: Any) -> list[Any]:
    return [] if value is None else value if isinstance(value, list) else [value]
