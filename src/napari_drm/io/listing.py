"""The images that a path stands for, each once, and the files that are left out."""

import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from .errors import MissingExtraError, NoImageError
from .formats import format_of, read_image, scenes_of, stem
from .image import Scene
from .recognising import advice_on
from .registry import DICOM, PROJECT_EXTENSION, ZARR
from .slices import slice_files

# Files that lie beside images as a matter of course, so that leaving them out needs no word.
_NO_IMAGES = (
    *(PROJECT_EXTENSION, ".csv", ".tsv", ".txt", ".json", ".geojson", ".xml", ".xlsx", ".md"),
    *(".log", ".ini", ".yaml", ".yml", ".toml", ".py", ".roi", ".zip", ".pdf", "thumbs.db"),
    *(".html", ".obj", ".ply", ".stl"),
)
_UNSAFE_IN_NAMES = re.compile(r"[^\w+-]+")
_LONGEST_SCENE_NAME = 60  # Windows allows 259 characters for a whole path
_UNREADABLE = (ValueError, OSError, MissingExtraError)


@dataclass(frozen=True)
class Entry:
    """One image, which ``read_image(path, series=series)`` reads."""

    path: Path
    series: int
    n_series: int
    scene: str  # its name in the file; may be empty
    name: str  # for output files: the stem, with the scene if the file holds several
    files: tuple[Path, ...]  # all that it draws on


@dataclass
class Listing:
    """The images that were found, and each path that was left out with the reason."""

    images: list[Entry] = field(default_factory=list)
    skipped: list[tuple[Path, str]] = field(default_factory=list)


def find_images(
    path: Path, *, axes: str | None = None, ignore: Callable[[Path], bool] = lambda path: False
) -> Listing:
    """List the images of a file, a Zarr store or plate, or a folder, without its subfolders.

    A file that cannot be listed gives one entry, so that reading it reports the cause.

    Parameters
    ----------
    path : Path
    axes : str, optional
        If they name one axis more than a folder's files have, the folder is one stack.
    ignore : callable
        True for the files of a folder that are to be passed over.
    """
    if not path.is_dir() or _format(path) is ZARR:
        return _list_file(path)
    if axes and _is_stack(path, axes):
        return Listing([Entry(path, 0, 1, "", stem(path), tuple(slice_files(path)))])
    children = [c for c in sorted(path.iterdir()) if not c.name.startswith(".") and not ignore(c)]
    return _list_folder(path, children)


def _list_folder(folder: Path, children: list[Path]) -> Listing:
    sources: dict[Path, None] = {}
    unread = []
    for child in children:
        if (row := _format(child)) is None:
            unread.append(child)
        else:  # the folder's own DICOM files are read together
            sources[folder if row is DICOM and child.is_file() else child] = None
    listing, seen = Listing(), set[tuple[frozenset[Path], str]]()
    # A companion file stands for its whole set, so it goes first.
    for source in sorted(sources, key=lambda source: source.suffix.lower() != ".ome"):
        found = _list_file(source, in_folder=True)
        listing.skipped += found.skipped
        earlier = set(seen)
        for entry in found.images:
            if (identity := (frozenset(_resolved(entry.files)), entry.scene)) not in earlier:
                listing.images.append(entry)
                seen.add(identity)
    used = {file for files, _ in seen for file in files}
    used |= {parent for file in used for parent in file.parents}
    for child in unread:
        if child.resolve() in used or (child.is_file() and child.name.lower().endswith(_NO_IMAGES)):
            continue
        unknown = advice_on(child) or "its format is not read"
        reason = "subfolders are not searched" if child.is_dir() else unknown
        listing.skipped.append((child, reason))
    return listing


def _list_file(path: Path, in_folder: bool = False) -> Listing:
    try:
        with warnings.catch_warnings():  # reading gives them again
            warnings.simplefilter("ignore")
            scenes = scenes_of(path)
    except _UNREADABLE as error:
        if in_folder and isinstance(error, NoImageError):
            return Listing(skipped=[(path, str(error).replace(str(path), "it").rstrip("."))])
        return Listing([Entry(path, 0, 1, "", stem(path), (path,))])
    wanted = [i for i, scene in enumerate(scenes) if not scene.aside] or range(len(scenes))
    endings = _name_endings([scenes[i] for i in wanted])
    listing = Listing()
    for i, ending in zip(wanted, endings, strict=True):
        files = scenes[i].files or (path,)
        listing.images.append(
            Entry(path, i, len(scenes), scenes[i].name, stem(path) + ending, files)
        )
    listing.skipped = [
        (path, f"its series {i} ({scene.name}) is {scene.aside}; --series {i} picks it")
        for i, scene in enumerate(scenes)
        if i not in wanted
    ]
    return listing


def _name_endings(scenes: list[Scene]) -> list[str]:
    if len(scenes) == 1:
        return [""]
    names = [_UNSAFE_IN_NAMES.sub("_", s.name)[-_LONGEST_SCENE_NAME:].strip("_") for s in scenes]
    if "" in names or len({name.casefold() for name in names}) < len(names):
        names = [f"{i}_{name}".rstrip("_") for i, name in enumerate(names)]
    return [f"_{name}" for name in names]


def _is_stack(folder: Path, axes: str) -> bool:
    files = slice_files(folder)
    if len(files) < 2 or _format(folder) is not None:
        return False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if scenes_of(files[0])[0].files:  # the files say themselves how they belong together
                return False
            first = read_image(files[0], lazy=True)
    except _UNREADABLE:
        return False
    has_colour_unsaid = first.is_rgb and "c" not in axes
    return len(axes) == first.data.ndim + 1 - has_colour_unsaid


def _format(path: Path) -> object:
    try:
        return format_of(path)
    except OSError:  # reading it will report why
        return True


def _resolved(files: Iterable[Path]) -> Iterable[Path]:
    return (file.resolve() for file in files)
