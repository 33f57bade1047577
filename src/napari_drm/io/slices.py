"""A folder, or a list, of files with one slice each, as one stack."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .errors import FileError
from .formats import read_image, scenes_of, stem
from .geometry import Geometry
from .image import ImageFile, Request, Scene, arrange
from .registry import format_by_name
from .stored import Planes, Stored

_DIGITS = re.compile(r"(\d+)")


def slice_files(folder: Path) -> list[Path]:
    """The image files of a folder in natural order, in which z9 comes before z10."""
    rows = {
        path: row
        for path in folder.iterdir()
        if not path.name.startswith(".") and (row := format_by_name(path)) and path.is_file()
    }
    return sorted([path for path in rows if not rows[path].often_aside] or rows, key=natural_order)


def natural_order(path: Path) -> list[str | int]:
    """A sort key that compares the numbers in a name as numbers."""
    parts = _DIGITS.split(path.name.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


def are_numbered(files: Sequence[Path]) -> bool:
    """Whether there are several files, whose names differ in numbers only."""
    return len(files) > 1 and len(set(map(_pattern, files))) == 1


def _pattern(file: Path) -> tuple[str | int, ...]:
    return tuple(natural_order(file)[::2])


def slice_scenes(folder: Path) -> list[Scene]:
    """The one stack of a folder of slices; or the images of files that say how they belong."""
    files = slice_files(folder)
    if len(files) > 1 and not scenes_of(files[0])[0].files:
        return [stack_scene(files)]
    scenes: dict[object, Scene] = {}
    for file in files:
        if not any(file in scene.files for scene in scenes.values()):
            for scene in scenes_of(file):
                read = partial(_read_as, file, scene)
                named = replace(scene, name=scene.name or stem(file), read=read)
                scenes.setdefault((scene.files or file, scene.name), named)
    return list(scenes.values())


def _read_as(file: Path, scene: Scene, request: Request) -> ImageFile:
    return scene.read(replace(request, path=file))


def stack_scene(files: Sequence[Path]) -> Scene:
    """The stack of `files`, in their order. Its axis is z, or t for files that are volumes."""
    return Scene("", partial(_read, tuple(files)), tuple(files))


def _read(files: tuple[Path, ...], request: Request) -> ImageFile:
    _check_names(request, files)
    first = read_image(files[0], as_labels=request.as_labels)
    if first.n_series > 1 or first.geometry.axes == "tzyx":
        raise FileError(f"{files[0]} is no single slice or volume, so the files are not stacked.")
    axes = "t" if "z" in first.geometry.axes else "z"
    axes += first.geometry.axes + ("s" if first.is_rgb else "c" * bool(first.channel_names))
    shape, dtype = (len(files), *first.data.shape), first.data.dtype
    opener = partial(_opened, tuple(map(Path.absolute, files)), shape, dtype, request.as_labels)
    whole = dict(zip(axes[1:], shape[1:], strict=True))
    stored = Stored(request.path, "a stack of slices", opener, shape, dtype, axes, whole)
    geometry = first.geometry if axes[0] == "t" else _with_depth(first.geometry, files)
    if given := request.axes:
        # Each file's channels now come last, wherever it stores them; colour need not be named.
        last = "c" if "c" in given[1:] else "s" * first.is_rgb
        given = given[0] + given[1:].replace("c", "") + last
        if last == "s" and sorted(given[1:]) == sorted(axes[1:]) and given[0] in "tz":
            axes, given = given, None
        request = replace(request, axes=given)
    image = arrange(request, [stored.load(request.lazy)], axes, geometry, first.stains)
    return replace(image, is_labels=first.is_labels)


@contextmanager
def _opened(
    files: tuple[Path, ...], shape: tuple[int, ...], dtype: np.dtype, as_labels: bool
) -> Iterator[Planes]:
    def read(index: tuple[int, ...]) -> np.ndarray:
        pixels = read_image(files[index[0]], as_labels=as_labels).data
        if pixels.shape != shape[1:] or pixels.dtype != dtype:
            raise FileError(
                f"{files[index[0]]} holds {pixels.dtype} {pixels.shape} and {files[0].name} "
                f"{dtype} {shape[1:]}, so they are not slices of one stack."
            )
        return np.asarray(pixels)

    yield Planes(read, shape, dtype, len(shape) - 1)


def _check_names(request: Request, files: tuple[Path, ...]) -> None:
    """Refuse files that are not one unbroken run, as far as their names tell."""
    if not are_numbered(files):
        kinds = {_pattern(file): file.name for file in files}
        # With axes given, names that have nothing in common may still be the slices of a stack.
        if request.path.is_dir() and (request.axes is None or len(kinds) < len(files)):
            raise FileError(
                f"The images in {request.path} are not numbered like the slices of one stack: "
                f"there are {' and '.join(list(kinds.values())[:2])}. Put each stack in a folder "
                "of its own."
            )
        return
    numbers = np.array([natural_order(file)[1::2] for file in files], object).T
    counters = [column for column in numbers if len(set(column)) > 1]
    if counters and all(len(set(column)) < len(files) for column in counters):
        raise FileError(
            f"The names in {request.path}, from {files[0].name} to {files[-1].name}, count in "
            "more than one way, as for slices and channels. Put each stack in a folder of its own."
        )
    if len(counters) == 1 and len(set(steps := abs(np.diff(counters[0])))) > 1:
        gap = int(steps.argmax())
        problem = f"The numbers jump between {files[gap].name} and {files[gap + 1].name}"
        if request.axes is None:
            raise FileError(f"{problem}, so a slice of {request.path} seems to be missing.")
        warnings.warn(f"{problem}, so a slice may be missing.", stacklevel=2)


def _with_depth(geometry: Geometry, files: tuple[Path, ...]) -> Geometry:
    """Slices seldom know their distance; some keep the stack's spacing, or their own position."""
    last = read_image(files[-1], lazy=True).geometry
    distance = abs(last.origin[1] - geometry.origin[1]) / max(1, len(files) - 1)
    depth = distance or geometry.spacing[1]
    unstated = "" if geometry.is_calibrated else "yx"
    spacing = (geometry.spacing[0], depth, *geometry.spacing[2:])
    return replace(geometry, spacing=spacing, unstated=unstated + "z" * (depth == 1 > distance))
