"""Each ingredient of the cues of `general` and `membranes`, on a picture that needs it."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_drm import segment
from napari_drm.core.cues.recipe import Frame
from napari_drm.core.presets.membranes.ridges import Gain, relief_of_rows, smoothed
from napari_drm.core.presets.registry import PRESETS, RECIPES

Y, X = np.indices((128, 128))


def noise(seed=0, shape=Y.shape):
    return np.random.default_rng(seed).normal(size=shape)


def frame_of(image):
    volume = image[None].astype(np.float32)
    return Frame([volume], None, (1.0, 1.0, 1.0), False, False, volume.shape)


def general_edges(image):
    """The edge strength to the power that merging uses, averaged down the columns."""
    cues = RECIPES["general"].cues(frame_of(image), {"diameter": 64.0}, PRESETS["general"])
    return (cues.edges[0] ** 4).mean(axis=0)


def test_an_edge_counts_for_more_in_calm_surroundings():
    step = 0.3 * (X >= 64)
    calm, busy = (
        general_edges(step + 0.2 * rough * noise() * (abs(X - 64) > 6)) for rough in (0, 1)
    )
    assert calm[62:66].max() > 1.2 * busy[62:66].max()


def test_a_blurred_edge_stands_out_from_noise():
    edges = general_edges(ndimage.gaussian_filter(0.4 * (X >= 64), 4) + 0.1 * noise())
    assert edges[60:68].max() > 2.2 * np.median(edges)


def test_the_flanks_of_an_edge_are_lowered():
    edges = general_edges(1.0 * (X >= 64))
    assert edges[68] < 0.2 * edges[64]


def test_a_change_of_texture_is_an_edge_and_a_cue():
    image = 0.5 + 0.1 * (X >= 64) * np.array([1, 1, -1, -1])[(X + Y) % 4]
    edges = general_edges(image)
    assert edges[60:68].max() > 1.5 * edges[90:110].max()
    cues = RECIPES["general"].cues(frame_of(image), {"diameter": 64.0}, PRESETS["general"])
    assert cues.channels[-1][0, :, 80:].mean() > cues.channels[-1][0, :, :48].mean() + 0.3


def test_general_follows_the_magnification_and_the_size_of_the_image():
    patches = np.kron(noise(shape=(40, 40)), np.ones((16, 16)))
    sharp, soft = (segment(ndimage.gaussian_filter(patches[:, :600], s)).diameter for s in (0, 4))
    assert soft > 1.5 * sharp
    assert (
        segment(noise(shape=(12, 32, 32))).diameter < segment(noise(shape=(32, 32))).diameter < 64
    )


def test_the_median_removes_fragments():
    for name in ("general", "paper"):
        plain = replace(PRESETS[name], median_size=1)
        image = noise(shape=(200, 200))
        assert (
            segment(image, preset=name).n_fragments < 0.9 * segment(image, preset=plain).n_fragments
        )


def relief(image):
    walls = smoothed(frame_of(image), 40, PRESETS["membranes"])
    return relief_of_rows(walls, np.arange(len(image)), Gain())[1]


def test_a_line_outranks_a_blob_and_a_rim_as_bright():
    line, blob = np.exp(-((X - 64) ** 2) / 18), np.exp(-((X - 64) ** 2 + (Y - 64) ** 2) / 18)
    assert relief(line)[64, 64] > 1.3 * relief(blob)[64, 64]
    rim = relief(1.0 * (X >= 64))[64]
    assert rim[63:65].mean() < 0


def test_uneven_light_is_levelled():
    ramp = relief(X / 128)[64]
    assert ramp[88] - ramp[40] < 0.7 * 48 / 128


def test_noise_limits_how_far_dim_parts_are_amplified():
    walls = np.exp(-(np.minimum(abs(Y % 24 - 12), abs(X % 24 - 12)) ** 2) / 4) * (X < 70)

    def greatest_gain(deviation):
        frame = frame_of(walls + deviation * noise())
        return 1 / RECIPES["membranes"].estimate([frame], PRESETS["membranes"], 30)["floor"]

    assert greatest_gain(0) > 3 * greatest_gain(0.1) > 3
