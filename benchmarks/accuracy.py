"""Score napari-drm and the classical recipes against truth, and print Markdown tables.

    python benchmarks/accuracy.py --data DIR [--only SET...] [--limit N] [--quick]

docs/accuracy.md describes the data folder and the scores.
"""

import argparse
import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path

from datasets import SPLITS
from harness import Bench, Part, markdown


def _parts() -> dict[str, Part]:
    """The `PARTS` of every module `accuracy_*.py` in this folder."""
    modules = [import_module(p.stem) for p in sorted(Path(__file__).parent.glob("accuracy_*.py"))]
    return {name: part for module in modules for name, part in getattr(module, "PARTS", {}).items()}


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be 1 or more, not {text}")
    return int(text)


def main() -> None:
    parts = _parts()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds the sets")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts), help="these sets")
    parser.add_argument("--limit", type=_positive, help="at most this many images of each set")
    parser.add_argument("--split", choices=SPLITS, default="all", help="tune only on 'tune'")
    parser.add_argument("--quick", action="store_true", help="our defaults alone, without peers")
    parser.add_argument("--jobs", type=_positive, default=min(os.cpu_count() or 1, 8))
    options = parser.parse_args()
    folders = {folder for name in options.only for folder in parts[name].folders}
    if missing := sorted(name for name in folders if not (options.data / name).is_dir()):
        parser.error(f"{options.data} lacks {', '.join(missing)}: add them, or choose with --only")

    workers = nullcontext()
    if options.jobs > 1:
        for variable in ("NAPARI_DRM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
            os.environ[variable] = "1"  # the workers already fill the cores
        workers = ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn"))
    rows = []
    with workers as pool:
        bench = Bench(options.data, options.split, options.limit, pool, options.quick)
        for name in options.only:
            start = time.perf_counter()
            rows += parts[name].rows(bench, name)
            print(f"{name}: {time.perf_counter() - start:.0f} s", file=sys.stderr)
    print(markdown(rows))


if __name__ == "__main__":
    main()
