"""Small fields of discs, as labels and as a camera sees them."""

from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage


def discs(radius=9, side=96, step=48):
    y, x = np.indices((side, side)) % step - step // 2
    return ndimage.label(np.hypot(y, x) <= radius)[0].astype(np.uint16)


def lit(inside, level=400, floor=100, noise=6):
    blurred = ndimage.gaussian_filter(1.0 * (inside > 0), 1.2, axes=(-2, -1))
    noisy = np.random.default_rng(level).normal(floor + level * blurred, noise)
    return noisy.clip(0).astype(np.uint16)


STAINS = {"DAPI": lit(discs(7), 4000), "GFP": lit(discs(17), 300), "RFP": lit(discs(17), 900)}


def write_ome(path, pixels, axes="YX", size=None, unit="µm", **metadata):
    Path(path).parent.mkdir(exist_ok=True)
    for axis in "YX" if size else "":
        metadata |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit}
    tifffile.imwrite(
        path, pixels, ome=True, photometric="minisblack", metadata=metadata | {"axes": axes}
    )


def write_stains(path, *names):
    pixels = np.stack([STAINS[name.upper()] for name in names])
    write_ome(path, pixels, "CYX", Channel={"Name": list(names)})
