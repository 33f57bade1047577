import numpy as np
import pytest
from scipy import ndimage

from napari_drm import segment, segment_blockwise
from napari_drm.blockwise import run


@pytest.fixture(autouse=True)
def always_contract(monkeypatch):
    """Small graphs would otherwise skip the contraction that large ones go through."""
    monkeypatch.setattr(run, "KEPT_EDGES", 0)


@pytest.fixture(scope="session")
def clouds():
    def make(*shape, seed=0):
        noise = np.random.default_rng(seed).normal(size=shape)
        smooth = ndimage.gaussian_filter(noise, 3)
        return (np.tanh(2 * smooth / (smooth.std() or 1)) + 0.1 * noise).astype(np.float32)

    return make


@pytest.fixture
def output(tmp_path):
    return tmp_path / "labels.ome.zarr"


@pytest.fixture(scope="session")
def same_regions():
    """Whether two label images differ only in their names for the regions other than 0."""

    def check(a, b):
        a, b = np.asarray(a), np.asarray(b)
        pairs = np.unique(a.astype(np.int64) << 32 | b)
        return len(pairs) == len(np.unique(a)) == len(np.unique(b)) and ((a == 0) == (b == 0)).all()

    return check


@pytest.fixture
def both(output):
    """The in-memory and the blockwise result of the same settings."""

    def run_both(image, chunks, **settings):
        blocks = segment_blockwise(image, output, chunks=chunks, overwrite=True, **settings)
        return segment(image, **settings), blocks

    return run_both
