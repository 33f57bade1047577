"""The gain from `tune`: tuned on two images of each set, and scored on others of that set.

python benchmarks/tuning.py DATA [--sets NAME ...] [--limit N] [--side PIXELS]
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from datasets import PARTIAL_TRUTH, load
from review_runs import FITTED, LEFT_OUT

import napari_drm

SETS = FITTED | LEFT_OUT  # the arguments that a user would start from


def pairs(data: Path, name: str, split: str, limit: int, side: int) -> Iterator[tuple]:
    """The middle of each image and of its truth."""
    for case in load(data, name, split, limit):
        box = tuple(slice(max(n - side, 0) // 2, (n + side) // 2) for n in case.truth.shape)
        yield case.image[(..., *box) if "nuclei" in SETS[name] else box], case.truth[box]


def mean_f1(others: list[tuple], settings: dict, partial: bool) -> float:
    results = ((napari_drm.segment(image, **settings), truth) for image, truth in others)
    return float(np.mean([napari_drm.score(*pair, partial=partial).f1 for pair in results]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS), metavar="NAME")
    parser.add_argument("--limit", type=int, default=6, help="images to score in each set")
    parser.add_argument("--side", type=int, default=512, help="of the middle that is used")
    options, scores = parser.parse_args(), []
    warnings.simplefilter("ignore", UserWarning)
    print("| set | F1 | tuned | gain | `tuned.score` | CPU s | found |\n" + "|---" * 7 + "|")
    for name in options.sets:
        images, truths = zip(*pairs(options.data, name, "tune", 2, options.side), strict=True)
        others = list(pairs(options.data, name, "report", options.limit, options.side))
        start, given, partial = time.process_time(), SETS[name], name in PARTIAL_TRUTH
        tuned = napari_drm.tune(images, truths, partial=partial, **given)
        seconds = time.process_time() - start
        found = ", ".join(f"{k} {v}" for k, v in tuned.settings.items() if k not in given)
        before = mean_f1(others, given, partial)
        after = mean_f1(others, tuned.settings, partial) if found else before
        scores.append((before, after))
        figures = f"{before:.3f} | {after:.3f} | {after - before:+.3f} | {tuned.score.f1:.3f}"
        print(f"| {name} | {figures} | {seconds:.0f} | {found} |", flush=True)
    (before, after), gains = np.mean(scores, axis=0), np.diff(scores)[:, 0]
    print(f"\nMean F1 {before:.3f} -> {after:.3f}. The least gain of a set: {gains.min():+.3f}.")


if __name__ == "__main__":
    main()
