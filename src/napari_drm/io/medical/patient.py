"""Between a Geometry and the matrices of medical files, which list x first."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..geometry import Geometry
from ..image import LABELS_MARK

# These formats call every image a patient's, so our labels say when theirs is none.
NO_PATIENT_MARK = f"{LABELS_MARK}, not anatomical"
RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0])  # and back


def placed_in_patient(geometry: Geometry, direction: Any, origin: Any, **flags: Any) -> Geometry:
    """`geometry` with a direction and origin as ITK has them: x first, towards left and back."""
    return replace(
        geometry,
        direction=tuple(map(tuple, (np.asarray(direction)[::-1, ::-1] + 0.0).tolist())),
        origin=(geometry.origin[0], *(np.asarray(origin, float)[::-1] + 0.0).tolist()),
        **flags,
    )


def label_mark(geometry: Geometry) -> str:
    """The note that marks a file as our labels."""
    return LABELS_MARK if geometry.anatomical else NO_PATIENT_MARK


def is_anatomical(unit: str | None, mark: str) -> bool:
    """Whether a volume in patient coordinates is a scan, and no microscope's or labels of one."""
    return unit in (None, "millimeter", "centimeter", "meter") and mark != NO_PATIENT_MARK


def with_depth(labels: np.ndarray, geometry: Geometry) -> np.ndarray:
    """The labels with a z axis wherever the file needs one to place them."""
    if "z" not in geometry.axes and (geometry.in_volume or "t" in geometry.axes):
        return labels[..., np.newaxis, :, :]
    return labels


def x_first(geometry: Geometry, ndim: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The direction, spacing and origin of the first `ndim` of x, y, z and t."""
    direction = np.eye(4)
    direction[:3, :3] = np.array(geometry.direction)[::-1, ::-1]
    spacing, origin = np.array(geometry.spacing[::-1]), np.array(geometry.origin[::-1])
    return direction[:ndim, :ndim], spacing[:ndim], origin[:ndim]
