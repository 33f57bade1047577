"""The calibration and channel names of a TIFF file, wherever its maker has put them."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ..geometry import Geometry, even_step, header_number
from ..image import LABELS_MARK
from ..units import LENGTHS, TIMES, factor, unit_name

Calibration = tuple[Geometry, list[Any]]  # the geometry, its axes still unset, and channel names

ORIENTATION_TAG = 65300  # from the range that TIFF leaves to private use; in our label files only

_INCH, _CENTIMETER = 2, 3  # values of ResolutionUnit
_MICROMETERS = {_INCH: 25400.0, _CENTIMETER: 10000.0, 4: 1000.0, 5: 1.0}
# Dots per inch that programs write when they know no pixel size: for screens, and for print.
_SCREEN_DPI = (1, 72, 96)
_PRINT_DPI = (75, 100, 120, 144, 150, 180, 200, 220, 240, 250, 300, 350, 360, 400, 600, 1200, 2400)
_LIBVIPS_DPI = 25.4  # its default, of one pixel per millimetre
_PLANE_LABEL = re.compile(r"[czt]:\d+/\d+")  # how Bio-Formats numbers the planes for ImageJ


def read_calibration(path: Path, tiff: Any, series: Any) -> Calibration:
    """The geometry and the channel names of one series."""
    page = series.keyframe
    geometry, names = _by_maker(path, tiff, series)
    if page.software == LABELS_MARK:
        geometry = geometry.with_orientation(page.tags.valueof(ORIENTATION_TAG))
    return geometry, names


def stack_axis(tiff: Any) -> str:
    """What the pages of a stack run through, if a maker's notes tell; else "q"."""
    if tiff.is_metaseries and len(tiff.pages) > 1:
        return "z" if _metaseries_depth(tiff) else "t"
    return "q"


def _by_maker(path: Path, tiff: Any, series: Any) -> Calibration:
    page = series.keyframe
    if tiff.is_micromanager and series.kind != "ome":
        return _micromanager(path, tiff, page)
    if series.kind == "ome":
        return _ome(path, tiff.ome_metadata)
    if tiff.is_lsm:
        return _lsm(tiff.lsm_metadata)
    if tiff.is_imagej:
        return _imagej(path, page, tiff.imagej_metadata)
    if tiff.is_metaseries:
        return _metaseries(tiff)
    if tiff.is_stk:
        return _stk(tiff.stk_metadata)
    if tiff.is_fluoview:
        return _fluoview(tiff.fluoview_metadata)
    if tiff.is_svs and (found := re.search(r"\|\s*MPP\s*=\s*([\d.,]+)", page.description)):
        return Geometry.from_steps("um", **dict.fromkeys("yx", found[1].replace(",", "."))), []
    if tiff.is_fei and (scan := tiff.fei_metadata.get("Scan")):
        return Geometry.from_steps("m", y=scan.get("PixelHeight"), x=scan.get("PixelWidth")), []
    if tiff.is_sis and (notes := tiff.sis_metadata or {}).get("pixelsizex"):
        return Geometry.from_steps("m", y=notes["pixelsizey"], x=notes["pixelsizex"]), []
    return _plain(path, page), _qptiff_names(series) if tiff.is_qpi else []


def _ome(path: Path, xml: str) -> Calibration:
    if (pixels := ElementTree.fromstring(xml).find("{*}Image/{*}Pixels")) is None:
        return Geometry(), []
    spacing: dict[str, Any] = {axis: pixels.get(f"PhysicalSize{axis.upper()}") for axis in "zyx"}
    units = {axis: pixels.get(f"PhysicalSize{axis.upper()}Unit", "µm") for axis in "zyx"}
    units = {axis: unit for axis, unit in units.items() if spacing[axis]}
    spacing["t"], units["t"] = pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")
    if not header_number(spacing["t"]):
        spacing["t"], units["t"] = _ome_time_step(pixels), "s"
    geometry = Geometry.from_axes(spacing, {}, units)
    dpi = factor("inch", geometry.unit) / geometry.spacing[-1]
    if geometry.unit and np.isclose(dpi, _SCREEN_DPI[1:], rtol=1e-4).any():
        _warn_of_setting(path, dpi)  # converters copy it from a picture's header
        geometry = Geometry.from_axes({"t": spacing["t"]}, {}, units)

    first = min(
        (plane.attrib for plane in pixels.iterfind("{*}Plane")),
        key=lambda plane: [int(plane.get(f"The{axis}", 0)) for axis in "TZC"],
        default={},
    )
    origin = [0.0]
    for axis in "ZYX":
        # A position without a unit is in the microscope's own "reference frame".
        unit = unit_name(first.get(f"Position{axis}Unit"), LENGTHS)
        position = header_number(first.get(f"Position{axis}")) if unit and geometry.unit else 0.0
        origin.append(position * factor(unit, geometry.unit))
    names = [c.get("Name") or c.get("Fluor") for c in pixels.iterfind("{*}Channel")]
    return replace(geometry, origin=tuple(origin)), names


def _ome_time_step(pixels: Any) -> float:
    """In seconds, from the times of the planes; 0 unless they are evenly spaced."""
    times = {
        int(plane.get("TheT", 0)): header_number(plane.get("DeltaT"))
        * factor(unit_name(plane.get("DeltaTUnit", "s"), TIMES), "second")
        for plane in pixels.iterfind("{*}Plane[@DeltaT]")
        if int(plane.get("TheZ", 0)) == int(plane.get("TheC", 0)) == 0
    }
    return even_step([times[frame] for frame in sorted(times)])


def _micromanager(path: Path, tiff: Any, page: Any) -> Calibration:
    """Its resolution tags hold 1 micrometer also where it knows no pixel size; its notes say 0."""
    summary = (tiff.micromanager_metadata or {}).get("Summary", {})
    notes = page.tags.valueof("MicroManagerMetadata") or {}
    size = notes.get("PixelSizeUm", summary.get("PixelSize_um"))
    if size is None and tiff.is_ome and (stated := _ome(path, tiff.ome_metadata))[0].unit:
        return replace(stated[0], origin=Geometry().origin), stated[1]
    if size is None:
        size = _pixel_size(page)["x"] * _MICROMETERS[_CENTIMETER]
    interval = header_number(summary.get("Interval_ms", summary.get("WaitInterval"))) / 1000
    geometry = Geometry.from_steps("um", interval, z=summary.get("z-step_um"), y=size, x=size)
    return geometry, summary.get("ChNames") or []


def _imagej(path: Path, page: Any, metadata: dict[str, Any]) -> Calibration:
    size, unit = _pixel_size(page), metadata.get("unit")
    name = unit_name(unit, LENGTHS)
    if name == "micrometer" and page.resolutionunit == _CENTIMETER:  # as Micro-Manager writes
        size = {axis: step * _MICROMETERS[_CENTIMETER] for axis, step in size.items()}
    elif name == "inch" and size["x"] and _is_print_setting(path, 1 / size["x"], False):
        size, unit = dict.fromkeys("yx", 1.0), None
    depth = metadata.get("spacing", 1)  # ImageJ leaves out a slice spacing of 1
    if unit is None and "ResolutionUnit" in page.tags and page.resolutionunit in _MICROMETERS:
        # Bio-Formats writes ImageJ's notes without a unit or a slice spacing.
        plain = _plain(path, page)
        size, unit = dict(zip("yx", plain.spacing_of("yx"), strict=True)), plain.unit
        depth = None if unit else depth
    spacing = {**size, "z": depth, "t": metadata.get("finterval")}
    units = {"x": unit, "y": metadata.get("yunit", unit), "z": metadata.get("zunit", unit)}
    if not any(size.values()):
        spacing |= dict.fromkeys("yx", 1.0)
    geometry = Geometry.from_axes(spacing, {}, {**units, "t": metadata.get("tunit", "sec")})
    # ImageJ stores the pixel at which the coordinate is zero.
    origin = [
        0.0 - header_number(metadata.get(f"{axis}origin")) * step
        for axis, step in zip("zyx", geometry.spacing_of("zyx"), strict=True)
    ]
    # Labels name planes; they are channel names if they repeat with the channels.
    labels, n_channels = metadata.get("Labels", []), metadata.get("channels", 1)
    labels = labels if isinstance(labels, list) else [labels]
    names = labels[:n_channels] if len(set(labels)) == n_channels else []
    names = [None if _PLANE_LABEL.match(str(name)) else name for name in names]
    inverted = str(metadata.get("inverty")).lower() == "true"
    geometry = replace(geometry, origin=(0.0, *origin), fiji_origin=True, fiji_inverted_y=inverted)
    return geometry, names


def _lsm(notes: dict[str, Any]) -> Calibration:
    steps = {axis: notes.get(f"VoxelSize{axis.upper()}") for axis in "zyx"}
    names = (notes.get("ChannelColors") or {}).get("ColorNames", [])
    return Geometry.from_steps("m", notes.get("TimeIntervall"), **steps), names


def _metaseries(tiff: Any) -> Calibration:
    """MetaMorph since version 7, and ImageXpress."""
    plane = tiff.metaseries_metadata.get("PlaneInfo", {})
    if not plane.get("spatial-calibration-state"):
        return Geometry(), []
    steps = {axis: plane.get(f"spatial-calibration-{axis}") for axis in "yx"}
    units = dict.fromkeys("yx", plane.get("spatial-calibration-units"))
    return Geometry.from_axes(steps | {"z": _metaseries_depth(tiff)}, {}, units | {"z": "um"}), []


def _metaseries_depth(tiff: Any) -> float:
    positions = []
    for index in (0, -1):
        notes = ElementTree.fromstring(tiff.pages[index].aspage().description)
        position = notes.find("PlaneInfo/*[@id='z-position']")
        positions.append(0.0 if position is None else header_number(position.get("value")))
    return round(abs(positions[1] - positions[0]) / max(1, len(tiff.pages) - 1), 9)


def _stk(notes: dict[str, Any]) -> Calibration:
    """Earlier versions of MetaMorph."""
    if not notes.get("SpatialCalibration"):
        return Geometry(), []
    steps = {"y": notes.get("YCalibration"), "x": notes.get("XCalibration")}
    steps["z"] = np.median(notes.get("ZDistance", 0))
    return Geometry.from_steps(notes.get("CalibrationUnits"), **steps), []


def _fluoview(notes: dict[str, Any]) -> Calibration:
    """Olympus FluoView and Andor iQ: a name, length, origin, step and unit for each axis."""
    steps, units = {}, {}
    for name, _, _, step, unit in notes.get("Dimensions", []):
        axis = tifffile.TIFF.MM_DIMENSIONS.get(name.upper(), "").lower()
        steps[axis], units[axis] = step, unit
    return Geometry.from_axes(steps, {}, units), []


def _qptiff_names(series: Any) -> list[Any]:
    notes = (ElementTree.fromstring(page.aspage().description) for page in series)
    return [note.findtext("Biomarker") or note.findtext("Name") for note in notes]


def _plain(path: Path, page: Any) -> Geometry:
    size, unit = _pixel_size(page), int(page.resolutionunit)
    if not size["x"] or round(1 / size["x"], 1) in _SCREEN_DPI:
        return Geometry()
    per_inch = _MICROMETERS[_INCH] / _MICROMETERS.get(unit, _MICROMETERS[_INCH]) / size["x"]
    if _is_print_setting(path, per_inch, in_inches=unit == _INCH):
        return Geometry()
    micrometers = _MICROMETERS.get(unit)
    spacing = {axis: step * (micrometers or 1) for axis, step in size.items()}
    return Geometry.from_axes(spacing, {}, {"x": "µm"} if micrometers else {})


def _is_print_setting(path: Path, dpi: float, in_inches: bool) -> bool:
    """Whether a resolution is a usual setting or, given per inch, too coarse for a microscope."""
    if np.isclose(dpi, _SCREEN_DPI, rtol=2e-3).any():
        return True
    is_usual = np.isclose(dpi, (*_PRINT_DPI, _LIBVIPS_DPI), rtol=2e-3).any()
    if not is_usual and not (in_inches and dpi < _PRINT_DPI[-1]):
        return False
    _warn_of_setting(path, dpi)
    return True


def _warn_of_setting(path: Path, dpi: float) -> None:
    warnings.warn(
        f"{path} has a resolution of {dpi:.4g} dots per inch, which is taken for a print setting "
        "and not for a pixel size. On the command line, --spacing sets one.",
        stacklevel=2,
    )


def _pixel_size(page: Any) -> dict[str, float]:
    size = {}
    for axis in "yx":
        pixels, length = page.tags.valueof(f"{axis.upper()}Resolution", (0, 1))
        size[axis] = length / pixels if pixels else 0.0
    return size
