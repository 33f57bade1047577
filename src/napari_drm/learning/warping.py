"""The kernels that copy a turned and stretched part of a sheet onto a training patch.

``to_sheet`` is the 2 x 2 matrix that takes steps on the patch to steps on the sheet.
"""

import math

import numpy as np

from ..core.arrays.compiled import greater, helper, lean_kernel, lesser
from .sheets import BACKGROUND, DEPTH, FAR, FLOW_X, FLOW_Y, RIM, SIZE

RING = 2.0  # this many pixels around an object are surely not deep inside another
SEAM = 2.5  # pixels over which a pasted piece fades into the patch
COVERED_DEPTH = 0.35  # a pasted object may hide another's rim up to this depth


@helper
def _mirrored(position: float, size: int) -> float:
    last = size - 1
    return greater(lesser(last - abs(last - abs(position)), last - 1e-3), 0.0)


@helper
def _between(planes: np.ndarray, y: float, x: float, plane: int) -> float:
    """Bilinear interpolation."""
    i, j, k = np.uint32(y), np.uint32(x), np.uint64(plane)
    below = np.uint64(lesser(i + 1, planes.shape[0] - 1))
    right = np.uint64(lesser(j + 1, planes.shape[1] - 1))
    down, along = np.float32(y - i), np.float32(x - j)
    top = planes[i, j, k] + along * (planes[i, right, k] - planes[i, j, k])
    low = planes[below, j, k] + along * (planes[below, right, k] - planes[below, j, k])
    return top + down * (low - top)


@helper
def _copy_marks(
    marks: np.ndarray, y: float, x: float, to_sheet: np.ndarray, zoom: float, out: np.ndarray
) -> None:
    """The marks at a place of the sheet, with lengths and directions as the patch shows them."""
    rim = _between(marks, y, x, RIM)
    for plane in range(DEPTH, BACKGROUND):  # these are 0 away from the objects
        out[plane] = _between(marks, y, x, plane) if rim > -RING else 0
    out[RIM], out[BACKGROUND] = rim * zoom, _between(marks, y, x, BACKGROUND)
    if rim > 0:
        a, b, c, d = to_sheet[0, 0], to_sheet[0, 1], to_sheet[1, 0], to_sheet[1, 1]
        down, along = d * out[FLOW_Y] - b * out[FLOW_X], a * out[FLOW_X] - c * out[FLOW_Y]
        length = math.copysign(math.sqrt(down * down + along * along) + 1e-3, a * d - b * c)
        out[FLOW_Y], out[FLOW_X] = down / length, along / length
        out[SIZE] += math.log(zoom)


@lean_kernel
def cut_patch(
    image: np.ndarray,
    marks: np.ndarray,
    centre: np.ndarray,
    to_sheet: np.ndarray,
    zoom: float,
    patch: np.ndarray,
    patch_marks: np.ndarray,
) -> None:
    """Fill the patch from around ``centre``. Beyond the sheet, it is mirrored and has no marks."""
    height, width, inputs = image.shape
    middle = (len(patch) - 1) / 2
    for row in range(len(patch)):
        for column in range(len(patch)):
            y = centre[0] + to_sheet[0, 0] * (row - middle) + to_sheet[0, 1] * (column - middle)
            x = centre[1] + to_sheet[1, 0] * (row - middle) + to_sheet[1, 1] * (column - middle)
            within = -0.5 <= y <= height - 0.5 and -0.5 <= x <= width - 0.5
            y, x = _mirrored(y, height), _mirrored(x, width)
            for plane in range(inputs):
                patch[row, column, plane] = _between(image, y, x, plane)
            out = patch_marks[row, column]
            _copy_marks(marks, y, x, to_sheet, zoom, out)
            if not within:
                out[RIM], out[DEPTH], out[BACKGROUND] = FAR, 0, 0


@lean_kernel
def paste_object(
    image: np.ndarray,
    marks: np.ndarray,
    labels: np.ndarray,
    centre: np.ndarray,
    to_sheet: np.ndarray,
    zoom: float,
    place: np.ndarray,
    extent: int,
    look: np.ndarray,
    patch: np.ndarray,
    patch_marks: np.ndarray,
) -> bool:
    """Paste the object at ``centre`` to ``place``, unless it would hide the core of another.

    ``look`` holds its gain, its offset, and how many pixels of its surroundings come along.
    """
    height, width, inputs = image.shape
    own = labels[int(centre[0]), int(centre[1])]
    for writing in range(2):
        for row in range(greater(place[0] - extent, 0), lesser(place[0] + extent + 1, len(patch))):
            for column in range(
                greater(place[1] - extent, 0), lesser(place[1] + extent + 1, len(patch))
            ):
                down, along = row - place[0], column - place[1]
                y = centre[0] + to_sheet[0, 0] * down + to_sheet[0, 1] * along
                x = centre[1] + to_sheet[1, 0] * down + to_sheet[1, 1] * along
                if not (0 <= y <= height - 1 and 0 <= x <= width - 1):
                    continue
                found, out = labels[int(y + 0.5), int(x + 0.5)], patch_marks[row, column]
                if not writing:
                    if found == own and out[DEPTH] > COVERED_DEPTH:
                        return False
                    continue
                if found == own:
                    share = 1.0
                    _copy_marks(marks, y, x, to_sheet, zoom, out)
                else:
                    rim = lesser(_between(marks, y, x, RIM) * zoom, 0.0)
                    share = lesser((look[2] + rim) / SEAM, 1.0)
                    if found or (share <= 0 and rim < -RING):
                        continue
                    if out[RIM] > 0:
                        share *= 0.5 * (rim > -1)
                    elif rim > out[RIM]:
                        out[RIM] = rim
                for plane in range(inputs):
                    value = _between(image, y, x, plane) * look[0] + look[1]
                    patch[row, column, plane] += greater(share, 0.0) * (
                        value - patch[row, column, plane]
                    )
    return True
