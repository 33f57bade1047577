"""Our filters against SciPy's on one core, which is why we keep our own.

python benchmarks/speed_kernels.py
"""

import os
import time
from collections.abc import Callable, Iterator
from unittest.mock import patch

import numpy as np
from scipy import ndimage

from napari_drm.core.arrays.extremes import dilate
from napari_drm.core.arrays.filters import TRUNCATE, gaussian, median
from napari_drm.core.arrays.morphology import distance_inside

SPACING = (1.0, 1.0, 1.0)
RUNS = 7
Filter = Callable[[], np.ndarray]


def filters(side: int) -> dict[str, tuple[Filter, Filter]]:
    """For each piece of work, our way and SciPy's."""
    plane = ndimage.gaussian_filter(np.random.default_rng(0).random((side, side), np.float32), 4)
    volume, mask = plane[None], plane > np.quantile(plane, 0.3)
    return {
        "Gaussian, sigma 2": (
            lambda: gaussian(volume, 2.0, SPACING),
            lambda: ndimage.gaussian_filter(plane, 2.0, truncate=TRUNCATE, mode="nearest"),
        ),
        "Median, 5 wide": (
            lambda: median(volume, 5, SPACING),
            lambda: ndimage.median_filter(plane, 5, mode="nearest"),
        ),
        "Dilation, 21 wide": (
            lambda: dilate(volume, 10, SPACING),
            lambda: ndimage.maximum_filter(plane, 21, mode="nearest"),
        ),
        "Distance, up to 15": (
            lambda: distance_inside(mask[None], 15.0, SPACING),
            lambda: ndimage.distance_transform_edt(mask).clip(max=15),
        ),
    }


def seconds(work: Filter) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def rows(side: int = 1024) -> Iterator[tuple[str, float, float]]:
    """The median processor time of both, which take turns and must give the same values."""
    with patch.dict(os.environ, NAPARI_DRM_THREADS="1"):
        for name, (ours, theirs) in filters(side).items():
            np.testing.assert_allclose(ours()[0], theirs(), atol=1e-4, err_msg=name)
            own, peer = np.median([(seconds(ours), seconds(theirs)) for _ in range(RUNS)], axis=0)
            yield name, own, peer


if __name__ == "__main__":
    print("| Filter, 1024 x 1024 | napari-drm | SciPy | Ratio |\n|---|---|---|---|")
    for name, own, peer in rows():
        print(f"| {name} | {1e3 * own:.1f} ms | {1e3 * peer:.0f} ms | {peer / own:.0f}x as fast |")
