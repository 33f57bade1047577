"""The buttons that save the project and the labels."""

from functools import partial
from pathlib import Path

from magicgui.widgets import CheckBox
from napari.layers import Layer

from ...io.formats import labels_extension_for
from ...io.registry import FORMATS, PROJECT_EXTENSION
from ..base.controls import button, row, show_value
from ..state.controller import Controller
from ..state.dialogs import ask_save
from ..state.live import Live
from ..state.panel import Panel, reporting
from .numbering import numbered_layer
from .writers import write_labels_layer

_UNSAVED = " \N{BLACK CIRCLE}"


class SavePanel(Panel):
    """Each method asks for a file unless it is given a path. The layout places `renumber`."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.project_button = button(
            "Save project…",
            "Keep the image, settings, seeds and corrections, to carry on another day.\n"
            "A dot marks work that is not saved yet.",
            self.save_project,
        )
        self.labels_button = button(
            "Save labels…",
            "Write the selected result as an image, an ImageJ ROI set, or GeoJSON for QuPath.",
            self.save_labels,
        )
        self.renumber = CheckBox(
            text="Number 1 to N on export",
            tooltip="Close the gaps between the labels, in saved labels and tables alike.",
        )
        self.native = row(self.project_button, self.labels_button)
        self.renumber.changed.connect(self._on_renumber)

    def refresh(self) -> None:
        """Appear once there is a result, and mark unsaved work."""
        live = self.controller.live
        self.native.setVisible(live is not None)
        self.renumber.enabled = live is not None
        if live:
            owner = self.controller.owner_of(live)
            self.project_button.text = "Save project…" + _UNSAVED * owner.unsaved
            show_value(self.renumber, bool(owner.stored.get("renumber")))

    @reporting
    def save_project(self, path: str | Path | None = None) -> None:
        """Save the work on the chosen image, with any result that is made from it."""
        live, kinds = self.controller.live, {"napari-drm project": [PROJECT_EXTENSION]}
        if live is None:
            return
        owner = self.controller.owner_of(live)
        image = owner.outputs.selection.layer
        if path := path or ask_save(self, "Save project", "", kinds, image=image):
            write = partial(self._write_project, owner, path)
            live.when_settled(partial(owner.when_settled, write, writes=True), writes=True)

    @reporting
    def save_labels(self, path: str | Path | None = None) -> None:
        """Save the merged layer that is selected, or else that of the chosen image."""
        self.controller.choose_selected()
        live, kinds = self.controller.live, _kinds_for(self.controller.image)
        if live and (path := path or ask_save(self, "Save labels", "labels", kinds)):
            live.when_settled(partial(self._write_labels, live, path), writes=True)

    @reporting
    def _write_project(self, live: Live, path: str | Path) -> None:
        write_labels_layer(str(path), *live.outputs.merged.as_layer_data_tuple()[:2])
        self.controller.tell(f"Saved {path}.")

    @reporting
    def _write_labels(self, live: Live, path: str | Path) -> None:
        owner, layer = self.controller.owner_of(live), live.outputs.merged
        data, state, _ = layer.as_layer_data_tuple()
        if owner.stored.get("renumber"):
            data, state = numbered_layer(data, state, owner.result.labels)
        write_labels_layer(str(path), data, state)
        self.controller.tell(f"Wrote {layer.name!r} to {path}.")

    def _on_renumber(self, wanted: bool) -> None:
        if live := self.controller.live:
            self.controller.owner_of(live).store("renumber", wanted or None)


def _kinds_for(image: Layer | None) -> dict[str, tuple[str, ...]]:
    """The types of file for labels. The one that suits the image's own file comes first."""
    path = image and image.source.path
    usual = labels_extension_for(Path(path)) if path else ".ome.tif"
    rows = sorted((row for row in FORMATS if row.writes), key=lambda row: usual not in row.writes)
    return {row.name: row.writes for row in rows}
