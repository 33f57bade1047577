"""Steps in time and depth that instruments state in their less usual ways."""

import pytest
from generated_files import noise
from generated_instrument_files import VOXEL, write_czi, write_oif

from napari_drm.io.formats import read_image


def test_czi_states_the_seconds_between_frames(tmp_path):
    path, interval = (
        tmp_path / "a.czi",
        b"<T><Positions><Interval><Increment>2.5</Increment></Interval></Positions></T>",
    )
    room = b'<Channel Name="%s"/></Channels>' % (b"x" * len(interval))
    write_czi(path, [(noise((6, 7)), {"T": t}, 1) for t in range(3)], ["x" * len(interval)])
    content = path.read_bytes()
    assert content.count(room) == 1
    path.write_bytes(content.replace(room, (b"</Channels>" + interval).ljust(len(room))))
    geometry = read_image(path).geometry
    assert (geometry.axes, geometry.time_unit) == ("tyx", "second")
    assert geometry.spacing == pytest.approx((2.5, *VOXEL))


@pytest.mark.parametrize("interval", ["", "Interval=0\r\n"])
@pytest.mark.parametrize(("start", "end"), [(1000, 4000), (4000, 1000)])
def test_olympus_may_state_only_where_a_stack_starts_and_ends(tmp_path, interval, start, end):
    path, usual = tmp_path / "a.oif", f"Interval={VOXEL[0] * 1000}"
    write_oif(path, noise((2, 5, 6, 7)), ["a", "b"])
    text = path.read_bytes().decode("utf-16")
    assert text.count(usual) == 1
    stated = f"{interval}StartPosition={start}\r\nEndPosition={end}"
    path.write_bytes(text.replace(usual, stated).encode("utf-16"))
    geometry = read_image(path).geometry
    assert (geometry.axes, geometry.unit) == ("zyx", "micrometer")
    assert geometry.spacing[1:] == pytest.approx((0.75, *VOXEL[1:]))
