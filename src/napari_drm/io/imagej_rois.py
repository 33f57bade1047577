"""Regions as a ROI set, the ZIP file that ImageJ's ROI Manager opens."""

import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from roifile import ROI_TYPE, ImagejRoi

from ..core.measuring.outlines import Outline, outlines
from .geometry import Geometry

_LONGEST_SIDE = 60535  # ImageJ stores a box in 16 bits, and reads the values above as negative
_LONGEST_POLYGON = 32767  # its corners are signed 16-bit distances from that of its box
_MOVE_TO, _LINE_TO, _CLOSE = 0, 1, 4  # the steps of a composite ROI's path


def write_rois(path: Path, labels: Any, geometry: Geometry, names: Mapping[int, str]) -> None:
    """Write a ROI for each region in each plane; with holes or several pieces, a composite one."""
    if max(labels.shape[-2:]) > _LONGEST_SIDE:
        raise ValueError(
            f"ImageJ's ROIs reach {_LONGEST_SIDE} pixels, and the labels have shape "
            f"{labels.shape}. Save them as .geojson instead."
        )
    slices = labels.shape[-3] if "z" in geometry.axes else 1
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for outline in outlines(labels, geometry.axes):
            roi, name = _shape(outline), names.get(outline.label)
            roi.props = f"label: {outline.label}\n"
            if outline.plane:  # ImageJ counts from 1, and takes 0 for "every"
                z, t = outline.plane.get("z", -1), outline.plane.get("t", -1)
                # A movie of one channel is no hyperstack. There ImageJ heeds only `position`,
                # which it drops on reading if a frame is given too.
                if z >= 0:
                    roi.z_position, roi.t_position = z + 1, t + 1
                roi.position = max(t, 0) * slices + max(z, 0) + 1
            entry = zipfile.ZipInfo(_entry_name(outline, name))  # undated: the same bytes each run
            archive.writestr(entry, _named(roi, name or str(outline.label)), zipfile.ZIP_DEFLATED)


def _named(roi: ImagejRoi, name: str) -> bytes:
    """The ROI's bytes. roifile counts a name's characters, but an emoji takes two of ImageJ's."""
    encoded = name.encode(roi.utf16, "replace")
    roi.name = "?" * (len(encoded) // 2)
    before, _, after = roi.tobytes().rpartition(roi.name.encode(roi.utf16))
    return before + encoded + after


def _shape(outline: Outline) -> ImagejRoi:
    rings = [ring for piece in outline.pieces for ring in piece]
    corners = np.concatenate(rings)
    (left, top), (right, bottom) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
    roi = ImagejRoi(left=left, top=top, right=right, bottom=bottom)
    if len(rings) == 1 and max(right - left, bottom - top, len(corners)) <= _LONGEST_POLYGON:
        roi.roitype, roi.n_coordinates = ROI_TYPE.TRACED, len(corners)
        roi.integer_coordinates = corners - np.array([left, top], np.int32)
        return roi
    path: list[Any] = []
    for ring in rings:
        steps = np.column_stack([np.full(len(ring), _LINE_TO), ring])
        steps[0, 0] = _MOVE_TO
        path += [steps.ravel(), [_CLOSE]]
    roi.multi_coordinates = np.concatenate(path).astype(np.float32)
    roi.roitype, roi.shape_roi_size = ROI_TYPE.RECT, len(roi.multi_coordinates)
    return roi


def _entry_name(outline: Outline, name: str | None) -> str:
    """What the ROI Manager lists. It is unique, and safe as a file name once unpacked."""
    parts = [str(outline.label), *(f"{axis}{index + 1}" for axis, index in outline.plane.items())]
    parts += [re.sub(r"[^\w ]+", "_", name)[:60]] if name else []
    return "_".join(parts) + ".roi"
