"""The structures that picking is scored on, and a simulated user who clicks on them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from datasets import Case, load
from scipy import ndimage
from scoring import dice

SOFT_TISSUE = (-160, 240)
ORGANS = (5, 1, 3, 2)  # liver, spleen and kidneys, in the order that splits them into halves
LEAST_VOXELS = 600  # smaller structures of the abdominal scans are left out


class Target(NamedTuple):
    """A kind of structure. Without ``labels`` it is all of the truth."""

    folder: str
    labels: tuple[int, ...] | None = None
    window: tuple[float, float] | None = None
    scan: str | None = None  # in the abdominal set, where each structure of this scan is a case


MAIN = {
    "Breast lesion, ultrasound": Target("us_breast_busi"),
    "Left ventricle, MRI": Target("mri_heart_acdc", (3,)),
    "Liver, spleen, kidneys, CT": Target("abdomen_machine_labels", ORGANS, SOFT_TISSUE, "ct"),
    "Sarcoma, PET": Target("sarcoma_ct_mr_pet/PET"),
    "Sarcoma, T1 MRI": Target("sarcoma_ct_mr_pet/MR_T1"),
}
# Single images of one object each, with no window. Nothing is fitted to these sets.
UNSEEN = {
    "Liver, CT from air to bone": Target("pick_ct_liver"),
    "Spleen, CT": Target("pick_ct_spleen"),
    "Kidney tumour, CT": Target("pick_ct_kidney_tumour"),
    "White blood cell": Target("pick_white_cells"),
}
FURTHER = {
    "Right ventricle, MRI": Target("mri_heart_acdc", (1,)),
    "Sarcoma, CT": Target("sarcoma_ct_mr_pet/_CT", None, SOFT_TISSUE),
    "Liver, spleen, kidneys, MRI": Target("abdomen_machine_labels", ORGANS, None, "mr"),
    "Other abdominal structures, CT": Target("abdomen_machine_labels", None, SOFT_TISSUE, "ct"),
    "Other abdominal structures, MRI": Target("abdomen_machine_labels", None, None, "mr"),
}


def cases_of(data: Path, target: Target, split: str, limit: int | None = None) -> list[Case]:
    """The target's cases, each with one structure as its truth. Every second one is untouched."""
    if target.scan is None:
        return [
            replace(
                case, truth=np.isin(case.truth, target.labels) if target.labels else case.truth > 0
            )
            for case in load(data, target.folder, split, limit)
        ]
    scan = next(case for case in load(data, target.folder, "all") if case.name == target.scan)
    large = np.flatnonzero(np.bincount(scan.truth.ravel()) > LEAST_VOXELS)
    labels = target.labels or [label for label in large if label not in (0, *ORGANS)]
    cases = [
        replace(scan, name=f"{scan.name} {label}", truth=scan.truth == label, untouched=k % 2 == 1)
        for k, label in enumerate(labels)
    ]
    return [c for c in cases if split == "all" or c.untouched == (split == "report")][:limit]


class User(NamedTuple):
    """Clicks in the missed or in the surplus area, whichever is deeper."""

    careless: bool = False  # anywhere at half the greatest depth or more, not at the deepest point
    frame_is_rim: bool = True  # depth also counts from the edge of the image

    def _aim(self, area: np.ndarray, case: Case, rng: np.random.Generator) -> tuple[float, tuple]:
        if not area.any():
            return 0.0, ()
        padded = np.pad(area, 1, "constant" if self.frame_is_rim else "edge")
        box = ndimage.find_objects(padded.view(np.uint8))[0]
        box = tuple(slice(max(part.start - 1, 0), part.stop + 1) for part in box)
        depth = np.zeros(padded.shape, np.float32)
        depth[box] = ndimage.distance_transform_edt(padded[box], sampling=case.spacing)
        depth = depth[(slice(1, -1),) * area.ndim]
        at = depth.argmax()
        if self.careless:
            at = rng.choice(np.flatnonzero(depth >= depth.max() / 2))
        return float(depth.max()), np.unravel_index(at, area.shape)

    def clicks(
        self, case: Case, outline: Callable[[np.ndarray, np.ndarray], np.ndarray], count: int
    ) -> Iterator[float]:
        """The Dice overlap after each click; ``outline(points, ids)`` gives a mask."""
        rng = np.random.default_rng(0)
        found, points, ids = np.zeros_like(case.truth), [], []
        for _ in range(count):
            missed = self._aim(case.truth & ~found, case, rng)
            surplus = self._aim(found & ~case.truth, case, rng)
            if missed[0] or surplus[0]:
                ids.append(int(missed[0] >= surplus[0]))
                points.append((missed if ids[-1] else surplus)[1])
                found = outline(np.array(points), np.array(ids))
            yield dice(found, case.truth)
