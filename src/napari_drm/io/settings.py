"""The settings file that the widget exports and the command line reads."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from ..core.pipeline.settings import Settings
from .atomic import PathLike, atomic_write
from .errors import FileError
from .text import read_text

_FORMAT = "napari-drm settings"
_VERSION = 2


def write_settings(path: PathLike, settings: Settings, *, overwrite: bool = False) -> None:
    """Write `settings` as JSON."""
    content = {"format": _FORMAT, "version": _VERSION, **settings.to_dict()}
    with atomic_write(path, overwrite=overwrite) as draft:
        draft.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def read_settings(path: PathLike) -> Settings:
    """Read a settings file. Settings that it leaves out take their defaults."""
    text = read_text(Path(path))
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats, parse_float=_number)
        if not isinstance(content, dict) or content.pop("format", _FORMAT) != _FORMAT:
            raise ValueError("it is not a settings file. Export one from the widget.")
        check_version(content.pop("version", _VERSION), _VERSION)
        return Settings.from_dict(content)
    except json.JSONDecodeError as error:
        raise FileError(
            f"{path} is not valid JSON: {error.msg} (line {error.lineno}, column {error.colno})."
        ) from error
    except RecursionError:
        raise FileError(f"{path} is nested too deeply to be a settings file.") from None
    except (TypeError, ValueError) as error:
        raise FileError(f"Cannot use {path}: {error}") from error


def check_version(version: object, newest: int) -> None:
    """Raise ValueError unless `version` is a format version that this release reads."""
    if not isinstance(version, int) or version < 1:
        raise ValueError(f"its format version, {version!r}, is not a positive whole number.")
    if version > newest:
        raise ValueError(
            f"it has format version {version}, and this napari-drm reads up to version "
            f"{newest}. Upgrade napari-drm."
        )


def _number(text: str) -> float:
    """JSON does not tell 5.0 from 5, and some programs write the first for a count."""
    return int(float(text)) if float(text).is_integer() else float(text)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"{key!r} is given twice. Remove one.")
    return dict(pairs)
