import numpy as np
import pytest
from scipy import ndimage
from skimage.graph import MCP_Geometric

from napari_drm.core.presets.cells.growth import CellLimits, Terrain, grow


def owners_of(nuclei, slowness, spacing, longest=1000.0):
    bright = np.full(nuclei.shape, 200, np.uint8)
    outline = CellLimits(100, 50, 100, np.inf, 0, 1, longest)
    joins = np.empty(nuclei.shape, np.float32)
    return grow(nuclei, Terrain(slowness, bright, bright), outline, None, spacing, joins)


@pytest.mark.parametrize(
    ("shape", "spacing"),
    [((1, 70, 70), (1, 1, 1)), ((1, 35, 70), (1, 2, 1)), ((23, 70, 70), (3, 1, 1))],
)
def test_an_unhindered_front_is_round_in_physical_units(shape, spacing):
    nuclei = np.zeros(shape, np.int32)
    nuclei[tuple(n // 2 for n in shape)] = 5
    distance = ndimage.distance_transform_edt(nuclei == 0, spacing)
    owners = owners_of(nuclei, np.ones(shape, np.uint8), spacing, longest=28)
    assert (owners[distance < 24] == 5).all()
    assert not owners[distance > 28.5].any()


@pytest.mark.parametrize("seed", range(4))
def test_a_pixel_goes_to_the_nucleus_with_the_quickest_path(seed):
    rng = np.random.default_rng(seed)
    slowness = np.exp(2 + 8 * ndimage.gaussian_filter(rng.normal(size=(60, 60)), 3))
    slowness = slowness.clip(1, 255).astype(np.uint8)
    places = [(10, 12), (15, 50), (45, 20), (50, 47)]
    nuclei = np.zeros((1, 60, 60), np.int32)
    nuclei[0, *np.transpose(places)] = [1, 2, 3, 4]
    times = np.array([MCP_Geometric(slowness.astype(float)).find_costs([p])[0] for p in places])
    first, second = np.sort(times, axis=0)[:2]
    clear = second > 1.25 * first  # the reference moves in eight directions only
    owners = owners_of(nuclei, slowness[None], (1, 1, 1))[0]
    assert clear.mean() > 0.6
    assert np.array_equal(owners[clear], 1 + times.argmin(axis=0)[clear])
