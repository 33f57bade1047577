"""`segment_layer`, and through it the way from layers to arrays and back."""

import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from napari.layers import Image, Labels, Points
from patchwork import middle, quarters, tiles

from napari_drm import segment, segment_layer
from napari_drm.plugin.layers.selection import LayerSelection

A, B, C = middle(0, 0), middle(0, 1), middle(2, 2)


def test_outputs_lie_on_the_image_and_share_no_transform_with_it():
    affine = np.array([[0, 1, 5], [-1, 0, 2], [0, 0, 1.0]])
    image = Image(
        tiles(), scale=(2, 3), translate=(4, 5), rotate=30, shear=[0.2], affine=affine, units="um"
    )
    for layer in segment_layer(image):
        np.testing.assert_allclose(layer.data_to_world(B), image.data_to_world(B))
        assert layer.units == image.units
        assert layer.affine is not image.affine


@pytest.mark.parametrize(
    "wrap",
    [
        lambda x: da.from_array(x, chunks=20),
        lambda x: zarr.array(x, chunks=(20, 20)),
        lambda x: [x, x[::2, ::2]],
    ],
)
def test_lazy_and_multiscale_layers_give_the_labels_of_the_array(wrap):
    _, merged = segment_layer(Image(wrap(tiles())))
    np.testing.assert_array_equal(merged.data, segment(tiles()).labels)


def test_rgb_is_colour_and_three_slices_are_not():
    rgb = np.stack([tiles(), tiles().T, tiles()], axis=-1)
    np.testing.assert_array_equal(segment_layer(Image(rgb, rgb=True))[1].data, segment(rgb).labels)
    assert segment_layer(Image(rgb, rgb=False))[1].data.shape == rgb.shape


@pytest.mark.parametrize("axis", [0, 1, 3])
def test_labels_show_on_every_channel_wherever_its_axis_is(model, axis):
    channels = np.stack([np.stack([tiles()] * 3)] * 2)
    image = model.add_image(np.moveaxis(channels, 0, axis), rgb=False, scale=(2, 3, 4, 5))
    seeds = model.add_points(
        [np.insert([1, *B], axis, 1)], scale=image.scale, features={"id": [77]}
    )
    _, merged = segment_layer(image, seeds=seeds, channel_axis=axis, viewer=model)
    for channel in (0, 1):
        world = image.data_to_world(np.insert([1, *B], axis, channel))
        assert merged.data[tuple(np.rint(merged.world_to_data(world)).astype(int))] == 77


def test_each_slice_of_a_time_series_with_seeds_and_a_flat_mask():
    image = Image(np.broadcast_to(tiles(), (2, 3, 48, 48)))
    seeds = Points([(1, 2, *B), (0, 3, *B)], features={"id": [5000, 6000]})
    mask = Labels((quarters() != 1).astype(np.uint8))
    with pytest.warns(UserWarning, match="1 seed is outside the image"):
        _, merged = segment_layer(image, seeds=seeds, mask=mask, stack="slices")
    assert np.unique(np.argwhere(merged.data == 5000)[:, :2], axis=0).tolist() == [[1, 2]]
    assert not merged.data[..., :8, :8].any()


def test_the_current_slice_may_be_any_plane(model):
    image = model.add_image(np.stack([tiles()] * 5, axis=1), scale=(1, 2, 1))
    model.dims.order = (1, 0, 2)
    model.dims.set_point(1, 6)
    _, merged = segment_layer(image, viewer=model, stack="current")
    np.testing.assert_array_equal(merged.data[:, 0], segment(tiles()).labels)
    assert merged.data_to_world((0, 0, 0)) == image.data_to_world((0, 3, 0))


def test_seeds_in_other_units_land_on_their_pixel():
    image = Image(tiles(), scale=(500, 500), units="um")
    _, merged = segment_layer(image, seeds=Points([np.divide(C, 2)], units="mm"))
    assert merged.metadata["drm_result"].seeds.tolist() == [list(C)]


def test_a_second_call_updates_the_layers_and_keeps_what_was_painted(model):
    image = model.add_image(tiles())
    first = segment_layer(image, viewer=model, preset="paper", min_size=9)
    first[1].data[A] = 999
    assert segment_layer(image, viewer=model, oversegmentation=Labels(quarters())) == first
    assert len(model.layers) == 3
    assert first[1].data[A] == 999
    assert first[1].metadata["drm_result"].settings.min_size == 0
    assert first[0].data.max() == 36


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda x: segment_layer(x.data), TypeError, r"use segment\(\)"),
        (lambda x: segment_layer([x, Image(tiles()[:9])]), ValueError, "cannot be channels"),
        (lambda x: segment_layer(x, stack="all"), ValueError, "one of volume"),
        (lambda x: segment_layer(x, stack="current"), ValueError, "needs a viewer"),
        (lambda x: segment_layer(x, channel_axis=7), ValueError, "has 3 axes"),
        (lambda x: segment_layer(x, seeds=Points([A])), ValueError, "has 2 axes"),
        (lambda x: segment_layer(x, seeds=np.array([A])), TypeError, "Points or Labels"),
    ],
)
def test_bad_input_names_its_cause(call, error, message):
    with pytest.raises(error, match=message):
        call(Image(np.stack([tiles()] * 2)))


@settings(max_examples=25)
@given(st.data())
def test_pixels_points_and_the_script_agree_for_any_arrangement_of_axes(data):
    shape = data.draw(st.lists(st.integers(1, 4), min_size=3, max_size=5))
    pixels = np.arange(np.prod(shape)).reshape(shape)
    layer = Image(pixels, rgb=False, name="x", scale=np.arange(len(shape)) + 1.5)
    channel_axis = data.draw(st.none() | st.integers(0, len(shape) - 1))
    source = LayerSelection.create(
        [layer], data.draw(st.sampled_from(["volume", "slices"])), channel_axis
    )
    image = source.read()
    names = {"np": np, "viewer": type("Viewer", (), {"layers": {"x": layer}})}
    exec("\n".join(source.code()), names)
    np.testing.assert_array_equal(names["image"], image, strict=True)

    first = image[0] if source.n_channels > 1 else image
    np.testing.assert_array_equal(source.from_output(source.to_output(first)), first)
    point = [
        0 if a == channel_axis else data.draw(st.integers(0, n - 1)) for a, n in enumerate(shape)
    ]
    (where,) = source.points_from(np.array([point]), layer).astype(int)
    assert first[tuple(where)] == pixels[tuple(point)]


def test_a_mask_that_is_shown_elsewhere_warns(recwarn):
    image, ones = Image(tiles(), scale=(2, 2), units="mm"), np.ones(tiles().shape, int)
    segment_layer(image, mask=Labels(ones, scale=(2000, 2000), units="um"))
    assert not recwarn
    with pytest.warns(UserWarning, match="pixel by pixel"):
        segment_layer(image, mask=Labels(ones, scale=(2, -2), units="mm"))


def test_seeds_that_were_placed_with_the_widget_are_kept(ran, model, settle):
    ran.controller.seeds.add(B, 77)
    settle(ran)
    _, merged = segment_layer(model.layers["tiles"], viewer=model, strength=0.1)
    settle(ran)
    assert merged.data[B] == 77 and ran.seeds.layer.value.name == "tiles seeds"
    assert segment_layer(model.layers["tiles"], viewer=model, seeds=None)[1].data[B] != 77


def test_seeds_that_are_not_passed_again_are_dropped_with_a_warning(model):
    image, seeds = model.add_image(tiles()), model.add_points([B], name="mine")
    segment_layer(image, seeds=seeds, viewer=model)
    with pytest.warns(UserWarning, match="'mine' are no longer used"):
        _, merged = segment_layer(image, viewer=model)
    assert merged.metadata["drm_result"].seeds is None
