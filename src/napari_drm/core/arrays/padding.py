"""Constant padding, as stitching, rotation, deskewing or a CT's round field of view leave it.

Padding is recognised once per frame, on a thumbnail. From then on a pixel's own surroundings
decide whether it is padding, so that blocks agree. A constant *background*, as in a clipped or
drawn image, is not padding: the difference is that padding leaves the shape of a field of view,
and that the image meets it with a step.
"""

import math
from typing import NamedTuple

import numpy as np

THUMBNAIL = (5, 128, 128)  # the most planes, rows and columns that are looked at
SMALLEST_SIDE = 24  # a narrower image has too few pixels to tell
LEAST_BORDER = 0.1  # padding holds at least this share of the thumbnail's outermost pixels
LEAST_FIELD = 0.08  # the field of view holds at least this share of a plane
LEAST_VARIED = 0.3  # in real data, at least this share of neighbouring pixels differ
MOST_ALIKE = 0.02  # inside the field, at most this share of the pixels has the padding's value
LEAST_STEP = 2.0  # from padding to field, in typical differences between the field's pixels
LEAST_RISE = 0.4  # the same step, as a share of that to the lower quartile of the field
STRAIGHT_RUN, STRAIGHT_SHARE = 8, 0.8  # of a stitched outline, this share lies in runs this long
DEEPEST_DENTS = 0.4  # pixels, on average along the outline: what sampling does to a convex field
SPANNING = 0.93  # a round field spans this share of the frame, unlike one round object
# Area over the root of the covariance's determinant: 12 for parallelograms, 4 pi for ellipses.
POLYGON = 12.2

RUN = 5  # pixels of the padding's value in a row or column; shorter runs are chance
RIM = 2  # pixels beside padding, which interpolation may have mixed with it
REACH = RUN + RIM


class Padding(NamedTuple):
    """Where a box of a frame is padding, as (z, y, x) masks."""

    outside: np.ndarray
    tainted: np.ndarray  # the padding and its rim


def thumbnail_positions(volume: tuple[int, ...]) -> list[np.ndarray]:
    """The evenly spread planes, rows and columns of a thumbnail, the outermost included."""
    return [
        np.linspace(0, size - 1, min(size, most)).round().astype(np.intp)
        for size, most in zip(volume, THUMBNAIL, strict=True)
    ]


def thumbnail_of(channels: np.ndarray) -> np.ndarray:
    """The thumbnail of a whole (c, z, y, x) frame."""
    z, y, x = thumbnail_positions(channels.shape[1:])
    return np.stack([channels[:, plane].take(y, axis=1).take(x, axis=2) for plane in z], axis=1)


def padding_value(thumbnail: np.ndarray) -> list[float] | None:
    """The value, one per channel, of the padding in a (c, z, y, x) thumbnail; None without any."""
    if min(thumbnail.shape[2:]) < SMALLEST_SIDE or thumbnail.dtype.kind == "b":
        return None
    sides = [thumbnail[:, :, k] for k in (0, -1)] + [thumbnail[..., k] for k in (0, -1)]
    border = np.concatenate(sides, axis=2).reshape(len(thumbnail), -1)
    _, first, counts = np.unique(border[0], return_index=True, return_counts=True)
    value = border[:, first[counts.argmax()]]
    if counts.max() < LEAST_BORDER * border.shape[1] or not np.isfinite(value).all():
        return None

    equal = _has_value(thumbnail, value)
    verdicts = [
        _is_padded(thumbnail[:, z], plane, value)
        for z, plane in enumerate(equal)
        if not plane.all()
    ]
    if equal.all(axis=(1, 2)).any():  # blank planes; the others may then be without padding
        verdicts = [verdict is not False for verdict in verdicts]
    found = 2 * verdicts.count(True) > len(verdicts) - verdicts.count(None)
    return value.astype(float).tolist() if found else None


def _is_padded(channels: np.ndarray, equal: np.ndarray, value: np.ndarray) -> bool | None:
    """Whether ``equal`` is the padding of a plane; None if the plane is real data without any."""
    from scipy import ndimage

    if not equal.any():
        outside = equal
    else:
        parts, count = ndimage.label(equal)
        on_border = np.zeros(count + 1, bool)
        on_border[parts[[0, -1]]] = on_border[parts[:, [0, -1]]] = True
        outside = on_border.take(parts) & equal
    field = ~outside
    area, alike = np.count_nonzero(field), np.count_nonzero(equal & field)
    if area < LEAST_FIELD * field.size or alike > MOST_ALIKE * area:
        return False
    with np.errstate(invalid="ignore"):
        distance = np.abs(channels - value.astype(float)[:, None, None]).sum(axis=0)
        distance[~np.isfinite(distance)] = 0
    down = np.abs(np.diff(distance, axis=0))[field[1:] & field[:-1]]
    across = np.abs(np.diff(distance, axis=1))[field[:, 1:] & field[:, :-1]]
    if any(np.count_nonzero(steps) <= LEAST_VARIED * len(steps) for steps in (down, across)):
        return False
    beside = outside if outside.any() else field
    for _ in range(RIM):
        beside = _widened(beside, 1, 0) | _widened(beside, 1, 1)
    step = np.median(distance[beside & field])
    if any(step < LEAST_STEP * np.median(steps) for steps in (down, across)):
        return False
    if step < LEAST_RISE * np.quantile(distance[field], 0.25):
        return False
    return (_is_stitched(field) or _is_convex_field(field)) if outside.any() else None


def _is_stitched(field: np.ndarray) -> bool:
    """Whether the outline runs along rows and columns, around at least one large piece."""
    from scipy import ndimage

    straight = total = 0
    for plane in (field, field.T):
        outline = plane[1:] != plane[:-1]
        straight += int(_in_runs(outline, STRAIGHT_RUN, 1).sum())
        total += int(outline.sum())
    largest = np.bincount(ndimage.label(field)[0].ravel())[1:].max()
    return bool(straight >= STRAIGHT_SHARE * total and largest >= LEAST_FIELD * field.size)


def _is_convex_field(field: np.ndarray) -> bool:
    """Whether the field is a rotated or sheared image, or a disc or fan that spans the frame."""
    from scipy import ndimage
    from scipy.spatial import ConvexHull, QhullError

    if field[np.ix_([0, -1], [0, -1])].sum() > 2:  # one blank corner may be sky or saturation
        return False
    points = np.argwhere(field)
    try:
        hull = ConvexHull(np.argwhere(field & ~ndimage.binary_erosion(field)))
    except QhullError:  # the field is one slanted line
        return False
    # Pick's theorem counts the pixels in the hull; those that the field lacks are its dents.
    sides = np.diff(hull.points[np.append(hull.vertices, hull.vertices[0])], axis=0).astype(int)
    dents = hull.volume + np.gcd(*sides.T).sum() / 2 + 1 - len(points)
    outline = np.count_nonzero(ndimage.binary_dilation(~field) & field)
    if dents > DEEPEST_DENTS * outline:
        return False
    spans = ((np.ptp(points, axis=0) + 1) / field.shape).max() >= SPANNING
    return bool(spans or len(points) < POLYGON * math.sqrt(np.linalg.det(np.cov(points.T))))


def find_padding(channels: np.ndarray, value: list[float]) -> Padding:
    """The padding in (c, z, y, x) channels; exact but within ``REACH`` of a box's cut sides."""
    equal = _has_value(channels, np.array(value).astype(channels.dtype))
    outside = _in_runs(equal, RUN, 1) | _in_runs(equal, RUN, 2)
    return Padding(outside, _widened(_widened(outside, RIM, 1), RIM, 2))


def _has_value(channels: np.ndarray, value: np.ndarray) -> np.ndarray:
    equal = channels[0] == value[0]
    for channel, number in zip(channels[1:], value[1:], strict=True):
        equal &= channel == number
    return equal


def _in_runs(mask: np.ndarray, length: int, axis: int) -> np.ndarray:
    """The pixels in runs of at least ``length`` along an axis."""
    out = np.zeros_like(mask)
    source, target = np.moveaxis(mask, axis, 0), np.moveaxis(out, axis, 0)
    count = len(source) - length + 1
    if count > 0:
        starts = source[:count].copy(order="K")
        for shift in range(1, length):
            starts &= source[shift : shift + count]
        for shift in range(length):
            target[shift : shift + count] |= starts
    return out


def _widened(mask: np.ndarray, pixels: int, axis: int) -> np.ndarray:
    out = mask.copy()
    source, target = np.moveaxis(mask, axis, 0), np.moveaxis(out, axis, 0)
    for shift in range(1, pixels + 1):
        target[shift:] |= source[:-shift]
        target[:-shift] |= source[shift:]
    return out
