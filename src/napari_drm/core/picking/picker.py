"""Labels from seeds, with the steps cached so that one more click costs only itself."""

import hashlib
import threading
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ..arrays.axes import Box, corners
from ..pipeline.hierarchy import Hierarchy
from .picks import NO_LIMITS, Choices, Limits, Picks, Way
from .rays import rays_in
from .recent import Recent
from .reopened import resume, stored_objects
from .state import PickState, lone_readings
from .strength import levels, limit_at, paint
from .strokes import Stroke, group_strokes
from .windows import Windows

UNDO_STEPS = 24  # going further back replays the clicks; each step holds a mask of one object


class Picker:
    """The objects that seeds pick in one hierarchy. It may be used from several threads."""

    def __init__(self, hierarchy: Hierarchy, stored: Picks | None = None) -> None:
        self._hierarchy, self._windows = hierarchy, Windows(hierarchy)
        self._stored = stored and stored.seen_through(self._windows.usual)
        self._lock = threading.Lock()
        self._steps: Recent[PickState] = Recent(UNDO_STEPS)
        self._latest: dict[int, tuple[bytes, PickState]] = {}  # by frame
        self._levels: dict[int, tuple[PickState, dict[int, tuple[Box, np.ndarray]]]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Picker, (self._hierarchy, self._stored)

    def take_over(self, earlier: "Picker") -> None:
        """Go on from the picker of a run that differed only in its window."""
        with self._lock, earlier._lock:
            self._stored = earlier._stored
            self._windows.take_over(earlier._windows)
            self._steps.values.update(earlier._steps.values)
            self._latest, self._levels = dict(earlier._latest), dict(earlier._levels)

    def candidates(self, pixel: int) -> list[np.ndarray]:
        """The readings of a lone click on a pixel, as (t, z, y, x) masks."""
        shape, masks = self._hierarchy.fragments.shape, []
        frame, *click = map(int, np.unravel_index(pixel, shape))
        with self._lock:
            scaled = self._windows.scaled(frame, self._windows.usual)
            for found in lone_readings(scaled, np.array(click)):
                masks.append(np.zeros(shape, bool))
                masks[-1][frame][found.box] = found.mask
        return masks

    def labels(
        self, pixels: np.ndarray, ids: np.ndarray, choices: Choices, limits: Limits = NO_LIMITS
    ) -> np.ndarray:
        """The picked objects; they do not depend on earlier calls.

        Parameters
        ----------
        pixels : ndarray
            Flat indices into (t, z, y, x), in the order of the clicks.
        ids : ndarray
            The object of each pixel, or 0 for none. A seed acts in its own frame only.
        choices : Choices
            Each object's window, reading and strength. Below 0.5 it shrinks, and above it grows.
        limits : tuple
            What the caller will clear away. It matters only for objects that a project lacks.

        Returns
        -------
        ndarray
            New int32 labels, (t, z, y, x).
        """
        out = np.zeros(self._hierarchy.fragments.shape, np.int32)
        with self._lock:
            if not len(pixels) and len(out) == 1:
                self._prepare()
            for frame, state in self._states(pixels, ids, choices, limits):
                objects = state.objects.items()
                margins = {
                    label: limit_at(choices.of(frame, label).strength, item.strength)
                    for label, item in objects
                }
                if any(margins.values()):
                    paint(out[frame], self._levels_of(frame, state), margins)
                else:
                    for label, item in objects:
                        np.copyto(out[frame][item.shape.box], label, where=item.shape.mask)
        return out

    def picks(self, pixels: np.ndarray, ids: np.ndarray, choices: Choices, limits: Limits) -> Picks:
        """The same objects as plain data."""
        shape = self._hierarchy.fragments.shape
        depth_at: dict[int, float] = {}
        objects = []
        with self._lock:
            for frame, state in self._states(pixels, ids, choices, limits):
                objects += stored_objects(frame, state)
                for stroke, depth in zip(state.strokes, state.depths, strict=True):
                    flat = np.ravel_multi_index((frame, *stroke.points.T), shape)
                    depth_at |= dict.fromkeys(np.ravel(flat).tolist(), depth)
        depths = np.array([depth_at.get(pixel, 1.0) for pixel in pixels.tolist()])
        return Picks(pixels, ids, depths, tuple(objects), limits)

    def _states(
        self, pixels: np.ndarray, ids: np.ndarray, choices: Choices, limits: Limits
    ) -> Iterator[tuple[int, PickState]]:
        """Each frame that has a seed of an object, and its state."""
        pixels, ids = np.asarray(pixels, np.int64), np.asarray(ids, np.int64)
        shape = self._hierarchy.fragments.shape
        seeds = np.column_stack(np.unravel_index(pixels, shape))
        for frame in np.unique(seeds[ids > 0, 0]).tolist():
            here = seeds[:, 0] == frame
            labels = np.unique(ids[here]).tolist()
            ways = {label: choices.of(frame, label).way for label in labels if label}
            if self._stored is None:
                start, strokes = PickState(), group_strokes(seeds[here, 1:], ids[here])
            else:
                start, strokes = resume(
                    self._stored, frame, pixels[here], ids[here], ways, limits, shape
                )
            yield frame, self._state(frame, start, strokes, ways)

    def _prepare(self) -> None:
        """Picking has been switched on: do what the first click would otherwise wait for."""
        rays_in(self._windows.scaled(0, self._windows.usual).ndim)
        _ = self._hierarchy.boxes

    def _state(
        self, frame: int, start: PickState, strokes: list[Stroke], ways: dict[int, Way]
    ) -> PickState:
        """Go on from the longest run of first strokes whose state is known."""
        keys = [repr((frame, list(start.objects), len(start.strokes))).encode()]
        for label, points in (*start.strokes, *strokes):
            made = repr((label, ways.get(label))).encode()
            keys.append(hashlib.sha256(keys[-1] + made + points.tobytes()).digest())
        del keys[: len(start.strokes)]
        known = {keys[0]: start, **self._steps.values}
        known.update(self._latest.values())
        done = max(count for count, key in enumerate(keys) if key in known)
        state, through = known[keys[done]], partial(self._windows.scaled, frame)
        for key, stroke in zip(keys[done + 1 :], strokes[done:], strict=True):
            state = self._steps.get(key, state.after, through, stroke, ways)
        self._latest[frame] = (keys[-1], state)
        return state

    def _levels_of(self, frame: int, state: PickState) -> dict[int, tuple[Box, np.ndarray]]:
        """Each object's levels. They are kept for objects that the newest seeds are not near."""
        before, kept = self._levels.get(frame, (PickState(), {}))
        found = {}
        for label, (shape, _, _, way) in state.objects.items():
            same = label in kept and before.objects[label].shape is shape
            if same and _seeds_in(before, kept[label][0]) == _seeds_in(state, kept[label][0]):
                found[label] = kept[label]
            else:
                scaled = self._windows.scaled(frame, way.window)
                found[label] = levels(scaled, shape, *state.seeds(label))
        self._levels[frame] = (state, found)
        return found


def _seeds_in(state: PickState, box: Box) -> tuple[bytes, bytes]:
    start, stop = corners(box)
    points, ids = state.all_seeds
    near = ((points >= start) & (points < stop)).all(axis=1)
    return points[near].tobytes(), ids[near].tobytes()
