"""Tracking beside laptrack: accuracy, time and growth with the movie's length.

    python benchmarks/tracking.py DATA

DATA/movies/NAME holds truth.tif, whose values are tracks; lineage.txt, with each track's id, first
frame, last frame and parent; and perhaps images.tif. Without images, the outlines are linked.
"""

import argparse
import contextlib
import io
import itertools
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tifffile
from skimage.measure import regionprops_table
from track_scores import TrackScores, score_tracks

import napari_drm
from napari_drm.io.track_files import write_ctc

HELD_OUT = {"epidermis_2"}  # the constants were chosen on the other movies
# laptrack gets the best of these for each movie: its cut-offs for links and splits, in diameters.
CUTOFFS = list(itertools.product((0.6, 1.0, 1.5), (0, 0.5, 0.8, 1.2)))


def timed(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    """The outcome, and the processor time."""
    start = time.process_time()
    return work(*arguments, **keywords), time.process_time() - start


def shuffled(truth: np.ndarray) -> np.ndarray:
    """The outlines with unrelated values in each frame."""
    rng = np.random.default_rng(0)
    return np.stack([np.append(0, rng.permutation(truth.max()) + 1)[frame] for frame in truth])


def with_laptrack(labels: np.ndarray) -> Iterator[tuple[np.ndarray, dict[int, int]]]:
    from laptrack import LapTrack

    wanted = ("label", "centroid", "equivalent_diameter_area")
    spots = pd.concat(
        pd.DataFrame(regionprops_table(frame, properties=wanted)).assign(frame=t)
        for t, frame in enumerate(labels)
    )
    diameter = spots["equivalent_diameter_area"].median()
    for link, split in CUTOFFS:
        tracker = LapTrack(
            cutoff=(link * diameter) ** 2,
            splitting_cutoff=(split * diameter) ** 2 or False,
            gap_closing_cutoff=False,
        )
        found, splits, _ = tracker.predict_dataframe(spots, ["centroid-0", "centroid-1"])
        tracked = np.zeros(labels.shape, np.int32)
        for t, rows in found.reset_index(drop=True).groupby("frame"):
            table = np.zeros(labels[t].max() + 1, np.int32)
            table[rows["label"]] = rows["track_id"] + 1
            tracked[t] = table[labels[t]]
        pairs = splits[["child_track_id", "parent_track_id"]].to_numpy() + 1 if len(splits) else []
        yield tracked, {int(child): int(parent) for child, parent in pairs}


def with_ctcmetrics(folder: Path, truth: np.ndarray, tracks: napari_drm.Tracks) -> str:
    """What py-ctcmetrics makes of the exported folder."""
    from ctc_metrics import evaluate_sequence

    with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(io.StringIO()):
        ours, true = Path(scratch, "01_RES"), Path(scratch, "01_GT", "TRA")
        write_ctc(ours, tracks)
        true.mkdir(parents=True)
        (true / "man_track.txt").write_bytes((folder / "lineage.txt").read_bytes())
        for t, frame in enumerate(truth):
            tifffile.imwrite(true / f"man_track{t:03}.tif", frame)
        wanted = ["Valid", "DET", "TRA", "BC"]
        found = evaluate_sequence(str(ours), str(true.parent), wanted, threads=1)
    if not found["Valid"]:
        return "not valid | | |"
    return f"{found['DET']:.4f} | {found['TRA']:.4f} | | {found['BC(1)']:.3f}"


def row(name: str, method: str, scores: TrackScores | np.ndarray) -> None:
    print(
        f"| {name} | {method} | " + "{:.4f} | {:.4f} | {:.3f} | {:.3f} |".format(*scores),
        flush=True,
    )


def accuracy(data: Path, movies: str, peers: bool) -> None:
    print("| Movie | Method | DET | TRA | Link F1 | Division F1 |\n|---|---|---|---|---|---|")
    outlines: dict[str, list[TrackScores]] = {}
    for folder in sorted(path.parent for path in data.glob(f"movies/{movies}/truth.tif")):
        truth = tifffile.imread(folder / "truth.tif")
        rows = np.loadtxt(folder / "lineage.txt", int, ndmin=2)
        parents = {int(track): int(parent) for track, _, _, parent in rows if parent}
        name = f"{folder.name} ({'held out' if folder.name in HELD_OUT else 'tuned on'})"
        if has_images := (folder / "images.tif").exists():
            images = tifffile.imread(folder / "images.tif")
            result = napari_drm.segment(images, preset="nuclei", time_axis=0)
            labels, tracks = result.labels, napari_drm.track(result)
        else:
            tracks = napari_drm.track(labels := shuffled(truth))
        found = {"napari-drm": score_tracks(truth, parents, tracks.labels, tracks.parents)}
        if has_images:
            plain = napari_drm.track(labels, image=images)
            found["napari-drm, labels as they are"] = score_tracks(
                truth, parents, plain.labels, plain.parents
            )
            plain = napari_drm.track(
                napari_drm.segment(images, preset="nuclei", time_axis=0, cues="filters")
            )
            found["napari-drm, with filters"] = score_tracks(
                truth, parents, plain.labels, plain.parents
            )
        if peers:
            tried = (score_tracks(truth, parents, *outcome) for outcome in with_laptrack(labels))
            found["laptrack, best setting"] = max(tried, key=lambda scores: scores.tra)
        for method, scores in found.items():
            row(name, method, scores)
            if not has_images:
                outlines.setdefault(method, []).append(scores)
        if peers:
            read = with_ctcmetrics(folder, truth, tracks)
            print(f"| {name} | napari-drm, as py-ctcmetrics reads it | {read} |")
    for method, each in outlines.items():
        row("mean of the outline movies", method, np.mean(each, axis=0))


def cost(data: Path) -> None:
    """The movie is made longer by playing it back and forth."""
    images = tifffile.imread(next(iter(sorted(data.glob("movies/*/images.tif")))))
    arguments: dict[str, Any] = {"preset": "nuclei", "time_axis": 0, "cues": "filters"}
    napari_drm.track(napari_drm.segment(images[:2], **arguments))
    result, segmenting = timed(napari_drm.segment, images, **arguments)
    _, tracking = timed(lambda: napari_drm.track(result).labels)
    print(f"\nTracking {tracking:.2f} s, segmenting with filters {segmenting:.2f} s", end="")
    print(f": {tracking / segmenting:.2f} times")
    small = result.labels[:, : images.shape[1] // 2]
    there_and_back = np.r_[: len(small), len(small) - 2 : 0 : -1]
    first = None
    for frames in (36, 360):
        movie = small[np.resize(there_and_back, frames)]
        _, seconds = timed(napari_drm.track, movie)
        tracemalloc.start()
        kept = napari_drm.track(movie)
        held, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        first = first or seconds
        print(
            f"{frames} frames: {seconds:.2f} s ({seconds / first:.1f} times); {kept} hold "
            f"{held / 1e6:.0f} MB, and the work took {(peak - held) / 1e6:.0f} MB more"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", choices=["accuracy", "cost"])
    parser.add_argument("--movies", default="*", help="a pattern for the names of those to score")
    parser.add_argument("--quick", action="store_true", help="without laptrack and py-ctcmetrics")
    options = parser.parse_args()
    if options.only != "cost":
        accuracy(options.data, options.movies, not options.quick)
    if options.only != "accuracy":
        cost(options.data)


if __name__ == "__main__":
    main()
