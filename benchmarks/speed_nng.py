"""The paper's section VI-C on the bundled samples: what the nearest-neighbour graph saves."""

import time
from collections.abc import Iterator
from pathlib import Path

import numba
import numpy as np

from napari_drm import segment
from napari_drm.core.merging.graph import Graph, contract
from napari_drm.core.merging.nng import agglomerate, edge_weights
from napari_drm.core.merging.tree import region_table
from napari_drm.core.presets.paper.cues import RECIPE
from napari_drm.plugin import samples

WEIGHTS = RECIPE.weights
SIDES = (128, 256, 512, 1024, 2048)
STEPS = np.linspace(0, 0.98, 50)


def graph_of(image: np.ndarray) -> Graph:
    return segment(image, preset="paper")._hierarchy.graph


def edges_and_cycles(graph: Graph) -> np.ndarray:
    """The counts after each share of the merges. Under Eq. 1 a boundary keeps its least edge."""
    regions, nodes = agglomerate(graph, WEIGHTS).regions, len(graph.size)
    ends = graph.ends[np.argsort(edge_weights(graph, WEIGHTS))]
    counts = []
    for share in STEPS:
        table = region_table(regions[: int(share * len(regions))], nodes)
        pairs = table[ends]
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        nearest = np.full(nodes, len(pairs))
        np.minimum.at(nearest, pairs, np.arange(len(pairs))[:, None])
        cycles = np.count_nonzero((nearest[pairs] == np.arange(len(pairs))[:, None]).all(axis=1))
        counts.append((len(contract(graph, table)[0].ends), cycles))
    return np.array(counts)


@numba.njit
def rescanning(ends: np.ndarray, weight: np.ndarray) -> int:
    """Merging without the NNG: each merge searches all remaining edges for the cheapest."""
    count, merges = len(ends), 0
    while count:
        best = np.argmin(weight[:count])
        kept, absorbed = ends[best, 0], ends[best, 1]
        remaining = 0
        for edge in range(count):
            a = kept if ends[edge, 0] == absorbed else ends[edge, 0]
            b = kept if ends[edge, 1] == absorbed else ends[edge, 1]
            ends[remaining, 0], ends[remaining, 1], weight[remaining] = a, b, weight[edge]
            remaining += a != b
        count, merges = remaining, merges + 1
    return merges


def both_times(graph: Graph) -> tuple[float, float]:
    weight, times = edge_weights(graph, WEIGHTS), []
    for _ in range(3):
        start = time.perf_counter()
        merges = len(agglomerate(graph, WEIGHTS).edge)
        middle = time.perf_counter()
        assert rescanning(graph.ends.copy(), weight.copy()) == merges
        times.append((middle - start, time.perf_counter() - middle))
    with_nng, without = np.median(times, axis=0)
    return with_nng, without


def tables(plots: Path | None, small: bool) -> Iterator[tuple[str, list[str], list[list[str]]]]:
    """Titles, headers and rows; with ``plots``, also nng.png in that folder."""
    images = {name: getattr(samples, name)()[0][0] for name in ("tissue", "cell", "nuclei")}
    graphs = {name: graph_of(image) for name, image in images.items()}
    counts = {name: edges_and_cycles(graph) for name, graph in graphs.items()}
    degrees = {name: np.bincount(graph.ends.ravel())[1:] for name, graph in graphs.items()}
    rows = []
    for name, graph in graphs.items():
        cycles, degree = counts[name][0, 1], degrees[name]
        numbers = (f"{count:,}" for count in (len(degree), len(graph.ends), cycles))
        rows.append([name, *numbers, f"{degree.mean():.1f}", f"{np.mean(degree < 15):.1%}"])
    header = ["sample", "fragments", "RAG edges", "NNG cycles", "mean degree", "degree below 15"]
    yield "The graphs before merging", header, rows

    tiled = np.pad(images["tissue"], ((0, 1536), (0, 1536), (0, 0)), mode="symmetric")
    growing = [graph_of(tiled[:side, :side]) for side in SIDES[: 3 if small else None]]
    sizes = [len(graph.size) - 1 for graph in growing]
    times = np.array([both_times(graph) for graph in growing])
    rows = [
        [f"{size:,}", f"{1e3 * fast:.2f} ms", f"{1e3 * slow:.2f} ms", f"{slow / fast:.1f}x"]
        for size, (fast, slow) in zip(sizes, times, strict=True)
    ]
    yield "The NNG against rescanning", ["fragments", "NNG", "rescanning", "gain"], rows
    if plots:
        draw(plots / "nng.png", counts, degrees, sizes, times)


def draw(path: Path, counts: dict, degrees: dict, sizes: list[int], times: np.ndarray) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(13, 3.8), layout="constrained")
    merging, histogram, gain = figure.subplots(1, 3)
    for number, name in enumerate(counts):
        colour = f"C{number}"
        merging.plot(100 * STEPS, counts[name][:, 0], colour, label=f"{name}: RAG edges")
        merging.plot(100 * STEPS, counts[name][:, 1], colour + "--", label=f"{name}: NNG cycles")
        histogram.hist(degrees[name], np.arange(0.5, 21), histtype="step", color=colour, label=name)
    gain.loglog(sizes, times[:, 1], "ko--", label="rescanning the RAG")
    gain.loglog(sizes, times[:, 0], "ko-", label="NNG")
    merging.set(title="Edges and cycles (Fig. 11)", xlabel="merges done (%)", ylabel="count")
    histogram.set(title="Node degrees (Fig. 12)", xlabel="degree", ylabel="fragments")
    histogram.set_xticks(range(0, 21, 5))
    gain.set(title="Time to merge to the end", xlabel="fragments", ylabel="seconds")
    for axes in figure.axes:
        axes.legend(frameon=False, fontsize=8)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
