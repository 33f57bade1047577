"""`napari-drm segment`: runs the jobs, goes on past a failure, and sums up."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from ..core.pipeline.settings import Settings
from ..io.atomic import check_target
from ..io.errors import library_message
from ..io.tables import write_table
from . import ledger
from .one_image import Progress, run_job
from .plan import Job, companion_for, companions, plan_jobs, writes_folder
from .settings import check_blockwise_options, settings_from

# The options, besides the settings, that change an image's labels.
_READING_OPTIONS = ("axes", "spacing", "channels", "per_slice", "series", "seed_units", "blockwise")


def run_batch(options: Namespace) -> int:
    settings = settings_from(options)
    check_blockwise_options(options)
    jobs = plan_jobs(options)
    joins_tables = options.table is not None and writes_folder(options)
    if joins_tables:
        replaces_table = options.overwrite or (options.resume and ledger.is_output(options.table))
        check_target(options.table, replaces_table)

    finished, failures, n_skipped = [], [], 0
    for number, job in enumerate(jobs, 1):
        title = f"[{number}/{len(jobs)}] {job.source}"
        try:
            with _reporting(title, options.quiet) as progress:
                summary = _run(job, settings, options, progress)
        except Exception as error:
            expected = isinstance(error, ValueError | OSError | ImportError)
            cause = str(error) if expected else f"{type(error).__name__}: {library_message(error)}"
            failures.append(f"{job.source}: {cause}")
            print(f"{title}: failed: {cause}", file=sys.stderr)
            continue
        finished.append(job)
        n_skipped += summary is None
        if not options.quiet:
            print(f"{title}: {summary or 'already done'}", flush=True)

    if joins_tables and finished:
        ledger.record(options.table, "done", "")
        write_table(options.table, _joined_tables(finished), overwrite=replaces_table)
    if len(jobs) > 1 and (failures or not options.quiet):
        counts = f"{len(finished) - n_skipped} segmented, {n_skipped} already done"
        lines = [f"{counts}, {len(failures)} failed{':' if failures else '.'}", *failures]
        print("\n  ".join(lines), file=sys.stderr if failures else sys.stdout)
    return 1 if failures else 0


def _run(job: Job, settings: Settings, options: Namespace, progress: Progress) -> str | None:
    """Do one job and describe the result; None if it was already done."""
    if not job.source.exists():
        raise FileNotFoundError(f"{job.source} does not exist.")
    extras = {
        option: companion_for(job.source, option, given)
        for option, given in companions(options).items()
    }
    recipe = [settings.to_dict(), list(extras), *(getattr(options, o) for o in _READING_OPTIONS)]
    digest = ledger.fingerprint(recipe, [job.source, *extras.values()])
    outputs = list(job.outputs.values())
    if options.resume and all(p.exists() and ledger.has_state(p, "done", digest) for p in outputs):
        return None
    for path in outputs:
        _check_replaceable(path, digest, options)

    def mark(state: ledger.State) -> None:
        for path in outputs if writes_folder(options) else ():
            ledger.record(path, state, digest)

    summary = run_job(job, extras, settings, options, progress, lambda: mark("started"))
    mark("done")
    return f"{summary} -> {job.outputs.get('labels') or job.outputs['project']}"


def _check_replaceable(path: Path, digest: str, options: Namespace) -> None:
    if options.resume and path.exists() and not options.overwrite:
        if not (
            ledger.has_state(path, "started", digest) or ledger.has_state(path, "done", digest)
        ):
            raise FileExistsError(
                f"{path} was made from another image or with other settings. "
                "Add --overwrite to replace it."
            )
    elif not options.overwrite and path.exists() and ledger.has_state(path, "done", digest):
        raise FileExistsError(f"{path} already exists. Add --resume or --overwrite.")
    check_target(path, options.overwrite or options.resume)


def _joined_tables(jobs: list[Job]) -> pd.DataFrame:
    tables = []
    for job in jobs:
        tables.append(pd.read_csv(job.outputs["table"]))
        tables[-1].insert(0, "image", job.outputs["table"].name.removesuffix("_table.csv"))
    return pd.concat([table.convert_dtypes() for table in tables], ignore_index=True)


@contextmanager
def _reporting(title: str, quiet: bool) -> Iterator[Progress]:
    """A progress bar on a terminal, and warnings as plain lines."""
    layout = "{desc} {percentage:3.0f}%|{bar:20}| {elapsed}"
    with (
        tqdm(total=1, desc=title, bar_format=layout, leave=False, disable=quiet or None) as bar,
        warnings.catch_warnings(),
    ):

        def progress(stage: str, fraction: float) -> None:
            bar.set_description_str(f"{title}: {stage}", refresh=False)
            bar.n = min(fraction, 1)
            bar.refresh()

        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: tqdm.write(
            f"{title}: warning: {message}", file=sys.stderr
        )
        yield progress
