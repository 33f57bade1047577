"""How well `uncertainty` finds the wrong objects, and `notes` the wrong results.

    python benchmarks/review.py DATA [--cache FOLDER]

"Found" is the number of wrong objects in each image's most uncertain fifth, over the most that
the fifth could hold. "By chance" is the same for a random fifth.
"""

import argparse
from itertools import groupby
from pathlib import Path

import numpy as np
from fit_review import BAD, GOOD
from review_runs import FITTED, LEFT_OUT, SOURCES, Run, runs


def in_the_fifth(uncertainty: np.ndarray, run: Run) -> np.ndarray:
    """The wrong objects in the most uncertain fifth, in a random one, and at most."""
    wrong = run.wrong[run.counted][np.argsort(-uncertainty[run.counted], kind="stable")]
    fifth = int(np.ceil(len(wrong) / 5))
    return np.array(
        [wrong[:fifth].sum(), wrong.sum() * fifth / max(len(wrong), 1), min(wrong.sum(), fifth)]
    )


def report(title: str, found: list[Run]) -> None:
    print(f"\n{title}\n{'set':30} {'F1':>5} {'found':>6} {'by chance':>10} {'in doubt':>9}")
    doubted = [any("in doubt" in note for note in run.result.notes) for run in found]
    shares = []
    for name, group in groupby(zip(found, doubted, strict=True), lambda pair: pair[0].name):
        own, flags = zip(*group, strict=True)
        tables = (run.result.measure(columns=["uncertainty"]) for run in own)
        hit, by_chance, most = sum(
            in_the_fifth(table["uncertainty"].to_numpy(), run)
            for table, run in zip(tables, own, strict=True)
        )
        shares += [(hit / most, by_chance / most)] if most else []
        texts = [f"{share:.0%}" for share in shares[-1]] if most else ["-", "-"]
        f1 = np.mean([run.f1 for run in own])
        print(f"{name:30} {f1:5.2f} {texts[0]:>6} {texts[1]:>10} {sum(flags):>4} of {len(own)}")
    print("{:36} {:6.0%} {:10.0%}".format("mean of the sets", *np.mean(shares, axis=0)))
    f1 = np.array([run.f1 for run in found])
    for text, chosen in ((f"under {BAD}", f1 < BAD), (f"above {GOOD}", f1 > GOOD)):
        print(f"in doubt, of the images with F1 {text}: {chosen[doubted].sum()} of {chosen.sum()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the runs")
    options = parser.parse_args()
    for cues in SOURCES:
        for title, sets in (("sets used in fitting", FITTED), ("sets left out", LEFT_OUT)):
            report(f"cues={cues!r}, {title}", list(runs(options.data, sets, cues, options.cache)))


if __name__ == "__main__":
    main()
