"""The review: one key goes to the next doubtful object, and one key settles it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ...core.api.edits import Pixel
from ...core.api.reviewing import Stop, region_under
from ...core.api.session import Session
from ...core.api.tracks import confirmed
from ...core.arrays.checks import nearest_pixels
from ..base.controls import AMBER, Text, button, column, row
from ..layers.marks import Marks, bring_to_view
from ..state.controller import Controller
from ..state.live import Live
from ..state.panel import Panel, reporting
from ..state.tools import Click, Tool
from ..tracking.work import TrackWork
from .queue import Item, Link, item_at, next_item

NEXT = "Q"
_VERDICTS = {  # by the method of Session: the title, the key, and the tooltip
    "lock": ("Accept", "Y", "It is right. Lock it, and go on."),
    "background": ("Remove", "G", "It is no object. Remove it, and go on."),
    "join": ("Join", "J", "Join it to the neighbour that it would merge with next."),
    "split": ("Split", "K", "Split it in two."),
}


class QueuePanel(Panel):
    """Shows while the review is on. The layout places `open_button`.

    `tracked` gives the work on the tracks that are on show, if any.
    """

    def __init__(self, controller: Controller, tracked: Callable[[], TrackWork | None]) -> None:
        super().__init__(controller)
        self._tracked, self._marks, self.job = tracked, Marks(), controller.new_job()
        self.item: Item | None = None  # None while the next is being prepared
        self._live: Live | None = None  # that under review
        self._shown: Any = None  # the result that the item is of
        self._seen: list[Pixel] = []
        self._seen_links: list[Pixel] = []
        self._settled: list[
            tuple[Any, Pixel]
        ] = []  # the corrections before each verdict, and where
        keys = {key: partial(self.decide, name) for name, (_, key, _) in _VERDICTS.items()}
        self.tool = Tool("Review", NEXT, ("",), self._on_click, keys)
        self.open_button = button(
            "Review",
            f"Go through the objects, those most likely wrong first. Key: {NEXT}\n"
            "Click any object to review that one. Escape ends.",
            partial(controller.toggle, self.tool),
            checkable=True,
        )
        self.buttons = {
            name: button(f"{title} {key}", tip, partial(self.decide, name))
            for name, (title, key, tip) in _VERDICTS.items()
        }
        self.next_button = button(f"Next {NEXT}", "Leave it as it is, and go on.", self.go_on)
        self.text = Text(AMBER)
        self.native = column(row(*self.buttons.values(), self.next_button), self.text)
        controller.bind_key(NEXT, self.go_on)
        self.scope.connect(controller.tools.switched, self._on_switched)
        self.scope.connect(controller.drawn, self._on_drawn)
        self.scope.on_close(self._marks.clear)

    def refresh(self) -> None:
        """Offer what can be done with the marked object."""
        self.open_button.visible = self.controller.live is not None
        self.open_button.native.setChecked(self._live is not None)
        self.native.setVisible(self._live is not None)
        for name, control in self.buttons.items():
            control.enabled = name in self._possible()

    def go_on(self) -> None:
        """Start the review, or go to the next doubt."""
        if self._live is None:
            self.controller.toggle(self.tool)
        elif self.item is not None:
            self.controller.report()
            self._look()

    @reporting
    def decide(self, verdict: str) -> None:
        """Settle the marked object. Keys do nothing until it is on show."""
        live, item = self._live, self.item
        if live is None or item is None:
            return
        if verdict not in self._possible():
            raise ValueError(
                f"{_VERDICTS[verdict][0]} does not apply here. Escape frees the tools."
            )
        if isinstance(subject := item.subject, Link):
            self._decide_link(verdict, subject)
        elif subject.locked:
            self._look()
        else:
            offered = {reading.kind: reading.points for reading in subject.readings}
            points, self.item = offered.get(verdict, (subject.point,)), None
            after = partial(self._after, live, live.result.corrections, subject.point, verdict)
            live.edit(lambda session: getattr(Session, verdict)(session, *points))
            live.when_settled(after)

    def _possible(self) -> set[str]:
        subject = self.item.subject if self.item else None
        if isinstance(subject, Link):
            return {"lock", "split"} if subject.come_from else {"lock"}
        if subject is None:
            return set()
        removable = not (subject.locked or self.controller.settings.pick)
        return {"lock", *["background"] * removable, *(each.kind for each in subject.readings)}

    def _decide_link(self, verdict: str, link: Link) -> None:
        if (work := self._tracked()) and work.tracks is not None and link.come_from:
            if verdict == "lock":
                work.correct(confirmed(work.tracks, link.point))
            else:
                work.correct(work.tracks.unlink(link.come_from, link.point))
        self._look()

    def _after(self, live: Live, before: Any, point: Pixel, verdict: str) -> None:
        """What a join or split has made stays on show, to be judged in its turn."""
        if live is self._live:
            if changed := live.result.corrections != before:
                self._settled.append((before, point))
            self._look(None if changed and verdict in ("lock", "background") else point)

    def _look(self, point: Any = None, move: bool = True) -> None:
        """Prepare the item at a point, or the next one."""
        if (live := self._live) is None:
            return
        result, work, self.item = live.result, self._tracked(), None
        tracks = work.tracks if work and work.is_shown and work.source is live else None
        seen = list(self._seen), list(self._seen_links)

        def prepare(progress: Any) -> Item | None:
            if point is not None and result.labels[point]:
                return item_at(result, point)
            return next_item(result, tracks, *seen)

        self.job.start(prepare, partial(self._show, live, result, move))

    def _show(self, live: Live, result: Any, move: bool, item: Item | None) -> None:
        if item is None:
            self.controller.tools.stop()
            return self.controller.tell("Every object has been looked at.")
        self.item, self._shown = item, result
        (self._seen if isinstance(item.subject, Stop) else self._seen_links).append(
            item.subject.point
        )
        self._marks.show(live.outputs, item.marks)
        if move:
            bring_to_view(self.viewer, live.outputs, item.in_view)
        self.text.say(item.text)
        self.refresh()
        self._on_drawn()

    def _on_drawn(self) -> None:
        """The slider or an undo has changed the labels. An undone verdict is asked for again."""
        live, item = self._live, self.item
        if live is None or item is None or live.result is self._shown:
            return
        if self._settled and self._settled[-1][0] == live.result.corrections:
            self._look(self._settled.pop()[1])
        elif isinstance(item.subject, Stop):
            point = item.subject.point
            self._look(point, move=not live.result.labels[point])

    def _on_click(self, live: Live, clicks: list[Click]) -> None:
        if not region_under(live.result, clicks[0].point)[1]:
            raise ValueError("This point is on the background. Click an object to review it.")
        self._look(tuple(nearest_pixels(clicks[0].point).tolist()), move=False)

    def _on_switched(self) -> None:
        on = self.controller.tools.active is self.tool
        if on != (self._live is not None):
            self.job.stop()
            self._live, self.item = self.controller.live if on else None, None
            self._seen, self._seen_links, self._settled, self._shown = [], [], [], None
            self._marks.clear()
            self.text.say("Looking for doubts…")
            if self._live is not None:
                self._live.when_settled(self._look)
            self.refresh()
