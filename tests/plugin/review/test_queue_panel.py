"""The review queue, Lock and Why?, on discs whose faults are known."""

import numpy as np
import pytest
from app_model.types import KeyBinding
from patchwork import middle, tiles

import napari_drm

Y, X = np.indices((120, 240))
ROUND = [(y, x) for y in (20, 100) for x in (20, 60, 100, 140, 180, 220)]
PAIR, HALVES, SPECK = [(60, 30), (60, 52)], [(60, 114), (60, 126)], (60, 200)


def disc(centre, radius=12):
    return np.hypot(Y - centre[0], X - centre[1]) < radius


def press(widget, settle, *keys):
    for key in keys:
        widget.viewer.keymap[KeyBinding.from_str(key.replace("-", "+"))](widget.viewer)
        settle(widget)


@pytest.fixture
def faulty(widget, model, settle):
    """Twelve good discs, two that are fused, one in halves, and a speck."""
    fragments = sum((k + 1) * disc(centre) for k, centre in enumerate(ROUND))
    fragments[disc(PAIR[0]) | disc(PAIR[1])] = 13
    fragments += disc((60, 120)) * (14 + (X >= 120)) + 16 * disc(SPECK, 3)
    model.add_image((fragments > 0) + np.random.default_rng(0).normal(0, 0.05, Y.shape), name="a")
    widget.controller.set_inputs(fragments=model.add_labels(fragments))
    widget.controller.set(strength=0.0)
    widget.run()
    settle(widget)
    return widget


def test_the_wrong_objects_come_first_and_one_key_settles_each(faulty, model, settle):
    queue, keys = faulty.panels.queue, {13: "K", 14: "J", 15: "J", 16: "G"}
    press(faulty, settle, "Q")
    for _ in range(5):
        if key := keys.get(queue.item.subject.label):
            assert model.layers["a marks"].data.any()
            if key != "G":
                assert queue.item.subject.likeliest.kind == {"K": "split", "J": "join"}[key]
                assert (model.layers["a marks"].data == 2).any()
            keys = {label: other for label, other in keys.items() if other != key}
            press(faulty, settle, key)
        if key != "G":
            press(faulty, settle, "Y")
    labels = faulty.live.result.labels
    assert faulty.panels.error.text() == ""
    assert 0 != labels[PAIR[0]] != labels[PAIR[1]] != 0
    assert (labels[HALVES[0]], labels[SPECK]) == (labels[HALVES[1]], 0)
    press(faulty, settle, "Escape")
    assert "a marks" not in model.layers and not queue.native.isVisible()


def test_undo_asks_again_and_the_queue_ends(faulty, settle):
    queue = faulty.panels.queue
    press(faulty, settle, "Q")
    first = queue.item.subject.label
    press(faulty, settle, "Y")
    assert queue.item.subject.label != first
    press(faulty, settle, "Control-Z")
    assert (queue.item.subject.label, faulty.live.result.corrections) == (first, ())
    faulty.controller.tools.click(ROUND[0])
    settle(faulty)
    press(faulty, settle, "J")
    assert (queue.item.subject.label, "does not apply" in faulty.panels.error.text()) == (1, True)
    press(faulty, settle, *"Q" * 14)
    assert faulty.controller.tools.active is None
    assert "Every object" in faulty.panels.message.text()


def test_a_doubtful_link_joins_the_queue_and_is_cut(widget, model, settle, monkeypatch):
    movie = np.stack([disc((60, 40 + t)) for t in range(3)]) * 1.0
    model.add_image(movie, name="a", axis_labels=tuple("tyx"))
    widget.settings.preset.value = "nuclei"
    widget.run()
    settle(widget)
    widget.panels.tracking.track()
    settle(widget)
    monkeypatch.setattr("napari_drm.core.api.tracks.doubts", lambda _: [(2, 1.0, "It jumps.")])
    press(widget, settle, "Q")
    assert "It jumps." in widget.panels.queue.text.text()
    assert model.dims.current_step[0] == 2
    press(widget, settle, "K")
    assert widget.panels.tracking.work.tracks.corrections[0][0] == "unlink"
    assert widget.controller.tools.active is widget.panels.queue.tool


def test_accepting_a_doubtful_division_keeps_it(widget, model, settle, monkeypatch):
    movie = np.stack([disc((60, 60)), disc((60, 30)) | disc((60, 90))]) * 1.0
    model.add_image(movie, name="a", axis_labels=tuple("tyx"))
    widget.controller.set(preset=napari_drm.PRESETS["nuclei"], cues="filters")
    widget.run()
    settle(widget)
    widget.panels.tracking.track()
    settle(widget)
    work = widget.panels.tracking.work
    work.correct(work.tracks.divide((0, 60, 60), (1, 60, 30), (1, 60, 90)))
    monkeypatch.setattr("napari_drm.core.api.tracks.doubts", lambda _: [(2, 1.0, "It divides.")])
    press(widget, settle, "Q")
    press(widget, settle, "Y")
    assert len(work.tracks.corrections) == 2 and len(work.tracks.parents) == 2


def test_lock_keeps_an_object_against_the_slider_and_the_brush(ran, model, settle):
    merged, before = ran.live.outputs.merged, ran.live.result.labels
    square = before == before[middle(1, 1)]
    press(ran, settle, "Y")
    ran.controller.tools.click(middle(1, 1))
    ran.controller.set(strength=1.0)
    settle(ran)
    assert np.count_nonzero(model.layers["tiles marks"].data) == 4 * 17
    merged.brush_size = 3
    merged.paint(middle(1, 1), 77)
    settle(ran)
    assert "locked" in ran.panels.error.text()
    np.testing.assert_array_equal(merged.data == before[middle(1, 1)], square)
    ran.controller.tools.click(middle(1, 1))
    settle(ran)
    assert ran.live.result.n_regions == 1


def test_why_shows_the_counts_the_legend_and_the_strength_of_a_boundary(ran, model, settle):
    why, result = ran.panels.why, ran.live.result
    assert why.counts.text() == f"{result.n_regions} regions from {result.n_fragments:,} fragments"
    assert why.counts.isVisible() and not why.more.isVisible()
    ran.live.outputs.view = "merged"
    why.button.native.click()
    ran.controller.tools.click((8, 14))
    why.boundaries.value = True
    settle(ran)
    assert why.answer.text() == str(result.explain((8, 15), (8, 16)))
    assert why.legend.isVisible() and set(np.unique(model.layers["tiles marks"].data)) == {0, 1, 2}
    ran.controller.set(strength=1.0)
    settle(ran)
    assert "joined" in why.answer.text()
    why.button.native.click()
    settle(ran)
    assert len(model.layers) == 3 and not why.more.isVisible()


def test_the_counts_are_those_of_the_frame_on_show(widget, model, settle):
    model.add_image(np.stack([tiles(), tiles() * 0]), axis_labels=tuple("tyx"))
    widget.controller.set(strength=0.05)
    widget.run()
    settle(widget)
    first = len(np.unique(widget.live.result.labels[0]))
    for frame, text in enumerate([f"{first} regions", "1 region from 1 fragment"]):
        model.dims.set_current_step(0, frame)
        assert widget.panels.why.counts.text().startswith(f"This frame: {text}")


def test_a_result_in_doubt_says_so(widget, model, settle):
    model.add_image(np.random.default_rng(0).random((96, 96)))
    widget.settings.preset.value = "membranes"
    widget.controller.set(diameter=10.0)
    widget.run()
    settle(widget, measured=True)
    assert "in doubt" in widget.panels.status.notes.text()
