"""A folder of small fields through the command line, tables included, on one core and on two.

python benchmarks/folder.py [--fields 1000]
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import tifffile

from napari_drm.plugin.samples import simulate_nuclei

SIDE = 256
THREAD_LIMITS = ("NAPARI_DRM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")


def write_fields(folder, count):
    folder.mkdir()
    slide, random = simulate_nuclei()[0], np.random.default_rng(0)
    for number in range(count):
        y, x = random.integers(0, len(slide) - SIDE, 2)
        tifffile.imwrite(folder / f"{number:04}.tif", slide[y : y + SIDE, x : x + SIDE])


def run(images, output, cores):
    """The seconds taken, each process's CPU seconds, and the total memory in MB over time."""
    command = [sys.executable, "-m", "napari_drm.cli", "segment", images, "-o", output, "--quiet"]
    command += ["--preset", "nuclei", "--table", output / "all.csv"]
    start, cpu, memory = time.perf_counter(), {}, []
    main = psutil.Popen(command, env=os.environ | dict.fromkeys(THREAD_LIMITS, str(cores)))
    while True:
        with contextlib.suppress(psutil.Error):
            processes = [main, *main.children()]
            cpu |= {process.pid: sum(process.cpu_times()[:2]) for process in processes}
            memory.append(sum(process.memory_info().rss for process in processes) / 1e6)
        with contextlib.suppress(psutil.TimeoutExpired):
            if status := main.wait(0.25):
                raise subprocess.CalledProcessError(status, command)
            return time.perf_counter() - start, list(cpu.values()), memory


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fields", type=int, default=1000)
    count = parser.parse_args().fields
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_fields(folder / "images", count)
        run(folder / "images" / "0000.tif", folder / "compiled", 1)
        runs = {cores: run(folder / "images", folder / str(cores), cores) for cores in (1, 2)}
        same = contents(folder / "1") == contents(folder / "2")
    print("| cores | seconds | speed | CPU seconds of each process | MB: first third, peak |")
    print("|---|---|---|---|---|")
    for cores, (seconds, cpu, memory) in runs.items():
        each = ", ".join(f"{value:.1f}" for value in cpu)
        growth = f"{max(memory[: len(memory) // 3 + 1]):.0f}, {max(memory):.0f}"
        print(f"| {cores} | {seconds:.1f} | {runs[1][0] / seconds:.2f}x | {each} | {growth} |")
    print(f"\nThe outputs are {'the same' if same else 'DIFFERENT'}, byte for byte.")


if __name__ == "__main__":
    main()
