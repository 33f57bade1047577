import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
from generated_files import DIRECTIONS, PATIENT, noise, truncate, write_dicom_series, write_nifti

from napari_drm.io.errors import FileError
from napari_drm.io.formats import read_image, write_labels


@pytest.mark.parametrize("shape", [(1, 8, 9), (5, 8, 9), (2, 5, 8, 9), (2, 1, 8, 9)])
@pytest.mark.parametrize("direction", DIRECTIONS)
def test_mask_lies_on_its_nifti(tmp_path, direction, shape):
    pixels = noise(shape)
    affine = write_nifti(tmp_path / "in.nii.gz", pixels, DIRECTIONS[direction])
    image = read_image(tmp_path / "in.nii.gz")
    assert image.geometry.spacing[1:] == pytest.approx((2.5, 0.8, 0.7))

    write_labels(tmp_path / "out.nii.gz", image.data, image.geometry)
    mask = nibabel.load(tmp_path / "out.nii.gz")
    np.testing.assert_allclose(mask.affine, affine, atol=1e-4)
    np.testing.assert_array_equal(np.asarray(mask.dataobj).T, pixels)
    assert PATIENT.encode() not in mask.header.binaryblock

    source = sitk.ReadImage(tmp_path / "in.nii.gz")
    for name in ("out.nrrd", "out.mha"):
        write_labels(tmp_path / name, image.data, image.geometry)
        assert sitk.ReadImage(tmp_path / name).IsSameImageGeometryAs(source, 1e-4, 1e-4)
        assert PATIENT.encode() not in (tmp_path / name).read_bytes()


def test_nifti_scaling_is_applied(tmp_path):
    image = nibabel.Nifti1Image(np.full((4, 5, 6), 100, np.int16), np.eye(4))
    image.header.set_slope_inter(2, -1024)
    nibabel.save(image, tmp_path / "ct.nii")
    assert (read_image(tmp_path / "ct.nii").data == -824).all()


def test_nrrd_keeps_its_own_unit(tmp_path):
    header = {"space dimension": 3, "space directions": np.eye(3) * 0.3, "space units": ["um"] * 3}
    nrrd.write(str(tmp_path / "in.nrrd"), noise((4, 5, 6)), header)
    image = read_image(tmp_path / "in.nrrd")
    assert (image.spacing, image.geometry.unit) == ((0.3, 0.3, 0.3), "micrometer")
    write_labels(tmp_path / "out.nrrd", image.data, image.geometry)
    assert sitk.ReadImage(tmp_path / "out.nrrd").GetSpacing() == pytest.approx((0.3,) * 3)
    write_labels(tmp_path / "OUT.NII", image.data, image.geometry)
    assert nibabel.load(tmp_path / "OUT.NII").header.get_zooms() == pytest.approx((3e-4,) * 3)


@pytest.mark.parametrize("fraction", [0.01, 0.9])
@pytest.mark.parametrize("extension", [".nii", ".nii.gz", ".nrrd", ".mha"])
def test_truncated_volume_is_refused(tmp_path, extension, fraction):
    path = tmp_path / f"a{extension}"
    sitk.WriteImage(sitk.GetImageFromArray(noise((8, 30, 40))), path)
    truncate(path, fraction)
    with pytest.raises(FileError, match="truncated"):
        read_image(path)


def test_enormous_header_is_refused(tmp_path):
    header = "NRRD0004\ntype: float\ndimension: 3\nsizes: 90000 90000 90000\n"
    (tmp_path / "a.nrrd").write_text(header + "endian: little\nencoding: raw\n\nabcd")
    with pytest.raises(FileError, match="90000 x 90000 x 90000"):
        read_image(tmp_path / "a.nrrd")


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


def test_nifti_keeps_nan(tmp_path):
    pixels = noise((1, 5, 6), np.float32)
    pixels[0, 1, 2:4] = np.nan, -np.inf
    write_nifti(tmp_path / "pet.nii.gz", pixels)
    np.testing.assert_array_equal(read_image(tmp_path / "pet.nii.gz").data, pixels[0])
