"""The cost of `cells` with the network, in the time of this machine's float32 matrix product.

    python benchmarks/speed_network.py

All runs on one thread and is timed by the processor's clock.
"""

import os

for variable in ("NAPARI_DRM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

import time  # noqa: E402
from collections.abc import Callable  # noqa: E402

import numpy as np  # noqa: E402

import napari_drm  # noqa: E402
from napari_drm.core.network.inputs import Task  # noqa: E402
from napari_drm.core.presets.pretrained.weights import network_for  # noqa: E402
from napari_drm.samples import simulate_cells  # noqa: E402

SIDES, MATRIX, REPEATS = (512, 1536), 1500, 3


def least_seconds(jobs: list[Callable[[], object]]) -> np.ndarray:
    """The jobs take turns, after a first round that warms them up."""
    times = np.empty((1 + REPEATS, len(jobs)))
    for turn, index in np.ndindex(times.shape):
        start = time.process_time()
        jobs[index]()
        times[turn, index] = time.process_time() - start
    return times[1:].min(axis=0)


def measure(field: np.ndarray, side: int) -> str:
    image = np.pad(field, (0, side - len(field)), "symmetric")
    matrix, plane = np.ones((MATRIX, MATRIX), np.float32), np.dstack([image / image.max()])
    product, whole, forward = least_seconds(
        [
            lambda: matrix @ matrix,
            lambda: napari_drm.segment(image, preset="cells").labels,
            lambda: network_for(Task.CELLS)(plane.astype(np.float32)),
        ]
    )
    rate = 2 * MATRIX**3 / product
    costs = " | ".join(f"{seconds * rate / image.size / 1e3:.0f}" for seconds in (whole, forward))
    return f"| {side} x {side} | {whole:.2f} s | {costs} | {rate / 1e9:.0f} |"


def main() -> None:
    image, truth, _ = simulate_cells((SIDES[0],) * 2, membrane=True, cover=1, radius=9.5)
    width = 2 * np.sqrt(np.median(np.bincount(truth.ravel())[1:]) / np.pi)
    print(f"Cells {width:.0f} pixels wide. Costs are in kFLOP a pixel.\n")
    print("| Image | Image to labels | Its cost | Cost of a forward pass | GFLOP/s |")
    print("|---" * 5 + "|")
    for side in SIDES:
        print(measure(image[0], side), flush=True)


if __name__ == "__main__":
    main()
