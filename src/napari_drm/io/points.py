"""Seed points from napari's points file or Fiji's Results table."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .atomic import PathLike
from .delimited import Table, read_table
from .errors import FileError
from .geometry import AXES, Geometry
from .units import LENGTHS, factor, unit_name

SEED_UNITS = ("auto", "pixels", "calibrated", "patient")
_FIJI_ROUNDING = 0.0005  # it prints three decimals


class AmbiguousUnitsError(FileError):
    """The points fit the image both as pixels and as calibrated positions."""


class Points(NamedTuple):
    coordinates: np.ndarray  # (N, ndim), in pixels
    ids: np.ndarray  # (N,); 1..N unless the file has ids
    notes: tuple[str, ...]  # what was skipped or assumed; to be shown to the user

    def warn(self) -> None:
        for note in self.notes:
            warnings.warn(note, stacklevel=2)


def read_points(
    path: PathLike,
    shape: tuple[int, ...],
    geometry: Geometry | None = None,
    *,
    units: str = "auto",
) -> Points:
    """Read seeds for an image of `shape` (without channels). Points outside it are kept.

    `units` says whether the file is in "pixels", "calibrated" or the "patient"'s coordinates. With
    "auto", Fiji's table on a calibrated image raises AmbiguousUnitsError unless only one fits.
    """
    if units not in SEED_UNITS:
        raise ValueError(f"units must be one of {', '.join(SEED_UNITS)}, not {units!r}.")
    geometry = geometry or Geometry(AXES[-len(shape) :])
    table = read_table(Path(path), lambda names: _is_napari(names) or {"x", "y"} <= set(names))
    if table is None:
        raise FileError(
            f"{path} has no line that names the columns axis-0, axis-1 (napari) or X, Y (Fiji)."
        )
    from_napari = _is_napari(table.names)
    table = _without_summary(table)
    names = _napari_columns(table, shape) if from_napari else _fiji_columns(table, shape, geometry)
    columns = table.numbers(filter(None, names))
    extent = np.multiply(shape, geometry.spacing_of(geometry.axes))
    table.check_marks(columns, max(*shape, *extent))
    values = np.column_stack([columns[name] if name else [0.0] * len(table.rows) for name in names])
    complete = ~np.isnan(values).any(axis=1)
    if not complete.any():
        raise FileError(f"{path} holds no points: no row has all of {', '.join(columns)}.")
    notes = []
    if skipped := [str(line) for line, ok in zip(table.rows, complete, strict=True) if not ok]:
        lines = ", ".join(skipped[:10]) + (", ..." if len(skipped) > 10 else "")
        notes.append(f"Skipped {len(skipped)} row(s) of {path} without coordinates: line {lines}.")

    if from_napari:
        readings = _napari_readings(values, geometry, shape)
    else:
        readings = _fiji_readings(values, names, table, geometry, shape[-2])
    if not from_napari and geometry.anatomical and "slice" not in names and "z" in names:
        readings["patient"] = _from_patient(values, table, geometry)
    elif units == "patient":
        raise FileError(
            f"To be read in the patient's coordinates, {path} needs the columns X, Y and Z and "
            "none for the slice, and the image must be a medical volume."
        )
    readings = {kind: points[complete] for kind, points in readings.items()}
    if units == "auto":
        in_patient = readings.pop("patient", None)
        if in_patient is not None and _only_fit_in_patient(
            in_patient, readings, table, shape, notes
        ):
            return Points(in_patient, _ids(table, complete), tuple(notes))
        units = _stated_units(table) or _guess_units(table, readings, shape, notes)
    if (
        from_napari
        and units == "calibrated"
        and _may_be_mirrored(values[complete], geometry, shape)
    ):
        notes.append(
            f"The points of {path} fit the scan both head up, as it is shown, and mirrored in z. "
            "They were read head up; check where they lie."
        )
    return Points(readings[units], _ids(table, complete), tuple(notes))


def _is_napari(names: list[str]) -> bool:
    return {"axis-0", "axis-1"} <= set(names)


def _without_summary(table: Table) -> Table:
    """The table without the four rows that Fiji's Summarize adds."""
    lines = list(table.rows)
    ends = zip(lines[-4:], ("Mean", "SD", "Min", "Max"), strict=False)
    if len(lines) > 4 and all(name in table.rows[line][:2] for line, name in ends):
        return replace(table, rows={line: table.rows[line] for line in lines[:-4]})
    return table


def _napari_columns(table: Table, shape: tuple[int, ...]) -> list[str]:
    if "shape-type" in table.names:
        raise FileError(f"{table.path} holds napari shapes. Save a Points layer instead.")
    found = sorted({name for name in table.names if name.startswith("axis-")})
    if found != [f"axis-{i}" for i in range(len(shape))]:
        raise FileError(
            f"{table.path} has the coordinates {', '.join(found)}, but the image has "
            f"{len(shape)} axes (shape {shape}). Give one coordinate per axis."
        )
    return found


def _fiji_columns(table: Table, shape: tuple[int, ...], geometry: Geometry) -> list[str]:
    """The column of each axis; "" for an axis of length 1 that has none."""
    # Fiji calls the planes of a plain stack slices, also where they are time points.
    choices = {"x": ["x"], "y": ["y"], "z": ["slice", "z"], "t": ["frame"]}
    if "z" not in geometry.axes:
        choices["t"].append("slice")
    if (
        len(shape) == 2
        and "slice" in table.names
        and np.any(np.greater(table.numbers(["slice"])["slice"], 1))
    ):
        raise FileError(
            f"{table.path} has points on slices after the first, but the image is one plane. "
            "If they do belong to it, remove the Slice column."
        )
    names = []
    for axis, length in zip(geometry.axes, shape, strict=True):
        names.append(next((name for name in choices[axis] if name in table.names), ""))
        if not names[-1] and length > 1:
            raise FileError(
                f"{table.path} has no {choices[axis][0].title()} column, but the image has "
                f"{length} planes along {axis}. In Fiji, tick 'Stack position' under "
                "Analyze > Set Measurements."
            )
    return names


def _napari_readings(
    values: np.ndarray, geometry: Geometry, shape: tuple[int, ...]
) -> dict[str, np.ndarray]:
    shown, unmirrored = _from_world(values, geometry)
    fits_better = _inside(unmirrored, shape).sum() > _inside(shown, shape).sum()
    return {"pixels": values, "calibrated": unmirrored if fits_better else shown}


def _from_world(values: np.ndarray, geometry: Geometry) -> list[np.ndarray]:
    """As pixels, from the world as it is shown, and from one where a patient is not head up."""
    worlds = geometry, replace(geometry, anatomical=False)
    maps = [np.linalg.inv(world.layer_matrix()) for world in worlds]
    return [values @ matrix[:-1, :-1].T + matrix[:-1, -1] for matrix in maps]


def _may_be_mirrored(values: np.ndarray, geometry: Geometry, shape: tuple[int, ...]) -> bool:
    shown, unmirrored = _from_world(values, geometry)
    both_fit = _inside(shown, shape).all() and _inside(unmirrored, shape).all()
    return bool(both_fit and not np.allclose(shown, unmirrored))


def _inside(points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.asarray(((points >= -0.5) & (points < np.array(shape) - 0.5)).all(axis=1))


def _fiji_readings(
    values: np.ndarray, names: list[str], table: Table, geometry: Geometry, height: int
) -> dict[str, np.ndarray]:
    # Slices and frames count from 1, and are never calibrated.
    pixels = values - np.isin(names, ["slice", "frame"])
    lengths = np.isin(names, ["x", "y", "z"])
    stated = unit_name(table.units[table.names.index("x")], LENGTHS)
    spacing = np.array(geometry.spacing_of(geometry.axes))
    origin = np.array(geometry.origin_of(geometry.axes)) * geometry.fiji_origin
    physical = values * factor(stated, geometry.unit)
    scaled = np.where(lengths, (physical - origin) / spacing, pixels)
    if geometry.fiji_inverted_y:
        # Y then counts upwards: from the origin if the file has one, else from the last row.
        start = -origin[-2] / spacing[-2] if origin[-2] else height - 1
        scaled[:, -2] = start - physical[:, -2] / spacing[-2]
        pixels = pixels if geometry.is_calibrated else scaled
    centroids = _is_centroid(table)[:, None]
    return {
        "pixels": _fiji_pixels(pixels, centroids, _FIJI_ROUNDING),
        "calibrated": _fiji_pixels(scaled, centroids, np.minimum(_FIJI_ROUNDING / spacing, 0.25)),
    }


def _from_patient(values: np.ndarray, table: Table, geometry: Geometry) -> np.ndarray:
    """As pixels, from x, y and z as DICOM and SimpleITK have them, by default in millimetres."""
    stated = unit_name(table.units[table.names.index("x")], LENGTHS) or "millimeter"
    matrix = np.linalg.inv(geometry.matrix[1:, 1:])
    pixels = values[:, -3:] * factor(stated, geometry.unit) @ matrix[:3, :3].T + matrix[:3, 3]
    return np.column_stack([values[:, :-3] - 1, pixels])  # frames count from 1


def _only_fit_in_patient(
    points: np.ndarray,
    others: dict[str, np.ndarray],
    table: Table,
    shape: tuple[int, ...],
    notes: list[str],
) -> bool:
    """Notes what was assumed, also if the patient's coordinates are only one of two that fit."""
    stated = _stated_units(table)
    if stated == "pixels" or not _inside(points, shape).all():
        return False
    fitting = [p for k, p in others.items() if stated in (None, k) and _inside(p, shape).all()]
    if not fitting:
        notes.append(f"The points of {table.path} were read in the patient's coordinates (LPS).")
    elif not all(np.allclose(other, points, atol=1) for other in fitting):
        notes.append(
            f"The points of {table.path} were counted from the first voxel. They also fit as the "
            "patient's coordinates: for those, set the seed units to 'patient' (--seed-units)."
        )
    return not fitting


def _is_centroid(table: Table) -> np.ndarray:
    """For each row, whether it is an area's centroid; Fiji gives a point the area 0."""
    if table.names.count("area") != 1:
        return np.zeros(len(table.rows), bool)
    return np.array([bool(set(cell) & set("123456789")) for cell in table.cells("area").values()])


def _fiji_pixels(positions: np.ndarray, centroids: np.ndarray, rounding: Any) -> np.ndarray:
    """For a centroid, Fiji's pixel i spans i to i + 1. For a point, it is centred on i."""
    # A point halfway goes to the lower pixel, where it also lies if it is a centroid after all.
    nearest = np.ceil(positions - 0.5 - rounding)
    nearest[(nearest == -1) & (positions >= -0.5 - rounding)] = 0
    return np.where(centroids, np.floor(positions + rounding), nearest) + 0.0


def _stated_units(table: Table) -> str | None:
    stated = table.units[table.names.index("axis-0" if _is_napari(table.names) else "x")]
    if stated.lower() in ("px", "pixel", "pixels"):
        return "pixels"
    return "calibrated" if unit_name(stated, LENGTHS) else None


def _guess_units(
    table: Table, readings: dict[str, np.ndarray], shape: tuple[int, ...], notes: list[str]
) -> str:
    if np.allclose(readings["pixels"], readings["calibrated"]):
        return "pixels"
    fitting = [units for units, points in readings.items() if _inside(points, shape).all()]
    option = "Set the seed units to 'pixels' or 'calibrated' (--seed-units)"
    if _is_napari(table.names):
        units = "pixels"
    elif len(fitting) == 1:
        units = fitting[0]
    else:
        raise AmbiguousUnitsError(
            f"{table.path} does not say whether X and Y are pixels or calibrated, and "
            f"{'both fit' if fitting else 'neither fits'} the image. Fiji writes calibrated "
            f"positions when the image has a scale. {option}."
        )
    notes.append(f"The points of {table.path} were read as '{units}'. {option} to choose.")
    return units


def _ids(table: Table, complete: np.ndarray) -> np.ndarray:
    name: str | None = next((n for n in ("id", "seed-id", "counter") if n in table.names), None)
    # Fiji's Label column is the image's title, so it only counts when it holds numbers.
    if name is None and "label" in table.names and table.is_numeric("label"):
        name = "label"
    if name is None:
        return np.arange(1, complete.sum() + 1)
    ids = np.array(table.numbers([name])[name])
    if any(cell.isdecimal() for cell in table.cells(name).values()):  # Fiji may write 1.000 for 1
        table.check_marks([name], np.inf)
    bad = complete & ~((ids >= 0) & (ids < 2**31 - 1) & (ids == np.round(ids)))
    if bad.any():
        line = list(table.rows)[int(bad.argmax())]
        raise FileError(
            f"{table.path}: the {name} on line {line}, {table.cells(name)[line]!r}, must be a "
            "whole number from 0 (background) to 2147483646."
        )
    # Fiji's counters start at 0, which here would mean background.
    return ids[complete].astype(np.int64) + (name == "counter")
