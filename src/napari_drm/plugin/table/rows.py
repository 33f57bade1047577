"""The table's selected rows: marked on the image, and removed at a key."""

from functools import partial
from typing import Any

from ...core.api.reviewing import mask_of, points_in
from ..base.controls import button
from ..base.scope import Scope
from ..base.threads import Task
from ..layers.marks import Marks, bring_to_view, outlines
from ..state.controller import Controller
from ..state.live import Live
from .view import Table


class Rows:
    """Follows the selection of a table until the scope is closed."""

    def __init__(self, controller: Controller, table: Table, scope: Scope) -> None:
        self._controller, self._table, self._scope = controller, table, scope
        self._marks = Marks()
        self._marking: Task | None = None
        self._next: int | None = None  # the place of a row that is being removed alone
        self._had_focus = False
        self.remove_button = button(
            "Remove", "Remove the regions of the selected rows. Key: Delete", self.remove
        )
        self.remove_button.enabled = False
        table.chosen.connect(self._on_chosen)
        table.deleted.connect(self.remove)
        scope.on_close(self._marks.clear)
        scope.on_close(self._stop)

    def remove(self) -> None:
        """Send the selected regions to the background, in one step that can be undone."""
        if (live := self._controller.live) and (regions := self._regions(live)):
            result, places = live.result, self._table.places
            self._next = int(places[0]) if len(places) == 1 else None
            self._had_focus = self._table.hasFocus()
            self._controller.edit(lambda session: session.background(points_in(result, regions)))

    def go_on(self) -> None:
        """Once the table is new after a removal, select the row that has moved up."""
        if self._had_focus:
            self._table.setFocus()
        if self._next is not None:
            self._table.selectRow(self._next)
        self._next, self._had_focus = None, False

    def _regions(self, live: Live) -> list[tuple[int, int]]:
        rows = self._table.selected
        if "label" not in rows or live.table is None:
            return []
        first = live.outputs.selection.first_frame
        frames = (rows["frame"] - first).tolist() if "frame" in rows else [0] * len(rows)
        return list(zip(frames, rows["label"].tolist(), strict=True))

    def _on_chosen(self) -> None:
        if self._scope.closed:
            return
        self._stop()
        live = self._controller.live
        regions = self._regions(live) if live else []
        self.remove_button.enabled = bool(regions)
        self.remove_button.text = f"Remove {len(regions):,}" if regions else "Remove"
        if live is None or not regions:
            return self._marks.clear()
        result = live.result

        def draw(progress: Any) -> tuple[Any, Any]:
            return (mask := mask_of(result, regions)), outlines(mask)

        alone = regions[0][1] if len(regions) == 1 else None
        self._marking = Task(draw, partial(self._show, live, alone), self._controller.report)

    def _show(self, live: Live, alone: int | None, drawn: tuple[Any, Any]) -> None:
        self._marks.show(live.outputs, drawn[1])
        if alone is not None:
            bring_to_view(self._controller.viewer, live.outputs, drawn[0])
            live.outputs.merged.selected_label = alone

    def _stop(self) -> None:
        if self._marking is not None:
            self._marking.cancel()
