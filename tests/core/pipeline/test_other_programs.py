import numpy as np
import pytest
from scipy import ndimage
from skimage.segmentation import expand_labels, find_boundaries, watershed

from napari_drm import score, segment


def walls(shape):
    """Cells, the probability of their walls, and markers that cut each cell into pieces."""
    rng, points, markers = np.random.default_rng(0), np.zeros(shape, int), np.zeros(shape, int)
    points.flat[rng.choice(points.size, 6, replace=False)] = range(1, 7)
    cells = expand_labels(points, 999)
    markers.flat[rng.choice(points.size, 40, replace=False)] = range(1, 41)
    chance = ndimage.gaussian_filter(1.0 * find_boundaries(cells), 1) + rng.random(shape) / 50
    return cells, chance / chance.max(), markers


@pytest.mark.parametrize("shape", [(100, 100), (30, 40, 40)])
@pytest.mark.parametrize("lines", ["thin", "thick", "binary"])
def test_fragments_that_lines_part_merge_like_those_without(shape, lines):
    cells, chance, markers = walls(shape)
    whole = watershed(chance, markers)
    parted = whole * ~find_boundaries(whole)
    if lines != "thick":
        parted = watershed(chance, markers, watershed_line=True)
    given = parted > 0 if lines == "binary" else parted
    with pytest.warns(UserWarning, match="Lines of 0"):
        result = segment(chance, preset="membranes", oversegmentation=given)
    plain = segment(chance, preset="membranes", oversegmentation=whole)
    assert result.n_regions < result.n_fragments and result.oversegmentation.all()
    assert score(result, cells).f1 >= score(plain, cells).f1 - 0.2


def test_background_and_masked_pixels_stay_unlabelled():
    _, chance, markers = walls((100, 100))
    whole, parted = (watershed(chance, markers, watershed_line=line) for line in (False, True))
    parted[:, :20] = whole[50] = 0
    with pytest.warns(UserWarning, match="Lines of 0"):
        assert not segment(chance, oversegmentation=parted).labels[:, :20].any()
        assert (
            not segment(chance, oversegmentation=parted, mask=parted > 0).labels[parted == 0].any()
        )
    assert not segment(chance, oversegmentation=whole).labels[50].any()


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("dtype", [np.float32, np.uint8])
def test_a_map_of_several_classes_needs_a_choice(classes, dtype):
    chance = walls((100, 100))[1]
    both = np.stack([chance, *[(1 - chance) / (classes - 1)] * (classes - 1)], axis=-1)
    both = (both * (255 if dtype is np.uint8 else 1)).astype(dtype)
    with pytest.raises(ValueError, match="Choose the channel"):
        segment(both, preset="membranes", channel_axis=-1)
    assert segment(both[..., [0, 0]], preset="membranes", channel_axis=-1).n_regions > 3
