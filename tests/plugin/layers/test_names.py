from hypothesis import given
from hypothesis import strategies as st

from napari_drm.plugin.layers.names import channel_names, short_names

STEM = "2031-03-04 HeLa knockdown replicate 3 position 12"


def test_long_names_keep_the_part_in_which_they_differ():
    names = [f"{STEM} DAPI", f"{STEM} GFP", f"{STEM} C1 {STEM}", f"{STEM} C2 {STEM}", "short"]
    short = short_names(names)
    assert max(map(len, short)) <= 29
    assert all(
        part in s for part, s in zip(["DAPI", "GFP", "C1", "C2", "short"], short, strict=True)
    )


def test_channels_lose_the_name_of_their_file():
    assert channel_names([f"{STEM} DAPI", f"{STEM} DiI"]) == ["DAPI", "DiI"]
    assert channel_names(["cells", "cells [1]"]) == ["cells", "cells [1]"]


@given(st.lists(st.text("ab ", min_size=1, max_size=60), unique=True, max_size=5))
def test_different_names_stay_different(names):
    for shorten in (short_names, channel_names):
        assert len(set(shorten(names))) == len(names)
