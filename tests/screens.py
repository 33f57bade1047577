"""Small fields of cells with four stains, as files."""

from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

CENTRES = [(y, x) for y in (32, 92) for x in (32, 92)]


def distances():
    y, x = np.indices((124, 124))
    return np.stack([np.hypot(y - cy, x - cx) for cy, cx in CENTRES])


def nuclei_truth():
    return ((distances().argmin(axis=0) + 1) * (distances().min(axis=0) < 12)).astype(np.uint8)


def write_field(path, ratio=2.0, order=("DAPI", "actin", "GFP", "FISH"), seed=0):
    """GFP is `ratio` times as bright in the nuclei, and nucleus k holds k spots."""
    distance, spots = distances().min(axis=0), np.zeros((124, 124))
    for k, (y, x) in enumerate(CENTRES):
        for dy, dx in [(-5, -4), (5, -4), (0, 6)][:k]:
            spots[y + dy, x + dx] = 6000
    stains = {
        "DAPI": 800.0 * (distance < 12),
        "actin": 400.0 * (distance < 25),
        "GFP": 300.0 * (distance < 25) * np.where(distance < 12, ratio, 1),
        "FISH": ndimage.gaussian_filter(spots, 1.2),
    }
    pixels = np.random.default_rng(seed).poisson(np.stack([stains[n] for n in order]) + 10)
    size = {f"PhysicalSize{axis}": 0.5 for axis in "XY"}
    Path(path).parent.mkdir(exist_ok=True)
    metadata = {"axes": "CYX", "Channel": {"Name": list(order)}, **size}
    tifffile.imwrite(path, pixels.astype(np.uint16), photometric="minisblack", metadata=metadata)
