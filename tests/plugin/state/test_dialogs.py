"""Saving through Qt's own file dialog."""

import numpy as np
import pytest
from patchwork import tiles
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QComboBox, QDialogButtonBox


def answer(kind):
    """Keep the suggested name, choose a type of file if one is given, and press Save."""

    def press():
        dialog = QApplication.activeModalWidget()
        try:
            types = dialog.findChild(QComboBox, "fileTypeCombo")
            if kind:
                index = next(k for k in range(types.count()) if kind in types.itemText(k))
                types.setCurrentIndex(index)
                types.activated.emit(index)
            dialog.findChild(QDialogButtonBox).accepted.emit()
        finally:
            if dialog.isVisible():  # or a failure would leave the test waiting
                dialog.close()

    QTimer.singleShot(0, press)


@pytest.mark.skipif("sys.platform != 'linux'", reason="Other systems show their own dialog.")
@pytest.mark.parametrize(
    ("kind", "ending"),
    [(None, ".nii.gz"), ("Slicer", ".seg.nrrd"), ("ImageJ TIFF", ".tif"), ("OME-TIFF", ".ome.tif")],
)
def test_the_chosen_type_is_written(widget, model, settle, tmp_path, kind, ending):
    nibabel = pytest.importorskip("nibabel")
    nibabel.save(
        nibabel.Nifti1Image(np.dstack([tiles() / 3] * 3), np.eye(4)), tmp_path / "ct.nii.gz"
    )
    widget.panels.opening.open_file(tmp_path / "ct.nii.gz")
    widget.run()
    settle(widget)
    answer(kind)
    widget.panels.save.save_labels()
    settle(widget)
    assert {path.name for path in tmp_path.iterdir()} == {"ct.nii.gz", f"ct labels{ending}"}
