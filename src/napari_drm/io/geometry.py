"""Where the pixels of an array lie in space and time."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from .units import LENGTHS, TIMES, factor, unit_name

AXES = "tzyx"
_IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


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
        unit = unit_name(units.get("x"), LENGTHS)
        steps, starts = [], []
        for axis in AXES:
            to_unit = factor(unit_name(units.get(axis), LENGTHS), unit)
            steps.append(abs(header_number(spacing.get(axis))) * to_unit or 1.0)
            starts.append(header_number(origin.get(axis)) * to_unit + 0.0)
        time_unit = unit_name(units.get("t"), TIMES) if header_number(spacing.get("t")) else None
        return cls(spacing=tuple(steps), origin=tuple(starts), unit=unit, time_unit=time_unit)

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        return cls(**{key: _tuples(value) for key, value in content.items()})

    def to_dict(self) -> dict[str, Any]:
        return {key: np.asarray(value).tolist() for key, value in asdict(self).items()}

    def spacing_of(self, axes: str) -> tuple[float, ...]:
        return tuple(self.spacing[AXES.index(axis)] for axis in axes)

    def origin_of(self, axes: str) -> tuple[float, ...]:
        return tuple(self.origin[AXES.index(axis)] for axis in axes)

    def unit_of(self, axis: str) -> str | None:
        return self.time_unit if axis == "t" else self.unit

    @property
    def space_axes(self) -> str:
        return self.axes.removeprefix("t")

    @property
    def is_calibrated(self) -> bool:
        return self.unit is not None or set(self.spacing_of(self.space_axes)) != {1.0}

    @property
    def matrix(self) -> np.ndarray:
        """The 5 x 5 map from pixel (t, z, y, x, 1) to physical coordinates."""
        matrix = np.eye(5)
        matrix[1:4, 1:4] = self.direction
        matrix[:4, :4] *= self.spacing
        matrix[:4, 4] = self.origin
        return matrix

    def layer_matrix(self) -> np.ndarray:
        """The affine map of `axes` for a viewer that can only cut along the array's planes."""
        return self._shown()[self._rows(self.axes)]

    def placed(self, axes: str, layer_matrix: np.ndarray) -> Self:
        """The geometry of a layer that started from `layer_matrix()` and may have been moved."""
        matrix = self._shown()
        matrix[self._rows(axes)] = layer_matrix
        if not _is_tilted(matrix):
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
        matrix = self.matrix
        if _is_tilted(matrix):
            flips = np.where(np.diag(self.direction) < -0.5, -1, 1)
            matrix[1:4, 1:4] = np.diag(flips * self.spacing[1:])
        return matrix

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


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list | tuple) else value
