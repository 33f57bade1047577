"""The description of blobs, against the same steps in plain numpy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_drm.core.presets.nuclei import blobs_probe as probe


def vertex(before, peak, after):
    parabola = np.polyfit([-1, 0, 1], [before, peak, after], 2)
    return -parabola[1] / (2 * parabola[0])


@given(st.integers(0, 2**16), st.integers(1, 8), st.integers(1, 10), st.floats(1, 5))
def test_a_blob_is_measured_on_rings_around_its_centre(seed, y, x, sigma):
    rng = np.random.default_rng(seed)
    finer, response, coarser = rng.random((3, 1, 10, 12), np.float32) / 10
    response[0, y, x] = peak = 0.25
    image = rng.random((1, 20, 24), np.float32)
    level = probe.Level(sigma, (1.0, 2.0, 2.0), (finer, response, coarser), (image, (1.0,) * 3))
    (blob,) = probe.describe(level, np.array([12 * y + x]), 3.0, 0.05)

    diameter = 3 * sigma * probe.STEP ** (0.5 + vertex(finer[0, y, x], peak, coarser[0, y, x]))
    shift = vertex(*response[0, y - 1 : y + 2, x]), vertex(*response[0, y, x - 1 : x + 2])
    angles = np.arange(probe.RAYS) * 2 * np.pi / probe.RAYS
    rays = np.stack([np.sin(angles), np.cos(angles)], axis=1)
    places = 2 * np.add((y, x), shift) + np.multiply.outer(probe.RINGS, rays) * diameter / 2 + 0.5
    shown = places.clip(0, (19.5, 23.5))
    values = image[0, shown[..., 0].astype(int), shown[..., 1].astype(int)].astype(float)
    values -= values[:3].mean()
    expected = {
        "diameter": diameter,
        "contrast": 1,
        "weight": (shown == places).all(axis=-1).mean() * (1 - 0.05 / peak) ** 2,
        "rough_inside": values[:3].var(),
        "rough_outside": values[4:].clip(max=probe.NEIGHBOURS_COUNT).var(),
        "closed": (values[3:].min(axis=0) < -probe.LEAST_DROP).mean(),
        **{"z": 0, "y": 2 * y, "x": 2 * x},
    }
    assert {name: blob[name] for name in probe.BLOB.names} == pytest.approx(expected, abs=1e-5)


def test_a_share_of_many_blobs_stands_for_all():
    response = np.zeros((1, 100, 100), np.float32)
    response[0, 10:90:2, 10:90:2] = 1
    level = probe.Level(
        1.0, (1.0,) * 3, (0 * response, response, 0 * response), (response, (1.0,) * 3)
    )
    blobs = probe.describe(level, np.flatnonzero(response), 2.0, 0.0)
    assert len(blobs) <= probe.MOST_BLOBS
    assert blobs["weight"].sum() == pytest.approx(1600, rel=0.01)
