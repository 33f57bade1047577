"""Projects of versions 1 and 2, converted to today's form when they are opened."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.api.stored import Arrays, Info, StoredResult, read_state
from ..core.arrays.axes import dimensions
from ..core.arrays.checks import as_array
from ..core.guidance.corrections import pixels_of
from ..core.guidance.dividing import Window, contests
from ..core.guidance.guide import Run, guide, within_reach
from ..core.guidance.refragment import Splits
from ..core.guidance.seeds import read_seeds, usable_seeds
from ..core.pipeline.frames import layout_of
from ..core.pipeline.hierarchy import Hierarchy, clumps_of, fading_of
from ..core.pipeline.settings import Settings
from . import version2
from .presets import DEFAULTS, Released, released_preset
from .version1 import divisions as version1
from .version1.weight_test import WeightTest


def convert(image: Any, info: Info, arrays: Arrays) -> StoredResult:
    """Work out what the project lacks, as its release did each time that it was opened."""
    revision = info.get("revision", 1)
    values = _settings(info["settings"], revision)
    settings = Settings.from_dict(values)
    in_volume = dimensions(layout_of(tuple(as_array(image).shape), settings).volume) == 3
    preset = released_preset(settings.preset.name, revision, in_volume, settings.nuclei is not None)
    stored = read_state(image, info | {"settings": values, "rules": preset.rules.to_dict()}, arrays)
    stored = _without_our_metadata(stored)
    if revision == 1:
        stored = stored._replace(hierarchy=_with_fill_tree(stored.hierarchy))
    if settings.pick:
        seeds = within_reach(stored.seeds, stored.hierarchy)[0]
        labels = _bare_labels(stored)[0]
        stored = stored._replace(
            picks=version2.read_picks(stored.hierarchy, labels, seeds, settings)
        )
    else:
        stored = stored._replace(splits=_splits(stored, revision))
    return stored._replace(hierarchy=replace(stored.hierarchy, fading=_fading(stored, preset)))


def _settings(values: dict[str, Any], revision: int) -> dict[str, Any]:
    """The settings in full, with the values that they had then."""
    preset = values.get("preset", "general")
    preset = {"name": preset} if isinstance(preset, str) else {"name": "general", **preset}
    defaults = DEFAULTS.get(preset["name"], {}) if revision == 1 else {}
    cues = {"cues": "filters"} if preset["name"] in ("nuclei", "cells") else {}
    return {**cues, **values, "preset": defaults | preset}


def _without_our_metadata(stored: StoredResult) -> StoredResult:
    """Move the state of the session and the plugin out of the user's metadata."""
    metadata, hierarchy = dict(stored.metadata), stored.hierarchy

    def is_ours(key: str, *fields: str) -> bool:
        return isinstance(metadata.get(key), dict) and set(fields) <= set(metadata[key])

    keys = ["widget"] if is_ours("widget", "layers", "space", "box") else []
    if is_ours("layer", "shape", "space", "transform"):
        keys += [key for key in ("layer", "stored", "stored_layers") if is_ours(key)]
    viewer, placed = {key: metadata.pop(key) for key in keys}, None
    if is_ours("points", "coordinates", "ids"):
        points, reader = metadata.pop("points"), hierarchy.reader
        seeds = read_seeds(np.array(points["coordinates"], float), points["ids"], reader.layout)
        usable = usable_seeds(seeds, reader, hierarchy.given, hierarchy.fragments)[0]
        placed = seeds if usable.same_as(stored.seeds) else None  # or else they are out of date
    return stored._replace(metadata=metadata, viewer=viewer, placed=placed)


def _with_fill_tree(hierarchy: Hierarchy) -> Hierarchy:
    """Revision 1 built it with a test of its own, which a project of today cannot name."""
    reader = hierarchy.reader
    if reader.rules.fill_weights is None:
        return hierarchy
    then = reader._replace(stored_rules=reader.rules._replace(test=WeightTest()))
    return replace(hierarchy, stored_fill_tree=replace(hierarchy, reader=then).fill_tree)


def _bare_labels(stored: StoredResult) -> tuple[np.ndarray, np.ndarray]:
    """The labels as they probably were before the brush, and where it has painted."""
    if stored.labels is None:
        raise KeyError("labels")
    painted = np.zeros(stored.labels.shape, bool)
    for pixels in pixels_of(stored.corrections, "paint", stored.hierarchy.reader.layout):
        painted.ravel()[pixels] = True
    return version2.beneath_paint(stored.labels, painted, stored.seeds), painted


def _splits(stored: StoredResult, revision: int) -> Splits:
    """The divided fragments. Objects that seeds carved from the background need no preset."""
    hierarchy, seeds = stored.hierarchy, stored.seeds
    apart = np.array(pixels_of(stored.corrections, "split", seeds.layout), np.int64).reshape(-1, 2)
    windows = []
    for contest in contests(hierarchy.fragments, seeds.pixels, seeds.ids, apart):
        bounds = hierarchy.boxes[contest.fragment]
        view = hierarchy.view(int(bounds[0, 0]))
        windows.append((Window.around(contest, hierarchy.fragments, bounds, view), view))
    if revision == 1 or not windows:
        return Splits(tuple(version1.divide(*window) for window in windows))
    labels, painted = _bare_labels(stored)
    divisions = (
        version2.read_division(*window, hierarchy, labels, painted, seeds) for window in windows
    )
    return Splits(tuple(divisions), shown=version2.fragment_labels(hierarchy, labels, painted))


def _fading(stored: StoredResult, preset: Released) -> np.ndarray | None:
    """Both releases faded the clumps that were left once seeds and corrections had acted."""
    hierarchy = stored.hierarchy
    fading = fading_of(preset.fade, hierarchy.graph, hierarchy.tree, hierarchy.frames)
    if fading is None or preset.fade is None or not (len(stored.seeds) or stored.corrections):
        return fading
    run = Run(hierarchy, stored.splits)
    guided = guide(run, stored.seeds, stored.corrections, stored.settings).tree
    clumps, number = clumps_of(guided.graph, guided.tree, guided.frames)
    edited = np.union1d(guided.marked, guided.erased[guided.erased > 0])
    own = number[: len(fading) - 1]
    untouched = ~np.isin(own, number[edited - 1])
    fading[1:][untouched] = preset.fade(clumps)[own[untouched]]
    return fading
