"""Blockwise against in-memory segmentation: agreement, memory, cost and scaling, as Markdown.

    python benchmarks/scale.py DATA
    python benchmarks/scale.py DATA --parts volume --voxels 1e8

DATA is the folder of the accuracy benchmark. Run it on an otherwise idle Linux machine.
"""

import argparse
import math
import multiprocessing
import os
import platform
import resource
import tempfile
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

import imageio.v3 as iio
import numpy as np
import psutil
import tifffile
import zarr
from scipy.optimize import brentq
from scoring import rand_error

from napari_drm import segment, segment_blockwise
from napari_drm.blockwise import run, tasks
from napari_drm.core.arrays.checks import MAX_LABEL
from napari_drm.samples import simulate_cells

PARTS = ("agreement", "volume", "objects", "workers")
IN_MEMORY_VOXELS = 1 << 26
OVULE_SPACING, CELL_SPACING = (0.284, 0.127, 0.127), (2, 1, 1)


def quiet(stage, fraction):
    pass


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines) + "\n"


def real_images(data):
    """Each with its settings, and blocks that cut it into 9 (2D) or 8 (3D)."""
    section = iio.imread(min((data / "em_isbi2012/images").iterdir()))
    slide = iio.imread(min((data / "he_monuseg/images").iterdir()))
    fly = fib_sem(data)
    ovule = tifffile.imread(data / "ovule_nuclei_3d/images/1135.tif")
    yield "EM section", section, 171, dict(preset="membranes", invert=True)
    yield "H&E", slide, 334, dict(preset="general")
    yield "H&E", slide, 334, dict(preset="nuclei", cues="filters", invert=True)
    yield "H&E", slide, 334, dict(preset="paper")
    yield "FIB-SEM", fly, (25, 50, 100), dict(preset="membranes", invert=True)
    yield "FIB-SEM", fly, (25, 50, 100), dict(preset="general", strength=0.3)
    yield "Ovule nuclei", ovule, 50, dict(preset="nuclei", cues="filters", spacing=OVULE_SPACING)


def boundaries_on_faces(labels, chunks):
    """How many pairs of pixels across the block faces have two labels."""
    count = 0
    for axis, side in enumerate(np.broadcast_to(chunks, labels.ndim)):
        faces = np.arange(side, labels.shape[axis], side)
        count += np.count_nonzero(labels.take(faces, axis) != labels.take(faces - 1, axis))
    return count


def agreement(data, scratch):
    rows, output = [], scratch / "agreement.ome.zarr"
    for name, image, chunks, settings in real_images(data):
        whole = segment(image, **settings)
        shape = whole.labels.shape
        blocks = np.prod(-(-np.array(shape) // chunks))
        row = [f"{name}, {' x '.join(map(str, shape))}", settings["preset"], blocks]
        row.append(whole.n_regions)
        for kept in (run.KEPT_EDGES, 0):
            with mock.patch.object(run, "KEPT_EDGES", kept):
                options = dict(chunks=chunks, overwrite=True, progress=quiet)
                labels = segment_blockwise(image, output, **options, **settings).labels[0].compute()
            found, expected = (boundaries_on_faces(x, chunks) for x in (labels, whole.labels))
            row += [f"{rand_error(labels + 1, whole.labels + 1):.4f}", f"{found} / {expected}"]
        rows.append(row)
    header = ["image", "preset", "blocks", "regions", "Rand error", "boundaries on faces"]
    header += ["Rand error, contracted", "boundaries on faces, contracted"]
    return table(header, rows)


def fib_sem(data):
    return tifffile.imread(data / "em_flyem_3d/images/test.tif")


def mirrored_volume(tile, path, voxels):
    """A volume, mirrored along every axis until it fills at least `voxels`. Channels come last."""
    shape = [64, 64, 64]
    while math.prod(shape) < voxels:
        shape[2 - np.argmin(shape[::-1])] *= 2
    channels = tile.shape[3:]
    chunks = (64, 128, 128, *(1 for _ in channels))
    array = zarr.create_array(path, shape=(*shape, *channels), chunks=chunks, dtype=tile.dtype)
    z, y, x = (
        np.pad(np.arange(n), (0, length), mode="symmetric")[:length]
        for n, length in zip(tile.shape[:3], shape, strict=True)
    )
    for start in range(0, shape[0], 64):
        array[start : start + 64] = tile[z[start : start + 64]][:, y][:, :, x]
    return array


def time_in_memory(array, settings):
    """Seconds per voxel, from pixels in memory to labels, on a corner of the volume."""
    shape = list(array.shape[:3])
    while math.prod(shape) > IN_MEMORY_VOXELS:
        shape[np.argmax(shape)] //= 2
    image = array[tuple(map(slice, shape))]
    segment(image[:64, :256, :256], **settings).labels.max()
    start = time.perf_counter()
    segment(image, **settings).labels.max()
    return (time.perf_counter() - start) / math.prod(shape), shape


def warm_up(array, folder, settings):
    image = array[:32, :96, :96]
    with mock.patch.object(run, "KEPT_EDGES", 0):
        output = folder / f"warm-{os.getpid()}.ome.zarr"
        segment_blockwise(
            image, output, chunks=(32, 48, 96), overwrite=True, progress=quiet, **settings
        )


def time_blockwise(array, scratch, settings):
    """Seconds and peak bytes of the run and of its global step, and the size of every step."""
    warm_up(array, scratch, settings)
    merged, last = tasks._merged, []

    def watched(job, group):
        if group.level < job.grid.top:
            return merged(job, group)
        tracemalloc.start()
        start = time.perf_counter()
        arrays = merged(job, group)
        last.extend([time.perf_counter() - start, tracemalloc.get_traced_memory()[1]])
        tracemalloc.stop()
        return arrays

    with mock.patch.object(tasks, "_merged", watched):
        start = time.perf_counter()
        output = scratch / f"{settings['preset']}.ome.zarr"
        result = segment_blockwise(array, output, progress=quiet, **settings)
        seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return seconds, peak, *last[-2:], result._tallies


def volume(data, scratch, voxels, settings):
    array = alone(mirrored_volume, fib_sem(data), scratch / "volume.zarr", voxels)
    baseline, corner = alone(time_in_memory, array, settings)
    seconds, peak, step_seconds, step_bytes, tallies = alone(
        time_blockwise, array, scratch, settings
    )
    voxels, cost = array.size, seconds / array.size
    figures = [
        ["volume", f"{' x '.join(map(str, array.shape))} = {voxels:.3g} voxels"],
        ["settings", ", ".join(f"`{key}={value!r}`" for key, value in settings.items())],
        ["peak memory", f"{peak / 1e9:.2f} GB"],
        ["time, from Zarr to OME-Zarr", f"{seconds:.0f} s, {cost * 1e9:.0f} ns a voxel"],
        [f"in memory, on {' x '.join(map(str, corner))}", f"{baseline * 1e9:.0f} ns a voxel"],
        ["blockwise over in-memory cost", f"{cost / baseline:.2f}"],
    ]
    sizes = []
    for level in sorted({group.level for group in tallies}):
        found = [tally for group, tally in tallies.items() if group.level == level]
        nodes, edges = np.array([tally[:2] for tally in found]).T
        sizes.append(
            [level, len(found), *(f"{n:,}" for n in (nodes.sum(), edges.sum(), edges.max()))]
        )
    return "\n".join(
        [
            table(["large volume", "measured"], figures),
            table(["level", "tasks", "nodes", "edges", "edges of the largest task"], sizes),
            limits(voxels, [*tallies.values()][-1], step_seconds, step_bytes),
        ]
    )


def objects(data, scratch, voxels):
    """`nuclei` on the ovule stack and `cells` on simulated cells, both mirrored."""
    ovule = tifffile.imread(data / "ovule_nuclei_3d/images/1135.tif")
    cells = np.moveaxis(simulate_cells((64, 256, 256), CELL_SPACING)[0], 0, -1)
    rows = []
    for tile, settings in (
        (ovule, dict(preset="nuclei", cues="filters", spacing=OVULE_SPACING)),
        (
            cells,
            dict(preset="cells", cues="filters", nuclei=1, channel_axis=-1, spacing=CELL_SPACING),
        ),
    ):
        array = alone(mirrored_volume, tile, scratch / f"{settings['preset']}.zarr", voxels)
        baseline = alone(time_in_memory, array, settings)[0]
        seconds, peak = alone(time_blockwise, array, scratch, settings)[:2]
        ratio = seconds / math.prod(array.shape[:3]) / baseline
        size = " x ".join(map(str, array.shape[:3]))
        rows.append(
            [
                f"`{settings['preset']}`",
                size,
                f"{seconds:.0f}",
                f"{ratio:.2f}",
                f"{peak / 1e9:.2f} GB",
            ]
        )
    return table(["preset", "volume", "seconds", "cost over that in memory", "peak memory"], rows)


def limits(voxels, last, seconds, peak):
    """Extrapolate the global step: regions grow with the volume, the rest with the last seams."""
    degree, per_edge = last.edges / last.nodes, peak / last.edges
    regions, rest = last.regions / voxels, (last.nodes - last.regions) / voxels ** (2 / 3)

    def largest(edges):
        return brentq(lambda v: degree * (regions * v + rest * v ** (2 / 3)) - edges, 1, 1e20)

    bounds = {f"{size} GB of memory": size * 1e9 / per_edge for size in (4, 16, 64)}
    bounds["32-bit ids"] = MAX_LABEL // 2
    rows = [
        [name, f"{edges:.2g}", f"{largest(edges):.1g}", f"{edges / last.edges * seconds / 60:.1f}"]
        for name, edges in bounds.items()
    ]
    return (
        f"The global step took {seconds:.1f} s and {per_edge:.0f} bytes an edge, and left "
        f"{last.regions:,} regions.\nFor V voxels it holds about {degree:.1f} x ({regions:.2g} V + "
        f"{rest:.2g} V^(2/3)) edges.\n\n" + table(["limit", "edges", "voxels", "minutes"], rows)
    )


def keep_to_core(core):
    """Zarr's codec threads would otherwise let a single worker use a second core."""
    for thread in psutil.Process().threads():
        os.sched_setaffinity(thread.id, {core})


def time_workers(array, scratch, count, settings):
    from distributed import Client, LocalCluster

    cores = sorted(os.sched_getaffinity(0))
    options = dict(host="127.0.0.1", dashboard_address=None, local_directory=str(scratch))
    options |= dict(threads_per_worker=1, memory_limit=0, env={"NAPARI_DRM_THREADS": "1"})
    options["scheduler_kwargs"] = dict(dashboard=False, dashboard_address="127.0.0.1:0")
    with LocalCluster(n_workers=count, **options) as cluster, Client(cluster) as client:
        for k, worker in enumerate(client.nthreads()):
            client.run(keep_to_core, cores[k % len(cores)], workers=[worker])
        client.run(warm_up, array, scratch, settings)
        start = time.perf_counter()
        output = scratch / f"workers-{count}.ome.zarr"
        segment_blockwise(array, output, client=client, progress=quiet, **settings)
        return time.perf_counter() - start


def workers(data, scratch, voxels, settings):
    array = alone(mirrored_volume, fib_sem(data), scratch / "workers.zarr", voxels)
    one, two = (time_workers(array, scratch, count, settings) for count in (1, 2))
    rows = [[1, f"{one:.1f}", "1.00"], [2, f"{two:.1f}", f"{one / two:.2f}"]]
    size = " x ".join(map(str, array.shape))
    return table(["worker processes, a core each", f"seconds for {size}", "speed-up"], rows)


def alone(function, *arguments):
    """Call it in a new process, whose peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("data", type=Path)
    add("--parts", nargs="+", choices=PARTS, default=PARTS)
    add("--voxels", type=float, default=1e9, help="of the large volume, rounded up to 2^n")
    add("--worker-voxels", type=float, default=2.5e8, help="of the volume that workers share")
    add("--object-voxels", type=float, default=2.5e8, help="of the volumes of nuclei and cells")
    add("--preset", default="general", help="for the large and the shared volume")
    add("--strength", type=float, default=0.3)
    add("--scratch", type=Path, help="a folder with 3 bytes free for each voxel")
    options = parser.parse_args()
    settings = dict(preset=options.preset, strength=options.strength)
    settings |= dict(invert=True) if options.preset == "membranes" else {}

    memory = psutil.virtual_memory().total / 1e9
    print(f"{os.cpu_count()} cores ({platform.machine()}), {memory:.0f} GB of memory.\n")
    with tempfile.TemporaryDirectory(dir=options.scratch) as folder:
        data, scratch = options.data, Path(folder)
        if "agreement" in options.parts:
            print(alone(agreement, data, scratch), flush=True)
        if "volume" in options.parts:
            print(volume(data, scratch, options.voxels, settings), flush=True)
        if "objects" in options.parts:
            print(objects(data, scratch, options.object_voxels), flush=True)
        if "workers" in options.parts:
            print(workers(data, scratch, options.worker_voxels, settings), flush=True)


if __name__ == "__main__":
    main()
