"""Speed and memory beside bioimage-cpp, Higra and scikit-image, printed as Markdown.

python benchmarks/speed.py --data DIR [--only PART...] [--plots FOLDER]
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from speed_tools import PEERS
from speed_trial import trial

import napari_drm
from napari_drm.core.arrays.axes import find_layout
from napari_drm.core.pipeline.memory import estimate_bytes
from napari_drm.core.pipeline.settings import Settings

PARTS = ("peers", "live", "growth", "startup", "nng")
STAGES = ("edges", "fragments", "graph", "merging", "labels")
PRESETS = ("membranes", "general", "nuclei", "paper")


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def load_inputs(data: Path) -> dict[str, np.ndarray]:
    slices = sorted((data / "em_isbi2012" / "images").glob("*.png"))[:16]
    photographs = sorted((data / "bsds" / "val" / "images").glob("*.jpg"))
    if len(slices) < 16 or not photographs:
        raise SystemExit(f"{data} needs em_isbi2012 and bsds/val; see docs/accuracy.md.")
    volume = np.stack([iio.imread(path) for path in slices])
    mosaic = volume.reshape(4, 4, 512, 512).swapaxes(1, 2).reshape(2048, 2048)
    return {"2D mosaic": mosaic, "3D volume": volume, "Photograph": iio.imread(photographs[0])}


def against_peers(inputs: dict[str, np.ndarray], peers: list[str], repeats: int) -> None:
    for name, image in inputs.items():
        layout = find_layout(image.shape, Settings())
        voxels = np.prod(layout.shape)
        tools = [p for p in peers if p != "scikit-image" or len(layout.shape) == 2] + [*PRESETS]
        trials = {tool: trial(tool, image, repeats) for tool in tools}
        reference = trials.get("bioimage-cpp", trials[tools[0]])
        table(
            f"{name}, {' x '.join(map(str, image.shape))}",
            ["tool", "seconds", "speed", *STAGES, "starts from", "bytes per voxel", "estimate"],
            (
                [
                    tool if tool in PEERS else f"`{tool}`",
                    f"{t.seconds:.3f}",
                    f"{reference.seconds / t.seconds:.2f}x",
                    *(f"{t.stages[s]:.3f}" if s in t.stages else "" for s in STAGES),
                    f"{t.fragments:,}",
                    f"{t.peak_bytes / voxels:.0f}",
                    "" if tool in PEERS else f"{estimate_bytes(layout, tool) / voxels:.0f}",
                ]
                for tool, t in trials.items()
            ),
        )


def live_row(image: np.ndarray, preset: str, repeats: int) -> list[str]:
    from latency import measure_latency

    settings = {"preset": preset, "invert": preset in ("membranes", "nuclei")}
    result = napari_drm.segment(image, **settings)
    fragments, rng = result.oversegmentation, np.random.default_rng(0)
    lookup = np.arange(result.n_fragments + 1, dtype=np.int32)

    def remerge(**changes: object) -> float:
        return seconds(lambda: result.remerge(**changes).labels)

    def points() -> np.ndarray:
        return rng.integers(fragments.shape, size=(20, fragments.ndim))

    median = statistics.median
    full = median(
        seconds(lambda: napari_drm.segment(image, **settings).labels) for _ in range(repeats)
    )
    plain = median(seconds(partial(lookup.__getitem__, fragments)) for _ in range(15))
    slider = median(remerge(strength=strength) for strength in np.linspace(0.1, 0.9, 15))
    seeds, filled = (
        median(remerge(seeds=points(), fill=fill) for _ in range(9)) for fill in (0, 1)
    )
    widget = measure_latency(image, **settings)
    return [
        f"`{preset}`",
        f"{1e3 * slider:.1f} ms, {slider / plain:.2f}x",
        *(f"{1e3 * cost:.0f} ms, {cost / full:.2f}" for cost in (seeds, filled)),
        *(f"{1e3 * widget[key]:.0f} ms" for key in ("slider_to_layer", "point_to_layer")),
    ]


def live(image: np.ndarray, repeats: int) -> None:
    table(
        "After the first run, on the 2D mosaic",
        [
            "preset",
            "new strength, against `table[fragments]`",
            "20 new seeds, share of a run",
            "the same with `fill`",
            "slider to layer",
            "point to layer",
        ],
        (live_row(image, preset, repeats) for preset in PRESETS),
    )


def awkward_images(mosaic: np.ndarray, side: int) -> dict[str, np.ndarray]:
    """At a side of 3,240 the last holds 105,000 objects."""
    y, x = np.ogrid[:side, :side]
    rng = np.random.default_rng(0)
    dots = np.hypot(y % 10 - 4.5, x % 10 - 4.5) < 3
    return {
        "EM": np.pad(mosaic, (0, side), mode="symmetric")[:side, :side],
        "noise": rng.integers(256, size=(side, side), dtype=np.uint8),
        "flat": np.full((side, side), 100, np.uint8),
        "ramp": (x + 0 * y).astype(np.uint16),
        "small objects": (220 - dots * rng.integers(120, 200, (side, side))).astype(np.uint8),
    }


def growth(mosaic: np.ndarray, repeats: int) -> None:
    small, large = awkward_images(mosaic, 1024), awkward_images(mosaic, 3240)

    def cell(name: str, preset: str) -> str:
        a, b = trial(preset, small[name], repeats), trial(preset, large[name], min(repeats, 3))
        memory, each = b.peak_bytes / a.peak_bytes, b.peak_bytes / large[name].size
        return f"{b.seconds / a.seconds:.1f}x, {memory:.1f}x ({each:.0f} B)"

    table(
        "Ten times the pixels: time, memory (and bytes per voxel of the larger)",
        ["1024² to 3240²", *(f"`{preset}`" for preset in PRESETS)],
        ([name, *(cell(name, preset) for preset in PRESETS)] for name in small),
    )


def startup() -> None:
    first = "import napari_drm, skimage.data as d; napari_drm.segment(d.coins()).labels"
    everything = "from napari_drm.core.api.segment import warm_up; warm_up()"
    heavy = "import napari_drm, sys; print(sorted({'napari', 'qtpy'} & set(sys.modules)) or 'no')"
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:

        def process(code: str, cache: str) -> str:
            environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
            command = partial(
                subprocess.run, [sys.executable, "-c", code], env=environment, check=True
            )
            return f"{seconds(command):.1f} s"

        loaded = subprocess.check_output([sys.executable, "-c", heavy], text=True).strip()
        table(
            "Start-up, as whole processes",
            ["what", "measured"],
            [
                ["first `segment`, with nothing compiled", process(first, one)],
                ["the same in a later process", process(first, one)],
                ["the widget's background compile of every preset", process(everything, other)],
                ["`import napari_drm` loads napari or Qt", loaded],
            ],
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--plots", type=Path, help="where to draw the NNG figures")
    options = parser.parse_args()
    inputs = load_inputs(options.data)
    if "peers" in options.only:
        against_peers(inputs, options.peers, options.repeats)
    if "live" in options.only:
        live(inputs["2D mosaic"], options.repeats)
    if "growth" in options.only:
        growth(inputs["2D mosaic"], options.repeats)
    if "startup" in options.only:
        startup()
    if "nng" in options.only:
        import speed_nng

        for content in speed_nng.tables(options.plots):
            table(*content)


if __name__ == "__main__":
    main()
