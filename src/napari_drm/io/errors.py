"""The checks and messages that all readers share."""

import importlib
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import numpy as np
import numpy.typing as npt

from ..core.arrays.free_memory import available_bytes


class FileError(ValueError):
    """A file that cannot be used. The message names the file and the cause."""


class NoImageError(FileError):
    """A sound file of a kind that holds no image for us. A folder run passes over it."""


class MissingExtraError(ImportError):
    """An optional dependency is needed. The message has the install command."""


# For each optional module: our extra, what it is needed for, and the packages to install.
_MEDICAL = "nibabel pydicom pynrrd SimpleITK"
_EXTRAS = {
    "nibabel": ("medical", "NIfTI, Analyze and MGZ files", _MEDICAL),
    "nrrd": ("medical", "NRRD files", _MEDICAL),
    "pydicom": ("medical", "DICOM files", _MEDICAL),
    "SimpleITK": ("medical", "MetaImage files", _MEDICAL),
    "czifile": ("microscopy", "CZI files", "czifile"),
    "geff": ("geff", "GEFF files", "geff"),
    "h5py": ("microscopy", "HDF5 and Imaris files", "h5py"),
    "hdf5plugin": ("microscopy", "HDF5 files with this compression", "hdf5plugin"),
    "liffile": ("microscopy", "LIF files", "liffile"),
    "mrc": ("microscopy", "DeltaVision files", "mrc"),
    "mrcfile": ("microscopy", "MRC files", "mrcfile"),
    "nd2": ("microscopy", "ND2 files", "nd2"),
    "oiffile": ("microscopy", "OIB and OIF files", "oiffile"),
    "zarr": ("zarr", "OME-Zarr and large tiled TIFF files", '"zarr>=3.1.2"'),
}
# How libraries word that a file is sound, but that they lack the code to decode it.
_LACKING = re.compile(
    r"not (yet )?(supported|implemented)|unsupported|requires the|not a known COMPRESSION", re.I
)


def require(module: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    extra, purpose, packages = _EXTRAS[module]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} need the '{extra}' extra of napari-drm. "
            f"Install it with: python -m pip install {packages}"
        ) from error


def damaged(path: Path, cause: str) -> FileError:
    """The error for a file that was not written or copied whole."""
    return FileError(f"{path} is truncated or corrupt: {cause}. Copy or export it again.")


def warn_of_stop(path: Path, n_frames: int, planned: int) -> None:
    """Say that a time series is shorter than its header claims."""
    warnings.warn(
        f"{path} holds only {n_frames} of its {planned} frames. The acquisition was stopped "
        "early, or a file is truncated or missing.",
        stacklevel=2,
    )


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into a FileError."""
    try:
        yield
    except (FileError, MissingExtraError, FileNotFoundError, PermissionError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, ImportError | NotImplementedError) or _LACKING.search(str(error)):
            raise FileError(
                f"Cannot read {path} as {kind}: it uses a feature or a compression for which "
                f"there is no decoder here ({library_message(error)}). Export it uncompressed, "
                "or as OME-TIFF. If its own program cannot open it either, copy it again."
            ) from error
        raise FileError(
            f"Cannot read {path} as {kind}: it is truncated, corrupt or in another format "
            f"({library_message(error)})."
        ) from error


def library_message(error: BaseException) -> str:
    """An error's text on one line, without ITK's source locations and object addresses."""
    text = re.sub(r"Exception thrown in SimpleITK.*|\S+\.[ch]xx:\d+:|\(0x\w+\)", "", str(error))
    return " ".join(text.split())[:300].rstrip(".") or type(error).__name__


def fits_in_memory(shape: Sequence[int], dtype: npt.DTypeLike) -> bool:
    """Whether such an array fits in the memory that is free, within a container's limit."""
    return _n_bytes(shape, dtype) <= available_bytes()


def check_fits(path: Path, shape: Sequence[int], dtype: npt.DTypeLike) -> None:
    """Refuse an array that cannot be held in memory, before it is allocated."""
    if not fits_in_memory(shape, dtype):
        raise FileError(
            f"{path} needs an array of {' x '.join(map(str, shape))} {np.dtype(dtype)} "
            f"({_n_bytes(shape, dtype) / 1e9:,.1f} GB), and "
            f"{available_bytes() / 1e9:.1f} GB of memory is free. Either its "
            "header is corrupt, or it must be stored as multiscale OME-Zarr, which is read "
            "in blocks."
        )


def _n_bytes(shape: Sequence[int], dtype: npt.DTypeLike) -> int:
    return math.prod(map(int, shape)) * np.dtype(dtype).itemsize
