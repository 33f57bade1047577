"""Images or labels paired with the files of their truth, for `score` and `tune`."""

from collections.abc import Sequence
from pathlib import Path

from ..io.atomic import is_zarr
from ..io.formats import format_of, stem
from ..io.registry import PROJECT_EXTENSION
from .companions import same_file

# In the order in which they are preferred.
TRUTH_ENDINGS = ("_truth", "_gt", "_masks", "_mask", "_objects", "_labels", "")


def is_collection(path: Path) -> bool:
    """Whether a path is a folder of files, and not one image such as a Zarr store."""
    return path.is_dir() and not is_zarr(path) and format_of(path) is None


def named_files(folder: Path) -> dict[str, list[Path]]:
    """A folder's images and projects by their stems."""
    found: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        is_project = path.suffix.lower() == PROJECT_EXTENSION
        if not path.name.startswith(".") and (is_project or format_of(path) is not None):
            found.setdefault(stem(path), []).append(path)
    return found


def truths_for(named: Sequence[tuple[str, Path]], given: Sequence[Path]) -> list[Path | None]:
    """For each name and its file, the truth: `given` lists them in order, or is their folder."""
    for path in given:
        if not path.exists():
            raise ValueError(f"--truth: {path} does not exist.")
    if len(given) > 1 or not is_collection(given[0]):
        if len(given) != len(named):
            raise ValueError(
                f"--truth names {len(given)} file(s) for {len(named)} image(s). Give one for each "
                "image, or a folder."
            )
        return list(given)
    files, found = named_files(given[0]), []
    for name, own in named:
        fitting = (p for end in TRUTH_ENDINGS for p in files.get(name + end, ()))
        found.append(next((path for path in fitting if not same_file(path, own)), None))
    if not any(found):
        raise ValueError(
            f"--truth: no file in {given[0]} is named NAME or NAME_truth after an image."
        )
    return found
