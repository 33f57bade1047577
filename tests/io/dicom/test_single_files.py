"""Radiographs, ultrasound, slides and compressed pixels."""

from unittest import mock

import imagecodecs
import numpy as np
import pydicom
import pytest
from generated_files import dicom_items, noise, write_dicom
from pydicom import uid
from pydicom.encaps import encapsulate

from napari_drm.io.errors import FileError
from napari_drm.io.formats import read_image


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.dcm"


def region(step, kind=1, x_unit=3):
    units = {"PhysicalUnitsXDirection": x_unit, "PhysicalUnitsYDirection": 3}
    return {"RegionSpatialFormat": kind, "PhysicalDeltaX": step, "PhysicalDeltaY": step, **units}


def compress(path, syntax, frames):
    data = pydicom.dcmread(path)
    data.file_meta.TransferSyntaxUID, data.PixelData = syntax, encapsulate(frames)
    data["PixelData"].VR = "OB"
    data.save_as(path)


@pytest.mark.parametrize(
    ("attributes", "size"),
    [
        ({}, None),
        ({"PixelSpacing": [0, 0]}, None),
        ({"ImagerPixelSpacing": [0.2, 0.2]}, 0.2),
        ({"ImagerPixelSpacing": [0.2, 0.2], "PixelSpacing": [0.15, 0.15]}, 0.15),
        ({"SequenceOfUltrasoundRegions": dicom_items(region(0.9, 3, 4), region(0.02))}, 0.2),
        ({"SequenceOfUltrasoundRegions": dicom_items(region(0.01), region(0.02))}, None),
    ],
)
def test_pixel_size_is_read_or_left_unknown(path, attributes, size):
    image = read_image(write_dicom(path, noise((8, 9)), **attributes))
    assert (image.spacing, image.geometry.unit) == ((size or 1,) * 2, size and "millimeter")


@pytest.mark.parametrize(
    "attributes",
    [
        {"FrameIncrementPointer": 0x00181063, "FrameTime": 40},
        {"FrameIncrementPointer": 0x00181065, "FrameTimeVector": [0, 40, 40, 40, 40]},
        {"CineRate": 25},
    ],
)
def test_cine_is_time(path, attributes):
    image = read_image(write_dicom(path, noise((5, 8, 9, 3), np.uint8), "RGB", **attributes))
    assert (image.geometry.axes, image.geometry.spacing[0], image.is_rgb) == ("tyx", 0.04, True)


def test_frames_without_positions(path):
    with pytest.warns(UserWarning, match="read as slices"):
        assert not read_image(write_dicom(path, noise((5, 8, 9)))).geometry.is_calibrated
    with pytest.warns(UserWarning, match="no pixel size"):
        image = read_image(write_dicom(path, noise((5, 8, 9)), SpacingBetweenSlices=1.2))
    assert (image.spacing, image.geometry.unit) == ((1.2, 1, 1), None)


def test_monochrome1_keeps_its_values(path):
    image = read_image(write_dicom(path, pixels := noise((8, 9)), "MONOCHROME1"))
    np.testing.assert_array_equal(image.data, pixels)
    assert image.shown_inverted


def test_look_up_tables(path):
    pixels, table = noise((8, 9), np.uint8), (np.arange(256) * 200).astype("<u2")
    values = dicom_items({"LUTDescriptor": [256, 0, 16], "LUTData": table.tobytes()})
    write_dicom(path, pixels, ModalityLUTSequence=values)
    np.testing.assert_array_equal(read_image(path).data, table[pixels])

    palette = {}
    for shift, colour in enumerate(["Red", "Green", "Blue"]):
        palette[f"{colour}PaletteColorLookupTableDescriptor"] = [256, 0, 16]
        palette[f"{colour}PaletteColorLookupTableData"] = (table >> shift).tobytes()
    image = read_image(write_dicom(path, pixels, "PALETTE COLOR", **palette))
    np.testing.assert_array_equal(image.data, table[pixels][..., None] >> [8, 9, 10])


@pytest.mark.parametrize("dtype", [np.uint16, np.int16])
@pytest.mark.parametrize("syntax", [uid.JPEGLosslessSV1, uid.JPEGLSLossless, uid.JPEG2000Lossless])
def test_lossless_compression(path, syntax, dtype):
    pixels = (noise((40, 50), np.int32) * 20 - 1000 * (dtype == np.int16)).astype(dtype)
    if syntax == uid.JPEG2000Lossless:
        frame = imagecodecs.jpeg2k_encode(pixels, codecformat="j2k", reversible=True)
    elif syntax == uid.JPEGLSLossless:
        frame = imagecodecs.jpegls_encode(pixels.view(np.uint16))
    else:
        frame = imagecodecs.ljpeg_encode(pixels.view(np.uint16), bitspersample=16)
    compress(write_dicom(path, pixels), syntax, [frame])
    np.testing.assert_array_equal(read_image(path).data, pixels)


@pytest.mark.parametrize("photometric", ["YBR_FULL_422", "RGB"])
def test_jpeg_colours(path, photometric):
    pixels = np.full((16, 16, 3), (200, 100, 30), np.uint8)
    options = {"colorspace": "RGB", "outcolorspace": "RGB"} if photometric == "RGB" else {}
    write_dicom(path, pixels, "RGB", PhotometricInterpretation=photometric)
    compress(path, uid.JPEGBaseline8Bit, [imagecodecs.jpeg8_encode(pixels, level=98, **options)])
    np.testing.assert_allclose(read_image(path).data, pixels, atol=3)


def test_video_and_mosaics_are_refused_with_the_cause(path):
    compress(write_dicom(path, noise((8, 9))), uid.MPEG4HP41, [b"video!"])
    with pytest.raises(FileError, match="MPEG-4"):
        read_image(path)
    with pytest.raises(FileError, match="mosaics"):
        read_image(write_dicom(path, noise((8, 9)), ImageType=["ORIGINAL", "PRIMARY", "MOSAIC"]))


def write_slide(path, pixels, kept=None, kind="VOLUME", depth=0, part=slice(None), **tags):
    """In tiles of 8 x 8; with `kept`, only those, each with its place."""
    padded = np.pad(pixels, [(0, -n % 8) for n in pixels.shape[:2]] + [(0, 0)])
    corners = [(y, x) for y in range(0, len(padded), 8) for x in range(0, padded.shape[1], 8)]
    layout = {"DimensionOrganizationType": "TILED_FULL"}
    if kept:
        corners = [corners[i] for i in kept]
        keys = ("RowPositionInTotalImagePixelMatrix", "ColumnPositionInTotalImagePixelMatrix")
        keys += ("ZOffsetInSlideCoordinateSystem",)
        places = [dict(zip(keys, (y + 1, x + 1, depth), strict=True)) for y, x in corners]
        frames = [{"PlanePositionSlideSequence": dicom_items(place)} for place in places]
        layout = {"PerFrameFunctionalGroupsSequence": dicom_items(*frames)}
    measures = {"PixelMeasuresSequence": dicom_items({"PixelSpacing": [0.008 / len(pixels)] * 2})}
    tiles = np.stack([padded[y : y + 8, x : x + 8] for y, x in corners[part]])
    write_dicom(
        path,
        tiles,
        "RGB",
        ImageType=["ORIGINAL", "PRIMARY", kind],
        TotalPixelMatrixRows=pixels.shape[0],
        TotalPixelMatrixColumns=pixels.shape[1],
        SharedFunctionalGroupsSequence=dicom_items(measures),
        **layout | tags,
    )
    return tiles


def test_slide_files_are_one_pyramid(tmp_path):
    pixels = noise((16, 20, 3), np.uint8)
    write_slide(tmp_path / "a.dcm", pixels[::2, ::2])
    tiles = write_slide(tmp_path / "b.dcm", pixels)
    compress(tmp_path / "b.dcm", uid.JPEGLSLossless, list(map(imagecodecs.jpegls_encode, tiles)))
    write_slide(tmp_path / "c.dcm", pixels[:4], kind="LABEL")
    image = read_image(tmp_path)
    assert (image.n_series, len(image.levels), image.spacing) == (1, 2, (0.0005, 0.0005))
    np.testing.assert_array_equal(image.levels[0], pixels)
    np.testing.assert_array_equal(image.levels[1], pixels[::2, ::2])


def test_sparse_slide(path):
    write_slide(path, pixels := noise((16, 16, 3), np.uint8), kept=[3, 0, 2])
    pixels[:8, 8:] = 255
    np.testing.assert_array_equal(read_image(path).data, pixels)


@pytest.mark.parametrize("sparse", [False, True])
def test_level_in_several_files_is_whole_or_refused(tmp_path, sparse):
    pixels = noise((16, 16, 3), np.uint8)
    for n in range(2):
        own = {"kept": [2 * n, 2 * n + 1]} if sparse else {"part": slice(2 * n, 2 * n + 2)}
        own |= {"ConcatenationUID": "1.2.3", "ConcatenationFrameOffsetNumber": 2 * n}
        own |= {"InConcatenationNumber": n + 1, "InConcatenationTotalNumber": 2}
        write_slide(tmp_path / f"{1 - n}.dcm", pixels, **own)
    np.testing.assert_array_equal(read_image(tmp_path).data, pixels)
    with pytest.raises(FileError, match="one of 2 files"):
        read_image(tmp_path / "0.dcm")


def test_focal_planes_in_several_files_are_a_stack(tmp_path):
    pixels = noise((3, 16, 16, 3), np.uint8)
    for z, name in enumerate("bca"):
        write_slide(tmp_path / f"{name}.dcm", pixels[z], kept=[0, 1, 2, 3], depth=2 * z - 1)
    image = read_image(tmp_path)
    assert image.spacing[0] == pytest.approx(0.002)
    np.testing.assert_array_equal(image.data, pixels)


def test_tiles_without_an_offset_table_are_sought_once(path, monkeypatch):
    tiles = write_slide(path, pixels := noise((16, 24, 3), np.uint8))
    frames = list(map(imagecodecs.jpegls_encode, tiles))
    compress(path, uid.JPEGLSLossless, frames)
    data = pydicom.dcmread(path)
    data.PixelData = pydicom.encaps.encapsulate(frames, has_bot=False)
    data.save_as(path)
    search = mock.Mock(wraps=pydicom.encaps.parse_fragments)
    monkeypatch.setattr(pydicom.encaps, "parse_fragments", search)
    np.testing.assert_array_equal(read_image(path).data, pixels)
    assert search.call_count == 1
