"""Sorting the frames of DICOM files into images."""

import re
import warnings
from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import FileError, MissingExtraError, require
from ..image import ImageFile, Request, Scene
from .frames import Frame, Header, read_header
from .slide import slide_scenes
from .volume import Stack, read_stack

_INDEX = "DICOMDIR"
_FIRST_TAG = re.compile(rb"[\x02\x08]\x00[\x00-\x20]\x00")  # of a file without the preamble
_SAME_DIRECTION = 0.01  # between unit vectors, so about half a degree
_TOMOGRAPHY = ("CT", "MR", "PT")
_NO_SCANS = {"RTDOSE": "a dose", "SEG": "a segmentation", "PR": "an annotation"}
# What ImageType's third value, or a later one, calls the images that one MR series can mix.
_COMPONENTS = {"M", "P", "R", "I", "PHASE", "WATER", "FAT", "IN_PHASE", "OUT_PHASE", "ADC"}


def is_dicom(path: Path) -> bool:
    """Whether `path` is a DICOM file or index, whatever its extension."""
    if not path.is_file() or path.name.startswith("."):
        return False
    with path.open("rb") as stream:
        start = stream.read(132)
    is_bare = _FIRST_TAG.match(start) is not None and not path.suffix[1:].isalpha()
    return start[128:] == b"DICM" or is_bare or path.suffix.lower() in (".dcm", ".dicom")


def holds_dicom(folder: Path) -> bool:
    """Whether there is a DICOM file or index directly in `folder`."""
    return any(map(is_dicom, folder.iterdir()))


def dicom_scenes(path: Path) -> list[Scene]:
    """The images of one file, of a folder, or of all the folders below a DICOMDIR.

    The longest comes first, and scouts and other companions last.
    """
    require("pydicom")
    headers = {_identity(header): header for header in map(_header, reversed(_files(path)))}
    by_series = defaultdict(list)
    for header in sorted(headers.values(), key=lambda header: (header.number, header.file)):
        by_series[header.series].append(header)
    ranked = []
    for series in by_series.values():
        lost = [header.file for header in series if header.is_lost]
        images = [header for header in series if header.plane and not header.is_tiled]
        if lost and not images:
            raise _incomplete(lost[0])
        slides = slide_scenes([header for header in series if header.is_tiled])
        ranked += [(1, scene) for scene in slides] + _series_scenes(images, lost)
    if not ranked:
        raise FileError(
            f"{path} holds DICOM without pixels, such as a structure set, a plan or a report."
        )
    ranked.sort(key=lambda pair: (bool(pair[1].aside), -pair[0]))
    return _numbered([scene for _, scene in ranked])


def _files(path: Path) -> list[Path]:
    if path.is_file() and path.name.upper() != _INDEX:
        return [path]
    folder = path if path.is_dir() else path.parent
    files = list(folder.iterdir())
    if any(file.name.upper() == _INDEX for file in files):
        files = list(folder.rglob("*"))
    return sorted(file for file in files if file.name.upper() != _INDEX and is_dicom(file))


def _header(file: Path) -> Header:
    try:
        return read_header(file)
    except (MissingExtraError, PermissionError):
        raise
    except Exception as error:
        raise _incomplete(file) from error


def _identity(header: Header) -> object:
    """The same for copies of a file. Some anonymisers give all files one UID, so that won't do."""
    place = [(frame.position, frame.times) for frame in header.frames[:1]]
    own = header.is_tiled and header.file  # the parts of a slide share all the rest
    return header.instance, header.series, header.number, own, *place


def _incomplete(file: Path) -> FileError:
    return FileError(
        f"{file} is truncated or corrupt, so its series may be incomplete. "
        "Replace it, or move it out of the folder."
    )


def _series_scenes(headers: list[Header], lost: list[Path]) -> list[tuple[int, Scene]]:
    """The images of one series, each with its number of frames."""
    groups: dict[object, list[Frame]] = defaultdict(list)
    firsts: dict[object, Header] = {}
    directions: list[tuple[float, ...]] = []
    for header in headers:
        for frame in header.frames:
            key = (
                header.plane,
                _aside(header),
                _direction_index(directions, frame),
                frame.pixel_size and tuple(np.round(frame.pixel_size, 3)),
                frame.contrast,
                frozenset(_COMPONENTS.intersection(header.image_type[2:])),
                frame.position is None and not _is_slice(header) and header.file,
            )
            groups[key].append(frame)
            firsts.setdefault(key, header)
    scenes = []
    for header, frames in zip(firsts.values(), groups.values(), strict=True):
        stack = Stack(header, tuple(frames))
        is_one_view = len(frames) == 1 < len(directions)
        files = tuple(dict.fromkeys(frame.file for frame in frames))
        read = partial(_read, stack, lost, is_one_view)
        scenes.append((len(frames), Scene(header.name, read, files, _aside(header))))
    return scenes


def _direction_index(directions: list[tuple[float, ...]], frame: Frame) -> int | None:
    """Which of the `directions` a frame has; a new one is added to them."""
    if frame.orientation is None:
        return None
    for index, direction in enumerate(directions):
        if np.allclose(direction, frame.orientation, atol=_SAME_DIRECTION):
            return index
    directions.append(frame.orientation)
    return len(directions) - 1


def _is_slice(header: Header) -> bool:
    """Whether a file belongs with the others of its series, even without a position."""
    return header.modality in _TOMOGRAPHY and len(header.frames) == 1 and header.number > 0


def _aside(header: Header) -> str:
    return "a scout" if "LOCALIZER" in header.image_type else _NO_SCANS.get(header.modality, "")


def _read(stack: Stack, lost: list[Path], is_one_view: bool, request: Request) -> ImageFile:
    if lost:
        raise _incomplete(lost[0])
    if is_one_view:
        warnings.warn(
            f"The planes of a series in {request.path} are not parallel, as in a localizer, so "
            "they are no volume. Each is an image of its own.",
            stacklevel=2,
        )
    return read_stack(stack, request)


def _numbered(scenes: list[Scene]) -> list[Scene]:
    """The scenes, with a number after each name that several have."""
    totals, seen = Counter(scene.name for scene in scenes), Counter[str]()
    for i, scene in enumerate(scenes):
        if totals[scene.name] > 1:
            seen[scene.name] += 1
            scenes[i] = replace(scene, name=f"{scene.name} part {seen[scene.name]}")
    return scenes
