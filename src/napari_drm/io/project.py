"""The .drm project file: a ZIP archive of one JSON document and NumPy arrays."""

import json
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ..core.api.internals import viewer_state
from ..core.api.result import Result
from ..core.api.stored import VERSION
from ..core.api.tracks import STORED, Tracks, pack_tracks, source_of, unpack_tracks
from .atomic import PathLike, atomic_write
from .errors import FileError, check_fits, damaged, reading
from .reference import find_reference, follow_reference
from .settings import check_version

_FORMAT = "napari-drm project"
_LARGE_IMAGE_BYTES = 256 * 2**20


def save(
    path: PathLike,
    result: Result | Tracks,
    *,
    overwrite: bool = False,
    image_path: PathLike | None = None,
) -> None:
    """Save a result whole, so that work on it can go on later.

    Parameters
    ----------
    path : path
        The file to write. It must end in ``.drm``.
    result : Result or Tracks
        Its image, fragments, merge tree, settings, seeds, corrections and metadata are stored.
        Tracks are stored with their corrections, and with the result that was tracked, if any.
    overwrite : bool
        Whether an existing file may be replaced. A failed write leaves it whole.
    image_path : path, optional
        The file that the image came from. An image over 256 MiB is then referred to instead
        of copied, provided that the file holds exactly its pixels.

    Examples
    --------
    >>> napari_drm.save("coins.drm", napari_drm.segment(skimage.data.coins()))
    """
    path = Path(path)
    if not isinstance(result, Result | Tracks):
        raise TypeError(
            f"save(path, result) needs a Result or Tracks, not {type(result).__name__}."
        )
    if path.suffix.lower() != ".drm":
        raise ValueError(f"A project's name must end in .drm, unlike {path}.")
    if isinstance(result, Tracks):
        packed, tracked = pack_tracks(result), source_of(result).result
        if tracked is None:
            arrays = {f"state/{name}": array for name, array in packed["arrays"].items()}
            return _write(path, {"tracks": packed["info"]}, arrays, overwrite)
        result = tracked.remerge()  # a copy, as the user's own result never changes
        assert isinstance(result, Result)
        viewer_state(result)["stored"] = viewer_state(result).get("stored", {}) | {STORED: packed}
    info, state = result.to_state()
    arrays = {f"state/{name}": array for name, array in state.items()}
    image = np.asarray(result.image)
    reference = None
    if image_path is not None and image.nbytes > _LARGE_IMAGE_BYTES:
        reference = find_reference(image, Path(image_path), path.absolute().parent)
    if reference is None:
        arrays["image"] = image
    _write(path, {"image": reference, "result": info}, arrays, overwrite)


def _write(
    path: Path, parts: dict[str, Any], arrays: dict[str, np.ndarray], overwrite: bool
) -> None:
    document = {"format": _FORMAT, "version": VERSION, **parts}
    with (
        atomic_write(path, overwrite=overwrite) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr("project.json", json.dumps(document, indent=1))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                np.lib.format.write_array(stream, array, allow_pickle=False)


def load(path: PathLike) -> Any:
    """Open a project written by `save` or by the plugin, without segmenting again.

    Parameters
    ----------
    path : path
        The ``.drm`` file.

    Returns
    -------
    Result or Tracks
        With the labels that were saved, even if the preset has changed since. A result's tracks
        are its ``tracks``. Only the project of a tracked label movie gives `Tracks` alone.

    Raises
    ------
    ValueError
        If the file is damaged or of a newer version, or its image has moved or changed.

    Examples
    --------
    >>> napari_drm.save("coins.drm", napari_drm.segment(skimage.data.coins()))
    >>> napari_drm.load("coins.drm").remerge(strength=0.7).settings.strength
    0.7
    """
    path = Path(path)
    with reading(path, "a napari-drm project"), zipfile.ZipFile(path) as archive:
        check_fits(path, [sum(entry.file_size for entry in archive.infolist())], np.uint8)
        document = json.loads(archive.read("project.json"))
        if document.get("format") != _FORMAT:
            raise FileError(f"{path} is not a napari-drm project.")
        try:
            check_version(document.get("version"), VERSION)
        except ValueError as error:
            raise FileError(f"Cannot open {path}: {error}") from error
        state = {
            name.removeprefix("state/").removesuffix(".npy"): _read_array(path, archive, name)
            for name in archive.namelist()
            if name.startswith("state/") and name.endswith(".npy")
        }
        if "tracks" in document:
            return unpack_tracks({"info": document["tracks"], "arrays": state})
        if document["image"] is None:
            image = _read_array(path, archive, "image.npy")
        else:
            image = follow_reference(path, document["image"])
        return Result.from_state(image, document["result"], state)


def _read_array(path: Path, archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as stream:
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
        if dtype.hasobject:
            raise FileError(f"{path} holds pickled objects in {name}, which are never loaded.")
        if stream.tell() + math.prod(shape) * dtype.itemsize != archive.getinfo(name).file_size:
            raise damaged(path, f"{name} does not hold the {shape} array that its header claims")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)
