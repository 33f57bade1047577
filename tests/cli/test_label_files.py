"""`napari-drm measure` with labels and masks as people save them."""

import mrcfile
import nibabel
import numpy as np
import pandas as pd
import pytest
import SimpleITK as sitk
import tifffile
from PIL import Image
from stained import discs, lit, write_ome

from napari_drm.cli import main
from napari_drm.io.formats import write_labels

LABELS = discs(15)
MASK = (LABELS > 0).astype(np.uint8) * 255
AREA = np.count_nonzero(LABELS == 1)


@pytest.fixture
def measure(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_ome("a.ome.tif", lit(LABELS), size=0.5)

    def measure(arguments, status=0):
        returned = main(["measure", *arguments.split(), "--table", "t.csv", "--overwrite"])
        printed = capsys.readouterr().err
        assert returned == status, printed
        return None if status else pd.read_csv("t.csv"), printed

    return measure


@pytest.mark.parametrize(
    ("name", "pixels", "word"),
    [
        ("m.png", MASK, "binary"),
        ("m.png", MASK // 255, "binary"),
        ("m.png", MASK > 0, "binary"),
        ("m.png", np.stack([MASK] * 3, -1), "binary"),
        ("m.png", (MASK[..., None] * (1, 0, 0)).astype("u1"), "binary"),
        ("m.png", np.array([[0, 0, 0], *np.eye(3) * 200, [9, 9, 0]], "u1")[LABELS], "colour"),
        ("m.jpg", MASK, "JPEG"),
        ("m.jpg", np.stack([MASK] * 3, -1), "JPEG"),
        ("m.png", np.array(Image.fromarray(MASK).resize((48, 48)).resize((96, 96))), "resizing"),
    ],
)
def test_each_object_of_a_mask_gets_a_row(measure, name, pixels, word):
    Image.fromarray(pixels).save(name)
    table, printed = measure(f"{name} a.ome.tif")
    assert table["size"].tolist() == pytest.approx([AREA / 4] * 4, rel=0.02) and word in printed


def test_true_labels_need_no_word(measure):
    tifffile.imwrite("m.tif", np.where(LABELS == 4, 255, LABELS).astype("u1"))
    write_labels("ours.tif", MASK // 255)
    for name, count in (("m.tif", 4), ("ours.tif", 1)):
        table, printed = measure(f"{name} a.ome.tif")
        assert (len(table), printed) == (count, "")


def test_pieces_are_separated_on_request(measure):
    classes = discs(5, step=24)
    tifffile.imwrite("classes.tif", np.where(classes, 1 + classes % 2, 0))
    tifffile.imwrite("m.tif", MASK)
    table, printed = measure("classes.tif a.ome.tif")
    assert len(table) == 2 and "16 separate pieces" in printed
    assert len(measure("classes.tif a.ome.tif --separate")[0]) == 16
    assert len(measure("m.tif a.ome.tif --no-separate")[0]) == 1


def test_inverted_mask_and_picture_are_named(measure):
    tifffile.imwrite("m.tif", ~MASK)
    assert "inverted" in measure("m.tif a.ome.tif")[1]
    assert "looks like a picture" in measure("a.ome.tif m.tif", 2)[1]


def test_labels_with_another_pixel_size_take_that_of_the_image(measure):
    write_ome("m.ome.tif", LABELS, size=2)
    table, printed = measure("m.ome.tif a.ome.tif")
    assert table["size"][0] == AREA / 4 and "another pixel size" in printed
    write_ome("m.ome.tif", LABELS, size=500, unit="nm")
    table, printed = measure("m.ome.tif a.ome.tif")
    assert (table["size"][0], table["unit"][0], printed) == (AREA / 4, "micrometer", "")


def test_mask_of_a_scan_is_laid_on_it_or_doubted(measure):
    mask, affine = np.stack([MASK // 255] * 5), np.diag([0.5, 0.5, 2, 1])
    affine[:3, 3] = -8, -8, -6
    nibabel.save(nibabel.Nifti1Image(mask.T * np.int16(500), affine), "ct.nii")
    nibabel.save(nibabel.Nifti1Image(mask.T, np.eye(4)), "eye.nii")
    sitk.WriteImage(sitk.GetImageFromArray(mask), "bare.nrrd")
    for name in ("eye.nii", "bare.nrrd"):
        table, printed = measure(f"{name} ct.nii --no-separate")
        assert table[["mean_0", "size"]].to_numpy().tolist() == [[500, mask.sum() / 2]]
        assert "default header" in printed
    nibabel.save(nibabel.Nifti1Image(mask.T, np.diag([0.5, 0.5, 2, 1])), "moved.nii")
    table, printed = measure("moved.nii ct.nii")
    assert len(table) == 1 and "matched by the positions" in printed and "--separate" in printed
    flipped = nibabel.Nifti1Image(mask.T, affine).slicer[::-1]
    nibabel.save(flipped, "flipped.nii")
    table, printed = measure("flipped.nii ct.nii --no-separate")
    assert (table["mean_0"][0], printed) == (500, "")


def test_one_plane_serves_each_frame_with_its_time(measure):
    movie = lit(np.stack([LABELS] * 6))
    tifffile.imwrite("m.tif", LABELS)
    tifffile.imwrite("bare.tif", movie, metadata=None)
    write_ome("timed.ome.tif", movie, "TYX", size=0.5, TimeIncrement=90)
    table, printed = measure("m.tif bare.tif")
    assert len(table) == 24 and "as a frame" in printed
    assert measure("m.tif bare.tif --axes tyx")[1] == ""
    table, _ = measure("m.tif timed.ome.tif")
    assert (table["time"].max(), table["size"][0]) == (450, AREA / 4)


def test_labels_from_before_the_rows_were_turned_are_doubted(measure):
    mrcfile.write("a.mrc", lit(LABELS))
    write_labels("old.ome.tif", LABELS)
    assert "upside down" in measure("old.ome.tif a.mrc")[1]
    assert main(["segment", "a.mrc", "-o", "new.ome.tif", "--preset", "nuclei"]) == 0
    assert measure("new.ome.tif a.mrc")[1] == ""
