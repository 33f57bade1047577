"""All the usual columns for 100,000 regions, beside scikit-image's regionprops_table.

python benchmarks/measuring.py
"""

import time

import numpy as np
from skimage.measure import regionprops_table

from napari_drm.core.arrays.axes import find_layout
from napari_drm.core.measuring.table import measure_regions

STEP = 10  # pixels from one disc to the next
DISCS_A_SIDE = 320
PEER_ROWS = 3  # of discs; scikit-image would take minutes for all, so times are per region
PEER_COLUMNS = (
    *("area", "centroid", "bbox", "perimeter_crofton", "equivalent_diameter_area", "extent"),
    *("axis_major_length", "axis_minor_length", "eccentricity", "orientation", "solidity"),
    *("feret_diameter_max", "intensity_mean", "intensity_std", "intensity_min", "intensity_max"),
)


def ours(labels, image):
    layout = find_layout(image.shape, None, None, None)
    return measure_regions(image, layout, layout.to_engine(labels), None)


def theirs(labels, image):
    return regionprops_table(labels, image, PEER_COLUMNS)


def main():
    y, x = np.indices((STEP * DISCS_A_SIDE,) * 2, np.int32)
    inside = np.hypot(y % STEP - 4.5, x % STEP - 4.5) < 4.5
    labels = (y // STEP * DISCS_A_SIDE + x // STEP + 1) * inside
    image = np.random.default_rng(0).integers(0, 4096, labels.shape, np.uint16)
    print("| | regions | CPU seconds | µs a region |\n|---|---|---|---|")
    for name, measure, rows in (("ours", ours, DISCS_A_SIDE), ("scikit-image", theirs, PEER_ROWS)):
        measure(labels[:STEP, :STEP].copy(), image[:STEP, :STEP])
        start = time.process_time()
        measure(labels[: rows * STEP], image[: rows * STEP])
        seconds, count = time.process_time() - start, rows * DISCS_A_SIDE
        print(f"| {name} | {count:,} | {seconds:.2f} | {1e6 * seconds / count:,.0f} |")


if __name__ == "__main__":
    main()
