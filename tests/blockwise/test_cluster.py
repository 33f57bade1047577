"""Worker processes on the loopback interface."""

import os

import dask.array as da
import numpy as np
import psutil
import pytest
import zarr
from distributed import Client, LocalCluster

from napari_drm import segment_blockwise

OPTIONS = dict(chunks=32, seeds=[[5, 5], [100, 100]], strength=0.4)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    options = dict(host="127.0.0.1", dashboard_address=None, worker_dashboard_address="127.0.0.1:0")
    options |= dict(scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"})
    folder = str(tmp_path_factory.mktemp("workers"))
    with LocalCluster(n_workers=2, threads_per_worker=1, local_directory=folder, **options) as made:
        yield made


@pytest.fixture
def client(cluster):
    with Client(cluster, set_as_default=False) as made:
        made.wait_for_workers(2)
        yield made


@pytest.fixture
def image(clouds, tmp_path):
    stored = zarr.create_array(tmp_path / "image.zarr", data=clouds(128, 128), chunks=(50, 50))
    return da.from_zarr(stored)


@pytest.fixture
def equals_local(image, tmp_path):
    local = segment_blockwise(image, tmp_path / "local.zarr", **OPTIONS)
    return lambda result: (
        np.array_equal(result.labels[0].compute(), local.labels[0].compute())
        and np.array_equal(
            result.oversegmentation[0].compute(), local.oversegmentation[0].compute()
        )
    )


def test_an_address_gives_what_the_local_scheduler_gives(cluster, image, output, equals_local):
    address = cluster.scheduler_address
    assert equals_local(segment_blockwise(image, output, client=address, **OPTIONS))


def test_a_cluster_resumes_its_finished_blocks(client, image, tmp_path, output, equals_local):
    def stop(stage, fraction):
        if fraction > 0.3:
            raise KeyboardInterrupt

    def unchanged(stage, fraction):
        if stage == "Writing labels":
            checked.append(all(path.stat().st_mtime_ns == time for path, time in finished.items()))

    with pytest.raises(KeyboardInterrupt):
        segment_blockwise(image, output, client=client, progress=stop, **OPTIONS)
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/blocks-*/*.zip")}
    checked = []
    assert finished and not output.exists()
    result = segment_blockwise(image, output, client=client, progress=unchanged, **OPTIONS)
    assert equals_local(result) and checked and all(checked)


def test_a_persisted_array_is_refused(client, image, output):
    with pytest.raises(ValueError, match="persist"):
        segment_blockwise(client.persist(image) + 1, output, client=client)


def test_a_killed_worker_changes_nothing(client, image, output, equals_local):
    workers = list(client.run(os.getpid).values())

    def kill(stage, fraction):
        if fraction > 0.2 and len(workers) == 2:
            psutil.Process(workers.pop()).kill()

    assert equals_local(segment_blockwise(image, output, client=client, progress=kill, **OPTIONS))
    assert len(workers) == 1
