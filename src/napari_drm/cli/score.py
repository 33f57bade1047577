"""`napari-drm score` and `napari-drm tune`: against labels that the user trusts."""

from argparse import Namespace
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..batch.checks import nuclei_settings_from, settings_from
from ..batch.companions import identity, protect
from ..batch.opening import open_job, segmentation_arguments
from ..batch.options import BatchOptions
from ..batch.plan import plan_jobs
from ..batch.saved import saved_in
from ..batch.truths import is_collection, truths_for
from ..core.api.trials import Example
from ..core.api.tuning import TUNABLE, in_words, tune_examples, tuned_settings, untunable
from ..core.pipeline.settings import Settings
from ..core.presets.registry import Preset
from ..io.atomic import check_target
from ..io.formats import stem, write_labels
from ..io.settings import write_settings
from ..io.tables import table_separator, write_table
from ..scripting.inputs import label_file
from ..scripting.score import score, true_objects
from .console import reporting, say
from .setting_options import given


def run_score(options: Namespace) -> int:
    """Print the score of each file of labels that has a truth."""
    import pandas as pd

    if is_collection(options.labels):
        named = [(saved.name, saved.labels) for saved in saved_in(options.labels)]
    else:
        named = [(stem(options.labels).removesuffix("_labels"), options.labels)]
    pairs = [(*one, t) for one, t in zip(named, truths_for(named, options.truth), strict=True) if t]
    errors = {n: options.errors / f"{n}_errors.ome.tif" for n, _, _ in pairs if options.errors}
    outputs = [*errors.values(), *filter(None, [options.table])]
    if options.table:
        table_separator(options.table)
    protect([path for _, *paths in pairs for path in paths], outputs)
    for path in outputs:
        check_target(path, options.overwrite)
    rows = []
    for name, labels, truth in pairs:
        with reporting(str(labels), quiet=True):
            found = score(labels, truth, mask=options.mask, partial=options.partial)
        if name in errors:
            geometry = label_file(labels, "labels").geometry
            write_labels(errors[name], found.errors, geometry, overwrite=options.overwrite)
        rows.append({"image": name} | asdict(replace(found, errors=None)))
        say(f"{name}: {found}")
    if len(named) > 1:
        mean = np.mean([row["f1"] for row in rows])
        say(f"Mean F1 {mean:.2f}; {len(rows)} of {len(named)} images have a truth.")
    if options.table:
        table = pd.DataFrame(rows).drop(columns="errors")
        write_table(options.table, table, overwrite=options.overwrite)
    return 0


def run_tune(options: Namespace) -> int:
    """Write a settings file. Everything is read and checked before the search starts."""
    if options.output.suffix.lower() != ".json":
        raise ValueError(f"The output is a settings file, so {options.output} must end in .json.")
    names = {field.name for field in fields(BatchOptions)} & vars(options).keys()
    values: dict[str, Any] = {name: getattr(options, name) for name in names}
    values |= {"changes": given(options, Settings), "preset_changes": given(options, Preset)}
    # The jobs are planned as for a folder of outputs, none of which is written.
    batch = BatchOptions(**values | {"output": options.output.with_suffix("") / "unused"})
    settings, for_nuclei = settings_from(batch), nuclei_settings_from(batch)
    jobs = plan_jobs(batch, settings)[0]
    jobs = [job for job in jobs if identity(job.image.path) not in map(identity, options.truth)]
    truths = truths_for([(job.name, job.image.path) for job in jobs], options.truth)
    pairs = [(job, truth) for job, truth in zip(jobs, truths, strict=True) if truth]
    read: list[Path] = [path for job, truth in pairs for path in (job.image.path, truth)]
    protect([*read, *filter(None, [options.settings, options.nuclei_settings])], [options.output])
    check_target(options.output, options.overwrite)

    examples = []
    for job, truth in pairs:
        with reporting(job.title, quiet=True):
            if job.problem is not None:
                raise ValueError(job.problem)
            opened = open_job(job, settings, for_nuclei, batch)
            arguments = segmentation_arguments(opened, lambda stage, fraction: None)[0]
            has_frames = arguments["time_axis"] is not None
            true = true_objects(label_file(truth, "true labels"), opened.image, has_frames)
        own = {k: v for k, v in arguments.items() if k not in (*TUNABLE, "preset")}
        examples.append(Example(opened.pixels, true, own, job.title))
    fixed = untunable(settings) | {k: v for k, v in batch.changes.items() if k in TUNABLE}
    if not (options.preset or options.settings or batch.preset_changes):
        del fixed["preset"]
    with reporting(options.output.name, options.quiet) as progress:
        tuned = tune_examples(examples, fixed, options.partial, progress)
    axes = {name: arguments[name] for name in ("channel_axis", "time_axis")}
    # A file's own spacing would be imposed on every uncalibrated image.
    axes["spacing"] = arguments["spacing"] if options.spacing else settings.spacing
    found = replace(tuned_settings(settings, tuned), **axes)
    write_settings(options.output, found, overwrite=options.overwrite)
    if not options.quiet:
        say(f"{in_words(tuned)} -> {options.output}")
    return 0
