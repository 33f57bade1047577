"""The size and contrast of bright compact objects, from the maxima of a Gaussian scale space.

Each maximum that stands out of the noise is a blob. Blobs vote by their size and by how well they
fit an even disc, never by their brightness, so that specks and debris have no more say than a
dim nucleus.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays.axes import dimensions
from ..arrays.filters import Spacing, gaussian

FINEST_SIGMA = 0.8
STEP = math.sqrt(2)  # between the sigmas of two levels
SIGMA_TO_HALVE = 3.0  # in pixels of a level; less is faster, and finds centres less exactly
SAMPLE = 4000  # pixels, for the statistics of a level
MOST_BLOBS = 600  # that are examined at one level; each stands for its share of the others

WIDE = 0.3  # of the image's side; a wider blob without a rim is illumination
LEAST_CONTRAST = 1e-4  # of the image's range: above rounding errors, below the dimmest nucleus
LEAST_CONTRAST_TO_NOISE = 0.4
CORRELATION_SIGMA = 2.5  # noise may be correlated up to this scale
MOST_CORRELATED = 6.0  # times the pixel noise; more takes densely packed nuclei for noise
RESPONSE_PER_CONTRAST = 0.25  # of a disc at its own scale

LEAST_DROP = 0.3  # of its contrast, where a blob ends
CLOSED_POWER = 3  # more silences edges and ridges, and nuclei that touch others
GIANT = 3.0  # times the next vote: such a blob may be debris, or a piece of tissue
CROWD = 4  # this many smaller objects overrule a giant
LEAST_RIVAL = 7.0  # pixels; smaller objects may be specks, and overrule nothing

# The typical contrast is the median, but at most ABOVE_DIM times that of the dimmest DIM_SHARE.
# Less of either finds fewer dim nuclei among bright ones, and more that is no nucleus.
DIM_SHARE = 0.12
ABOVE_DIM = 2.0

# Where a blob is sampled, in radii: three rings inside it, one on its rim, and two outside.
_RINGS = np.array([0.2, 0.4, 0.6, 1.1, 1.4, 1.8], np.float32)
_ANGLES = np.linspace(0, 2 * np.pi, 12, endpoint=False, dtype=np.float32)
_PROBES = np.stack([np.outer(_RINGS, wave(_ANGLES)).ravel() for wave in (np.sin, np.cos)])


class Blobs(NamedTuple):
    """Scale-space maxima that stand out of the noise."""

    diameter: np.ndarray
    contrast: np.ndarray
    weight: np.ndarray  # less near the noise and over the border; more if it stands for others
    rough_inside: np.ndarray  # the variance of the brightness, over the squared contrast
    rough_outside: np.ndarray
    closed: np.ndarray  # the share of directions in which it ends; a half along a mere edge


class Ballot(NamedTuple):
    """How blobs vote."""

    power: float  # of the diameter: more favours clumps, less favours chromatin and specks
    roughness: float  # the misfit at which a vote is halved
    outside: float  # how much of the roughness around a blob counts as misfit
    contrast: float  # the power of the contrast; 0 where specks can be of any brightness


class _Level(NamedTuple):
    """A difference of Gaussians and its two neighbours in scale, on one grid."""

    sigma: float
    spacing: Spacing
    differences: Sequence[np.ndarray]
    sharper: tuple[np.ndarray, Spacing]  # the image at a quarter of the blobs' radius


def noise_gain(sigma: float, shape: tuple[int, ...], spacing: Spacing, wider: float = 0) -> float:
    """The deviation of unit white noise under a Gaussian, less a ``wider`` one if given."""

    def overlap(a: float, b: float) -> float:
        width = math.sqrt(2 * math.pi * (a * a + b * b))
        return 1 / math.prod(min(max(width / s, 1), n) for s, n in zip(spacing, shape, strict=True))

    variance = overlap(sigma, sigma)
    if wider:
        variance += overlap(wider, wider) - 2 * overlap(sigma, wider)
    return math.sqrt(max(variance, 1e-12))


def sample(volume: np.ndarray, valid: np.ndarray | None = None) -> np.ndarray:
    """Some thousands of the valid pixels at most, the same ones each time."""
    values = volume.ravel() if valid is None else volume[valid]
    stride = len(values) // SAMPLE + 1
    while math.gcd(stride, volume.shape[2]) > 1:  # or some columns would never be seen
        stride += 1
    return values[::stride].copy()


def quantile(values: np.ndarray, share: float) -> float:
    """Without numpy's interpolation and checks, which take longer than the selection."""
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank])


def noise_level(volume: np.ndarray, spacing: Spacing, valid: np.ndarray | None = None) -> float:
    """The deviation of the pixel noise. Measured after smoothing, so rounding cannot hide it."""
    fine = gaussian(volume, FINEST_SIGMA, spacing)
    fine -= gaussian(fine, FINEST_SIGMA, spacing)
    values = sample(fine, valid)
    gain = noise_gain(FINEST_SIGMA, volume.shape, spacing, FINEST_SIGMA * STEP)
    noise = _robust_deviation(values) / gain
    skewness, kurtosis = _shape(values)
    if min(volume.shape[1:]) > 2 and (abs(skewness) > 0.15 or kurtosis < 2.8):
        # Small objects may crowd this scale, but they hardly reach the checkerboard frequency.
        stride = volume.size // (4 * SAMPLE) + 1
        above, middle, below = (volume[:, k : k - 2 or None : stride] for k in range(3))
        checkerboard = np.diff(above - 2 * middle + below, 2, axis=2)
        if valid is not None:
            checkerboard = checkerboard[valid[:, 1:-1:stride, 1:-1]]
        noise = min(noise, float(checkerboard.std()) / 6) if checkerboard.size else noise
    return noise


def _robust_deviation(values: np.ndarray) -> float:
    return 1.4826 * quantile(np.abs(values), 0.5)


def _shape(values: np.ndarray) -> tuple[float, float]:
    """Skewness and kurtosis."""
    count = len(values)
    centred = values.astype(float)
    centred -= centred.sum() / count
    squares = centred * centred
    variance = squares.sum() / count or 1.0
    return squares @ centred / count / variance**1.5, squares @ squares / count / variance**2


def find_blobs(
    volume: np.ndarray,
    spacing: Spacing,
    noise: float,
    valid: np.ndarray | None = None,
    diameter: float = 0,
) -> Blobs:
    """The blobs centred on valid pixels. One of the expected ``diameter`` needs no rim."""
    per_sigma = 2 * math.sqrt(dimensions(volume.shape))
    side = sorted(n * step for n, step in zip(volume.shape, spacing, strict=True))[1]
    most_noise = MOST_CORRELATED * noise
    found = [np.empty((len(Blobs._fields), 0))]
    for level in _levels(volume, spacing, max(side, 1.5 * diameter) / per_sigma):
        response = level.differences[1]
        gain = noise_gain(level.sigma, volume.shape, spacing, level.sigma * STEP)
        noise, by_chance = _chance(level, noise, most_noise, gain, _on_level(valid, spacing, level))
        least = RESPONSE_PER_CONTRAST * max(LEAST_CONTRAST, LEAST_CONTRAST_TO_NOISE * noise)
        peaks = _maxima(level, max(by_chance, least))
        if not len(peaks):
            continue
        stride = len(peaks) // MOST_BLOBS + 1
        peaks = peaks[::stride]

        finer, peak, coarser = (array.take(peaks).astype(float) for array in level.differences)
        sizes = per_sigma * level.sigma * STEP ** (0.5 + _vertex(finer, peak, coarser))
        places = np.array(np.unravel_index(peaks, response.shape))
        centres = places * np.array(level.spacing)[:, None]
        # A border pixel is repeated outwards, so its noise is averaged less.
        last = np.array(response.shape)[:, None] - 1
        kept = ((last < 2) | ((places > 0) & (places < last))).all(axis=0) | (peak > 2 * by_chance)
        pixels = np.rint(centres.T / spacing).astype(int)
        for axis, step in ((1, response.shape[2]), (2, 1)):
            before, after = response.take([peaks - step, peaks + step], mode="clip")
            centres[axis] += level.spacing[axis] * _vertex(before, peak, after)
        if valid is not None:
            kept &= valid[tuple(pixels.T)]
        for k in np.flatnonzero(sizes > max(WIDE * side, 1.5 * diameter)):
            kept[k] &= _has_rim(volume[pixels[k, 0]], pixels[k, 1:], sizes[k] / 2, spacing)
        contrast = peak / RESPONSE_PER_CONTRAST
        seen, *looks = _probe(*level.sharper, centres, sizes / 2, contrast)
        weight = stride * seen * (1 - by_chance / peak) ** 2
        found.append(np.array([sizes, contrast, weight, *looks])[:, kept])
    return Blobs(*np.hstack(found))


def _vertex(before: np.ndarray, peak: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where the parabola through three values is highest, from -0.5 to 0.5."""
    return 0.5 * (before - after) / np.minimum(before - 2 * peak + after, -1e-30)


def _on_level(valid: np.ndarray | None, spacing: Spacing, level: _Level) -> np.ndarray | None:
    """The valid pixels of a level, unless it has none."""
    if valid is None:
        return None
    z, y, x = (round(wide / step) for wide, step in zip(level.spacing, spacing, strict=True))
    return valid[::z, ::y, ::x] if valid[::z, ::y, ::x].any() else None


def _chance(
    level: _Level, noise: float, most_noise: float, gain: float, valid: np.ndarray | None
) -> tuple[float, float]:
    """The noise, raised if this level shows it to be correlated, and its highest response here."""
    response = level.differences[1]
    values = sample(response, valid)
    spread, (skewness, kurtosis) = _robust_deviation(values), _shape(values)
    slack = 0.1 + 8 / math.sqrt(len(values))
    if level.sigma < CORRELATION_SIGMA and abs(skewness) < slack and abs(kurtosis - 3) < 2 * slack:
        noise = min(max(noise, spread / gain), most_noise)
    if len(values) > 1000 and kurtosis < 2.4:
        return noise, 0.0  # smoothed noise is never so flat-topped: objects fill the field
    # Trust the level's own spread up to a point, and allow for the long tail of shot noise.
    deviation = min(max(spread, noise * gain), 1.5 * noise * gain) * (1 + 4 * gain)
    return noise, deviation * (math.sqrt(2 * math.log(response.size)) + 1.5)


def _probe(
    image: np.ndarray,
    spacing: Spacing,
    centres: np.ndarray,
    radii: np.ndarray,
    contrast: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """In each blob's plane: the share that the image shows, then the last fields of `Blobs`."""
    _, height, width = image.shape
    z, y, x = (centres / np.array(spacing)[:, None] + 0.5).astype(np.float32)[:, :, None]
    y = y + (radii / spacing[1]).astype(np.float32)[:, None] * _PROBES[0]
    x = x + (radii / spacing[2]).astype(np.float32)[:, None] * _PROBES[1]
    rows, columns = (
        np.minimum(np.maximum(y, 0), height - 0.5),
        np.minimum(np.maximum(x, 0), width - 0.5),
    )
    seen = ((rows == y) & (columns == x)).mean(axis=1)
    values = image.take((z.astype(int) * height + rows.astype(int)) * width + columns.astype(int))
    values = (values / contrast[:, None]).reshape(len(radii), len(_RINGS), -1)
    values -= values[:, :3].mean(axis=(1, 2), keepdims=True)
    closed = (values[:, 3:].min(axis=1) < -LEAST_DROP).mean(axis=1)
    return seen, np.square(values[:, :3]).mean(axis=(1, 2)), values[:, 4:].var(axis=(1, 2)), closed


def _has_rim(plane: np.ndarray, centre: np.ndarray, radius: float, spacing: Spacing) -> bool:
    """Whether most of the fall in brightness lies near the radius; for a Gaussian, half does."""
    angles = np.linspace(0, 2 * np.pi, 128, endpoint=False)
    rays = radius * np.stack([np.sin(angles), np.cos(angles)], axis=1) / spacing[1:]
    rings = np.rint(centre + np.multiply.outer([0.3, 0.7, 1.25, 2], rays)).astype(int)
    rings = rings.clip(0, np.array(plane.shape) - 1)
    core, inner, outer, far = np.sort(plane[rings[..., 0], rings[..., 1]], axis=1)[:, 64]
    return bool(inner - outer > 0.62 * abs(core - far))


def _levels(volume: np.ndarray, spacing: Spacing, last_sigma: float) -> Iterator[_Level]:
    """Walk up the scale space, halving each axis as soon as it is smooth enough."""
    sigma, smooth = FINEST_SIGMA, gaussian(volume, FINEST_SIGMA, spacing)
    differences: list[np.ndarray] = []
    images = [(volume, spacing)] * 5  # the three finest scales are probed in the volume itself
    while sigma / STEP < last_sigma:
        smoother = gaussian(smooth, sigma, spacing)
        # The finest images are not kept for probing, so their memory can hold the difference.
        kept = sigma > 1.5 * FINEST_SIGMA
        images = [*images[-4:], (smooth, spacing) if kept else images[-1]]
        differences = [*differences[-2:], np.subtract(smooth, smoother, None if kept else smooth)]
        if len(differences) == 3:
            yield _Level(sigma / STEP, spacing, differences, images[0])
        sigma *= STEP
        z, y, x = (2 if sigma > SIGMA_TO_HALVE * step else 1 for step in spacing)
        smooth, *differences = (
            np.ascontiguousarray(array[::z, ::y, ::x]) for array in (smoother, *differences[-2:])
        )
        spacing = (spacing[0] * z, spacing[1] * y, spacing[2] * x)


def _maxima(level: _Level, threshold: float) -> np.ndarray:
    """The flat indices of the pixels above the threshold and their neighbours in space and scale.

    The last pixel of a row counts as a neighbour of the next row's first, which does no harm.
    """
    finer, response, coarser = (array.ravel() for array in level.differences)
    highest = (response > threshold) & (response > finer) & (response > coarser)
    highest[1:] &= response[1:] > response[:-1]
    highest[:-1] &= response[:-1] >= response[1:]
    peaks = np.flatnonzero(highest)
    depth, height, width = level.differences[1].shape
    steps = product((-1, 0, 1) if depth > 1 else (0,), (-1, 0, 1), (-1, 0, 1))
    shifts = np.array([(z * height + y) * width + x for z, y, x in steps if z or y])
    beside = response.take(shifts[:, None] + peaks, mode="clip")
    return peaks[response[peaks] >= beside.max(axis=0)]


def typical_blob(
    found: Sequence[Blobs], ballot: Ballot, diameter: float = 0
) -> tuple[float, float]:
    """The (diameter, contrast) that stands for the blobs; contrast 0 if there are none."""
    blobs = Blobs(*np.hstack(found))
    sizes = blobs.diameter
    if not len(sizes):
        return diameter, 0.0
    misfit = (blobs.rough_inside + ballot.outside * blobs.rough_outside) / ballot.roughness**2
    fit = blobs.weight * blobs.closed**CLOSED_POWER / (1 + misfit**2.5) + 1e-30
    votes = fit * sizes**ballot.power * blobs.contrast**ballot.contrast
    if len(votes) > CROWD:
        second, giant = np.argpartition(votes, -2)[-2:]
        rivals = (sizes > LEAST_RIVAL) & (sizes < sizes[giant] / 2) & (fit > 0.6)
        if votes[giant] > GIANT * votes[second] and np.count_nonzero(rivals) >= CROWD:
            votes[giant] = 0
    mismatch = np.abs(np.log(sizes / (diameter or _mode(sizes, votes))))
    alike = mismatch < mismatch.min() + 0.5
    contrasts, votes = blobs.contrast[alike], votes[alike]
    dim, usual = (_weighted_quantile(contrasts, votes, share) for share in (DIM_SHARE, 0.5))
    return diameter or _weighted_quantile(sizes[alike], votes, 0.5), min(usual, ABOVE_DIM * dim)


def _mode(sizes: np.ndarray, votes: np.ndarray) -> float:
    """The size with the most votes within about 30% of it."""
    tally = np.bincount((10 * np.log(sizes)).astype(int), votes)
    tally = np.convolve(tally, np.exp(-0.08 * np.arange(-9, 10) ** 2))[9:-9]
    return math.exp((tally.argmax() + 0.5) / 10)


def _weighted_quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    order = np.argsort(values)
    sums = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(sums, share * sums[-1])]])
