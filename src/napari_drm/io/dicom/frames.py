"""What a DICOM header says of each of its frames, whether the file holds one or many."""

import warnings
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..errors import require
from ..geometry import header_number

# Attributes that set the frames at one position in the order of time, the most telling first.
TIME_KEYS = (
    "TemporalPositionIndex",
    "TemporalPositionIdentifier",
    "NominalCardiacTriggerDelayTime",
    "TriggerTime",
    "NominalPercentageOfCardiacPhase",
    "FrameReferenceTime",
    "FrameAcquisitionDateTime",
    "AcquisitionNumber",
    "AcquisitionTime",
    "DiffusionBValue",
    "ContentTime",
)
# Frames of one series that differ in these show different things, so they are separate images.
_CONTRAST_KEYS = (
    "EchoNumbers",
    "EffectiveEchoTime",
    "ComplexImageComponent",
    "StackID",
    "ReferencedSegmentNumber",
)
_SPACING_KEYS = (
    "PixelSpacing",
    "ImagerPixelSpacing",
    "NominalScannedPixelSpacing",
    "ImagePlanePixelSpacing",
)
_CENTIMETERS, _PLANAR_REGION = 3, 1  # codes in the regions of an ultrasound image
_FRAME_TIME, _FRAME_TIME_VECTOR, _SLICE_VECTOR = 0x00181063, 0x00181065, 0x00540080
_HEADERS_KEPT = 20_000  # a batch lists a folder once for each of its series


@dataclass(frozen=True, eq=False)
class Frame:
    """One plane. Lengths are in millimetres, and coordinates are the patient's, x first."""

    file: Path
    index: int
    position: tuple[float, ...] | None
    orientation: tuple[float, ...] | None  # along a row, then along a column
    pixel_size: tuple[float, ...] | None  # y, x
    rescale: tuple[float, float]  # slope, intercept
    contrast: tuple[str, ...]
    times: tuple[float | None, ...]  # for TIME_KEYS


@dataclass(frozen=True, eq=False)
class Header:
    """One file."""

    file: Path
    instance: str
    series: str
    name: str  # from the series' number and modality; its description may name a patient
    number: float
    plane: tuple[int, ...]  # rows, columns, and the samples of colour; empty without an image
    frames: tuple[Frame, ...] = ()
    image_type: tuple[str, ...] = ()
    modality: str = ""
    stored_range: tuple[int, int] = (0, 0)
    is_inverted: bool = False
    is_tiled: bool = False
    slice_step: float = 0.0
    frame_axis: str = "q"  # what frames without positions run through
    seconds: float = 0.0  # between frames
    is_lost: bool = False  # it should hold an image and does not


def read_dataset(path: Path | BinaryIO, **options: Any) -> Any:
    """The pydicom dataset of a file, also of an old one without the preamble."""
    pydicom = require("pydicom")
    dataset = pydicom.dcmread(path, force=True, **options)
    if "TransferSyntaxUID" not in dataset.file_meta:
        is_implicit, is_little = dataset.original_encoding
        explicit = (
            pydicom.uid.ExplicitVRLittleEndian if is_little else pydicom.uid.ExplicitVRBigEndian
        )
        syntax = pydicom.uid.ImplicitVRLittleEndian if is_implicit else explicit
        dataset.file_meta.TransferSyntaxUID = syntax
    return dataset


def read_header(path: Path) -> Header:
    """The header of a file, read again only if the file has changed."""
    stat = path.stat()
    return _read_header(path.absolute(), (stat.st_ino, stat.st_size, stat.st_mtime_ns))


@lru_cache(maxsize=_HEADERS_KEPT)
def _read_header(path: Path, stamp: tuple[int, ...]) -> Header:
    with warnings.catch_warnings():  # of values that break the standard; they may name a patient
        warnings.simplefilter("ignore")
        return _header_of(path, read_dataset(path, stop_before_pixels=True))


def _header_of(path: Path, data: Any) -> Header:
    number = data.get("SeriesNumber")
    modality = str(data.get("Modality") or "")
    identity: dict[str, Any] = {
        "file": path,
        "instance": str(data.get("SOPInstanceUID") or path),
        "series": str(data.get("SeriesInstanceUID") or ""),
        "name": f"{modality} series {'' if number is None else number}".strip(),
        "number": header_number(data.get("InstanceNumber")),
    }
    if not (data.get("Rows") and data.get("Columns") and data.get("BitsAllocated")):
        kind = data.get("SOPClassUID") or data.file_meta.get("MediaStorageSOPClassUID")
        return Header(**identity, plane=(), is_lost=not kind or "Image Storage" in kind.name)
    photometric = data.get("PhotometricInterpretation")
    is_colour = data.get("SamplesPerPixel", 1) > 1 or photometric == "PALETTE COLOR"
    bits, signed = data.get("BitsStored") or data.BitsAllocated, data.get("PixelRepresentation")
    shared = functional_groups(data, "SharedFunctionalGroupsSequence")[:1]
    is_tiled = "TotalPixelMatrixRows" in data
    frame_axis, seconds = _frame_axis(data)
    sources = [*(shared[0] if shared else ()), data]
    return Header(
        **identity,
        plane=(data.Rows, data.Columns, *[3] * is_colour),
        frames=_frames(path, data, sources, is_tiled),
        image_type=tuple(map(str, np.atleast_1d(data.get("ImageType") or ()))),
        modality=modality,
        stored_range=(-(1 << bits - 1), (1 << bits - 1) - 1) if signed else (0, (1 << bits) - 1),
        is_inverted=photometric == "MONOCHROME1",
        is_tiled=is_tiled,
        slice_step=abs(header_number(look_up(sources, "SpacingBetweenSlices"))),
        frame_axis=frame_axis,
        seconds=seconds,
    )


def functional_groups(data: Any, keyword: str) -> list[list[Any]]:
    """For each item of a sequence of functional groups, the datasets that hold its attributes."""
    return [
        [part.value[0] for part in item if part.VR == "SQ" and part.value and not part.is_private]
        for item in data.get(keyword) or ()
    ]


def look_up(sources: list[Any], keyword: str) -> Any:
    """The first value that one of the datasets has for an attribute; else None."""
    values = (source.get(keyword) for source in sources)
    return next((value for value in values if value is not None and value != ""), None)


def _frames(path: Path, data: Any, shared: list[Any], is_tiled: bool) -> tuple[Frame, ...]:
    count = 1 if is_tiled else int(data.get("NumberOfFrames") or 1)
    own = [] if is_tiled else functional_groups(data, "PerFrameFunctionalGroupsSequence")
    shared = [*shared, *(data.get("DetectorInformationSequence") or ())[:1]]  # nuclear medicine
    offsets = _slice_offsets(data, count)
    frames = []
    for index in range(count):
        sources = [*(own[index] if index < len(own) else ()), *shared]
        position = _numbers(look_up(sources, "ImagePositionPatient"), 3)
        orientation = _numbers(look_up(sources, "ImageOrientationPatient"), 6)
        if not (orientation and np.cross(orientation[:3], orientation[3:]).any()):
            position = orientation = None
        elif position and count > 1 and not own:  # only the first frame's position is given
            normal = np.cross(orientation[:3], orientation[3:])
            position = None if offsets is None else tuple(position + offsets[index] * normal)
        slope = header_number(look_up(sources, "RescaleSlope") or data.get("DoseGridScaling"))
        times = (look_up(sources, key) for key in TIME_KEYS)
        frames.append(
            Frame(
                path,
                index,
                position,
                orientation,
                _pixel_size(data, sources),
                (slope or 1.0, header_number(look_up(sources, "RescaleIntercept"))),
                tuple(str(look_up(sources, key)) for key in _CONTRAST_KEYS),
                tuple(None if time is None else header_number(str(time)[:21]) for time in times),
            )
        )
    return tuple(frames)


def _slice_offsets(data: Any, count: int) -> np.ndarray | None:
    """How far each frame lies from the first, in a dose grid or a SPECT volume."""
    if len(offsets := np.atleast_1d(data.get("GridFrameOffsetVector") or ())) == count:
        return offsets.astype(float) - float(offsets[0])
    step = header_number(data.get("SpacingBetweenSlices"))
    return step * np.arange(count) if step and _frame_axis(data)[0] == "z" else None


def _frame_axis(data: Any) -> tuple[str, float]:
    """What the frames run through, and the seconds between them if that is time."""
    pointers = {int(tag) for tag in np.atleast_1d(data.get("FrameIncrementPointer") or ())}
    milliseconds = header_number(data.get("FrameTime"))
    if steps := data.get("FrameTimeVector"):
        milliseconds = float(np.median(np.atleast_1d(steps).astype(float)[-3:]))
    if pointers & {_FRAME_TIME, _FRAME_TIME_VECTOR} or (not pointers and milliseconds):
        return "t", milliseconds / 1000
    if pointers == {_SLICE_VECTOR} or (not pointers and data.get("SpacingBetweenSlices")):
        return "z", 0.0
    if rate := header_number(data.get("CineRate")):
        return "t", 1 / rate
    return "t" if data.get("Modality") in ("US", "XA", "RF") else "q", 0.0


def _pixel_size(data: Any, sources: list[Any]) -> tuple[float, ...] | None:
    for key in _SPACING_KEYS:
        if (size := _numbers(look_up(sources, key), 2)) and min(size) > 0:
            return size
    sizes = {
        (round(abs(region.PhysicalDeltaY) * 10, 9), round(abs(region.PhysicalDeltaX) * 10, 9))
        for region in data.get("SequenceOfUltrasoundRegions") or ()
        if region.get("RegionSpatialFormat", _PLANAR_REGION) == _PLANAR_REGION
        and region.get("PhysicalUnitsXDirection") == _CENTIMETERS
        and region.get("PhysicalUnitsYDirection") == _CENTIMETERS
    }
    # Panes at different zooms have no pixel size in common.
    return next(iter(sizes)) if len(sizes) == 1 and all(*sizes) else None


def _numbers(value: Any, count: int) -> tuple[float, ...] | None:
    numbers = tuple(map(header_number, np.atleast_1d(() if value is None else value)))
    return numbers if len(numbers) == count else None
