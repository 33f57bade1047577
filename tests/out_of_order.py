"""Presets and a picker that fail the test if they are asked for anything."""

from contextlib import ExitStack, contextmanager
from dataclasses import replace
from unittest import mock

import pytest

from napari_drm.core.cues.background import Objects
from napari_drm.core.merging.levels import Slider
from napari_drm.core.merging.nng import Weights
from napari_drm.core.picking import state
from napari_drm.core.pipeline.frames import FrameReader
from napari_drm.core.presets.registry import RECIPES


def refuse(*arguments):
    pytest.fail("A preset or the picker was called.")


def _changed(recipe, fault):
    return replace(
        recipe,
        estimate=fault,
        cues=fault,
        reach=fault,
        weights=Weights(edge=-1.0, size=3.0),
        fill_weights=Weights(edge=-2.0),
        slider=Slider(-9, 0.1),
        background=Objects(fade=fault, empty_cue=0),
        defaults={"smoothing": 9.0, "median_size": 7},
        in_volumes={},
        with_nuclei=None,
        by_network=None,
    )


@contextmanager
def presets_out_of_order(fault=refuse):
    """Each preset also gets absurd numbers, so that any use of them shows."""
    with mock.patch.dict(RECIPES, {name: _changed(r, fault) for name, r in RECIPES.items()}):
        yield


@contextmanager
def all_out_of_order():
    with presets_out_of_order(), ExitStack() as stack:
        # A result that was made before still has the recipe that made it.
        stack.enter_context(mock.patch.object(FrameReader, "cues", refuse))
        for step in ("find_outlines", "guess", "amend", "Ancestors"):
            stack.enter_context(mock.patch.object(state, step, refuse))
        yield
