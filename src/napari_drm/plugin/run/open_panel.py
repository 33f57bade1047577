"""The buttons that open an image while there is none."""

from pathlib import Path

from ...io.formats import format_of
from ...io.registry import PROJECT_EXTENSION
from ..base.controls import button, row
from ..state.controller import Controller
from ..state.dialogs import ask_folder, ask_open
from ..state.panel import Panel, reporting


class OpenPanel(Panel):
    """napari's File menu suggests its own reader, which loses the calibration or opens nothing."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.file_button = button(
            "Open…", "Open an image with its channels and voxel size, or a project.", self.open_file
        )
        self.folder_button = button(
            "Open folder…", "Open a DICOM series, an OME-Zarr image or slices.", self.open_folder
        )
        self.native = row(self.file_button, self.folder_button)

    def refresh(self) -> None:
        """Appear only while there is no image."""
        self.native.setVisible(self.controller.image is None)

    @reporting
    def open_file(self, path: str | Path | None = None) -> None:
        """Open a file, with our reader if it is one of ours. Asks for one unless it is given."""
        if path := path or ask_open(self, "Open an image or a project", "All files (*)"):
            known = format_of(Path(path))
            ours = (known and known.in_napari) or str(path).lower().endswith(PROJECT_EXTENSION)
            self.viewer.open(str(path), plugin="napari-drm" if ours else "napari")

    @reporting
    def open_folder(self, path: str | Path | None = None) -> None:
        """Open a folder that holds one image. Asks for one unless it is given."""
        if path := path or ask_folder(self, "Open a folder that holds one image"):
            self.viewer.open(str(path), plugin="napari-drm")
