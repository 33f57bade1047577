"""The labels that a folder holds for each image, with the files that go with them."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..io.errors import FileError
from ..io.formats import scenes_of, stem
from ..io.listing import Entry, find_images
from ..io.registry import PROJECT_EXTENSION
from .companions import same_file
from .ledger import is_output
from .plan import unique_names
from .records import Record, image_record, run_of
from .truths import is_collection, named_files

_LABELS = re.compile(r"_(labels?|(cp_)?masks?|seg|truth|gt)$")
_BESIDE_LABELS = ("nuclei", "children", "fragments")


class Saved(NamedTuple):
    """One image's labels."""

    name: str
    labels: Path  # a label image or a project
    beside: dict[str, Path]  # its nuclei, children and fragments, where it has them
    record: Record  # of the image and, as "options", of its run; empty if there is none
    passed_over: Path | None = None  # the older one, if there are both a project and labels


def is_screen(path: Path, axes: str | None) -> bool:
    """Whether a path is a folder with the labels of many images, and not the slices of one."""
    if not is_collection(path):
        return False
    if any(map(is_output, path.iterdir())) or any(path.glob(f"*{PROJECT_EXTENSION}")):
        return True
    if axes is None and any(_LABELS.search(name) for name in named_files(path)):
        return True
    try:
        scenes_of(path)
    except FileError:
        return True
    return False


def saved_in(folder: Path) -> list[Saved]:
    """Of an image's project and its labels, the one that was saved last is taken."""
    files = named_files(folder)
    own = {key: [p for p in paths if not _is_project(p)] for key, paths in files.items()}
    found = {_LABELS.sub("", key): list(paths) for key, paths in own.items() if _LABELS.search(key)}
    if not found and not any(_is_project(path) for paths in files.values() for path in paths):
        found = own
    for key, paths in files.items():
        found.setdefault(key.removesuffix("_reviewed"), []).extend(filter(_is_project, paths))
    saved = []
    for name, paths in sorted(found.items()):
        if paths:
            newest, *older = sorted(paths, key=lambda path: -path.stat().st_mtime_ns)
            beside = {k: own[f"{name}_{k}"][0] for k in _BESIDE_LABELS if own.get(f"{name}_{k}")}
            saved.append(
                Saved(name, newest, beside, _record(folder, name), next(iter(older), None))
            )
    if not saved:
        raise ValueError(f"{folder} holds no labels and no projects.")
    return saved


def _is_project(path: Path) -> bool:
    return path.suffix.lower() == PROJECT_EXTENSION


def _record(folder: Path, name: str) -> Record:
    image = image_record(folder, name)
    if image is None or (run := run_of(folder, image)) is None:
        return {}

    def found(path: str) -> Path:
        return Path(os.path.normpath(folder.resolve() / path))

    others = {key: found(path) for key, path in image["with"].items()}
    return image | {"file": found(image["file"]), "with": others, "options": run["options"]}


class Partners:
    """The files that a command names beside a folder of labels: one for all, or one for each."""

    def __init__(
        self, given: Path, endings: Sequence[str] = ("",), axes: str | None = None
    ) -> None:
        if not given.exists():
            raise ValueError(f"{given} does not exist.")
        self._given, self._endings = given, endings
        images = find_images(given, axes=axes).images
        self._only = images[0] if len(images) == 1 and not is_collection(given) else None
        self._by_name = dict(zip(unique_names(images), images, strict=True))

    def of(self, saved: Saved) -> Entry:
        """Raises ValueError if there is none."""
        names = [saved.name + ending for ending in self._endings]
        names += [stem(saved.record["file"])] if saved.record and self._endings[0] == "" else []
        fitting = (self._by_name[name] for name in names if name in self._by_name)
        found = next((e for e in fitting if not same_file(e.path, saved.labels)), self._only)
        if found is None:
            raise ValueError(f"{self._given} has no image named {names[0]}.")
        return found
