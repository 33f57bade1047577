"""A project's reference to the file that holds its image, in place of a copy."""

import hashlib
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .errors import FileError, MissingExtraError, check_fits
from .formats import read_image
from .image import ImageFile


def find_reference(image: np.ndarray, source: Path, folder: Path) -> dict[str, Any] | None:
    """How to get `image` out of the file `source`, or None if it is not that file's first image."""
    try:
        stored = _as_read_today(source).data
        relative = Path(os.path.relpath(source, folder)).as_posix()
    except (OSError, ValueError):
        return None
    if stored.ndim == image.ndim + 1:
        recipes = [{"channel": c} for c in range(stored.shape[-1])]
    else:
        recipes = [{"channel_axis": axis} for axis in reversed(range(stored.ndim))]
    for recipe in recipes:
        candidate = _extract(stored, recipe)
        is_alike = (candidate.dtype, candidate.shape) == (image.dtype, image.shape)
        if is_alike and np.array_equal(np.asarray(candidate), image, equal_nan=True):
            return {"path": relative, "sha256": _digest(image), **recipe}
    return None


def follow_reference(path: Path, reference: dict[str, Any]) -> np.ndarray:
    """The image that the project at `path` was made from, with exactly the values it had."""
    folder, relative = path.absolute().parent, Path(reference["path"])
    places = [Path(os.path.normpath(folder / relative)), folder / relative.name]
    source = next((place for place in places if place.exists()), None)
    if source is None:
        raise FileError(
            f"{path} refers to the image {places[0]}, which is not there. "
            "Put it back, or beside the project."
        )
    problem = FileError(f"{source} has changed since {path} was saved. Put the original back.")
    from ..compat.turned_images import as_stored
    from ..compat.version1.images import read_as_released

    try:
        file = _as_read_today(source)
        if (image := _matching(source, file.data, reference)) is not None:
            return image
        stored = as_stored(file, source)
        if stored is not None and (image := _matching(source, stored, reference)) is not None:
            return image
    except FileError as error:
        problem = error
    try:
        image = _matching(source, read_as_released(source), reference)
    except MissingExtraError:
        raise
    except Exception:  # whatever a library raises, this is not the image that was saved
        image = None
    if image is None:
        raise problem
    return image


def _as_read_today(source: Path) -> ImageFile:
    with warnings.catch_warnings():  # they were given when the image was opened
        warnings.simplefilter("ignore")
        return read_image(source)


def _matching(source: Path, stored: Any, reference: dict[str, Any]) -> np.ndarray | None:
    try:
        image = _extract(stored, reference)
    except IndexError:
        return None
    check_fits(source, image.shape, image.dtype)
    image = np.asarray(image)
    return image if _digest(image) == reference["sha256"] else None


def _extract(stored: Any, recipe: dict[str, Any]) -> Any:
    if "channel" in recipe:
        return stored[..., recipe["channel"]]
    return np.moveaxis(stored, -1, recipe["channel_axis"])


def _digest(image: np.ndarray) -> str:
    digest = hashlib.sha256()
    for plane in image:
        digest.update(plane.astype(plane.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()
