"""Random sliders, seeds, corrections, reruns, undo and redo never break the session's rules."""

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from patchwork import tiles

from napari_drm import Session, segment

IMAGE = tiles()[4:40:2, 4:40:2]
SIDE = len(IMAGE)
FOLLOWS = 1 << 40  # in place of the value of a stroke that follows a region
pixels = st.tuples(*[st.integers(0, SIDE - 1)] * 2)
anywhere = st.tuples(*[st.integers(-2, SIDE + 1)] * 2)


class Rules(RuleBasedStateMachine):
    @initialize(preset=st.sampled_from(["general", "nuclei", "membranes", "paper"]))
    def start(self, preset):
        self.session = Session(segment(IMAGE, preset=preset))
        self.history, self.place = [self.edits()], 0

    @property
    def labels(self):
        return self.session.result.labels

    def edits(self):
        points, ids = self.session.seeds
        return points.tolist(), ids.tolist(), self.session.result.corrections

    def attempt(self, change, *arguments):
        """A change becomes one step of the history, or is refused and leaves no trace."""
        before = self.session.result
        try:
            change(*arguments)
        except ValueError:
            assert self.session.result is before
            return False
        self.place += 1
        self.history[self.place :] = [self.edits()]
        return True

    def painted(self):
        values = np.full(IMAGE.shape, -1)
        for stroke in self.session.result.corrections:
            if stroke.kind == "paint":
                follows = stroke.footprint is not None
                values[tuple(stroke.points.T)] = FOLLOWS if follows else stroke.value
        return values

    @rule(strength=st.floats(0, 1))
    def slide(self, strength):
        before = self.labels
        self.session.update(strength=strength)
        # A region can change unseen under a stroke.
        painted = any(c.kind == "paint" for c in self.session.result.corrections)
        for value in () if painted else set(before.ravel().tolist()) - {0}:
            now = self.labels[before == value][0]
            if now and np.array_equal(self.labels == now, before == value):
                assert now == value, "a region that did not change keeps its colour"

    @rule(fill=st.booleans(), min_size=st.sampled_from([0, 12]))
    def set_options(self, fill, min_size):
        self.session.update(fill=fill, min_size=min_size)

    @rule(preset=st.sampled_from(["general", "paper"]), random_state=st.integers(0, 2))
    def rerun(self, preset, random_state):
        assert self.session.rerun(preset=preset, random_state=random_state)

    @rule(point=anywhere, seed_id=st.integers(0, 3))
    def add_seed(self, point, seed_id):
        points, ids, _ = self.edits()
        assert self.attempt(self.session.set_seeds, [*points, point], [*ids, seed_id])

    @rule()
    def delete_seed(self):
        points, ids, _ = self.edits()
        if points:
            assert self.attempt(self.session.set_seeds, points[1:], ids[1:])

    @rule(p=pixels, q=pixels)
    def join(self, p, q):
        if self.attempt(self.session.join, p, q):
            assert self.labels[p] == self.labels[q] != 0

    @rule(p=pixels, q=pixels)
    def separate(self, p, q):
        if self.attempt(self.session.split, p, q):
            assert self.labels[p] != self.labels[q]

    @rule(p=pixels)
    def split(self, p):
        region = self.labels == self.labels[p]
        if self.attempt(self.session.split, p):
            assert len(np.unique(self.labels[region])) > 1

    @rule(p=pixels)
    def background(self, p):
        region = self.labels == self.labels[p]
        if self.attempt(self.session.background, p):
            assert not self.labels[region].any()

    @rule(p=pixels, value=st.integers(0, 5))
    def paint(self, p, value):
        assert self.attempt(self.session.paint, [p], value)
        assert self.labels[p] == value

    @rule()
    def undo(self):
        before = self.labels
        assert self.session.undo() == (self.place > 0)
        if self.place:
            self.place -= 1
            self.session.redo()
            np.testing.assert_array_equal(self.labels, before)
            self.session.undo()

    @rule()
    def redo(self):
        possible = self.place < len(self.history) - 1
        assert self.session.redo() == possible
        self.place += possible

    @invariant()
    def nothing_is_lost(self):
        assert self.edits() == self.history[self.place]

    @invariant()
    def strokes_show_and_seeds_hold_or_are_reported(self):
        painted = self.painted()
        exact = (painted >= 0) & (painted != FOLLOWS)
        np.testing.assert_array_equal(self.labels[exact], painted[exact])
        assert self.labels[painted == FOLLOWS].all()
        points, ids, _ = self.edits()
        for (y, x), seed_id in dict(zip(map(tuple, points), ids, strict=True)).items():
            if not (0 <= y < SIDE and 0 <= x < SIDE):
                assert any("outside the image" in note for note in self.session.notes)
            elif painted[int(y), int(x)] < 0:
                assert self.labels[int(y), int(x)] == seed_id

    @invariant()
    def corrections_hold_or_are_reported(self):
        result, free = self.session.result, self.painted() < 0
        for correction in () if result.notes else result.corrections:
            # Of a join only the two clicked points must hold: seeds may divide the rest.
            where = tuple(correction.points[: 2 if correction.kind == "join" else None].T)
            values = self.labels[where][free[where]]
            if correction.kind == "background":
                assert not values.any()
            elif correction.kind == "join":
                assert len(set(values.tolist()) - {0}) <= 1
            elif correction.kind == "split" and len(values) == 2 and values.all():
                assert values[0] != values[1]

    def teardown(self):
        if hasattr(self, "session"):
            names = {"image": IMAGE}
            exec(self.session.script(), names)
            np.testing.assert_array_equal(names["labels"], self.labels)


TestRules = Rules.TestCase
TestRules.settings = settings(max_examples=40, stateful_step_count=25)
