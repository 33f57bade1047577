"""The benchmark's images with their truth, split into a half to tune on and a half to report."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile
from scipy.io import loadmat

SPLITS = ("tune", "report")

# Voxel sizes in (z, y, x); only their ratios matter here.
_SPACINGS = {"ovule_nuclei_3d": (0.284, 0.127, 0.127), "ovule_cells_3d": (0.235, 0.15, 0.15)}


@dataclass(frozen=True)
class Case:
    """One image. For BSDS, `truth` is the first of the human `segmentations`."""

    name: str
    image: np.ndarray
    truth: np.ndarray
    spacing: tuple[float, ...] | None = None
    segmentations: tuple[np.ndarray, ...] = ()
    boundaries: tuple[np.ndarray, ...] = ()


def load(data: Path | str, name: str, split: str, limit: int | None = None) -> Iterator[Case]:
    """Yield up to `limit` cases of a set, spread evenly over the split "tune" or "report".

    `name` is a folder of `data`; "sarcoma_ct_mr_pet/PET" (or /MR_T1, /CT) picks one modality.
    BSDS tunes on train and reports on val. Other sets tune on the first half of their files,
    rounded down, and a single volume on the first half of its y axis.
    """
    if split not in SPLITS:
        raise ValueError(f"split must be one of {SPLITS}, not {split!r}")
    name, _, modality = name.partition("/")
    folder = Path(data) / name
    if name == "bsds":
        folder /= "train" if split == "tune" else "val"
    paths = sorted((folder / "images").glob(f"*{modality}.*"))
    if not paths:
        raise FileNotFoundError(f"No images in {folder / 'images'}; see docs/accuracy.md.")
    if name != "bsds" and len(paths) == 1:
        case = _read_case(paths[0], name)
        rows = np.s_[..., _half(case.image.shape[-2], split), :]
        yield replace(case, image=case.image[rows].copy(), truth=case.truth[rows].copy())
        return
    if name != "bsds":
        paths = paths[_half(len(paths), split)]
    for path in paths[:: max(len(paths) // limit, 1) if limit else 1][:limit]:
        yield _read_bsds(path) if name == "bsds" else _read_case(path, name)


def gpb_contours(data: Path | str, case: Case) -> np.ndarray:
    """The gPb-owt-ucm map of a bsds/val case, on its grid of doubled size."""
    return loadmat(Path(data) / "bsds" / "val" / "gpb_ucm" / f"{case.name}.mat")["ucm2"]


def _half(length: int, split: str) -> slice:
    return slice(length // 2) if split == "tune" else slice(length // 2, None)


def _read_bsds(path: Path) -> Case:
    humans = loadmat(path.parents[1] / "truth" / f"{path.stem}.mat")["groundTruth"][0]
    segmentations, boundaries = (
        tuple(np.ascontiguousarray(human[field][0, 0], dtype) for human in humans)
        for field, dtype in (("Segmentation", np.int32), ("Boundaries", bool))
    )
    return Case(path.stem, iio.imread(path), segmentations[0], None, segmentations, boundaries)


def _read_case(path: Path, name: str) -> Case:
    image, spacing = _read(path)
    truth, _ = _read(path.parents[1] / "truth" / path.name)
    return Case(
        path.name.split(".")[0], image, truth.astype(np.int32), _SPACINGS.get(name, spacing)
    )


def _read(path: Path) -> tuple[np.ndarray, tuple[float, ...] | None]:
    if path.name.endswith(".nii.gz"):
        import SimpleITK

        volume = SimpleITK.ReadImage(path)
        return SimpleITK.GetArrayFromImage(volume), volume.GetSpacing()[::-1]
    return (tifffile.imread(path) if path.suffix == ".tif" else iio.imread(path)), None
