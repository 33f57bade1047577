"""Where the pixels of an array lie in space and time."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from .units import LENGTHS, TIMES, factor, length_unit, unit_name

AXES = "tzyx"
_IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
_MOST_JITTER = 0.1  # as a share of the step, of frames that count as evenly spaced
_ONLY_IF_SET = ("fiji_inverted_y", "anatomical", "nifti_codes", "to_qform", "stored_bottom_up")
_ORIENTATION = ("direction", "anatomical", "in_volume", "stored_bottom_up")


@dataclass(frozen=True)
class Geometry:
    """The calibration of an array without channels.

    `spacing` and `origin` always hold t, z, y and x, so that a single slice keeps its place
    in the volume. The columns of `direction` are the unit vectors of the z, y and x axes;
    for medical images its rows point superior, posterior and left.
    """

    axes: str = "yx"
    spacing: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0)
    origin: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    direction: tuple[tuple[float, ...], ...] = _IDENTITY
    unit: str | None = None
    time_unit: str | None = None
    in_volume: bool = False  # the file gave a position in 3D, even if it holds one slice
    fiji_origin: bool = False  # Fiji's coordinates count from `origin` too
    fiji_inverted_y: bool = False  # Fiji's y counts upwards from the last row
    anatomical: bool = False  # the directions are a patient's, so there is a head to show up
    nifti_codes: tuple[int, ...] = ()  # of the sform and the qform, if the file was NIfTI
    # From the coordinates of that file's sform to those of its qform, if they differ: 4 x 4, mm.
    to_qform: tuple[tuple[float, ...], ...] = ()
    unstated: str = field(default="", compare=False)  # the axes whose step the file leaves out
    stored_bottom_up: bool = False  # the image's file has its rows in the opposite order

    def __post_init__(self) -> None:
        if self.axes not in ("yx", "zyx", "tyx", "tzyx"):
            raise ValueError(f"The axes must be yx, zyx, tyx or tzyx, not {self.axes!r}.")
        if not np.isfinite(self.matrix).all() or np.linalg.det(self.matrix) == 0:
            raise ValueError("The spacing, origin and direction must be finite, and not flat.")
        if self.unit not in (None, *LENGTHS) or self.time_unit not in (None, *TIMES):
            raise ValueError(f"Unknown units: {self.unit!r}, {self.time_unit!r}.")

    @classmethod
    def from_axes(
        cls, spacing: Mapping[str, Any], origin: Mapping[str, Any], units: Mapping[str, Any]
    ) -> Self:
        """Build from what a file says of each axis. Lengths are converted to the unit of x."""
        unstated = "".join(axis for axis in AXES if not header_number(spacing.get(axis)))
        unit = None if "x" in unstated else unit_name(units.get("x"), LENGTHS)
        steps, starts = [], []
        for axis in AXES:
            to_unit = factor(unit_name(units.get(axis), LENGTHS), unit)
            steps.append(abs(header_number(spacing.get(axis))) * to_unit or 1.0)
            starts.append(header_number(origin.get(axis)) * to_unit + 0.0)
        time_unit = unit_name(units.get("t"), TIMES) if "t" not in unstated else None
        return cls(
            "yx", tuple(steps), tuple(starts), unit=unit, time_unit=time_unit, unstated=unstated
        )

    @classmethod
    def from_steps(cls, unit: object, seconds: object = None, **steps: object) -> Self:
        """Build from a time step, and steps along z, y and x in one unit.

        Metres become micrometers, in which microscopists think.
        """
        if unit == "m":
            unit = "um"
            steps = {axis: f"{header_number(step) * 1e6:.12g}" for axis, step in steps.items()}
        return cls.from_axes(steps | {"t": seconds}, {}, dict.fromkeys(steps, unit) | {"t": "s"})

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        return cls(**{key: _tuples(value) for key, value in content.items()})

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON can hold them."""
        return {
            key: np.asarray(value).tolist()
            for key, value in asdict(self).items()
            if key != "unstated" and (value or key not in _ONLY_IF_SET)
        }

    def orientation_note(self) -> str:
        """What label files without a direction keep, to lie on their scan when reopened here."""
        is_plain = not self.anatomical and not self.stored_bottom_up
        if is_plain and np.array_equal(self.direction, _IDENTITY):
            return ""
        return json.dumps({key: getattr(self, key) for key in _ORIENTATION})

    def with_orientation(self, note: object) -> Self:
        """Apply an `orientation_note`, if there is one."""
        if not note:
            return self
        content = json.loads(str(note))
        return replace(
            self, **{key: _tuples(content[key]) for key in _ORIENTATION & content.keys()}
        )

    def calibrated(self, spacing: Sequence[float] | None, unit: str | None = None) -> Self:
        """With the steps of its spatial axes and their unit replaced, where they are given."""
        changed = self
        if spacing is not None:
            steps = np.asarray(spacing, float)
            if (
                steps.shape != (len(self.space_axes),)
                or not (np.isfinite(steps) & (steps > 0)).all()
            ):
                raise ValueError(
                    f"The spacing needs a positive number for each of "
                    f"{', '.join(self.space_axes)}, not {spacing!r}."
                )
            changed = replace(self, spacing=(*self.spacing[: -len(steps)], *steps.tolist()))
        if unit is None:
            return changed
        if spacing is None and not self.is_calibrated:
            raise ValueError(f"The image has no spacing, so the unit {unit!r} needs one.")
        return replace(changed, unit=length_unit(unit))

    def spacing_of(self, axes: str) -> tuple[float, ...]:
        """The step along each of `axes`."""
        return tuple(self.spacing[AXES.index(axis)] for axis in axes)

    def origin_of(self, axes: str) -> tuple[float, ...]:
        """The first pixel's position along each of `axes`."""
        return tuple(self.origin[AXES.index(axis)] for axis in axes)

    def unit_of(self, axis: str) -> str | None:
        """The unit of one axis; None if unknown."""
        return self.time_unit if axis == "t" else self.unit

    @property
    def space_axes(self) -> str:
        """The axes without time."""
        return self.axes.removeprefix("t")

    @property
    def is_calibrated(self) -> bool:
        """Whether there is a unit, or a spacing other than 1."""
        return self.unit is not None or set(self.spacing_of(self.space_axes)) != {1.0}

    @property
    def length_unit(self) -> str:
        """The unit as tables state it: "pixel" without a spacing, "unknown" for a bare number."""
        return self.unit or ("unknown" if self.is_calibrated else "pixel")

    @property
    def matrix(self) -> np.ndarray:
        """The 5 x 5 map from pixel (t, z, y, x, 1) to physical coordinates."""
        matrix = np.eye(5)
        matrix[1:4, 1:4] = self.direction
        matrix[:4, :4] *= self.spacing
        matrix[:4, 4] = self.origin
        return matrix

    def layer_matrix(self) -> np.ndarray:
        """The affine map of `axes` for a viewer that can only cut along the array's planes.

        A viewer draws coordinates growing downwards, so a patient's z grows towards the feet.
        """
        return self._shown()[self._rows(self.axes)]

    def placed(self, axes: str, layer_matrix: np.ndarray) -> Self:
        """The geometry of a layer that started from `layer_matrix()` and may have been moved."""
        matrix = self._shown()
        matrix[self._rows(axes)] = layer_matrix
        if _is_tilted(matrix):
            matrix = self._head_up() @ matrix
        else:
            matrix = self.matrix @ np.linalg.solve(self._shown(), matrix)
        spacing = np.linalg.norm(matrix[:4, :4], axis=0)
        return replace(
            self,
            axes=axes,
            spacing=tuple(float(f"{step:.14g}") for step in spacing),
            origin=_tuples(matrix[:4, 4].tolist()),
            direction=_tuples((matrix[1:4, 1:4] / spacing[1:]).tolist()),
        )

    def _shown(self) -> np.ndarray:
        # napari draws a tilted volume without its tilt but maps clicks with it, so seeds and
        # brush strokes would land on other voxels. Such a volume is shown upright instead.
        matrix = self._head_up() @ self.matrix
        if _is_tilted(matrix):
            steps = matrix[1:4, 1:4]
            if self.anatomical:  # each axis runs the way of the patient's axis that it is nearest
                flips = np.sign(steps[abs(steps).argmax(axis=0), range(3)])
            else:
                flips = np.where(np.diag(self.direction) < -0.5, -1, 1)
            matrix[1:4, 1:4] = np.diag(flips * self.spacing[1:])
        return matrix

    def _head_up(self) -> np.ndarray:
        return np.diag([1.0, -1.0 if self.anatomical else 1.0, 1.0, 1.0, 1.0])

    @staticmethod
    def _rows(axes: str) -> tuple[np.ndarray, ...]:
        rows = [*map(AXES.index, axes), 4]
        return np.ix_(rows, rows)


def _is_tilted(matrix: np.ndarray) -> bool:
    direction = matrix[1:4, 1:4] / np.linalg.norm(matrix[1:4, 1:4], axis=0)
    return bool(max(abs(direction[0, 1:]).max(), abs(direction[1:, 0]).max()) > 1e-9)


def header_number(value: Any) -> float:
    """A finite number from a header, or 0 where it is missing or unusable."""
    try:
        return float(value) if math.isfinite(float(value)) else 0.0
    except (TypeError, ValueError):
        return 0.0


def even_step(times: Sequence[float]) -> float:
    """The step between the times of frames; 0 if one step would misstate any of them."""
    if len(times) < 2:
        return 0.0
    step = (times[-1] - times[0]) / (len(times) - 1)
    misfit = np.abs(np.subtract(times, times[0]) - step * np.arange(len(times))).max()
    return float(f"{step:.9g}") if misfit < _MOST_JITTER * step else 0.0


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list | tuple) else value
