"""The sentences in which the widget describes a run and its result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Layer

from ...core.cues.described import described
from ...core.pipeline.settings import Settings
from ...core.pipeline.taught_channels import other_channels, taught_channels
from ...core.presets.registry import Preset, preset_to_dict
from ..layers.inspect import named_time_axis, shape_of
from ..layers.names import channel_names
from ..layers.selection import LayerSelection
from .live import Live

_BY = "\N{MULTIPLICATION SIGN}"
_IN_PLAIN_SIGHT = ("strength", "invert", "pick", "fill")


def plan_of(selection: LayerSelection, unused: Sequence[Layer] = (), nuclei: Any = None) -> str:
    """One line on what a run would take: the axes, the size of a voxel and the channels.

    `unused` holds the image's other channels, and `nuclei` the source of the nuclei, if any.
    """
    shape, deep = selection.labels_shape, len(selection.space) == 3
    lengths = _BY.join(map(str, shape[-len(selection.space) :]))
    what = f"3D zyx {lengths}" if deep else f"2D {lengths}"
    if selection.frame_axes:
        timed = named_time_axis(selection.layer) in selection.frame_axes
        noun = "time point" if timed else "stack" if deep else "slice"
        what = f"{_count(shape[0], noun)} of {what}"
    layers = [*selection.layers, *(x for x in unused if x not in selection.layers)]
    names = dict(zip(layers, channel_names([layer.name for layer in layers]), strict=True))
    if selection.is_rgb or selection.channel_axis is not None or len(layers) == 1:
        channels = "RGB" if selection.is_rgb else _count(selection.n_channels, "channel")
    else:
        channels = " + ".join(names[layer] for layer in selection.layers)
    if nuclei in names:
        channels += f" (nuclei: {names[nuclei]})"
    return f"{what}, {_voxel(selection)}, {channels}"


def hidden_changes(settings: Settings, unit: str | None, mask: Any, fragments: Any) -> str:
    """One line on the choices that differ from the usual ones and are folded away."""
    usual, parts = Settings(), []
    about = described(Settings) | described(Preset)
    changed = {name: v for name, v in vars(settings).items() if v != getattr(usual, name)}
    changed |= preset_to_dict(settings.preset) if settings.preset.model is None else {}
    for name, value in changed.items():
        if name not in about or about[name].kind == "special" or name in _IN_PLAIN_SIGHT:
            continue
        ending = unit if name == "diameter" else "px" * (about[name].metavar == "PIXELS")
        amount = "" if value is True else f"{value:g}" if isinstance(value, float) else value
        parts.append(f"{about[name].title.lower()} {amount} {ending or ''}".strip())
    parts += ["a mask"] * (mask is not None) + ["other fragments"] * (fragments != "watershed")
    return f"With {', '.join(parts)}" if parts else ""


def summary_of(live: Live) -> str:
    """What a run has found. Too short to wrap, which would move the slider under the mouse."""
    result, selection = live.result, live.outputs.selection
    text = _count(result.n_regions, "object" if result.settings.pick else "region")
    if selection.frame_axes and (frames := selection.labels_shape[0]) > 1:
        text += f" in {_count(frames, 'frame')}"
    if result.n_regions and not result.settings.pick:
        about = "" if result.settings.diameter else "\N{ALMOST EQUAL TO} "
        unit = selection.unit or ("px" if set(result.settings.spacing or [1]) == {1} else "")
        text += f", diameter {about}{rounded(result.diameter)} {unit}".rstrip()
    if result.corrections:
        text += f", {_count(len(result.corrections), 'edit')}"
    text = "Working…" if live.slow else text
    return f"Preview {_reduction(selection)}\n{text}" if selection.is_preview else text


def notes_on(live: Live, used: Sequence[Any]) -> list[str]:
    """What the user should know. `used` holds the choices of mask, fragments and seeds."""
    notes, result = list(dict.fromkeys(live.notes + live.doubts)), live.result
    notes += live.outputs.selection.misplaced(*used)
    if other := other_channels(
        taught_channels(result.settings.preset), live.outputs.selection.stains
    ):
        notes.append(f"{other} Choose the layers in the order that it was taught on.")
    if live.is_rescaled:
        notes.append("The image's scale has changed. Run again to update the measurements.")
    if result.settings.fill and result.seeds is not None and result.n_regions <= 1:
        ids = set(live.session.seeds[1].tolist())
        if len(ids) == 1:
            missing = "an object" if 0 in ids else "the background or another object"
            notes.append(f"All seeds have one id. Now mark {missing}.")
    return notes


def _voxel(selection: LayerSelection) -> str:
    spacing, unit = selection.arguments()["spacing"], selection.unit
    noun = "voxel" if len(selection.space) == 3 else "pixel"
    if spacing is None and not unit:
        return f"no {noun} size"
    steps = [rounded(step) for step in spacing or (1,)]
    return f"{noun} {steps[0] if len(set(steps)) == 1 else _BY.join(steps)} {unit}".rstrip()


def _reduction(selection: LayerSelection) -> str:
    full = shape_of(selection.layer)
    if selection.level:
        axis = selection.space[-1]
        return (
            f"at 1/{rounded(full[axis] / shape_of(selection.layer, selection.level)[axis])} scale"
        )
    share = math.prod(
        (selection.box[a][1] - selection.box[a][0]) / full[a] for a in selection.space
    )
    return f"of {rounded(100 * share, 2)}% of the image"


def rounded(value: float, digits: int = 3) -> str:
    """A number with so many significant digits, and no exponent."""
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
