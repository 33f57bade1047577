"""Asking for files and folders, starting beside the chosen image."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog, QMessageBox

from .panel import Panel


def ask_save(
    panel: Panel,
    title: str,
    name: str,
    kinds: Mapping[str, Sequence[str]],
    confirm: bool = True,
    image: Any = None,
) -> Path | None:
    """Ask for a name to write to.

    Parameters
    ----------
    panel : Panel
    title : str
    name : str
        The name suggested is the image's, then this. It has no suffix, since Qt would change only
        the last part of one such as .ome.tif when another type is chosen.
    kinds : mapping
        The suffixes of each type of file. A suffix that is typed decides; without one, the
        chosen type does.
    confirm : bool
        Whether to ask before an existing file is chosen.
    image : Layer, optional
        The image that the name starts with, if not the chosen one.
    """
    stem = getattr(image or panel.controller.image, "name", "drm")
    stem = "".join(c if c.isalnum() or c in " -_()" else "_" for c in f"{stem} {name}".strip())
    filters = {f"{kind} ({' '.join(f'*{s}' for s in ends)})": ends for kind, ends in kinds.items()}
    suffixes = tuple(suffix for ends in kinds.values() for suffix in ends)
    options: Any = {} if confirm else {"options": QFileDialog.Option.DontConfirmOverwrite}
    suggestion = str(_folder(panel) / stem)
    text, chosen = QFileDialog.getSaveFileName(
        panel.native, title, suggestion, ";;".join(filters), **options
    )
    if not text or text.lower().endswith(tuple(suffix.lower() for suffix in suffixes)):
        return Path(text) if text else None
    # The dialog asked about the name as typed, not about this one.
    path = Path(text + filters.get(chosen, suffixes)[0])
    if confirm and path.exists():
        answer = QMessageBox.question(panel.native, title, f"{path.name} exists. Replace it?")
        return path if answer == QMessageBox.StandardButton.Yes else None
    return path


def ask_open(panel: Panel, title: str, patterns: str) -> Path | None:
    """Ask for a file to read. `patterns` is Qt's, as in "Settings (*.json);;All files (*)"."""
    text, _ = QFileDialog.getOpenFileName(panel.native, title, str(_folder(panel)), patterns)
    return Path(text) if text else None


def ask_folder(panel: Panel, title: str) -> Path | None:
    """Ask for a folder."""
    text = QFileDialog.getExistingDirectory(panel.native, title, str(_folder(panel)))
    return Path(text) if text else None


def _folder(panel: Panel) -> Path:
    layer = panel.controller.image
    return Path(layer.source.path).parent if layer is not None and layer.source.path else Path()
