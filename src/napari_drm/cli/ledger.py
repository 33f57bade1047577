"""What a batch has written, so that it can resume.

Beside each output, `.napari-drm/NAME` holds a digest of what the output was made from, and
whether it is finished. It holds no names or paths.
"""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from ..io.atomic import atomic_write

State = Literal["started", "done"]


def fingerprint(settings: object, files: Iterable[Path]) -> str:
    """A digest that changes with the settings, and with any file's size or time."""
    stamps = []
    for path in files:
        # A Zarr store may hold millions of chunks, so a folder is judged by its first level.
        for file in sorted(path.iterdir()) if path.is_dir() else [path]:
            if file is path or not (file.name.startswith((".napari", "labels")) or is_output(file)):
                stamps.append((file.name, file.stat().st_size, file.stat().st_mtime_ns))
    return hashlib.sha256(json.dumps([settings, stamps], default=str).encode()).hexdigest()


def is_output(path: Path) -> bool:
    return _entry(path).is_file()


def record(output: Path, state: State, digest: str) -> None:
    with atomic_write(_entry(output), overwrite=True) as draft:
        draft.write_text(f"{state} {digest}\n")


def has_state(output: Path, state: State, digest: str) -> bool:
    return is_output(output) and _entry(output).read_bytes().split() == [
        state.encode(),
        digest.encode(),
    ]


def _entry(output: Path) -> Path:
    return output.parent / ".napari-drm" / output.name
