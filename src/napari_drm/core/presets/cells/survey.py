"""What kind of stain shows the cells, how bright it is, and how large they are.

All of it is read along rays that leave the nuclei, in a few planes. A cytoplasm stain is bright
where a ray starts. A membrane stain is dark there, and the ray crosses a thin wall further on.
In transmitted light, the empty space far from the nuclei is flat and grey, not dark.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays.filters import Spacing, add_squared_gradient, gaussian
from ...cues.recipe import Frame, Numbers, brightness
from .stain import noise_after

# More and larger planes, and more rays, steady the estimates and take longer.
MOST_PLANES, PLANE_SIDE, MOST_RAYS = 6, 512, 600
SAMPLES_PER_NUCLEUS = 9  # across its diameter; larger nuclei are surveyed on a coarser grid
LINES = 2  # rays run along every so many rows and columns
RAY_LENGTH = 6.0  # in nuclear diameters: the largest cells that can be measured
ENOUGH_PIXELS = 5000  # of a plane, for its brightness and texture
FAR_SHARE = 0.15  # of the pixels, the farthest from the nuclei, stand for empty space
FAR = 3.0  # as do all that lie this many nuclear diameters away

# A ray has met stain at this share of the brightest. Lower values take noise for dim cells.
LEAST_STAIN = 0.15
ABOVE_NOISE = 5.0  # it must also exceed this many deviations of the noise
BRIGHTEST = 2.0  # times a rather bright ray's top; whatever is brighter does not count as stain
LEFT_STAIN = 0.55  # a ray has left the stain at this share of its own highest value
BARE = 0.25  # and is outside the cell at this one
RISEN = 0.7  # the stain begins where a ray first reaches this one
LATEST = 3.0  # times the usual distance to that; stain further out belongs to another cell

# Each pair is a ramp, from not at all to wholly; images in between get some of both treatments.
WALLED = (0.12, 0.36)  # how late the stain begins, as a share of the way to the cell's edge
CROWDED_LEVEL = (0.08, 0.16)  # how far above the darkest stain the far pixels lie, in contrasts
CROWDED_TEXTURE = (0.3, 0.5)  # their slope, as a share of that beside the nuclei

# Transmitted light: the far pixels lie this far up the range, and are flatter than this share.
LEAST_GREY, MOST_TEXTURE = 0.2, 0.45

NO_CELLS: Numbers = {
    **dict.fromkeys(("transmitted", "walled", "crowded", "noise", "dark", "empty", "flat"), 0.0),
    **{"nucleus": 20.0, "extent": 10.0, "contrast": 1.0, "blur": 1.0, "uneven": 0.0},
}


class Plane(NamedTuple):
    """A piece of one plane; the arrays are (1, y, x)."""

    stain: np.ndarray
    nuclei: np.ndarray
    valid: np.ndarray
    spacing: Spacing


class Rays(NamedTuple):
    """Profiles that start on the rim of a nucleus."""

    stain: np.ndarray  # (rays, samples)
    length: np.ndarray  # the samples before the next nucleus or the end of the plane
    blocked: np.ndarray  # whether it is a nucleus that ends the ray


def survey(frames: list[Frame]) -> Numbers:
    """The numbers that ``NO_CELLS`` names. Lengths are in pixels.

    "transmitted", "walled" and "crowded" say from 0 to 1 what the image shows. A cell reaches
    "extent" beyond a nucleus of the diameter "nucleus". "dark" is the darkest stain, "empty" that
    far from the nuclei, and "contrast" that of a cell, above "dark". In transmitted light the
    contrast is a slope, as is "flat", that of the empty space; both after smoothing by "blur".
    "uneven" is how much brighter than "empty" some of the empty space is.
    """
    planes = _planes(frames)
    if not planes:
        return dict(NO_CELLS)
    nucleus = _nuclear_diameter(planes)
    noise = float(np.median([_noise(plane) for plane in planes]))
    step = max(int(nucleus / SAMPLES_PER_NUCLEUS), 1)
    blur = max(0.6 * step, 1.0)
    planes = [_coarser(plane, step, blur) for plane in planes]
    stain, slope, distance = np.hstack([_beyond_nuclei(plane, nucleus) for plane in planes])
    if not len(stain):
        return NO_CELLS | {"nucleus": nucleus}
    dark, bright = _quantiles(stain, 0.02, 0.995)
    far = distance >= min(_quantiles(distance, 1 - FAR_SHARE)[0], FAR * nucleus)
    near = distance <= max(nucleus / 2, distance.min())
    empty, textured = _median(stain[far]), max(_median(slope[near]), 1e-6)
    far_texture, left_noise = _median(slope[far]) / textured, noise_after(noise, blur)
    span = max(bright - dark, 1e-6)

    rays = _cast(planes, math.ceil(RAY_LENGTH * nucleus / step), step)
    rays = rays._replace(stain=rays.stain - dark)
    usual = _quantiles(rays.stain.max(axis=1), 0.75)[0] if len(rays.stain) else span
    span = max(min(span, BRIGHTEST * usual), 1e-6)
    least = max(LEAST_STAIN * span, ABOVE_NOISE * left_noise)
    read = _read_rays(rays, least, nucleus / step)
    contrast, lateness, extent = read or (max(span, least), 0.0, nucleus / step / 2)
    walled = _ramp(lateness, WALLED)
    crowded = _ramp((empty - dark - 2 * left_noise) / contrast, CROWDED_LEVEL)
    crowded *= _ramp(far_texture, CROWDED_TEXTURE) * (1 - walled)
    # Unlike a stain on an uneven background, cells in transmitted light have dark parts too.
    darker = empty - _quantiles(stain[near], 0.1)[0] > 2 * left_noise
    transmitted = darker and empty - dark > LEAST_GREY * span and far_texture < MOST_TEXTURE
    return {
        "transmitted": float(transmitted),
        "walled": walled,
        "crowded": crowded,
        "nucleus": nucleus,
        "extent": extent * step,
        "noise": noise,
        "dark": dark,
        "empty": empty,
        "uneven": _quantiles(stain[far], 0.9)[0] - empty,
        "contrast": textured if transmitted else contrast,
        "flat": _quantiles(slope, 0.1)[0],
        "blur": blur,
    }


def _ramp(value: float, ends: tuple[float, float]) -> float:
    return min(max((value - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)


def _quantiles(values: np.ndarray, *shares: float) -> list[float]:
    ordered = np.sort(values)
    return [float(ordered[round(share * (len(ordered) - 1))]) for share in shares]


def _median(values: np.ndarray) -> float:
    return _quantiles(values, 0.5)[0]


def _planes(frames: list[Frame]) -> list[Plane]:
    """Pieces of planes across the coarsest axis, each around some nucleus."""
    planes = []
    for frame in frames:
        assert frame.nuclei is not None
        shape = frame.nuclei.shape
        across = 0 if shape[0] == 1 else int(np.argmax(frame.spacing))
        along_y, along_x = (frame.spacing[axis] for axis in range(3) if axis != across)
        for box in _boxes(frame.nuclei, across, max(MOST_PLANES // len(frames), 1)):
            stain = brightness(frame._replace(channels=[c[box] for c in frame.channels]))
            valid = np.ones(stain.shape, bool) if frame.valid is None else frame.valid[box]
            parts = (stain, frame.nuclei[box] * valid, valid)
            stain, nuclei, valid = (np.ascontiguousarray(np.moveaxis(p, across, 0)) for p in parts)
            if nuclei.any():
                planes.append(Plane(stain, nuclei, valid, (1.0, along_y, along_x)))
    return planes


def _boxes(nuclei: np.ndarray, across: int, count: int) -> list[tuple[slice, ...]]:
    sides = [1 if axis == across else min(n, PLANE_SIDE) for axis, n in enumerate(nuclei.shape)]
    if tuple(sides) == nuclei.shape:
        return [(slice(None),) * 3]
    stride = max(nuclei.size >> 18, 1) | 1
    found = np.flatnonzero(nuclei.reshape(-1)[::stride]) * stride
    found = found if len(found) else np.flatnonzero(nuclei)
    if not len(found):
        return []
    count = min(count, math.ceil(nuclei.size / math.prod(sides)))
    chosen = found[((np.arange(count) + 0.5) / count * len(found)).astype(int)]
    centres = np.transpose(np.unravel_index(chosen, nuclei.shape))
    corners = np.clip(centres - np.array(sides) // 2, 0, np.array(nuclei.shape) - sides)
    return [
        tuple(slice(start, start + side) for start, side in zip(corner, sides, strict=True))
        for corner in np.unique(corners, axis=0)
    ]


def _nuclear_diameter(planes: list[Plane]) -> float:
    """Of a disc with the area of a rather large cross-section: most miss the nucleus's middle."""
    areas = [
        np.unique(plane.nuclei[plane.nuclei > 0], return_counts=True)[1] * math.prod(plane.spacing)
        for plane in planes
    ]
    return max(2 * math.sqrt(_quantiles(np.concatenate(areas), 0.7)[0] / math.pi), 4.0)


def _noise(plane: Plane) -> float:
    """The standard deviation of a pixel, from second differences along some rows."""
    stain, valid = plane.stain[0, ::8], plane.valid[0, ::8, 1:-1]
    bends = np.abs(stain[:, :-2] + stain[:, 2:] - 2 * stain[:, 1:-1])[valid]
    return _median(bends) / (0.6745 * math.sqrt(6)) if len(bends) else 0.0


def _coarser(plane: Plane, step: int, blur: float) -> Plane:
    """Smoothed, and on a grid about ``step`` pixels wide."""
    y, x = (max(round(step / size), 1) for size in plane.spacing[1:])
    parts = (gaussian(plane.stain, blur, plane.spacing), plane.nuclei, plane.valid)
    stain, nuclei, valid = (np.ascontiguousarray(part[:, ::y, ::x]) for part in parts)
    return Plane(stain, nuclei, valid, (1.0, y * plane.spacing[1], x * plane.spacing[2]))


def _beyond_nuclei(plane: Plane, nucleus: float) -> np.ndarray:
    """Rows of the stain, its slope and the distance to a nucleus, for some pixels outside them."""
    from scipy.ndimage import distance_transform_edt

    slope = np.zeros_like(plane.stain)
    add_squared_gradient(slope, plane.stain, plane.spacing)
    apart = min(nucleus / 2, math.sqrt(slope.size * math.prod(plane.spacing) / ENOUGH_PIXELS))
    y, x = (max(round(apart / size), 1) for size in plane.spacing[1:])
    stain, nuclei, valid, slope = (part[0, ::y, ::x] for part in (*plane[:3], slope))
    distance = distance_transform_edt(nuclei == 0, (y * plane.spacing[1], x * plane.spacing[2]))
    chosen = valid & (nuclei == 0)
    return np.array([stain[chosen], np.sqrt(slope[chosen]), distance[chosen]], np.float32)


def _cast(planes: list[Plane], samples: int, step: float) -> Rays:
    """Rays along both axes and both ways, with samples ``step`` pixels apart."""
    rays = []
    for plane in planes:
        turned = [plane.stain[0], plane.nuclei[0] == 0, plane.valid[0]]
        for turns in range(4):
            stain, free, valid = (part[::LINES] for part in turned)
            turned, free = [part.T[::-1] for part in turned], np.ascontiguousarray(free)
            y, x = np.divmod(np.flatnonzero(free[:, 1:] > free[:, :-1]), max(free.shape[1] - 1, 1))
            starts = valid[y, x + 1]
            y, x = y[starts], x[starts]
            every = 4 * len(planes) * len(y) // MOST_RAYS + 1
            offsets = (np.arange(samples) * step / plane.spacing[2 - turns % 2]).astype(int)
            y, x = y[::every, None], x[::every, None] + 1 + offsets
            within = x < stain.shape[1]
            x = np.minimum(x, stain.shape[1] - 1)
            length = _first(~(within & valid[y, x] & free[y, x]))
            rays.append((stain[y, x], length, _first(~free[y, x]) == length))
    stain, length, blocked = (np.concatenate(parts) for parts in zip(*rays, strict=True))
    return Rays(stain, length, blocked & (length < samples))


def _first(flags: np.ndarray) -> np.ndarray:
    """The index of the first True in each row, or the length of a row."""
    first = flags.argmax(axis=1)
    return np.where(flags[:, 0] | (first > 0), first, flags.shape[1])


def _read_rays(rays: Rays, least: float, nucleus: float) -> tuple[float, float, float] | None:
    """The stain's contrast, how late it begins, and the cells' extent in samples, if any is met."""
    position = np.arange(rays.stain.shape[1])
    on_ray = position < rays.length[:, None]
    highest = np.maximum.accumulate(np.where(on_ray, rays.stain, 0), axis=1)
    end = _first(on_ray & (highest > least) & (rays.stain < LEFT_STAIN * highest))
    fell, end = end < rays.length, np.minimum(end, rays.length)
    top = highest[np.arange(len(end)), end - 1]
    stained = top > least
    if not stained.any():
        return None
    start = _first(highest >= RISEN * top[:, None])
    bare = _first(on_ray & (rays.stain < BARE * highest) & (position > start[:, None]))
    extent = np.minimum(bare, np.where(rays.blocked, rays.length / 2, rays.length))
    whole = stained & (fell | rays.blocked)
    used = whole if whole.any() else stained
    # From an unstained cell a ray goes on until it meets another, which says nothing of walls.
    used = used & (start <= max(nucleus, LATEST * _median(start[used])))
    lateness = float(np.mean(np.minimum(start / extent, 1)[used]))
    # Between close cells a ray may pass a wall and go on, although it has left its cell.
    extent += _ramp(lateness, WALLED) * np.minimum(end - extent, 0)
    return _median(top[used]), lateness, _quantiles(extent[used], 0.75)[0]
