"""An image whose true regions are plain to see, for the tests of interactive work."""

import numpy as np

TILE = 16
GREYS = np.array([[10, 200, 60], [140, 30, 250], [90, 170, 115]], np.uint8)


def tiles() -> np.ndarray:
    """Nine noisy squares of different greys."""
    noise = np.random.default_rng(0).integers(0, 5, (3 * TILE, 3 * TILE), np.uint8)
    return np.kron(GREYS, np.ones((TILE, TILE), np.uint8)) + noise


def middle(row: int, column: int) -> tuple[int, int]:
    return TILE * row + TILE // 2, TILE * column + TILE // 2


def quarters() -> np.ndarray:
    """Fragments that cut each square into four."""
    return np.kron(np.arange(1, 37).reshape(6, 6), np.ones((TILE // 2, TILE // 2), int))
