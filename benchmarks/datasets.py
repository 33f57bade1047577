"""The benchmark's images with their truth, split into a half to tune on and a half to report."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile
from scipy.io import loadmat

SPLITS = ("all", "tune", "report")

# Voxel sizes in (z, y, x) that the files do not hold.
_SPACINGS = {
    "mri_heart_acdc": (10.0, 1.5, 1.5),
    "nuclei_embryo_3d": (2.18, 1.0, 1.0),
    "nuclei_embryo_3d_test": (2.18, 1.0, 1.0),
    "ovule_cells_3d": (0.235, 0.15, 0.15),
    "ovule_nuclei_3d": (0.284, 0.127, 0.127),
}
# The cells, then their nuclei.
_CHANNELS_FIRST = {"cells_fluo_2ch", "phase_plus_nuclei", "cells_codex", "macrophages_phase_nuclei"}
PARTIAL_TRUTH = {"cornea_alizarine", "cornea_specular", "junctions_endothelium"}


@dataclass(frozen=True)
class Case:
    """One image. For BSDS, `truth` is the first of the human `segmentations`."""

    name: str
    image: np.ndarray
    truth: np.ndarray
    spacing: tuple[float, ...] | None = None
    segmentations: tuple[np.ndarray, ...] = ()
    boundaries: tuple[np.ndarray, ...] = ()
    channel_axis: int | str = "auto"
    partial: bool = False  # truth 0 means "not annotated", not "background"
    untouched: bool = True  # it belongs to the half that nothing is tuned on


def load(data: Path | str, name: str, split: str, limit: int | None = None) -> Iterator[Case]:
    """Yield up to `limit` cases of a set, spread evenly over the split "all", "tune" or "report".

    `name` is a folder of `data`; "sarcoma_ct_mr_pet/PET" (or /MR_T1, /CT) picks one modality.
    The first, third, fifth... files are for tuning, and the others for reporting. A set of one
    volume is cut in two along y. BSDS tunes on train; its other splits are both val.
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
    halves = {"all": (False, True), "tune": (False,), "report": (True,)}[split]
    if name == "bsds":
        for path in _spread(paths, limit):
            yield replace(_read_bsds(path), untouched=split != "tune")
    elif len(paths) == 1:
        case = _read_case(paths[0], name)
        for untouched in halves:
            yield _half(case, untouched)
    else:
        for k in _spread([k for k in range(len(paths)) if k % 2 in halves], limit):
            yield replace(_read_case(paths[k], name), untouched=k % 2 == 1)


def gpb_contours(data: Path | str, case: Case) -> np.ndarray:
    """The gPb-owt-ucm map of a bsds/val case, on its grid of doubled size."""
    return loadmat(Path(data) / "bsds" / "val" / "gpb_ucm" / f"{case.name}.mat")["ucm2"]


def _spread(items: list, limit: int | None) -> list:
    return items[:: max(len(items) // limit, 1) if limit else 1][:limit]


def _half(case: Case, second: bool) -> Case:
    middle = case.truth.shape[-2] // 2
    rows = np.s_[..., middle:, :] if second else np.s_[..., :middle, :]
    image, truth = case.image[rows].copy(), case.truth[rows].copy()
    return replace(case, image=image, truth=truth, untouched=second)


def _read_bsds(path: Path) -> Case:
    humans = loadmat(path.parents[1] / "truth" / f"{path.stem}.mat")["groundTruth"][0]
    segmentations, boundaries = (
        tuple(np.ascontiguousarray(human[field][0, 0], dtype) for human in humans)
        for field, dtype in (("Segmentation", np.int32), ("Boundaries", bool))
    )
    return Case(path.stem, iio.imread(path), segmentations[0], None, segmentations, boundaries)


def _read_case(path: Path, name: str) -> Case:
    image, spacing = _read(path)
    truth, _ = _read(next((path.parents[1] / "truth").glob(f"{path.name.split('.')[0]}.*")))
    return Case(
        path.name.split(".")[0],
        image,
        truth.astype(np.int32),
        _SPACINGS.get(name, spacing),
        channel_axis=0 if name in _CHANNELS_FIRST else "auto",
        partial=name in PARTIAL_TRUTH,
    )


def _read(path: Path) -> tuple[np.ndarray, tuple[float, ...] | None]:
    if path.name.endswith(".nii.gz"):
        import SimpleITK

        volume = SimpleITK.ReadImage(path)
        return SimpleITK.GetArrayFromImage(volume), volume.GetSpacing()[::-1]
    return (tifffile.imread(path) if path.suffix == ".tif" else iio.imread(path)), None
