"""The widget's layout, and the controls that belong to no form."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from magicgui.widgets import CheckBox, Slider
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QScrollArea

from ..work.live import Live
from .controls import AMBER, BLUE, RED, Fold, Form, Text, button, column, row
from .table_panel import Table

if TYPE_CHECKING:
    from .widget import DRMWidget

REPLAY_STEPS = 1000
_WELCOME = "Open an image, or try File > Open Sample > napari-drm."
_WIDTH = 345


class Panels(QScrollArea):
    """Newcomers see the image, preset, strength, seeds and Run; the rest appears as needed."""

    def __init__(self, widget: DRMWidget) -> None:
        super().__init__()
        inputs, settings, seeds, files = widget.inputs, widget.settings, widget.seeds, widget.files
        self.status, self.message = Text(), Text(BLUE)
        self.notes, self.error = Text(AMBER), Text(RED)

        self.undo = button(
            "Undo", "Take back the last seed, correction or stroke. Ctrl+Z", widget.undo
        )
        self.redo = button("Redo", "Repeat what was taken back. Ctrl+Shift+Z", widget.redo)
        self.view = button(
            "View: both", "Cycle: both, merged, fragments, mean colour. Key: W", widget.cycle_view
        )
        self.table = Table(widget.find)
        self.replay = Slider(
            min=0,
            max=REPLAY_STEPS,
            value=REPLAY_STEPS,
            readout=False,
            tooltip="Step through the merges, from the fragments (left) to the result (right).",
        )
        self.boundaries = CheckBox(
            text="Show boundary strength",
            tooltip="Add a layer with the strength at which each boundary disappears.",
        )
        self.clear = button(
            "Clear corrections",
            "Drop all corrections and strokes. Undo brings them back.",
            widget.clear_corrections,
        )
        self.copy = button(
            "Copy as Python", "Copy a script that gives exactly these labels.", files.copy_script
        )
        self.measurements = Fold(
            "Measurements",
            "Size, position and intensity of each region.",
            self.table,
            button("Export table…", "Write the table as CSV.", files.export_table),
        )
        self.inspect = Fold(
            "Replay and reproduce",
            "See how the result came about, and get it as a script.",
            Form(("replay", self.replay)),
            self.boundaries,
            row(self.copy, self.clear),
        )
        self.corrections = column(widget.tools.native, row(self.undo, self.redo, self.view))
        self.after_run = column(self.measurements, self.inspect)

        self.options = Fold(
            "More options",
            "Mask, object size, other kinds of seeds, and settings files.",
            Form(
                ("mask", inputs.mask),
                ("channel axis", inputs.channel_axis),
                ("diameter", settings.diameter),
                ("min pixels", settings.min_size),
                (
                    "CSV seeds",
                    row(
                        seeds.units,
                        button("Load…", "Read seeds saved by napari or Fiji.", files.load_seeds),
                    ),
                ),
            ),
            button(
                "Paint seeds", "Make a Labels layer whose strokes are seeds.", seeds.add_strokes
            ),
            row(
                button(
                    "Export settings…",
                    "Write a file for `napari-drm segment --settings`.",
                    files.export_settings,
                ),
                button(
                    "Load settings…", "Read a file that was exported here.", files.load_settings
                ),
            ),
        )
        self.advanced = Fold(
            "Advanced",
            "How fragments are made, and the sequential test.",
            Form(
                ("fragments", inputs.fragments),
                *((name.replace("_", " "), box) for name, box in settings.advanced.items()),
                ("random state", settings.random_state),
                ("", settings.refine),
            ),
        )
        basics = Form(
            ("image", inputs.image),
            ("stack", inputs.stack),
            ("also use", inputs.channels),
            ("preset", settings.preset),
            ("", settings.invert),
            ("strength", settings.strength),
            ("seeds", seeds.chooser),
        )
        basics.layout().addRow(seeds.options)  # type: ignore[union-attr]
        seeds.id_row.layout().addWidget(settings.fill.native)  # type: ignore[union-attr]
        content = column(
            basics,
            widget.large.native,
            widget.runner.native,
            self.status,
            self.corrections,  # above all text that comes and goes, so that no button moves
            widget.tools.prompt,
            self.error,
            self.notes,
            self.message,
            self.after_run,
            self.options,
            self.advanced,
        )
        content.layout().setContentsMargins(6, 6, 6, 6)  # type: ignore[union-attr]
        content.layout().addStretch()  # type: ignore[union-attr]
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumWidth(_WIDTH)

    def show_work(self, live: Live | None, has_image: bool, used: Sequence[Any]) -> None:
        """`used` holds the choices of mask, fragments and seeds."""
        self.corrections.setVisible(live is not None)
        self.after_run.setVisible(live is not None)
        self.status.say(_summary(live) if live else "" if has_image else _WELCOME)
        self.notes.say("\n".join(_notes(live, used)) if live else "")
        if live:
            self.undo.enabled, self.redo.enabled = live.session.can_undo, live.session.can_redo
            self.clear.enabled = bool(live.result.corrections)
            self.view.text = f"View: {live.outputs.view}"

    def show_inspection(self, live: Live | None) -> None:
        with self.replay.changed.blocked(), self.boundaries.changed.blocked():
            share = live.replay if live and live.replay is not None else 1
            self.replay.value = round(share * REPLAY_STEPS)
            self.boundaries.value = bool(live and live.boundaries)


def _summary(live: Live) -> str:
    result = live.result
    if live.replay is not None:
        return f"Replay: merge {round(live.replay * result.n_merges):,} of {result.n_merges:,}"
    text = f"{_count(result.n_regions, 'region')} from {_count(result.n_fragments, 'fragment')}"
    if result.corrections:
        text += f", {_count(len(result.corrections), 'correction')}"
    return f"Preview: {text}" if live.outputs.source.is_preview else text


def _notes(live: Live, used: Sequence[Any]) -> list[str]:
    notes, result = list(dict.fromkeys(live.notes)), live.result
    notes += live.outputs.source.misplaced(*used)
    if live.is_rescaled:
        notes.append("The image's scale has changed. Run again to update the measurements.")
    if result.settings.fill and result.seeds is not None and result.n_regions <= 1:
        ids = set(live.session.seeds[1].tolist())
        if len(ids) == 1:
            missing = "an object" if 0 in ids else "the background or another object"
            notes.append(f"All seeds have one id. Now mark {missing}.")
    return notes


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
