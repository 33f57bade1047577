"""The ellipse or ellipsoid with the same second moments as each region, as in scikit-image."""

import numpy as np

from ..arrays.compiled import lean_kernel


def fit_ellipses(
    index: np.ndarray, pixels: np.ndarray, corners: np.ndarray, spacing: tuple[float, ...]
) -> dict[str, np.ndarray]:
    """Axis lengths and, in a plane, eccentricity and orientation.

    `index` is (z, y, x), `corners` holds the first corner of each region's box, and `spacing`
    is 2D for a plane.
    """
    ndim = len(spacing)
    sums, products = np.zeros((len(pixels), 3)), np.zeros((len(pixels), 3, 3))
    _moments(index, np.ascontiguousarray(corners), sums, products)
    count = pixels.clip(1)[:, None, None].astype(float)
    # Whole numbers up to the division, so that a symmetric shape has an exactly round ellipse.
    covariance = (count * products - sums[:, :, None] * sums[:, None, :]) / count**2
    covariance = covariance[:, -ndim:, -ndim:] * np.outer(spacing, spacing)
    variances = np.linalg.eigvalsh(covariance, "U").clip(0)
    # A filled ellipse of half-axis a has the variance a² / 4 along it, an ellipsoid a² / 5.
    minor, major = 2 * np.sqrt((ndim + 2) * variances[:, [0, -1]].T)
    columns = {"axis_major_length": major, "axis_minor_length": minor}
    if ndim == 2:
        yy, yx, xx = covariance[:, 0, 0], covariance[:, 0, 1], covariance[:, 1, 1]
        ratio = np.divide(minor, major, out=np.ones(len(major)), where=major > 0)
        columns["eccentricity"] = np.sqrt(1 - ratio**2)
        columns["orientation"] = np.arctan2(2 * yx, yy - xx) / 2
    return columns


@lean_kernel
def _moments(
    index: np.ndarray, corners: np.ndarray, sums: np.ndarray, products: np.ndarray
) -> None:
    """Sum the coordinates within each box and the upper triangle of their products, run by run."""
    depth, height, width = index.shape
    for plane in range(depth):
        for row in range(height):
            line, start = index[plane, row], 0
            for stop in range(1, width + 1):
                if stop == width or line[stop] != line[start]:
                    k, n = line[start], float(stop - start)
                    z, y = plane - corners[k, 0], row - corners[k, 1]
                    x = (start + stop - 1) / 2 - corners[k, 2]
                    place = (float(z), float(y), x)
                    for a in range(3):
                        sums[k, a] += n * place[a]
                        for b in range(a, 3):
                            products[k, a, b] += n * place[a] * place[b]
                    products[k, 2, 2] += n * (n * n - 1) / 12  # the spread within the run
                    start = stop
