"""Score napari-drm and the classical recipes against truth, and print Markdown tables.

    python benchmarks/accuracy.py --data DIR [--only SET...] [--limit N]

docs/accuracy.md describes the data folder and the scores.
"""

import argparse
import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from accuracy_microscopy import TASKS, empty_fields, microscopy
from accuracy_photographs import photographs
from accuracy_seeded import seeded_photographs, seeded_scans
from datasets import SPLITS
from harness import Bench, markdown

SETS = {
    "bsds": photographs,
    **dict.fromkeys(TASKS, microscopy),
    "bsds_seeded": seeded_photographs,
    "sarcoma_ct_mr_pet": seeded_scans,
    "empty_fields": empty_fields,
}


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be 1 or more, not {text}")
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds the sets")
    parser.add_argument("--only", nargs="+", choices=SETS, default=list(SETS), help="these sets")
    parser.add_argument("--limit", type=_positive, help="at most this many images of each set")
    parser.add_argument("--split", choices=SPLITS, default="report", help="tune only on 'tune'")
    parser.add_argument("--jobs", type=_positive, default=min(os.cpu_count() or 1, 8))
    options = parser.parse_args()
    folders = {name.removesuffix("_seeded") for name in options.only} - {"empty_fields"}
    if missing := sorted(name for name in folders if not (options.data / name).is_dir()):
        parser.error(f"{options.data} lacks {', '.join(missing)}: add them, or choose with --only")

    for variable in ("NAPARI_DRM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ[variable] = "1"  # the workers already fill the cores
    rows = []
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        bench = Bench(options.data, options.split, options.limit, pool)
        for name in options.only:
            start = time.perf_counter()
            rows += SETS[name](bench, name)
            print(f"{name}: {time.perf_counter() - start:.0f} s", file=sys.stderr)
    print(markdown(rows))


if __name__ == "__main__":
    main()
