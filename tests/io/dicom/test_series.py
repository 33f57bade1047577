import shutil

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from generated_files import dicom_items, noise, truncate, write_dicom, write_dicom_series
from pydicom import uid

from napari_drm.io.errors import FileError
from napari_drm.io.formats import read_image, write_labels

AXIAL = [1, 0, 0, 0, 1, 0]


def write_slice(path, pixels, z, orientation=AXIAL, **attributes):
    place = {"ImagePositionPatient": [0, 0, z], "ImageOrientationPatient": orientation}
    return write_dicom(path, pixels, PixelSpacing=[0.5, 0.75], **place, **attributes)


def write_enhanced(path, pixels, heights, **groups):
    """`groups` maps the name of a functional group to a dict of attributes for each frame."""
    groups["PlanePositionSequence"] = [{"ImagePositionPatient": [0, 0, z]} for z in heights]
    frames = [{k: dicom_items(v[i]) for k, v in groups.items()} for i in range(len(heights))]
    shared = {
        "PixelMeasuresSequence": dicom_items({"PixelSpacing": [0.5, 0.75]}),
        "PlaneOrientationSequence": dicom_items({"ImageOrientationPatient": AXIAL}),
    }
    return write_dicom(
        path,
        pixels,
        SharedFunctionalGroupsSequence=dicom_items(shared),
        PerFrameFunctionalGroupsSequence=dicom_items(*frames),
    )


def test_dicom_series_is_sorted_and_in_hounsfield_units(tmp_path):
    pixels = noise((4, 8, 9))
    files = write_dicom_series(tmp_path / "ct", pixels)
    image = read_image(tmp_path / "ct")
    np.testing.assert_array_equal(image.data, pixels.astype(int) - 1024)
    assert (image.spacing, image.geometry.origin[1:]) == ((2, 0.5, 0.75), (100, 7, -5))
    assert "Zebedee" not in repr(image)

    single = read_image(files[2])
    assert single.geometry.axes == "yx"
    write_labels(tmp_path / "slice.nrrd", np.ones((8, 9), int), single.geometry)
    assert sitk.ReadImage(tmp_path / "slice.nrrd").GetOrigin() == (-5, 7, 104)


def test_each_slice_has_its_own_rescale(tmp_path):
    pixels, slopes = noise((3, 8, 9)), [1, 0.25, 1.5]
    write_dicom_series(tmp_path, pixels, slopes=slopes)
    expected = pixels * np.reshape(slopes, (3, 1, 1)) - 1024
    np.testing.assert_allclose(read_image(tmp_path).data, expected)


def test_gantry_tilt_is_kept(tmp_path):
    positions = [(0, z, 2 * z) for z in range(4)]
    write_dicom_series(tmp_path / "ct", noise((4, 8, 9)), positions=positions)
    geometry, labels = read_image(tmp_path / "ct").geometry, noise((4, 8, 9))
    write_labels(tmp_path / "a.nrrd", labels, geometry)
    last = sitk.ReadImage(tmp_path / "a.nrrd").TransformIndexToPhysicalPoint((0, 0, 3))
    assert last == pytest.approx(positions[3])
    with pytest.raises(ValueError, match=r"sheared.*nrrd"):
        write_labels(tmp_path / "a.nii.gz", labels, geometry)


def test_incomplete_series_is_refused(tmp_path):
    files = write_dicom_series(tmp_path, noise((6, 30, 40)))
    truncate(files[-1], 0.9)
    with pytest.raises(FileError, match=files[-1].name):
        read_image(tmp_path)
    files[-1].unlink()
    files[2].unlink()
    with pytest.raises(FileError, match="2 to 4 mm apart"):
        read_image(tmp_path)


def test_longest_series_comes_first(tmp_path):
    write_dicom_series(tmp_path, noise((1, 6, 6)), prefix="a")
    write_dicom_series(tmp_path, noise((3, 8, 9)), prefix="b")
    assert (read_image(tmp_path).n_series, read_image(tmp_path).shape) == (2, (3, 8, 9))
    assert read_image(tmp_path, series=1).shape == (6, 6)


def test_values_and_geometry_agree_with_itk(tmp_path):
    coronal = [0.8, 0.6, 0, 0, 0, -1]
    for k, plane in enumerate(noise((4, 8, 9))):
        place = {"ImagePositionPatient": [3 - 1.2 * k, 1.6 * k, 9], "PixelSpacing": [0.5, 0.75]}
        place |= {"ImageOrientationPatient": coronal, "RescaleIntercept": -9, "RescaleSlope": 2}
        write_dicom(tmp_path / "mr" / f"{k}.dcm", plane, **place)
    theirs = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(tmp_path / "mr")))
    image = read_image(tmp_path / "mr")
    np.testing.assert_array_equal(image.data, sitk.GetArrayFromImage(theirs), strict=True)
    write_labels(tmp_path / "a.nrrd", image.data, image.geometry)
    assert sitk.ReadImage(tmp_path / "a.nrrd").IsSameImageGeometryAs(theirs, 1e-5, 1e-5)


def test_companions_and_copies_do_not_block_a_series(tmp_path):
    for z, plane in enumerate(pixels := noise((3, 8, 9))):
        last = write_slice(tmp_path / f"{z}.dcm", plane, z, SeriesNumber=4)
    shutil.copy(last, tmp_path / "copy.dcm")
    scout = {"ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"], "SeriesNumber": 4}
    write_slice(tmp_path / "scout.dcm", pixels[0], 0, [1, 0, 0, 0, 0, -1], **scout)
    contours = write_dicom(tmp_path / "rs.dcm", None, SOPClassUID=uid.RTStructureSetStorage)
    image = read_image(tmp_path)
    np.testing.assert_array_equal(image.data, pixels)
    assert image.series_names == ("CT series 4 part 1", "CT series 4 part 2")
    with pytest.raises(FileError, match="without pixels"):
        read_image(contours)


def test_file_cut_in_its_header_is_noticed(tmp_path):
    files = write_dicom_series(tmp_path, noise((4, 4, 4)))
    truncate(files[0], 0.7)
    with pytest.raises(FileError, match=files[0].name):
        read_image(tmp_path)


def test_planes_that_are_not_parallel_stay_apart(tmp_path):
    for k, view in enumerate([AXIAL, [1, 0, 0, 0, 0, -1], [0, 1, 0, 0, 0, -1]]):
        write_slice(tmp_path / f"{k}.dcm", noise((8, 9)), k, view)
    with pytest.warns(UserWarning, match="not parallel"):
        image = read_image(tmp_path)
    assert (image.n_series, image.shape) == (3, (8, 9))


def test_phases_are_time_and_echoes_are_scenes(tmp_path):
    pixels = noise((2, 3, 4, 8, 9))
    for echo, t, z in np.ndindex(2, 3, 4):
        file = tmp_path / f"{echo}{2 - t}{z}.dcm"
        write_slice(file, pixels[echo, t, z], 2 * z, EchoNumbers=echo + 1, TriggerTime=40 * t)
    image = read_image(tmp_path, series=1)
    assert (image.n_series, image.geometry.spacing) == (2, (0.04, 2, 0.5, 0.75))
    np.testing.assert_array_equal(image.data, pixels[1])
    file.unlink()
    with pytest.raises(FileError, match="from 2 to 3 frames"):
        read_image(tmp_path, series=1)


def test_frames_are_sorted_and_each_is_rescaled(tmp_path):
    pixels, heights = noise((4, 8, 9)), [4, 0, 6, 2]
    rescales = [{"RescaleSlope": z + 0.5, "RescaleIntercept": -z} for z in heights]
    write_enhanced(tmp_path / "a.dcm", pixels, heights, PixelValueTransformationSequence=rescales)
    image, z = read_image(tmp_path / "a.dcm"), np.reshape(sorted(heights), (4, 1, 1))
    np.testing.assert_array_equal(image.data, pixels[np.argsort(heights)] * (z + 0.5) - z)
    assert image.spacing == (2, 0.5, 0.75)


def test_frames_at_one_position_need_a_time(tmp_path):
    pixels, heights, path = noise((6, 8, 9)), [0, 0, 2, 2, 4, 4], tmp_path / "a.dcm"
    times = [{"TemporalPositionIndex": t} for t in (1, 2) * 3]
    image = read_image(write_enhanced(path, pixels, heights, FrameContentSequence=times))
    assert (image.geometry.axes, image.geometry.time_unit) == ("tzyx", None)
    np.testing.assert_array_equal(image.data, pixels.reshape(3, 2, 8, 9).swapaxes(0, 1))
    with pytest.raises(FileError, match="2 frames at each position"):
        read_image(write_enhanced(path, pixels, heights))
    with pytest.raises(FileError, match="2 to 6 mm apart"):
        read_image(write_enhanced(path, pixels, [0, 2, 4, 6, 8, 14]))


def test_dose_grid(tmp_path):
    dose = {"Modality": "RTDOSE", "DoseGridScaling": 0.5, "GridFrameOffsetVector": [0, -3, -6]}
    image = read_image(write_slice(tmp_path / "a.dcm", pixels := noise((3, 8, 9)), 10, **dose))
    assert (image.spacing[0], image.geometry.origin[1]) == (3, 4)
    np.testing.assert_array_equal(image.data, pixels[::-1] / 2)


def test_series_below_an_index(tmp_path):
    (tmp_path / "PAT").mkdir()
    write_dicom_series(tmp_path / "PAT" / "SE1", noise((2, 8, 9)))
    write_dicom_series(tmp_path / "PAT" / "SE2", noise((3, 8, 9)))
    write_dicom(tmp_path / "DICOMDIR", None, SOPClassUID=uid.MediaStorageDirectoryStorage)
    for path in (tmp_path, tmp_path / "DICOMDIR"):
        assert (read_image(path).n_series, read_image(path).shape) == (2, (3, 8, 9))


def test_file_without_preamble(tmp_path):
    data = pydicom.dcmread(write_slice(tmp_path / "IM1", pixels := noise((8, 9)), 0))
    data.preamble, data.file_meta = None, pydicom.FileMetaDataset()
    pydicom.dcmwrite(tmp_path / "IM1", data, implicit_vr=True, little_endian=True)
    np.testing.assert_array_equal(read_image(tmp_path).data, pixels)


def test_slices_that_share_one_uid_are_all_kept(tmp_path):
    for z, plane in enumerate(pixels := noise((3, 8, 9))):
        write_slice(tmp_path / f"{z}.dcm", plane, z, SOPInstanceUID="1.2.3")
    np.testing.assert_array_equal(read_image(tmp_path).data, pixels)


@pytest.mark.parametrize("modality", ["CT", "DX"])
def test_files_without_positions_are_stacked_only_if_they_are_slices(tmp_path, modality):
    for z, plane in enumerate(pixels := noise((3, 8, 9))):
        write_dicom(tmp_path / f"{9 - z}.dcm", plane, Modality=modality, InstanceNumber=z + 1)
    if modality == "DX":
        assert read_image(tmp_path).n_series == 3
        return
    with pytest.warns(UserWarning, match="have no positions"):
        np.testing.assert_array_equal(read_image(tmp_path).data, pixels)
