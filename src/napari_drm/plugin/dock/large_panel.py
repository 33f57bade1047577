"""What the widget offers when a layer does not fit in memory."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..work import large
from .controls import AMBER, Text, button, column, reporting, row

if TYPE_CHECKING:
    from .widget import DRMWidget


class LargePanel:
    def __init__(self, widget: DRMWidget) -> None:
        self._widget, self.report = widget, widget.report
        self.note = Text(AMBER)
        self.visible_button = button(
            "Preview visible area",
            "Try the settings on what you see, at full resolution.",
            self.preview_visible,
        )
        self.coarse_button = button(
            "Preview coarser level",
            "Try the settings on a smaller level of the pyramid.",
            self.preview_coarse,
        )
        self.disk_button = button(
            "Full run to disk…",
            "Segment everything block by block, into an OME-Zarr folder.\n"
            "Choose the same name again to resume a run that was cancelled.",
            self.run_to_disk,
        )
        self.native = column(
            self.note, row(self.visible_button, self.coarse_button), self.disk_button
        )
        self.native.hide()

    def refresh(self) -> None:
        """Appear only while the chosen pixels are too many."""
        inputs = self._widget.inputs
        try:
            reason = large.too_large(inputs.source(), self._preset())
        except (TypeError, ValueError):
            reason = ""  # Run will say what is wrong
        self.native.setVisible(bool(reason))
        self.note.say(f"{reason.split('. ')[0]}. Tune on a preview, then run it all to disk.")
        self.coarse_button.visible = getattr(inputs.image.value, "multiscale", False)

    @reporting
    def preview_visible(self) -> None:
        widget = self._widget
        widget.run_on(large.visible_part(widget.inputs.source(), widget.viewer, self._preset()))

    @reporting
    def preview_coarse(self) -> None:
        self._widget.run_on(large.coarser_level(self._widget.inputs.source(), self._preset()))

    @reporting
    def run_to_disk(self, path: str | Path | None = None) -> None:
        widget = self._widget
        source, mask = widget.inputs.source(), widget.inputs.mask.value
        settings = widget.settings.values() | {"oversegmentation": widget.inputs.fragments.value}
        path = path or widget.files.ask_save("Write labels to", [" labels.ome.zarr"], confirm=False)
        if not path:
            return
        work, note = large.prepare_full_run(
            source, settings, mask, widget.seeds.layer.value, Path(path)
        )

        def finish(result: Any) -> None:
            preview = widget.live
            for layer in preview.outputs.layers.values() if preview else ():
                layer.visible = False
            large.add_full_result(widget.viewer, source, result)
            corrected = preview and preview.result.corrections
            left = "Corrections stay in the preview only." if corrected else ""
            widget.tell(f"Wrote {result.n_regions:,} regions to {result.path}. {note} {left}")

        widget.runner.start(work, finish)

    def _preset(self) -> str:
        return self._widget.settings.preset.value
