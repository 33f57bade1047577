"""Stepping through the results of a folder, the most doubtful first."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from napari.layers import Layer

from ...core.api.result import Result
from ...core.pipeline.settings import Settings
from ..base.controls import AMBER, JobBar, Menu, Text, button, column, native, row
from ..base.threads import Progress
from ..files.project import layers_of
from ..files.writers import write_labels_layer
from ..layers.record import Edits
from ..state.controller import Controller
from ..state.dialogs import ask_folder
from ..state.live import Live
from ..state.panel import Panel, reporting
from . import queue_panel

if TYPE_CHECKING:
    from ...batch.review import Entry, FolderReview

NEXT = "Shift-Q"
_MOST_WARNINGS = 2


class _Open(NamedTuple):
    """The image on show, and its work as it was opened or last saved."""

    number: int
    layers: list[Layer]
    live: Live
    edits: Edits
    settings: Settings


class FolderReviewPanel(Panel):
    """Shows while a folder is under review. The layout places `open_button`."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.job = controller.new_job()
        self.review: FolderReview | None = None
        self._open: _Open | None = None
        self._corrected: set[int] = set()
        self.open_button = button(
            "Review a folder…",
            "Step through the results of Run on a folder, the most doubtful first.\n"
            "Corrections are kept, and the tables follow them.",
            self.start,
        )
        self.images = Menu(self._choices, "The images, the most doubtful first.", 40)
        self.back_button = button("◂", "The image before.", partial(self.step, -1))
        self.next_button = button(
            "Next image", f"Keep the corrections, and go on. Key: {NEXT}", partial(self.step, 1)
        )
        self.finish_button = button("Finish", "Keep the corrections, and stop.", self.finish)
        native(self.back_button).setFixedWidth(24)
        self._steps = row(self.images, self.back_button, self.next_button, self.finish_button)
        self.warnings = Text(AMBER)
        self.native = column(self._steps, JobBar(self.job), self.warnings)
        self.images.changed.connect(self.go_to)
        controller.bind_key(NEXT, partial(self.step, 1))
        self.scope.connect(self.job.changed, self.refresh)
        self.scope.connect(controller.leaving, self._on_leaving)

    def refresh(self) -> None:
        """Appear for as long as the review lasts."""
        self.native.setVisible(bool(self.review or self.job.running or self.warnings.text()))
        self._steps.setVisible(self.review is not None)
        self._steps.setEnabled(not self.job.running)

    @reporting
    def start(self, folder: str | Path | None = None) -> None:
        """Review the results in a folder. Asks for one unless it is given."""
        from ...batch.review import FolderReview

        if self.review is not None:
            raise ValueError("Finish the review of the last folder first.")
        if folder := folder or ask_folder(self, "The folder of results"):
            self.job.start(lambda _: FolderReview(Path(folder)), self._begin)

    def step(self, by: int) -> None:
        """Go to another image; after the last, finish."""
        if self.review is not None and not self.job.running:
            number = max((self._open.number if self._open else self.images.value) + by, 0)
            self.go_to(number if number < len(self.review.entries) else None)

    def finish(self) -> None:
        """Keep the corrections, bring the tables up to date, and stop."""
        self.go_to(None)

    @reporting
    def go_to(self, number: int | None) -> None:
        """Keep the corrections, and show an image; with None, no other."""
        go: Callable[[], None] = partial(self._keep_and_go, number)
        if self.controller.seeds.unsent:
            self.controller.seeds.send()
        for live in self.controller.lives:
            go = partial(live.when_settled, go)
        go()

    def _begin(self, review: FolderReview) -> None:
        self.review, self._corrected = review, set()
        self._load(0, update=True)  # a correction may have been saved as the widget closed

    @reporting
    def _keep_and_go(self, number: int | None) -> None:
        self._load(number, self._keep() or number is None)

    def _keep(self) -> bool:
        """Save the work on the image if it has changed, and say whether it had."""
        if self._open is None or self.review is None:
            return False
        number, _, live, edits, settings = self._open
        live = self.controller.live_of(live.outputs.selection.layer) or live
        if live.edits.same_as(edits) and live.result.settings == settings:
            return False
        path = self.review.project(self.review.entries[number].job)
        write_labels_layer(str(path), *live.outputs.merged.as_layer_data_tuple()[:2])
        self._open = self._open._replace(edits=live.edits, settings=live.result.settings)
        self._corrected.add(number)
        return True

    def _load(self, number: int | None, update: bool) -> None:
        if (review := self.review) is None:
            return
        warnings: list[str] = []

        def work(progress: Progress) -> Result | None:
            if update:
                progress("Writing the tables", 0)
                review.update(warnings.append)
            if number is None:
                return None
            return review.result(review.entries[number].job, progress, warnings.append)

        self.images.show_choice(number)
        self.job.start(work, partial(self._show, review, number, warnings))

    def _show(
        self, review: FolderReview, number: int | None, warnings: list[str], result: Result | None
    ) -> None:
        if self._keep():  # it was edited while the next was on its way
            return self._load(number, update=True)
        reviewing, options = self.controller.tools.active, review.batch.options
        # That an image has no row in the joint table is plain from the summary.
        shown = [text for text in warnings if "Count that as 0" not in text][:_MOST_WARNINGS]
        self.warnings.say("\n".join(shown).replace(f"{options.output.parent}{os.sep}", ""))
        if number is None or result is None:
            self.review = self._open = None
            self.controller.tools.stop()
            return self.controller.tell(
                f"The labels, the tables and {options.summary} are up to date."
            )
        before, self._open = self._open, None
        for layer in reversed(before.layers if before else []):
            for own in self._belonging_to(layer):
                self.viewer.layers.remove(own)
        self._add(number, result, review.entries[number].job.name)
        if reviewing is not None and reviewing.key == queue_panel.NEXT:
            self.controller.toggle(reviewing)

    def _belonging_to(self, layer: Layer) -> list[Layer]:
        layers = self.viewer.layers
        return [x for x in layers if x.metadata.get("drm_source") == layer.name or x is layer][::-1]

    def _add(self, number: int, result: Result, name: str) -> None:
        taken = [layer.name for layer in self.viewer.layers]
        layers = [Layer.create(*data) for data in layers_of(result, name, taken)]
        for layer in self.viewer.layers:  # they would show around a smaller image
            layer.visible = False
        for layer in layers:
            self.viewer.add_layer(layer)
        merged = next(x for x in layers if x.metadata.get("drm_result") is result)
        image = self.viewer.layers[merged.metadata["drm_source"]]
        live = self.controller.live_of(image)
        self.controller.choose(None)  # it was chosen when it came, before its result
        self.controller.choose(image)
        self.viewer.layers.selection.active = merged
        self.viewer.reset_view()
        if live is not None:
            self._open = _Open(number, layers, live, live.edits, live.result.settings)
        self.images.show_choice(number)

    def _on_leaving(self, live: Live) -> None:
        """The user has deleted the layers or closed the widget. The tables follow later."""
        if self._open and live.outputs.merged is self._open.live.outputs.merged:
            with self.controller.reporting():
                self._keep()

    def _choices(self) -> list[tuple[str, Any]]:
        entries = self.review.entries if self.review else []
        return [(self._title(k, entry, len(entries)), k) for k, entry in enumerate(entries)]

    def _title(self, number: int, entry: Entry, total: int) -> str:
        state = " (corrected)" if number in self._corrected else " (in doubt)" * entry.in_doubt
        return f"{number + 1}/{total} {entry.job.name}{state}"
