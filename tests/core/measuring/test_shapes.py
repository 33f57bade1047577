import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage as ndi
from scipy.special import ellipe
from skimage.measure import regionprops

from napari_drm.core.arrays.axes import Layout
from napari_drm.core.measuring.table import measure_regions

IN_BOTH = ["axis_major_length", "axis_minor_length", "equivalent_diameter_area", "extent"]
HULL = ["solidity", "feret_diameter_max"]


def shapes_of(labels, spacing):
    layout = Layout(labels.shape, None, None, tuple(range(labels.ndim)), spacing, False)
    return measure_regions(labels, layout, layout.to_engine(labels), None, columns="all")


def ellipsoid(radii, spacing, turn=0.0):
    """Turned in the plane of its first two axes."""
    reach = max(radii) + 2 * max(spacing)
    a, b, *rest = np.meshgrid(*(np.arange(-reach, reach, s) for s in spacing), indexing="ij")
    axes = [a * math.cos(turn) + b * math.sin(turn), b * math.cos(turn) - a * math.sin(turn), *rest]
    return (sum((x / r) ** 2 for x, r in zip(axes, radii, strict=True)) <= 1).astype(int)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    arrays(np.int32, array_shapes(min_dims=2, max_dims=2, max_side=12), elements=st.integers(0, 4)),
    st.sampled_from([(1.0, 1.0), (0.3, 0.3), (2.0, 0.5), (1.0, 1.7)]),
)
def test_any_plane_agrees_with_scikit_image(labels, spacing):
    rows = shapes_of(labels, spacing).to_dict("records")
    for row, region in zip(rows, regionprops(labels, spacing=spacing), strict=True):
        for name in [*IN_BOTH, *HULL, "eccentricity"]:
            assert row[name] == pytest.approx(region[name], abs=1e-6), name
        if region.eccentricity > 0.01:  # the axis is the same after half a turn
            assert math.sin(row["orientation"] - region.orientation) == pytest.approx(0, abs=1e-6)
        if spacing[0] == spacing[1]:
            assert row["perimeter"] == pytest.approx(region.perimeter_crofton)


@pytest.mark.parametrize("spacing", [(1.0, 1.0, 1.0), (3.0, 0.5, 0.7)])
def test_a_volume_agrees_with_scikit_image(spacing):
    noise = ndi.gaussian_filter(np.random.default_rng(1).normal(size=(12, 18, 20)), 1.5)
    labels = np.digitize(noise, np.quantile(noise, [0.03, 0.9, 0.98]))
    labels = np.where(labels == 1, 0, labels + 1)
    labels[:4, :5, :6] = 9
    rows = shapes_of(labels, spacing).to_dict("records")
    for row, region in zip(rows, regionprops(labels, spacing=spacing), strict=True):
        for name in IN_BOTH + HULL:
            assert row[name] == pytest.approx(region[name]), name


@pytest.mark.parametrize("spacing", [(0.5, 0.5), (1.5, 0.25), (0.4, 0.6)])
@pytest.mark.parametrize("turn", [0.0, 0.4, 1.2])
def test_an_ellipse_has_its_true_shape_at_any_spacing(spacing, turn):
    row = shapes_of(ellipsoid((30, 15), spacing, turn), spacing).iloc[0]
    assert row["perimeter"] == pytest.approx(4 * 30 * ellipe(0.75), rel=0.015)
    assert [row["axis_major_length"], row["axis_minor_length"]] == pytest.approx([60, 30], rel=0.01)
    assert row["orientation"] == pytest.approx(turn, abs=0.02)
    assert row["circularity"] == pytest.approx(0.841, abs=0.02)


@pytest.mark.parametrize("spacing", [(1.0, 1.0, 1.0), (3.0, 0.7, 0.7), (0.8, 2.0, 1.1)])
@pytest.mark.parametrize(("long", "turn"), [(15, 0.0), (30, 0.0), (30, 0.6), (30, 1.57)])
def test_a_spheroid_has_its_true_surface_at_any_spacing(spacing, long, turn):
    row = shapes_of(ellipsoid((long, 15, 15), spacing, turn), spacing).iloc[0]
    e = math.sqrt(1 - (15 / long) ** 2)
    surface = 2 * math.pi * 15**2 * (1 + (long / 15 * math.asin(e) / e if e else 1))
    assert row["surface"] == pytest.approx(surface, rel=0.025)
    assert row["axis_major_length"] == pytest.approx(2 * long, rel=0.02)
    assert row["sphericity"] == pytest.approx(1 if long == 15 else 0.929, abs=0.025)


@pytest.mark.parametrize("axis", range(3))
def test_a_single_slice_of_a_volume_has_the_shape_of_its_plane(axis):
    plane = ellipsoid((9, 5), (1.0, 0.5), 0.3)
    spacing = tuple(np.insert([1.0, 0.5], axis, 7.0))
    flat, thick = shapes_of(plane, (1.0, 0.5)), shapes_of(np.expand_dims(plane, axis), spacing)
    for name in [*IN_BOTH, *HULL, "perimeter", "orientation"]:
        assert thick[name][0] == pytest.approx(flat[name][0])
    assert thick["size"][0] == pytest.approx(7 * flat["size"][0])
