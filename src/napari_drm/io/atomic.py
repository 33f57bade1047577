"""Writes that either finish or leave the previous file whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]

# Windows takes 259 characters in an ordinary path. This leaves room for the draft's folder and
# for the files inside a Zarr store.
_LONGEST_PLAIN_PATH = 180


def long_path(path: PathLike) -> Path:
    """The path in a form that Windows accepts at any length; short ones stay as they are."""
    if os.name != "nt" or len(absolute := os.path.abspath(path)) <= _LONGEST_PLAIN_PATH:
        return Path(path)
    return Path(extended_length(absolute))


def extended_length(absolute: str) -> str:
    """An absolute Windows path with the prefix that lifts the limit on its length."""
    if absolute.startswith(("\\\\?\\", "\\\\.\\")):
        return absolute
    is_share = absolute.startswith("\\\\")
    return "\\\\?\\" + (f"UNC{absolute[1:]}" if is_share else absolute)


def is_zarr(path: Path) -> bool:
    """Whether `path` is the folder of a Zarr group or array."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def check_target(path: PathLike, overwrite: bool) -> None:
    """Raise if writing `path` would destroy something without leave."""
    path = long_path(path)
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
    target = long_path(os.path.realpath(path))
    check_target(path, overwrite)
    scratch = None
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = _new_folder(target.parent)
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


def _new_folder(parent: Path) -> Path:
    # Not tempfile.mkdtemp: on Windows, what is made in its folders stays private to the owner
    # after it is moved out, and it tries without end where the parent cannot be written.
    folder = parent / f".drm-partial-{secrets.token_hex(4)}"
    folder.mkdir()
    return folder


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
    previous = target.with_name(f"{target.name[:50]}.previous-{draft.parent.name[-8:]}")
    target.rename(previous)
    try:
        draft.rename(target)
    except BaseException:
        previous.rename(target)
        raise
    shutil.rmtree(previous, ignore_errors=True)
