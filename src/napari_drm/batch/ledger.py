"""What a batch has written, so that it can resume.

Beside each output, `.napari-drm/NAME` holds a digest of what the output was made from, and
whether it is finished. It holds no names or paths. Lines are only added, and the last whole one
counts, so a process that is killed while it writes leaves the previous state.
"""

import hashlib
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from ..io.atomic import long_path

State = Literal["started", "done"]
FOLDER = ".napari-drm"

# What Finder and Explorer leave in folders, and where labels go inside a Zarr image.
_NOT_THE_IMAGE = (".napari", ".drm-", ".ds_store", "._", "thumbs.db", "desktop.ini", "labels")


def fingerprint(settings: object, files: Iterable[Path]) -> str:
    """A digest that changes with the settings, and with any file's size or time."""
    stamps = []
    for path in files:
        # A Zarr store may hold millions of chunks, so a folder is judged by its first level.
        for file in sorted(path.iterdir()) if path.is_dir() else [path]:
            if file is path or not (
                file.name.lower().startswith(_NOT_THE_IMAGE) or is_output(file)
            ):
                stat = file.stat()
                # A folder's own time also changes when Finder merely shows it.
                stamp = _newest_in(file) if file.is_dir() else (stat.st_size, stat.st_mtime_ns)
                stamps.append((file.name, stamp))
    text = json.dumps([settings, stamps], default=str, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _newest_in(folder: Path) -> int:
    """The time of a folder's own description, which is rewritten with a Zarr array."""
    described = [folder / name for name in ("zarr.json", ".zarray", ".zgroup", ".zattrs")]
    return max((file.stat().st_mtime_ns for file in described if file.is_file()), default=0)


def is_output(path: Path) -> bool:
    """Whether a batch wrote `path`."""
    return _entry(path).is_file()


def record(output: Path, state: State, digest: str) -> None:
    """Note that `output` is being written, or has been, from what `digest` stands for."""
    entry = _entry(output)
    entry.parent.mkdir(parents=True, exist_ok=True)
    with entry.open("ab") as stream:
        stream.write(f"{state} {digest}\n".encode())


def state_of(output: Path, digest: str) -> State | None:
    """How far `output` has come; None if it was not made from what `digest` stands for."""
    text = _entry(output).read_text("latin-1") if is_output(output) else ""
    lines = re.findall(r"(started|done) ([0-9a-f]*)\n", text)
    return lines[-1][0] if lines and lines[-1][1] == digest else None


def _entry(output: Path) -> Path:
    return long_path(output.parent / FOLDER / output.name)
