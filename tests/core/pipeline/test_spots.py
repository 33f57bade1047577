import numpy as np
import pytest
from scipy import ndimage

from napari_drm import segment


@pytest.mark.parametrize(
    ("sigma", "haze", "depth"), [(1, 0, 1), (1.5, 30, 1), (2.2, 0, 1), (2, 0, 9)]
)
def test_the_count_of_spots_does_not_jump_with_the_diameter(sigma, haze, depth):
    rng, points = np.random.default_rng(1), np.zeros((depth, 110, 110))
    y, x = np.mgrid[11:110:22, 11:110:22].reshape(2, -1) + rng.integers(-3, 4, (2, 25))
    points[rng.integers(depth // 3, depth - depth // 3, 25), y, x] = rng.uniform(0.7, 1.3, 25)
    spots = ndimage.gaussian_filter(points, (0.8, sigma, sigma))
    cloud = ndimage.gaussian_filter(1.0 * (np.hypot(*np.indices((110, 110)) - 55) < 38), 2)
    image = rng.poisson(80 * spots / spots.max() + haze * cloud + 5)
    for diameter in (2, 5, 8):
        result = segment(image, preset="nuclei", diameter=diameter, spacing=(4, 1, 1))
        assert result.n_regions == pytest.approx(25, abs=2), diameter
