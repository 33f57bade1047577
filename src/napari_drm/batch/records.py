"""How each image in a folder of results was made.

`.napari-drm/records` holds a file for each image, and one for each set of settings that some of
them share. So a batch that is resumed, or run in parts, still has the record of all its images.
"""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..io.atomic import atomic_write, long_path
from .ledger import FOLDER

Record = dict[str, Any]


def run_key(run: Mapping[str, Any]) -> str:
    """What the images that were made with one version and one set of settings have in common."""
    return hashlib.sha256(json.dumps(run, sort_keys=True).encode()).hexdigest()[:16]


def keep_run(folder: Path, run: Record) -> None:
    """Store the version, settings and options of a command."""
    if not (path := _place(folder, "runs", run_key(run))).exists():
        _write(path, run)


def keep_image(folder: Path, image: Record) -> None:
    """Store the record of one image, which names its run."""
    _write(_place(folder, "images", image["name"]), image)


def run_of(folder: Path, image: Mapping[str, Any]) -> Record | None:
    """The version, settings and options that an image was made with."""
    return _read(_place(folder, "runs", image["run"]))


def image_record(folder: Path, name: str) -> Record | None:
    """None if there is none, as in a folder that version 0.1.0 wrote."""
    return _read(_place(folder, "images", name))


def image_records(folder: Path) -> Iterator[Record]:
    """Of the images whose labels are still there, by name."""
    for path in sorted(_place(folder, "images", "any").parent.glob("*.json")):
        if (image := _read(path)) and long_path(folder / image["labels"]).exists():
            yield image


def seen_from(folder: Path, path: Path) -> str:
    """A path that still holds when a study's folder is moved whole."""
    try:
        return Path(os.path.relpath(os.path.realpath(path), os.path.realpath(folder))).as_posix()
    except ValueError:  # on another drive
        return Path(path).absolute().as_posix()


def _place(folder: Path, kind: str, name: str) -> Path:
    return long_path(folder / FOLDER / "records" / kind / f"{name}.json")


def _write(path: Path, content: Record) -> None:
    with atomic_write(path, overwrite=True) as draft:
        draft.write_text(json.dumps(content), encoding="utf-8")


def _read(path: Path) -> Record | None:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return content if isinstance(content, dict) else None
