"""Refusing a TIFF file that is not whole.

tifffile only logs such faults, and goes on with fewer or blank planes, or without the calibration.
"""

import math
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import damaged, warn_of_stop
from ..stored import Stored
from .pixels import plain_offset

_CALIBRATION_TAGS = {270: "description", 282: "resolution", 283: "resolution"}


def check_directory(path: Path, tiff: Any) -> None:
    """Raise if the chain of pages breaks off, or the tags that hold the calibration are lost."""
    if not tiff.pages:
        raise damaged(path, "it has no pages")
    first, handle, layout = tiff.pages.first, tiff.filehandle, tiff.tiff
    handle.seek(first.offset)
    (n_tags,) = struct.unpack(layout.tagnoformat, handle.read(layout.tagnosize))
    for _ in range(n_tags):
        (code,) = struct.unpack_from(tiff.byteorder + "H", handle.read(layout.tagsize))
        if code in _CALIBRATION_TAGS and code not in first.tags:
            raise damaged(path, f"the file ends before its {_CALIBRATION_TAGS[code]}")
    # These kinds keep an index of their own, or offsets that do not follow the standard.
    if tiff.is_mmstack or tiff.is_scanimage or tiff.is_ndpi or tiff.is_lsm:
        return
    handle.seek(tiff.pages.next_page_offset)
    if handle.read(layout.offsetsize) != bytes(layout.offsetsize):
        raise damaged(path, f"its pages break off after number {len(tiff.pages)}")


def check_series(path: Path, tiff: Any, series: Any) -> None:
    """Raise unless every pixel that the header claims is there."""
    key = series.keyframe
    claim = f"its header claims {' x '.join(map(str, series.shape))} {series.dtype}"
    gave_up = series.kind in ("generic", "uniform")  # tifffile's last resort
    if gave_up and tiff.is_imagej and tiff.imagej_metadata.get("images", 1) > len(tiff.pages):
        raise damaged(path, "it holds fewer planes than its header claims")
    if len(key.dataoffsets) < math.prod(key.chunked):
        raise damaged(path, f"{claim}, but it has too few strips or tiles for that")
    if (offset := plain_offset(series)) is not None:
        if offset + series.nbytes > (size := key.parent.filehandle.size):
            raise damaged(path, f"{claim}, but the file has {size:,} bytes")
        return
    for level in series.levels:
        if len(level) * level.keyframe.size < level.size or any(page is None for page in level):
            raise damaged(path, f"{claim}, but planes or companion files are missing")
        if not all(map(_is_whole, level)):
            raise damaged(path, f"{claim}, but the file ends before its pixels do")


def complete_frames(path: Path, series: Any, stored: Stored) -> Stored:
    """A Micro-Manager position without the frames that a stopped acquisition never reached."""
    present = np.array([page is not None and page.offset and _is_whole(page) for page in series])
    present = present.astype(bool).reshape(series.shape[: series.ndim - series.keyframe.ndim])
    for axis, index in stored.fixed.items():
        present = present.take([index], axis)
    if present.all():
        return stored
    if (time := stored.axes.find("t")) >= 0:
        whole = np.array([frame.all() for frame in np.moveaxis(present, time, 0)])
        if (n_frames := int(whole.argmin())) > 0 and not whole[n_frames:].any():
            warn_of_stop(path, n_frames, len(whole))
            return replace(
                stored, shape=(*stored.shape[:time], n_frames, *stored.shape[time + 1 :])
            )
    raise damaged(path, f"{np.count_nonzero(~present)} of its {present.size} planes are missing")


def _is_whole(page: Any) -> bool:
    end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)))
    return end <= page.parent.filehandle.size
