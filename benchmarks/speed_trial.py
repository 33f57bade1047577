"""One tool on one image, in a process of its own so that its peak memory can be watched."""

import multiprocessing
import statistics
import time
from collections import defaultdict
from itertools import pairwise
from multiprocessing.connection import Connection
from typing import NamedTuple

import numpy as np
import psutil
import speed_tools

LONG_RUN = 8.0  # seconds; a tool slower than this is timed once


class Trial(NamedTuple):
    seconds: float
    stages: dict[str, float]
    fragments: int
    peak_bytes: int  # resident, above the warm process that holds the input


def _timed(tool: str, image: np.ndarray) -> tuple[dict[str, float], int]:
    marks: list[tuple[str, float]] = []
    count = speed_tools.run(tool, image, lambda name: marks.append((name, time.perf_counter())))
    stages: dict[str, float] = defaultdict(float)
    for (name, start), (_, stop) in pairwise([*marks, ("", time.perf_counter())]):
        stages[name] += stop - start
    return stages, count


def _work(pipe: Connection, tool: str, repeats: int) -> None:
    shape, dtype = pipe.recv()
    image = np.empty(shape, dtype)
    for row in image.reshape(-1, shape[-1]):
        pipe.recv_bytes_into(row.view(np.uint8))
    small = np.random.default_rng(0).integers(255, size=np.minimum(shape, 48)).astype(dtype)
    small[..., 9:20, 9:20] = 0
    for warm in (small, image[tuple(slice(64) for _ in shape)]):
        _timed(tool, warm)
    pipe.send(psutil.Process().memory_info().rss)
    runs = [_timed(tool, image)]
    pipe.send("first run done")
    if sum(runs[0][0].values()) < LONG_RUN:
        runs = [_timed(tool, image) for _ in range(repeats)]
    stages = {name: statistics.median(run[0][name] for run in runs) for name in runs[0][0]}
    pipe.send((statistics.median(sum(run[0].values()) for run in runs), stages, runs[0][1]))


def trial(tool: str, image: np.ndarray, repeats: int) -> Trial:
    """Memory comes from a first run, and times are the medians of the runs after it."""
    context = multiprocessing.get_context("spawn")
    here, there = context.Pipe()
    process = context.Process(target=_work, args=(there, tool, repeats))
    process.start()
    there.close()
    here.send((image.shape, image.dtype))
    for row in np.ascontiguousarray(image).reshape(-1, image.shape[-1]):
        here.send_bytes(row)
    base = peak = here.recv()
    watched = psutil.Process(process.pid)
    while not here.poll(0.002):
        peak = max(peak, watched.memory_info().rss)
    here.recv()
    seconds, stages, fragments = here.recv()
    process.join()
    return Trial(seconds, stages, fragments, peak - base)
