"""Version 1 projects that refer to files which are now read differently.

The projects in data/version1/references were saved by that version from the files made here.
"""

import hashlib
import shutil
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from generated_files import two_halves, write_dicom, write_dicom_series, write_ome_set
from generated_instrument_files import write_deltavision, write_micromanager, write_nd2

import napari_drm
from napari_drm.io.reference import follow_reference

PROJECTS = Path(__file__).parent / "data" / "version1" / "references"
PLANE = two_halves((12, 16)).astype(np.uint16) * 300
STACK = np.stack([PLANE, PLANE[::-1], PLANE // 2])


def write_ome_position(path):
    write_ome_set(path.parent, np.stack([STACK, STACK // 3]))


SOURCES = {
    "radiograph.dcm": lambda path: write_dicom(path, PLANE, "MONOCHROME1"),
    "ct": lambda path: write_dicom_series(path, STACK),
    "pet": lambda path: write_dicom_series(path, STACK, slopes=[0.1, 0.3, 0.7]),
    "signed.tif": lambda path: tifffile.imwrite(
        path, PLANE, imagej=True, metadata={"cf": 0, "c0": -32768, "c1": 1}
    ),
    "run_MMStack.ome.tif": lambda path: write_micromanager(
        path, {(0, 0, 0, position): plane for position, plane in enumerate(STACK)}
    ),
    "s1_z0.ome.tif": write_ome_position,
    "colour.png": lambda path: path.write_bytes(imagecodecs.png_encode(np.dstack(STACK))),
}


@pytest.mark.parametrize("name", SOURCES)
def test_project_opens_with_the_values_that_it_was_made_from(tmp_path, name):
    SOURCES[name](tmp_path / name)
    result = napari_drm.load(shutil.copy(PROJECTS / f"{name}.drm", tmp_path))
    with np.load(PROJECTS / "expected.npz") as expected:
        np.testing.assert_array_equal(result.image, expected[f"{name} image"], strict=True)
        np.testing.assert_array_equal(result.labels, expected[f"{name} labels"])


@pytest.mark.parametrize("name", ["a.dv", "a.nd2"])
def test_rows_and_colours_come_as_they_were_when_the_project_was_saved(tmp_path, name):
    if name == "a.dv":
        write_deltavision(tmp_path / name, STACK[:, np.newaxis, ::-1], (450, 525, 600))
    else:
        write_nd2(tmp_path / name, STACK[None, None, :, None], ["Brightfield"])
    digest = hashlib.sha256(STACK.astype("<u2").tobytes()).hexdigest()
    reference = {"path": name, "sha256": digest, "channel_axis": 0}
    np.testing.assert_array_equal(follow_reference(tmp_path / "a.drm", reference), STACK)
