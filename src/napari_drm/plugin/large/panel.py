"""What the widget offers when a layer does not fit in memory."""

from pathlib import Path
from typing import Any

from ..base.controls import AMBER, Text, button, column, row
from ..cells.nuclei import with_nuclear_channel
from ..state.controller import Controller
from ..state.dialogs import ask_save
from ..state.panel import Panel, reporting
from . import runs


class LargePanel(Panel):
    """Previews of a part, and the full run to disk."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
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

    def follow_inputs(self) -> None:
        """Appear only while the chosen pixels are too many."""
        reason = self.controller.too_large()
        self.native.setVisible(bool(reason))
        self.note.say(f"{reason.split('. ')[0]}. Tune on a preview, then run it all to disk.")
        self.coarse_button.visible = getattr(self.controller.image, "multiscale", False)

    @reporting
    def preview_visible(self) -> None:
        """Segment what the canvas shows."""
        selection, preset = self.controller.selection(), self.controller.settings.preset
        self.controller.run_on(runs.visible_part(selection, self.viewer, preset))

    @reporting
    def preview_coarse(self) -> None:
        """Segment a smaller level of the pyramid."""
        selection, preset = self.controller.selection(), self.controller.settings.preset
        self.controller.run_on(runs.coarser_level(selection, preset))

    @reporting
    def run_to_disk(self, path: str | Path | None = None) -> None:
        """Segment everything in blocks. Asks where to write unless it is given a path."""
        controller, inputs = self.controller, self.controller.inputs
        selection, kinds = controller.selection(), {"OME-Zarr": [".ome.zarr", ".zarr"]}
        channels = with_nuclear_channel(controller, selection)
        arguments = controller.arguments(channels) | {"oversegmentation": inputs.fragments}
        path = path or ask_save(self, "Write labels to", "labels", kinds, confirm=False)
        if not path:
            return
        work, note = runs.prepare_full_run(
            channels, arguments, inputs.mask, controller.seeds.layer, Path(path)
        )

        def finish(result: Any) -> None:
            preview = controller.live
            for layer in preview.outputs.layers.values() if preview else ():
                layer.visible = False
            runs.add_full_result(self.viewer, selection, result)
            corrected = preview and preview.result.corrections
            left = "Corrections stay in the preview only." if corrected else ""
            controller.tell(f"Wrote {result.n_regions:,} regions to {result.path}. {note} {left}")

        controller.job.start(work, finish)
