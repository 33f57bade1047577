"""Running the chosen settings on a folder."""

import html
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QLabel, QLineEdit, QScrollArea, QWidget

from ..base.controls import AMBER, Form, JobBar, Text, button, column, native, row
from ..state.controller import Controller
from ..state.dialogs import ask_folder
from ..state.panel import Panel, reporting
from .run import JOINT_TABLE, SUMMARY, FolderRun, Report

_RESULTS = "results"  # the folder that is suggested, inside that of the images
_MOST_LISTED = 3  # failures, and warnings; the tooltip has more
_MOST_IN_TOOLTIP = 30
_FLAGS = {  # by field of BatchOptions
    "overlay": ("Overlays", "A picture of each image with its regions, to check them by eye."),
    "rois": ("ImageJ ROIs", "The outlines as a ROI set."),
    "geojson": ("QuPath", "The outlines as GeoJSON."),
    "overwrite": ("Replace results made with other settings", "Otherwise they are kept."),
}


class FolderPanel(Panel):
    """One button, which unfolds where the results go once a folder of images is chosen.

    The layout places `open_button`, and connects `review_button`.
    """

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.job = controller.new_job()
        self.open_button = button(
            "Run on a folder…",
            "Segment and measure every image of a folder with these settings.",
            self.choose_images,
        )
        self.images, self.results = QLineEdit(), QLineEdit()
        self.flags = {flag: _tick(*texts) for flag, texts in _FLAGS.items()}
        self.flags["overlay"].setChecked(True)
        self.start_button = button("Start", "Images that are already done are skipped.", self.start)
        *extras, replace = self.flags.values()
        self.form = column(
            QLabel("<b>Run on a folder</b>"),
            Form(
                ("images", row(self.images, _browse(self.choose_images))),
                ("results", row(self.results, _browse(self.choose_results))),
            ),
            row(*extras),
            replace,
            row(self.start_button, button("Close", "Fold this away.", self.fold)),
        )
        self.form.hide()
        self.bar, self.summary, self.problems = JobBar(self.job), Text(), Text(AMBER)
        self.finished: Path | None = None  # the results of the last run
        self.review_button = button(
            "Review the results", "Step through them, the most doubtful first.", lambda: None
        )
        self.native = column(self.form, self.bar, self.summary, self.review_button, self.problems)
        self._after_layout = self.scope.timer(50, self._scroll_into_view)
        self.scope.connect(self.job.changed, self.refresh)
        self.scope.connect(self.job.cancelled, self._on_cancelled)

    def refresh(self) -> None:
        """Appear once the settings have been tried, unless they need clicks in each image."""
        controller = self.controller
        applies = controller.live is not None and not controller.settings.pick
        self.native.setVisible((applies and not self.form.isHidden()) or self.job.running)
        self.open_button.visible = applies
        self.review_button.visible = self.finished is not None
        self.form.setEnabled(not self.job.running)

    def choose_images(self, path: str | Path | None = None) -> None:
        """Unfold the form for a folder of images. Asks for one unless it is given."""
        if path := path or ask_folder(self, "The folder of images"):
            self.images.setText(str(path))
            self.results.setText(str(Path(path, _RESULTS)))
            self.form.show()
            self._say("", [])
            self.refresh()

    def choose_results(self) -> None:
        """Ask for the folder that the results go to."""
        if path := ask_folder(self, "The folder for the results"):
            self.results.setText(str(path))

    def fold(self) -> None:
        """Go back to the one button."""
        self.form.hide()
        self._say("", [])
        self.refresh()

    @reporting
    def start(self) -> None:
        """Run on the folder."""
        images, results = (
            Path(box.text().strip()).expanduser() for box in (self.images, self.results)
        )
        if not self.images.text().strip() or not images.is_dir():
            raise ValueError(
                f"There is no folder {self.images.text()!r}. Choose the images' folder."
            )
        if not self.results.text().strip():
            raise ValueError("Choose a folder for the results.")
        ticks = {option: tick.isChecked() for option, tick in self.flags.items()}
        run = FolderRun.of(self.controller, images, images / results, ticks)
        live = self.controller.live
        own = live and (
            live.result.corrections or live.result.seeds is not None or live.result.mask is not None
        )
        notes = ["This image's seeds, corrections and mask are not used."] if own else []
        self._say("", notes)
        self.job.start(run, partial(self._finish, images / results, notes))

    def _finish(self, results: Path, notes: list[str], report: Report) -> None:
        counts = {
            "segmented": report.segmented,
            "already done": report.already_done,
            "failed": len(report.failures),
        }
        text = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count) + "."
        if report.segmented or report.already_done:
            text += f" All their regions are in {Path(results.name, JOINT_TABLE)}"
            text += f", and the counts in {SUMMARY}."
        advice = f'Tick "{_FLAGS["overwrite"][0]}".'
        failures = [
            line.replace("Add --overwrite to replace it.", advice) for line in report.failures
        ]
        lines = [*failures, *notes, *report.warnings]
        self._say(text, [line.replace(f"{results.parent}{os.sep}", "") for line in lines])
        self.finished = results if report.segmented or report.already_done else None

    def _scroll_into_view(self) -> None:
        area = self.native.parentWidget()
        while area is not None and not isinstance(area, QScrollArea):
            area = area.parentWidget()
        if area is not None:
            area.ensureWidgetVisible(self.native, 0, 0)

    def _on_cancelled(self) -> None:
        self._say("Cancelled. Start goes on with the images that are left.", [])

    def _say(self, summary: str, problems: list[str]) -> None:
        self._after_layout.start()
        self.finished = None
        self.summary.say(summary)
        self.problems.say(_first(problems, _MOST_LISTED))
        self.problems.setToolTip(
            html.escape(_first(problems, _MOST_IN_TOOLTIP)).replace("\n", "<br>")
        )


def _first(lines: list[str], most: int) -> str:
    return "\n".join(lines[:most] + [f"… and {len(lines) - most:,} more."] * (len(lines) > most))


def _tick(text: str, tooltip: str) -> QCheckBox:
    box = QCheckBox(text)
    box.setToolTip(tooltip)
    box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return box


def _browse(action: Callable[[], None]) -> QWidget:
    control = native(button("…", "Choose the folder.", action))
    control.setFixedWidth(30)
    return control
