"""Whole cells: the filters of `cells`, beside two classical ways of growing cells from nuclei.

The peers start from the same nuclei as we do. The membrane sets have no nuclear channel, so there
a disc is put at a random place in each true cell: those rows judge the outlines alone.
"""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
from datasets import Case
from harness import Bench, Part, Row, Scores, microscopy_rows
from scipy import ndimage
from scoring import object_f1
from skimage import filters, segmentation

import napari_drm

SETS = ("cells_fluo_2ch", "phase_plus_nuclei", "cells_fluo_membrane", "cells_tissue_tcell_membrane")
THINNEST_CELL = 2.5  # the inner radius, in pixels, that still holds a nucleus
by_filters = partial(napari_drm.segment, cues="filters")


def placed_nuclei(truth: np.ndarray) -> np.ndarray:
    """In each cell a disc of 50 to 75% of its inner radius, off centre and clear of its rim."""
    rng, nuclei = np.random.default_rng(0), np.zeros_like(truth)
    for label, box in enumerate(ndimage.find_objects(truth), start=1):
        if box is None:
            continue
        depth = ndimage.distance_transform_edt(np.pad(truth[box] == label, 1))[1:-1, 1:-1]
        if (radius := depth.max()) >= THINNEST_CELL:
            centre = rng.choice(np.argwhere(depth >= 0.7 * radius))
            distance = np.hypot(*(np.indices(depth.shape) - centre[:, None, None]))
            nuclei[box][(distance <= radius * rng.uniform(0.5, 0.75)) & (depth > 1.5)] = label
    return nuclei


def peers(stain: np.ndarray, nuclei: np.ndarray) -> Iterator[tuple[str, str, np.ndarray]]:
    """(method, setting, labels), within each of several foregrounds."""
    smooth = ndimage.gaussian_filter(stain.astype(float), 1)
    distance, where = ndimage.distance_transform_edt(nuclei == 0, return_indices=True)
    li = filters.threshold_li(smooth, tolerance=np.ptp(smooth) / 1000)
    masks = {"Li": smooth > li, "Otsu": smooth > filters.threshold_otsu(smooth)}
    masks |= {f"within {n} px": distance <= n for n in (3, 6, 12, 24)}
    reliefs = {"dark": -smooth, "bright": smooth, "steep": filters.sobel(smooth)}
    for limit, mask in masks.items():
        mask = mask | (nuclei > 0)
        yield "nearest nucleus", limit, nuclei[tuple(where)] * mask
        for borders, relief in reliefs.items():
            labels = segmentation.watershed(relief, nuclei, mask=mask)
            yield "seeded watershed", f"{limit}, {borders} borders", labels


def score(case: Case, quick: bool) -> Scores:
    if case.image.ndim == case.truth.ndim:
        stain, nuclei = case.image, placed_nuclei(case.truth)
        ours, origin = by_filters(stain, preset="cells", nuclei=nuclei), ", placed nuclei"
    else:
        ours = by_filters(case.image, preset="cells", nuclei=1, channel_axis=0)
        stain, nuclei, origin = case.image[0], ours.nuclei, ""
    alone = by_filters(stain, preset="cells")
    scores: Scores = {
        f"`cells`{origin}": {"defaults": object_f1(ours.labels, case.truth)},
        "`cells`, no nuclei": {"defaults": object_f1(alone.labels, case.truth)},
    }
    for method, setting, labels in () if quick else peers(stain, nuclei):
        scores.setdefault(method + origin, {})[setting] = object_f1(labels, case.truth)
    return scores


def rows(bench: Bench, part: str, name: str) -> Iterable[Row]:
    scores = bench.gather(name, partial(score, quick=bench.quick))
    return microscopy_rows(bench, name, "F1", scores)


PARTS = {f"whole_{name}": Part(partial(rows, name=name), (name,)) for name in SETS}
