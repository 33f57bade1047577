"""The digests that the two releases of 0.1.0 wrote into their ledgers, so that batches resume.

Both took a digest of every setting, in the order below. Nothing here may follow today's settings.
"""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..core.pipeline.settings import Settings

_FIRST_SETTINGS = (
    "preset", "strength", "lambda1", "invert", "diameter", "spacing", "channel_axis", "time_axis",
    "oversegmentation", "fill", "min_size", "refine", "random_state",
)  # fmt: skip
_SECOND_SETTINGS = (*_FIRST_SETTINGS, "nuclei", "window", "pick", "max_size", "clear_border")
_FIRST_OPTIONS = ("axes", "spacing", "channels", "per_slice", "series", "seed_units", "blockwise")
_SECOND_OPTIONS = (*_FIRST_OPTIONS, "nuclei", "measure", "columns", "renumber")
# It chooses among versions of a preset, and a batch of a release is known to have used another.
_IGNORED_SETTINGS = ("cues",)

# A preset's fields were recorded where they differed from these values.
_PRESET_FIELDS = {
    "smoothing": 1.0, "median_size": 1, "alpha": 0.05, "beta": 0.05, "lambda2": 1.0,
    "max_trials": None,
}  # fmt: skip
_PRESET_DEFAULTS: dict[str, dict[str, Any]] = {
    "general": {"median_size": 3},
    "membranes": {"smoothing": 1.4},
    "paper": {"smoothing": 1.8, "median_size": 5},
}

_FIRST_SKIPPED = (".napari", "labels")
_SECOND_SKIPPED = (".napari", ".drm-", ".ds_store", "._", "thumbs.db", "desktop.ini", "labels")
_ZARR_DESCRIPTIONS = ("zarr.json", ".zarray", ".zgroup", ".zattrs")


class ImageJob(NamedTuple):
    """One image of a batch, and all that it is segmented with."""

    settings: Settings
    for_nuclei: Settings | None
    options: Mapping[str, Any]  # those of today's batch that change the outputs, where given
    series: int | str | None
    path: Path
    files: Sequence[Path]  # all that hold the image
    companions: Mapping[str, Path]  # seeds, mask and so on, by option


def released_digests(job: ImageJob, is_output: Callable[[Path], bool]) -> list[str]:
    """What a release may have recorded for this job; nothing if none could be asked for it."""
    return [*_second_digests(job, is_output), *_first_digests(job, is_output)]


def _first_digests(job: ImageJob, is_output: Callable[[Path], bool]) -> Iterator[str]:
    options = _options_as_recorded(job.options, _FIRST_OPTIONS)
    if options is None or job.for_nuclei is not None:
        return
    if str(options["series"]).isdecimal():
        options["series"] = int(options["series"])
    stamps = [
        (file.name, file.stat().st_size, file.stat().st_mtime_ns)
        for path in (job.path, *job.companions.values())
        for file in _first_level(path)
        if file is path or not (file.name.startswith(_FIRST_SKIPPED) or is_output(file))
    ]
    for settings in _settings_as_recorded(job.settings, _FIRST_SETTINGS):
        yield _digest([settings, list(job.companions), *options.values()], stamps)


def _second_digests(job: ImageJob, is_output: Callable[[Path], bool]) -> Iterator[str]:
    options = _options_as_recorded(job.options, _SECOND_OPTIONS)
    if options is None:
        return
    stamps = [
        (file.name, _second_stamp(file))
        for path in dict.fromkeys([job.path, *job.files, *job.companions.values()])
        for file in _first_level(path)
        if file is path or not (file.name.lower().startswith(_SECOND_SKIPPED) or is_output(file))
    ]
    nuclei: Sequence[Any] = [None]
    if job.for_nuclei is not None:
        nuclei = _settings_as_recorded(job.for_nuclei, _SECOND_SETTINGS)
    for settings in _settings_as_recorded(job.settings, _SECOND_SETTINGS):
        for for_nuclei in nuclei:
            command = _digest([settings, for_nuclei, *options.values()], [])
            yield _digest([command, job.series, list(job.companions)], stamps)


def _options_as_recorded(given: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any] | None:
    """The value of each of a release's options; None if a later option was given."""
    if given.keys() - names:
        return None
    unset = {"per_slice": False, "seed_units": "auto", "blockwise": False, "renumber": False}
    return {name: given.get(name, unset.get(name)) for name in names}


def _settings_as_recorded(settings: Settings, names: Sequence[str]) -> list[dict[str, Any]]:
    """The ways in which a release may have written the settings; none if a later one is used.

    There are two once a preset's default has changed: a field that is at today's default was
    either left out of the command, or given that very value.
    """
    values, defaults = settings.to_dict(), Settings().to_dict()
    if any(values[name] != defaults[name] for name in values.keys() - {*names, *_IGNORED_SETTINGS}):
        return []
    changed = values["preset"] if isinstance(values["preset"], dict) else {"name": values["preset"]}
    if changed.keys() - {"name", "model", *_PRESET_FIELDS}:
        return []
    usual = _PRESET_FIELDS | _PRESET_DEFAULTS.get(changed["name"], {})
    ways = []
    for fields in (changed, vars(settings.preset)):
        preset = {"name": changed["name"]}
        preset |= {k: fields[k] for k in usual if k in fields and fields[k] != usual[k]}
        preset |= {"model": changed["model"]} if "model" in changed else {}
        way = {name: values[name] for name in names}
        ways.append(way | {"preset": preset if len(preset) > 1 else preset["name"]})
    return ways[:1] if ways[0] == ways[1] else ways


def _first_level(path: Path) -> list[Path]:
    return sorted(path.iterdir()) if path.is_dir() else [path]


def _second_stamp(file: Path) -> Any:
    if not file.is_dir():
        return file.stat().st_size, file.stat().st_mtime_ns
    described = [file / name for name in _ZARR_DESCRIPTIONS]
    return max((path.stat().st_mtime_ns for path in described if path.is_file()), default=0)


def _digest(recipe: object, stamps: object) -> str:
    return hashlib.sha256(json.dumps([recipe, stamps], default=str).encode()).hexdigest()
