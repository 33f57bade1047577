"""The kernels of the residual network and of its relief, against plain numpy and SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal

from napari_drm.core.network import convolution, relief, residual
from napari_drm.core.network.applying import Network
from napari_drm.core.network.inputs import Task, marked
from napari_drm.core.network.resampling import Line, resampled
from napari_drm.core.presets.pretrained.weights import network_for, parameters_for

RNG = np.random.default_rng(0)
QUICK = settings(max_examples=25, deadline=None, derandomize=True)


def plain_layer(image, matrix, bias, rectify, add):
    side = 1 if len(matrix) == image.shape[-1] else 3
    source = np.pad(np.maximum(image, 0) if rectify else image, [(side // 2,) * 2] * 2 + [(0, 0)])
    windows = matrix.T.reshape(-1, side, side, image.shape[-1])
    out = np.dstack([signal.correlate(source, window, "valid") for window in windows]) + bias
    return out + image if add else out


@QUICK
@given(*[st.integers(1, 37)] * 4, st.sampled_from([1, 9]), st.booleans(), st.booleans())
def test_the_convolution_is_scipys(height, width, features, outputs, taps, rectify, add):
    outputs = features if add else outputs
    image, matrix = (
        RNG.normal(size=(height, width, features)),
        RNG.normal(size=(taps * features, outputs)),
    )
    bias = RNG.normal(size=outputs)
    ours = convolution.convolve(image, convolution.packed(matrix, bias), rectify, add)
    assert np.allclose(ours, plain_layer(image, matrix, bias, rectify, add), atol=1e-3)


def test_strips_of_rows_join_exactly(monkeypatch):
    image, layer = (
        RNG.normal(size=(45, 9, 3)),
        convolution.packed(RNG.normal(size=(27, 3)), np.ones(3)),
    )
    whole = convolution.convolve(image, layer, True, True)
    monkeypatch.setattr(convolution, "_STRIP_VALUES", 70)
    assert np.array_equal(convolution.convolve(image, layer, True, True), whole)


def test_the_whole_network_is_its_plain_layers():
    parameters, plane = parameters_for(Task.CELLS), RNG.normal(size=(16, 32, 4)).astype(np.float32)

    def layer(name, x, rectify, add):
        return plain_layer(x[0], parameters[name], parameters[f"{name}_bias"], rectify, add)[None]

    plain = residual.forward(residual.compressed(plane)[None], layer, lambda x: (x**2).sum(-1))[0]
    plain[..., residual.LOGITS] = 1 / (1 + np.exp(-plain[..., residual.LOGITS]))
    assert np.allclose(Network(parameters)(plane), plain, atol=1e-3)


def test_four_views_see_a_mirrored_image_mirrored():
    network, plane = network_for(Task.NUCLEI), RNG.normal(size=(32, 32, 1)).astype(np.float32)
    mirrored = network(plane[::-1], 4)[::-1]
    mirrored[..., residual.FLOW_Y] *= -1
    assert np.allclose(mirrored, network(plane, 4), atol=1e-4)


@QUICK
@given(st.integers(1, 4), st.integers(1, 9), st.integers(1, 9))
def test_carrying_adds_the_way_from_where_a_pixel_arrives(depth, height, width):
    shifts = RNG.normal(0, 2, (depth, height, width, 4)).astype(np.float32)
    out, places = np.empty_like(shifts), np.indices(shifts.shape[:3])
    relief._carry(shifts, out, 0, depth * height)
    last = np.reshape(shifts.shape[:3], (3, 1, 1, 1)) - 1
    arrived = np.clip(places + np.moveaxis(shifts[..., :3], -1, 0), 0, last)
    there = np.stack([ndimage.map_coordinates(shifts[..., k], arrived, order=1) for k in range(4)])
    there[:3] += arrived - places
    assert np.allclose(np.moveaxis(out, -1, 0), there, atol=1e-4)


@pytest.mark.parametrize("zoom", [0.23, 0.6, 1.0, 1.7])
def test_a_block_is_resampled_as_in_the_whole_frame(zoom):
    values, whole, block = RNG.random(400, np.float32), Line(0, 400), Line(131, 297)
    part = block.zoomed(zoom, 16)
    expected = resampled(values, [whole], [whole.zoomed(zoom, 16)])[part.start : part.stop]
    within = Line(140, 288).zoomed(zoom)
    inner = slice(within.start - part.start, within.stop - part.start)
    assert np.allclose(
        resampled(values[131:297], [block], [part])[inner], expected[inner], atol=1e-5
    )


def test_touching_nuclei_are_shown_with_a_seam():
    assert (marked(np.array([[0, 1, 1, 2, 2, 0]])) > 0).tolist() == [[0, 1, 0, 0, 1, 0]]
