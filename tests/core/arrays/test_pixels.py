"""The pixel kernels against scipy, scikit-image and plain loops."""

from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage.color import rgb2lab

from napari_drm.core.arrays import compiled, filters
from napari_drm.core.arrays.colour import to_lab
from napari_drm.core.merging.graph import build_graph

quick = settings(max_examples=30)
shapes = st.tuples(st.integers(1, 5), st.integers(1, 12), st.sampled_from([1, 2, 9, 270]))
spacings = st.sampled_from([(1.0, 1.0, 1.0), (2.5, 1.0, 1.0), (1.0, 1.5, 1.0)])


def noise(shape, seed=0):
    return np.random.default_rng(seed).random(shape, np.float32)


@quick
@given(shapes, spacings, st.floats(0, 4))
def test_gaussian(shape, spacing, sigma):
    volume = noise(shape)
    expected = ndimage.gaussian_filter(
        volume, sigma / np.array(spacing), mode="nearest", truncate=3
    )
    np.testing.assert_allclose(filters.gaussian(volume, sigma, spacing), expected, atol=1e-5)


@quick
@given(shapes, st.sampled_from([1, 3, 5, 7]))
def test_median(shape, size):
    volume = noise(shape)
    expected = ndimage.median_filter(volume, size, mode="nearest")
    np.testing.assert_array_equal(filters.median(volume, size, (1.0, 1.0, 1.0)), expected)


@quick
@given(shapes, spacings)
def test_gradient_magnitude(shape, spacing):
    volume = noise(shape)
    steps = [ndimage.correlate1d(volume, [-0.5, 0, 0.5], axis, mode="nearest") for axis in range(3)]
    expected = np.sqrt(sum((step / size) ** 2 for step, size in zip(steps, spacing, strict=True)))
    np.testing.assert_allclose(
        filters.gradient_magnitude([volume], 0, spacing), expected, atol=1e-6
    )


def test_lab():
    rgb = noise((1, 20, 20, 3))
    lab = np.stack(to_lab([rgb[..., c].copy() for c in range(3)]), axis=-1)
    np.testing.assert_allclose(100 * lab, rgb2lab(rgb), atol=0.05)


@pytest.mark.parametrize("shape", [(1, 9, 11), (20, 7, 5), (1, 1, 6)])
def test_graph_against_a_loop_over_faces(shape, monkeypatch):
    monkeypatch.setattr("napari_drm.core.merging.graph.PIECE_PIXELS", 30)
    fragments = (noise(shape) * 7).astype(np.int32)
    a, b, edges = (noise(shape, seed) for seed in (1, 2, 3))
    graph = build_graph(fragments, 6, [a, b], edges, (3.0, 1.0, 1.0), covariance=True)
    expected = defaultdict(lambda: np.zeros(3))
    for here in np.ndindex(shape):
        for step, area in zip(np.eye(3, dtype=int), (1, 3, 3), strict=True):
            there = tuple(here + step)
            if all(np.less(there, shape)):
                low, high = sorted((fragments[here], fragments[there]))
                if 0 < low < high:
                    expected[low, high] += area * max(edges[here], edges[there]) ** np.arange(3)
    assert sorted(map(tuple, graph.ends)) == sorted(expected)
    np.testing.assert_allclose(graph.boundary, [expected[tuple(e)] for e in graph.ends], rtol=1e-4)
    for node in np.unique(fragments):
        x, y = a[fragments == node], b[fragments == node]
        assert (graph.size[node], graph.first[node]) == (len(x), np.argmax(fragments == node))
        np.testing.assert_allclose(graph.sums[node], [x.sum(), y.sum()], rtol=1e-5)
        np.testing.assert_allclose(graph.products[node], [x @ x, y @ y, x @ y], rtol=1e-5)


def test_a_kernel_works_where_no_cache_can_be_written():
    namespace = {}
    exec("def double(x):\n    return 2 * x", namespace)  # no source file, so no cache folder
    assert compiled.kernel(namespace["double"])(4) == 8
