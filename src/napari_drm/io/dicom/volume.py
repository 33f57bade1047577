"""Parallel frames as a plane, a volume or a time series, in the values of their modality."""

import warnings
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import FileError, check_fits, reading, require
from ..geometry import Geometry
from ..image import ImageFile, Request, arrange, warn_of_guess
from ..medical.patient import placed_in_patient
from .codecs import decode
from .frames import TIME_KEYS, Frame, Header, read_dataset, read_header

_SAME_POSITION = 0.005  # millimetres
# How far a slice may lie from its place in an even stack, as a share of the distance between
# slices. Rounded positions stay under it; a missing slice gives a quarter or more.
_UNEVEN = 0.15
_IN_MILLISECONDS = ("NominalCardiacTriggerDelayTime", "TriggerTime", "FrameReferenceTime")
_UNEVEN_TIMES = 0.1  # of the step; beyond it, frames have no time step


@dataclass(frozen=True)
class Stack:
    """Frames of one size and direction, and the header of their first file."""

    header: Header
    frames: tuple[Frame, ...]


def read_stack(stack: Stack, request: Request) -> ImageFile:
    """Read the frames in the order of their times and positions."""
    header, path = stack.header, request.path
    if "MOSAIC" in header.image_type:
        raise FileError(
            f"{path} holds Siemens mosaics, whose slices are tiles of one picture. "
            "Convert them to NIfTI, with dcm2niix for example."
        )
    if stack.frames[0].position is None:
        grid, axes = np.array(stack.frames, object), header.frame_axis
        if len({frame.file for frame in stack.frames}) > 1:
            axes = "z"
            warnings.warn(
                f"The slices in {path} have no positions. They are stacked in the order of their "
                "numbers, and a missing one cannot be noticed.",
                stacklevel=2,
            )
        elif axes == "q" and len(grid) > 1 and request.axes is None:
            axes = "z"
            warn_of_guess(path, (len(grid), *header.plane), "its frames are read as slices")
        geometry = _with_steps(stack, header.slice_step, header.seconds)
    else:
        grid, axes = _by_time_and_position(path, stack.frames), "tz"
        geometry = _placed(path, stack, grid)
    pixels = _pixels(path, list(grid.flat), header.plane)
    pixels = pixels.reshape(*grid.shape, *header.plane)
    image = arrange(request, [pixels], axes + "yxs"[: len(header.plane)], geometry)
    return replace(image, shown_inverted=header.is_inverted)


def _with_steps(stack: Stack, depth: float, seconds: float) -> Geometry:
    y, x = stack.frames[0].pixel_size or (None, None)
    return Geometry.from_steps("mm", seconds, z=depth, y=y, x=x)


def _by_time_and_position(path: Path, frames: tuple[Frame, ...]) -> np.ndarray:
    """The frames as a (t, z) array."""
    normal = _directions(frames[0])[:, 2]
    heights = np.array([frame.position for frame in frames]) @ normal
    order = np.argsort(heights, kind="stable")
    breaks = np.flatnonzero(np.diff(heights[order]) > _SAME_POSITION) + 1
    places = [[frames[i] for i in indices] for indices in np.split(order, breaks)]
    counts = {len(place) for place in places}
    if len(counts) > 1:
        raise FileError(
            f"The positions in {path} have from {min(counts)} to {max(counts)} frames each. "
            "Frames are missing, or the series mixes acquisitions that overlap: put one run of "
            "slices in a folder of its own."
        )
    if counts != {1}:
        key = _time_key(path, places)
        places = [sorted(place, key=lambda frame: frame.times[key] or 0) for place in places]
    return np.array(places, object).T


def _time_key(path: Path, places: list[list[Frame]]) -> int:
    """The first of TIME_KEYS that tells the frames apart at every position."""
    for key in range(len(TIME_KEYS)):
        if all(len({frame.times[key] for frame in place}) == len(place) for place in places):
            return key
    raise FileError(
        f"{path} has {len(places[0])} frames at each position, and nothing in the headers says "
        "whether they are times, or in which order. Export one phase, or convert it to NIfTI."
    )


def _directions(frame: Frame) -> np.ndarray:
    """Unit vectors along a row, along a column and normal to both, as columns."""
    row, column = np.reshape(frame.orientation or (), (2, 3))
    vectors = np.column_stack([row, column, np.cross(row, column)])
    return vectors / np.linalg.norm(vectors, axis=0)


def _placed(path: Path, stack: Stack, grid: np.ndarray) -> Geometry:
    direction, depth = _directions(grid[0, 0]), stack.header.slice_step
    positions = np.array([frame.position for frame in grid[0]])
    if len(positions) > 1:
        advance = (positions[-1] - positions[0]) / (len(positions) - 1)
        depth = float(f"{np.linalg.norm(advance):.9g}")
        even = positions[0] + np.outer(np.arange(len(positions)), advance)
        if np.linalg.norm(positions - even, axis=1).max() > _UNEVEN * depth:
            gaps = np.linalg.norm(np.diff(positions, axis=0), axis=1)
            raise FileError(
                f"The slices in {path} are {gaps.min():.3g} to {gaps.max():.3g} mm apart, so no "
                "single spacing fits. A slice is missing, or the series has several "
                "thicknesses: put one evenly spaced run of slices in a folder of its own."
            )
        # With a tilted gantry the slices do not advance along their normal.
        if not np.allclose(advance / depth, direction[:, 2], atol=1e-3):
            direction[:, 2] = advance / depth
    geometry = _with_steps(stack, depth, _time_step(grid[:, 0]))
    return placed_in_patient(geometry, direction, positions[0], in_volume=True, anatomical=True)


def _time_step(frames: np.ndarray) -> float:
    """The seconds between the frames of one position, if they are stated and even; else 0."""
    for keyword in _IN_MILLISECONDS:
        times = [frame.times[TIME_KEYS.index(keyword)] for frame in frames]
        if len(times) > 1 and None not in times:
            steps = np.diff(times)
            if np.ptp(steps) < _UNEVEN_TIMES * steps.mean():
                return float(steps.mean()) / 1000
    return 0.0


def _pixels(path: Path, frames: list[Frame], plane: tuple[int, ...]) -> np.ndarray:
    by_file = defaultdict(list)
    for slot, frame in enumerate(frames):
        by_file[frame.file].append(slot)
    rescaled = _rescaled_type(frames)
    check_fits(path, (len(frames), *plane), np.uint16 if rescaled is None else rescaled)
    pixels = None
    for file, slots in by_file.items():
        with reading(file, "DICOM"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of padding and odd values, which pydicom mends
            stored = _stored_values(read_dataset(file)).reshape(-1, *plane)
            # Floating-point pixels stay so, whatever their rescale.
            dtype = stored.dtype if rescaled is None or stored.dtype.kind == "f" else rescaled
            if pixels is None:
                pixels = np.empty((len(frames), *plane), dtype)
            pixels = pixels.astype(np.promote_types(pixels.dtype, dtype), copy=False)
            for slot in slots:
                (slope, intercept), values = frames[slot].rescale, stored[frames[slot].index]
                pixels[slot] = values if rescaled is None else values * slope + intercept
    assert pixels is not None
    return pixels


def _stored_values(dataset: Any) -> np.ndarray:
    """The pixels, through the file's look-up table for values or colours if it has one."""
    processing, pixels = require("pydicom").pixels, decode(dataset)
    if dataset.get("PhotometricInterpretation") == "PALETTE COLOR":
        colours = processing.apply_color_lut(pixels, dataset)[..., :3]
        is_wide = colours.dtype.itemsize > 1 and colours.max() > 255
        return (colours >> 8 if is_wide else colours).astype(np.uint8)
    if dataset.get("ModalityLUTSequence"):
        return processing.apply_modality_lut(pixels, dataset)
    return pixels


def _rescaled_type(frames: list[Frame]) -> np.dtype | None:
    """The type for the rescaled values, as ITK chooses it; None if no frame is rescaled."""
    rescales = {frame.rescale for frame in frames}
    if rescales == {(1, 0)}:
        return None
    if len(rescales) > 1:  # as in PET
        return np.dtype(np.float32)
    ((slope, intercept),) = rescales
    if slope % 1 or intercept % 1:
        return np.dtype(np.float64)
    low, high = sorted(end * slope + intercept for end in read_header(frames[0].file).stored_range)
    types = (np.uint8, np.uint16, np.uint32) if low >= 0 else (np.int8, np.int16, np.int32)
    fitting = (t for t in types if np.iinfo(t).min <= low and high <= np.iinfo(t).max)
    return np.dtype(next(fitting, np.float64))
