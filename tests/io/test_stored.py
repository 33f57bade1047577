from contextlib import nullcontext
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from generated_files import noise
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_drm.io.errors import FileError, check_fits
from napari_drm.io.stored import Planes, Stored, Tiles

PIXELS = noise((2, 3, 10, 12))
CORNERS = [(p, z, y, x) for p, z in np.ndindex(2, 3) for y in (0, 4) for x in (0, 4, 6)]


def tile(number):
    p, z, y, x = CORNERS[number]
    return PIXELS[p, z, y : y + 6, x : x + 6]


SOURCES = {
    "planes": Planes(PIXELS.__getitem__, PIXELS.shape, PIXELS.dtype, 2),
    "tiles": Tiles(tile, CORNERS, (1, 1, 6, 6), PIXELS.dtype),
}


def stored(source):
    return Stored(
        Path("a"), "test", partial(nullcontext, source), PIXELS.shape, PIXELS.dtype, "pzyx"
    )


@pytest.mark.parametrize("source", SOURCES)
@settings(max_examples=40, derandomize=True, deadline=None)
@given(ends=st.tuples(*[st.sets(st.integers(0, n), min_size=2, max_size=2) for n in PIXELS.shape]))
def test_any_box_equals_the_array(source, ends):
    box = tuple(slice(*sorted(pair)) for pair in ends)
    np.testing.assert_array_equal(SOURCES[source][box], PIXELS[box])


def test_image_too_large_for_the_free_memory_is_lazy(monkeypatch):
    second = list(stored(SOURCES["planes"]).positions())[1]
    assert isinstance(second.load(), np.ndarray)
    monkeypatch.setattr("napari_drm.io.errors.available_bytes", lambda: PIXELS.nbytes)
    assert isinstance(second.load(), da.Array)
    np.testing.assert_array_equal(second.load()[0, ::2, 7:1:-3], PIXELS[1, ::2, 7:1:-3])
    with pytest.raises(FileError, match="of memory is free"):
        check_fits(Path("a"), (2, *PIXELS.shape), PIXELS.dtype)
