"""Writes that either finish or leave the previous file whole."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]


def is_zarr(path: Path) -> bool:
    """Whether `path` is the folder of a Zarr group or array."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def check_target(path: PathLike, overwrite: bool) -> None:
    """Raise if writing `path` would destroy something without leave."""
    path = Path(path)
    if path.is_dir() and not is_zarr(path):
        raise IsADirectoryError(f"{path} is a folder. Choose another name for the output.")
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise OSError(f"{path} is a device or pipe. Give the name of a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(
            f"{path} already exists. Choose another name, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )


@contextmanager
def atomic_write(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a draft path to write a file or folder at; it becomes `path` if the block succeeds.

    The draft has the same name as `path`, as libraries choose the format by extension.
    """
    target = Path(os.path.realpath(path))
    check_target(path, overwrite)
    scratch = None
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".drm-partial-", dir=target.parent))
        draft = scratch / Path(path).name
        yield draft
        _flush(draft)
        check_target(path, overwrite)
        _move(draft, target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, f"Cannot write {path}: {error.strerror}") from error
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)


def _flush(draft: Path) -> None:
    for file in draft.rglob("*") if draft.is_dir() else [draft]:
        if file.is_file():
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())


def _move(draft: Path, target: Path) -> None:
    if not target.is_dir():
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
        return
    if not draft.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Choose another name for the output.")
    # No portable call swaps two folders. A process killed between the two renames
    # leaves the previous store whole, under a name that the user can see.
    previous = target.with_name(f"{target.name}.previous-{draft.parent.name[-8:]}")
    target.rename(previous)
    try:
        draft.rename(target)
    except BaseException:
        previous.rename(target)
        raise
    shutil.rmtree(previous, ignore_errors=True)
