import sys
from xml.etree import ElementTree

import imagecodecs
import numpy as np
import pytest
from generated_files import noise, truncate
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from napari_drm.io.errors import FileError, MissingExtraError
from napari_drm.io.formats import read_image, stem, write_labels
from napari_drm.io.geometry import Geometry

CALIBRATED = [".ome.tif", ".tif", ".nii.gz", ".nrrd", ".mha", ".ome.zarr"]


@pytest.mark.parametrize("extension", CALIBRATED)
@settings(max_examples=12, derandomize=True, deadline=None)
@given(
    axes=st.sampled_from(["yx", "zyx", "tyx", "tzyx"]),
    lengths=st.tuples(*[st.integers(2, 4)] * 2, *[st.integers(1, 5)] * 2),
    spacing=st.tuples(*[st.floats(0.01, 50)] * 4),
    origin=st.tuples(st.just(0.0), *[st.integers(-500, 500).map(lambda n: n / 4)] * 3),
    largest=st.sampled_from([1, 255, 65535, 65536, 2**24]),
)
def test_round_trip(tmp_path_factory, extension, axes, lengths, spacing, origin, largest):
    path = tmp_path_factory.mktemp("labels") / f"a.b{extension}"
    labels = noise([lengths["tzyx".index(axis)] for axis in axes], np.int64)
    labels.flat[-1] = largest
    geometry = Geometry(axes, spacing, origin, unit="millimeter", time_unit="second")
    write_labels(path, labels, geometry)
    back = read_image(path)
    np.testing.assert_array_equal(back.data, labels)
    assert back.is_labels and back.data.dtype.kind in "iu"
    assert (back.geometry.axes, back.geometry.unit) == (axes, "millimeter")
    assert back.geometry.spacing_of(axes) == pytest.approx(geometry.spacing_of(axes), rel=1e-5)
    assert back.geometry.origin_of(axes) == pytest.approx(geometry.origin_of(axes), rel=1e-5)


@pytest.mark.parametrize("extension", [*CALIBRATED, ".png"])
@pytest.mark.parametrize("value", [-3, 2**24 + 1, 2**32 - 1, 2**40])
def test_labels_are_exact_or_refused(tmp_path, extension, value):
    path, labels = tmp_path / f"a{extension}", np.array([[0, value], [1, 2]])
    limit = {".png": 65535, ".tif": 2**24, ".ome.tif": 2**32 - 1}.get(extension, 2**63)
    if value > limit or (value < 0 and extension == ".png"):
        with pytest.raises(ValueError, match="Save the"):
            write_labels(path, labels)
        assert not path.exists()
    else:
        write_labels(path, labels)
        np.testing.assert_array_equal(read_image(path).data, labels)


def test_pillow_reads_the_calibration_of_both_tiffs(tmp_path):
    geometry, labels = Geometry("zyx", (1, 2, 0.5, 0.25), unit="micrometer"), noise((3, 8, 9))
    for name in ("a.tif", "a.ome.tif"):
        write_labels(tmp_path / name, labels, geometry)
    with Image.open(tmp_path / "a.tif") as tiff:
        assert (tiff.tag_v2[282], tiff.tag_v2[283], tiff.n_frames) == (4, 2, 3)
        assert {"unit=micron", "spacing=2", "slices=3"} <= set(tiff.tag_v2[270].split())
        np.testing.assert_array_equal(tiff, labels[0])
    with Image.open(tmp_path / "a.ome.tif") as tiff:
        pixels = ElementTree.fromstring(tiff.tag_v2[270].encode("latin-1")).find(".//{*}Pixels")
    assert [float(pixels.get(f"PhysicalSize{axis}")) for axis in "ZYX"] == [2, 0.5, 0.25]
    assert pixels.get("PhysicalSizeXUnit") == "µm"


@pytest.mark.parametrize(
    ("name", "mode", "shape"),
    [
        ("a.png", "L", (30, 40)),
        ("a.png", "I;16", (30, 40)),
        ("a.png", "LA", (30, 40)),
        ("a.png", "P", (30, 40, 3)),
        ("a.PNG", "RGBA", (30, 40, 4)),
        ("a.jpg", "CMYK", (30, 40, 3)),
        ("a.jpeg", "RGB", (30, 40, 3)),
    ],
)
def test_pictures(tmp_path, name, mode, shape):
    Image.fromarray(noise((30, 40), np.uint8)).convert(mode).save(tmp_path / name)
    assert read_image(tmp_path / name).data.shape == shape
    truncate(tmp_path / name)
    with pytest.raises(FileError, match="truncated"):
        read_image(tmp_path / name)


@pytest.mark.parametrize(
    ("module", "name"), [("nibabel", "a.nii"), ("SimpleITK", "a.mha"), ("zarr", "a.zarr")]
)
def test_missing_extra_gives_the_command(tmp_path, monkeypatch, module, name):
    write_labels(tmp_path / name, noise((4, 5)))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingExtraError, match=f"pip install .*{module}"):
        read_image(tmp_path / name)


def test_unknown_formats_and_stems(tmp_path):
    (tmp_path / "a.xyz").write_text("x")
    with pytest.raises(FileError, match="not in a format"):
        read_image(tmp_path / "a.xyz")
    with pytest.raises(ValueError, match=r"\.ome\.tif"):
        write_labels(tmp_path / "a.jpg", noise((4, 5)))
    names = ["a.1.OME.TIFF", "a.1.nii.gz", "a.1.ome.zarr", "a.1"]
    assert {stem(name) for name in names} == {"a.1"}


@pytest.mark.parametrize("n_samples", [2, 3, 4])
def test_16_bit_png_keeps_all_its_bits(tmp_path, n_samples):
    pixels = noise((30, 40, n_samples))
    if n_samples != 3:
        pixels[..., -1] = 65535
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(pixels))
    expected = pixels[..., 0] if n_samples == 2 else pixels
    np.testing.assert_array_equal(read_image(tmp_path / "a.png").data, expected)


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("czifile", "a.czi"),
        ("h5py", "a.h5"),
        ("liffile", "a.lif"),
        ("mrc", "a.dv"),
        ("mrcfile", "a.mrc"),
        ("nd2", "a.nd2"),
        ("nrrd", "a.nrrd"),
        ("oiffile", "a.oib"),
        ("pydicom", "a.dcm"),
    ],
)
def test_missing_reader_gives_the_command(tmp_path, monkeypatch, module, name):
    (tmp_path / name).write_text("NRRD0004\n")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingExtraError, match=f"pip install .*{module}"):
        read_image(tmp_path / name)


@pytest.mark.parametrize("as_labels", [False, True])
@pytest.mark.parametrize("name", ["a.gif", "a.webp", "a.jp2"])
def test_grey_pictures_keep_their_values(tmp_path, name, as_labels):
    pixels = noise((30, 40), np.uint8) // 10 * 20
    Image.fromarray(pixels).save(tmp_path / name, lossless=True)
    np.testing.assert_array_equal(read_image(tmp_path / name, as_labels=as_labels).data, pixels)


@pytest.mark.parametrize("name", ["a.gif", "a.webp", "a.png"])
def test_animation_is_a_movie(tmp_path, name):
    first, *rest = map(Image.fromarray, pixels := noise((3, 30, 40), np.uint8))
    first.save(tmp_path / name, save_all=True, append_images=rest, lossless=True)
    image = read_image(tmp_path / name)
    assert image.geometry.axes == "tyx"
    np.testing.assert_array_equal(image.data, pixels)


@pytest.mark.parametrize("shape", [(30, 40), (30, 40, 3)])
def test_jpeg_2000_keeps_its_12_bits(tmp_path, shape):
    pixels = noise(shape) * 30
    encoded = imagecodecs.jpeg2k_encode(pixels, reversible=True, bitspersample=12)
    (tmp_path / "a.jp2").write_bytes(encoded)
    np.testing.assert_array_equal(read_image(tmp_path / "a.jp2").data, pixels)


@pytest.mark.parametrize(
    ("unit", "spelled"), [("nanometer", "nm"), ("millimeter", "mm"), ("angstrom", "\\u00C5")]
)
def test_imagej_units_are_spelled_as_others_read_them(tmp_path, unit, spelled):
    write_labels(tmp_path / "a.tif", noise((4, 5)), Geometry("yx", (1, 1, 4, 4), unit=unit))
    with Image.open(tmp_path / "a.tif") as tiff:
        assert f"unit={spelled}" in tiff.tag_v2[270].split()
    assert read_image(tmp_path / "a.tif").geometry.unit == unit
