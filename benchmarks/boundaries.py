"""Boundary precision and recall against several human maps, as in the Berkeley benchmark."""

from collections.abc import Sequence

import numba
import numpy as np

TOLERANCE = 0.0075  # of the image diagonal


def boundary_map(labels: np.ndarray) -> np.ndarray:
    """Mark each pixel whose 2x2 block (right, down, diagonal) holds two labels."""
    padded = np.pad(labels, ((0, 1), (0, 1)), mode="edge")
    return (labels != padded[:-1, 1:]) | (labels != padded[1:, :-1]) | (labels != padded[1:, 1:])


def _deletable(second_pass: bool) -> np.ndarray:
    """Guo and Hall's rule for each 8-neighbourhood; bit 0 is east, then anticlockwise."""
    table = np.zeros(256, bool)
    for code in range(256):
        x = [bool(code >> (bit % 8) & 1) for bit in range(9)]
        crossings = sum(not x[i] and (x[i + 1] or x[i + 2]) for i in (0, 2, 4, 6))
        neighbours = min(
            sum(x[i] or x[i - 1] for i in (1, 3, 5, 7)),
            sum(x[i] or x[i + 1] for i in (1, 3, 5, 7)),
        )
        i = 4 * second_pass
        keeps_side = (x[i + 1] or x[i + 2] or not x[(i + 7) % 8]) and x[i]
        table[code] = crossings == 1 and neighbours in (2, 3) and not keeps_side
    return table


_DELETABLE = np.stack([_deletable(False), _deletable(True)])


@numba.njit(cache=True, nogil=True)
def _thin(pixels, width, deletable):
    ring = (1, 1 - width, -width, -1 - width, -1, width - 1, width, width + 1)
    alive = np.flatnonzero(pixels)
    doomed = np.empty_like(alive)
    changed = True
    while changed:
        changed = False
        for table in deletable:
            n_doomed = 0
            for p in alive:
                code = 0
                for bit in range(8):
                    code |= pixels[p + ring[bit]] << bit
                if pixels[p] and table[code]:
                    doomed[n_doomed] = p
                    n_doomed += 1
            for p in doomed[:n_doomed]:
                pixels[p] = 0
                changed = True


def thin(boundary: np.ndarray) -> np.ndarray:
    """Thin to one pixel, with the result of `skimage.morphology.thin`."""
    padded = np.pad(boundary.astype(np.uint8, order="C"), 1)
    _thin(padded.ravel(), padded.shape[1], _DELETABLE)
    return padded[1:-1, 1:-1].astype(bool)


@numba.njit(cache=True, nogil=True)
def _match(found_at, n_found, human, offsets):
    """For each found pixel, its partner in a maximum matching with `human`, or -1.

    Near pairs are taken first; then augmenting paths make the matching maximum.
    """
    partner = np.full(n_found, -1, np.int32)
    mate = np.full(human.size, -1, np.int32)
    for offset in offsets:
        for h in range(human.size):
            if mate[h] < 0:
                f = found_at[human[h] + offset]
                if f >= 0 and partner[f] < 0:
                    partner[f], mate[h] = h, f

    # A search that fails leaves its marks: no later path can lead through those pixels.
    reached_from = np.full(n_found, -1, np.int32)
    queue = np.empty(human.size + 1, np.int32)
    for start in range(human.size):
        if mate[start] >= 0:
            continue
        queue[0], head, tail, free = start, 0, 1, -1
        while head < tail and free < 0:
            h = queue[head]
            head += 1
            for offset in offsets:
                f = found_at[human[h] + offset]
                if f < 0 or reached_from[f] >= 0:
                    continue
                reached_from[f] = h
                if partner[f] < 0:
                    free = f
                    break
                queue[tail] = partner[f]
                tail += 1
        if free < 0:
            continue
        while free >= 0:
            h = reached_from[free]
            reached_from[free] = -1
            partner[free] = h
            free, mate[h] = mate[h], free
        for h in queue[1:tail]:
            reached_from[mate[h]] = -1
    return partner


def boundary_counts(boundary: np.ndarray, humans: Sequence[np.ndarray]) -> np.ndarray:
    """Count (human pixels matched, human pixels, found pixels matched, found pixels).

    `boundary` is thinned, then matched one to one with each human map. Recall is summed over
    the humans; a found pixel counts for precision if any human matches it.
    """
    radius = TOLERANCE * np.hypot(*boundary.shape)
    reach = int(radius)
    found = np.pad(thin(boundary), reach)
    dy, dx = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    distance = np.hypot(dy, dx)
    nearest = np.argsort(distance, kind="stable")[: np.count_nonzero(distance <= radius)]
    offsets = (dy * found.shape[1] + dx)[nearest]

    n_found = np.count_nonzero(found)
    found_at = np.full(found.size, -1, np.int32)
    found_at[found.ravel()] = np.arange(n_found)
    confirmed = np.zeros(n_found, bool)
    recalled = n_human = 0
    for human in humans:
        pixels = np.flatnonzero(np.pad(human.astype(bool), reach))
        matched = _match(found_at, n_found, pixels, offsets) >= 0
        confirmed |= matched
        recalled += np.count_nonzero(matched)
        n_human += pixels.size
    return np.array([recalled, n_human, np.count_nonzero(confirmed), n_found])


def f_measure(counts: np.ndarray) -> np.ndarray:
    """Boundary F of counts laid along the last axis."""
    recall = counts[..., 0] / np.maximum(counts[..., 1], 1)
    precision = counts[..., 2] / np.maximum(counts[..., 3], 1)
    return 2 * precision * recall / np.maximum(precision + recall, 1e-12)


def ods_ois(counts: np.ndarray) -> tuple[float, float, int]:
    """From counts shaped (image, setting, 4): ODS, OIS, and the index of the ODS setting."""
    counts = np.asarray(counts)
    overall = f_measure(counts.sum(axis=0))
    best_each = counts[np.arange(len(counts)), f_measure(counts).argmax(axis=1)]
    return float(overall.max()), float(f_measure(best_each.sum(axis=0))), int(overall.argmax())
