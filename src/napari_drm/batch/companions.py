"""The files that go with each image: seeds, mask, other labels and scans to measure."""

import os
from collections import defaultdict
from pathlib import Path

from ..core.pipeline.settings import LABELS, OVERSEGMENTATIONS
from ..io.atomic import is_zarr
from ..io.formats import file_and_name, format_of, stem
from ..io.listing import Entry
from ..scripting.inputs import POINT_TABLES, names_a_file
from .options import BatchOptions

METHODS = tuple(method for method in OVERSEGMENTATIONS if method != LABELS)
_NEVER_READ = (".drm", ".geojson", ".zip", ".obj")  # outputs that share the name of their image


def is_table(path: Path) -> bool:
    """Whether seeds are points, and not a label image."""
    return path.suffix.lower() in POINT_TABLES


def measure_key(position: int) -> str:
    """The key, among a job's companions, of the file that one `--measure` names."""
    return f"measure {position}"


class Companions:
    """What the options name, and which of it belongs to an image."""

    def __init__(self, options: BatchOptions) -> None:
        given = {"seeds": options.seeds, "mask": options.mask}
        if options.oversegmentation is not None and options.oversegmentation not in METHODS:
            given["oversegmentation"] = Path(options.oversegmentation)
        texts = {measure_key(k): text for k, text in enumerate(options.measure or ())}
        for key, text in ({"nuclei": options.nuclei, "children": options.children} | texts).items():
            given[key] = Path(text) if text is not None and names_a_file(text) else None
        self.given: dict[str, Path] = {k: path for k, path in given.items() if path is not None}
        self._by_stem: dict[str, dict[str, list[Path]]] = {}
        for key, path in self.given.items():
            if not file_and_name(path)[0].exists():
                methods = f" Give {', '.join(METHODS)} or labels." * (key == "oversegmentation")
                raise ValueError(f"--{_option(key)}: {path} does not exist.{methods}")
            if path.is_dir() and not is_zarr(path):
                self._by_stem[key] = _by_stem(path, with_tables=key == "seeds")

    def files(self) -> list[Path]:
        """All that the options name, and everything in their folders."""
        inside = [path for key in self._by_stem for path in self.given[key].iterdir()]
        inside = [path for path in inside if path.suffix.lower() not in _NEVER_READ]
        return [*(file_and_name(path)[0] for path in self.given.values()), *inside]

    def of(self, image: Entry) -> dict[str, Path]:
        """Each option's file for an image. Raises ValueError if a folder has none, or several."""
        return {key: self._find(key, image) for key in self.given}

    def _find(self, key: str, image: Entry) -> Path:
        folder, option = self.given[key], _option(key)
        if key not in self._by_stem:
            return folder
        found: list[Path] = []
        # A scene's own name outranks its file's, and the option's ending outranks the others.
        others = ("",) if option == "measure" else ("", "_labels", "_fragments")
        for name in dict.fromkeys([image.name, stem(image.path)]):
            for endings in ((f"_{option}",), others):
                named = [p for end in endings for p in self._by_stem[key].get(name + end, ())]
                found = found or [path for path in named if not same_file(path, image.path)]
        if not found and format_of(folder) is not None and not same_file(folder, image.path):
            return folder  # a DICOM series
        if len(found) != 1:
            raise ValueError(
                f"--{option} needs exactly one file named {image.name} or {image.name}_{option} "
                f"in {folder}, which has {', '.join(path.name for path in found) or 'none'}."
            )
        return found[0]


def _option(key: str) -> str:
    return key.split()[0]


def _by_stem(folder: Path, with_tables: bool) -> dict[str, list[Path]]:
    found = defaultdict(list)
    for path in sorted(folder.iterdir()):
        is_second_half = path.suffix.lower() == ".img" and path.with_suffix(".hdr").exists()
        if not (is_second_half or path.suffix.lower() in _NEVER_READ):
            found[path.stem if with_tables and is_table(path) else stem(path)].append(path)
    return found


def identity(path: Path) -> object:
    """Equal for two names of one existing file; None if there is no such file."""
    try:
        stat = path.stat()
    except OSError:
        return None
    # Some network drives on Windows give every file the number 0.
    return (stat.st_dev, stat.st_ino) if stat.st_ino else os.path.normcase(path.resolve())


def same_file(a: Path, b: Path) -> bool:
    """Whether both exist and are the same file."""
    return identity(a) is not None and identity(a) == identity(b)


def protect(inputs: list[Path], outputs: list[Path]) -> None:
    """Raise ValueError if an output is an input, or a folder that holds one."""
    parents = {path.resolve().parent for path in inputs}
    folders = {folder for parent in parents for folder in (parent, *parent.parents)}
    identities = {identity(path) for path in [*inputs, *folders]} - {None}
    for path in outputs:
        if identity(path) in identities:
            raise ValueError(f"{path} is an input, and is never overwritten. Choose another name.")
