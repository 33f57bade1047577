"""The widget's buttons that read and write files or the clipboard."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qtpy.QtWidgets import QApplication, QFileDialog, QMessageBox

from ...core.pipeline.settings import Settings
from ...io.settings import read_settings, write_settings
from ...io.tables import write_table
from ..work.script import script_for
from .controls import reporting

if TYPE_CHECKING:
    from .widget import DRMWidget


class Files:
    """Each method asks for a file unless it is given a path."""

    def __init__(self, widget: DRMWidget) -> None:
        self._widget = widget
        self.report = widget.report

    @reporting
    def copy_script(self) -> None:
        if live := self._widget.live:
            live.when_settled(self._copy_script)

    @reporting
    def export_table(self, path: str | Path | None = None) -> None:
        live = self._widget.live
        if live and (path := path or self.ask_save("Export table", [" table.csv", ".tsv"])):
            table = (
                live.table
                if live.table is not None
                else live.outputs.show_table(live.result.measure())
            )
            write_table(path, table, overwrite=True)
            self._widget.tell(f"Wrote {len(table):,} rows to {path}.")

    @reporting
    def export_settings(self, path: str | Path | None = None) -> None:
        inputs = self._widget.inputs
        axes = inputs.source().arguments() if inputs.image.value is not None else {}
        kind = inputs.fragments.value if isinstance(inputs.fragments.value, str) else "labels"
        settings = Settings(**self._widget.settings.values(), **axes, oversegmentation=kind)
        if path := path or self.ask_save("Export settings", [" settings.json"]):
            write_settings(path, settings, overwrite=True)
            self._widget.tell(f"Wrote {path}. Use it with: napari-drm segment --settings")

    @reporting
    def load_settings(self, path: str | Path | None = None) -> None:
        if path := path or self._ask_open("Load settings", "Settings (*.json);;All files (*)"):
            settings = read_settings(path)
            self._widget.settings.load(settings)
            if settings.oversegmentation != "labels":
                self._widget.inputs.fragments.value = settings.oversegmentation
            self._widget.settings.run_needed.emit()

    @reporting
    def load_seeds(self, path: str | Path | None = None) -> None:
        if path := path or self._ask_open(
            "Load seeds", "Tables (*.csv *.tsv *.txt *.xls);;All files (*)"
        ):
            self._widget.tell(" ".join(self._widget.seeds.load_csv(path)))

    def ask_save(self, title: str, endings: Sequence[str], confirm: bool = True) -> Path | None:
        """Ask for a name to write to, suggesting one beside the image with the first ending."""
        layer, parent = self._widget.inputs.image.value, self._widget.native
        name = "".join(
            c if c.isalnum() or c in " -_()" else "_" for c in getattr(layer, "name", "drm")
        )
        suffixes = tuple(ending[ending.rindex(".") :] for ending in endings)
        options: Any = {} if confirm else {"options": QFileDialog.Option.DontConfirmOverwrite}
        text, _ = QFileDialog.getSaveFileName(
            parent,
            title,
            str(self._folder() / (name + endings[0])),
            " ".join(f"*{s}" for s in suffixes),
            **options,
        )
        if not text or text.lower().endswith(suffixes):
            return Path(text) if text else None
        # The dialog asked about the name as typed, not about this one.
        path = Path(text + suffixes[0])
        if confirm and path.exists():
            answer = QMessageBox.question(parent, title, f"{path.name} exists. Replace it?")
            return path if answer == QMessageBox.StandardButton.Yes else None
        return path

    def _ask_open(self, title: str, patterns: str) -> str:
        return QFileDialog.getOpenFileName(
            self._widget.native, title, str(self._folder()), patterns
        )[0]

    def _folder(self) -> Path:
        layer = self._widget.inputs.image.value
        return Path(layer.source.path).parent if layer is not None and layer.source.path else Path()

    def _copy_script(self) -> None:
        live, clipboard = self._widget.live, QApplication.clipboard()
        if live and clipboard:
            clipboard.setText(script_for(self._widget.viewer, live.outputs.source, live.result))
            self._widget.tell("Copied the script. Paste it into napari's console or a file.")
