"""How the tests are shared among processes, and the names that examples in docstrings use."""

import os

import numba
import numpy as np
import pytest
import skimage.data

import napari_drm


def pytest_configure(config):
    """Give each process its own compiled kernels: numba's cache has no lock."""
    if hasattr(config, "workerinput"):
        folder = os.environ.get("NUMBA_CACHE_DIR") or config.rootpath / "build" / "numba"
        os.environ["NUMBA_CACHE_DIR"] = os.path.join(folder, config.workerinput["workerid"])
        numba.config.reload_config()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Keep each file in one process, and all the widget's tests, which share a keyboard."""
    for item in items if hasattr(config, "workerinput") else ():
        file = item.nodeid.partition("::")[0]
        item.add_marker(pytest.mark.xdist_group("screen" if "/plugin/" in file else file))


@pytest.fixture(autouse=True)
def _names_for_examples(request, doctest_namespace):
    doctest_namespace.update(np=np, skimage=skimage, napari_drm=napari_drm)
    if isinstance(request.node, pytest.DoctestItem):  # examples may write files
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
