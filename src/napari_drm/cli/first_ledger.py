"""The digests that the first release wrote into its ledgers, so that its batches still resume."""

import hashlib
import json
from argparse import Namespace

from ..core.pipeline.settings import Settings
from . import ledger
from .plan import FileJob

_SETTINGS = (
    "preset", "strength", "lambda1", "invert", "diameter", "spacing", "channel_axis", "time_axis",
    "oversegmentation", "fill", "min_size", "refine", "random_state",
)  # fmt: skip
_OPTIONS = ("axes", "spacing", "channels", "per_slice", "series", "seed_units", "blockwise")
_LATER_OPTIONS = ("nuclei", "measure", "columns", "renumber")


def first_digest(settings: Settings, options: Namespace, job: FileJob) -> str | None:
    """What that release recorded for this job; None if it could not have been asked for it."""
    values, defaults = settings.to_dict(), Settings().to_dict()
    if any(values[name] != defaults[name] for name in values.keys() - _SETTINGS):
        return None
    if settings.preset.model is not None or any(getattr(options, name) for name in _LATER_OPTIONS):
        return None
    recipe = [{name: values[name] for name in _SETTINGS}, list(job.companions)]
    chosen = {name: getattr(options, name) for name in _OPTIONS}
    if str(options.series).isdecimal():
        chosen["series"] = int(options.series)
    recipe += chosen.values()
    stamps = [
        (file.name, file.stat().st_size, file.stat().st_mtime_ns)
        for path in (job.image.path, *job.companions.values())
        for file in (sorted(path.iterdir()) if path.is_dir() else [path])
        if file is path
        or not (file.name.startswith((".napari", "labels")) or ledger.is_output(file))
    ]
    return hashlib.sha256(json.dumps([recipe, stamps], default=str).encode()).hexdigest()
