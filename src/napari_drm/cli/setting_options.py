"""The options that follow from the descriptions of `Settings`, `Preset` and the presets."""

import argparse
import enum
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from ..core.cues.described import About, described
from ..core.pipeline.settings import CT_WINDOWS, Settings
from ..core.presets.registry import PRESETS, RECIPES, Preset


class Unset(enum.Enum):
    """The value of an option given as "none", since None means that it was not given."""

    NONE = "none"


def add_settings(add: Callable[..., Any]) -> None:
    """An option for each field of `Settings` that is not about the image's axes."""
    presets = ", ".join(f"{name} ({_clause(RECIPES[name].summary)})" for name in PRESETS)
    add("--preset", metavar="NAME", help=f"{presets}; default: {Settings.preset.name}")
    add(
        "--nuclei",
        metavar="WHICH",
        help="for whole cells: the nuclear channel's name or number, or a label image of the "
        "nuclei, or a folder of them",
    )
    add(
        "--window",
        type=_window,
        metavar="LOW,HIGH",
        help="the range of values in which edges are sought, such as -160,240, or a CT window: "
        + ", ".join(name.replace(" ", "-") for name in CT_WINDOWS),
    )
    _add_described(add, Settings, show_defaults=True)
    add(
        "--oversegmentation",
        metavar="HOW",
        help="watershed (default), meanshift, or a label image or a folder of them",
    )


def add_preset_fields(add: Callable[..., Any]) -> None:
    """An option for each advanced setting of a preset."""
    _add_described(add, Preset, show_defaults=False)


def given(options: argparse.Namespace, kind: Any) -> dict[str, Any]:
    """The values that the command gave to the plain fields of `Settings` or `Preset`."""
    names = [name for name, about in described(kind).items() if about.kind != "special"]
    names += ["window"] * (kind is Settings)
    values = {name: getattr(options, name) for name in names}
    return {n: None if v is Unset.NONE else v for n, v in values.items() if v is not None}


def _add_described(add: Callable[..., Any], kind: Any, show_defaults: bool) -> None:
    defaults = {field.name: field.default for field in fields(kind)}
    for name, about in described(kind).items():
        flag, text = f"--{name.replace('_', '-')}", _clause(about.help)
        if about.kind == "switch":
            add(flag, action=argparse.BooleanOptionalAction, help=text)
        elif about.kind == "choice":
            add(flag, choices=about.choices, help=f"{text} (default: {defaults[name]})")
        elif about.kind != "special":
            default = about.unset if defaults[name] is None else defaults[name]
            text += f" (default: {default})" if show_defaults else ""
            add(flag, type=_number(about), metavar=about.metavar, help=text)


def _clause(sentence: str) -> str:
    """A sentence in the style of --help, where a per cent sign must be doubled."""
    start = sentence[:1].lower() if sentence[1:2].islower() else sentence[:1]
    return (start + sentence[1:]).removesuffix(".").replace("%", "%%")


def _number(about: About) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        if about.unset is not None and text.lower() == Unset.NONE.value:
            return Unset.NONE
        try:
            return int(text) if about.kind == "integer" else float(text)
        except ValueError:
            kind = "whole number" if about.kind == "integer" else "number"
            raise argparse.ArgumentTypeError(f"{text!r} is not a {kind}") from None

    return parse


def _window(text: str) -> tuple[float, float] | Unset:
    name = text.lower().replace("-", " ").replace("_", " ")
    if name == Unset.NONE.value:
        return Unset.NONE
    if name in CT_WINDOWS:
        return CT_WINDOWS[name]
    try:
        low, high = map(float, text.replace("\N{MINUS SIGN}", "-").split(","))
    except ValueError:
        names = ", ".join(name.replace(" ", "-") for name in CT_WINDOWS)
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither two numbers, such as -160,240, nor one of {names}"
        ) from None
    return low, high
