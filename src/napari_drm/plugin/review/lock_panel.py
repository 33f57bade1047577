"""Lock: a click keeps a finished object as it is, and another lets it go."""

from functools import partial
from typing import Any

from ...core.api.marking import locked
from ...core.api.reviewing import mask_of, region_under
from ...core.api.session import Session
from ..base.controls import button, native
from ..layers.marks import Marks, outlines
from ..state.controller import Controller
from ..state.live import Live
from ..state.panel import Panel
from ..state.tools import Click, Tool


def _toggle(live: Live, clicks: list[Click]) -> None:
    def action(session: Session) -> None:
        point = clicks[0].point
        is_locked = region_under(session.result, point) in locked(session.result)
        (session.unlock if is_locked else session.lock)(point)

    live.edit(action)


LOCK = Tool(
    "Lock", "Y", ("Click an object to lock or unlock it. Locked ones are yellow.",), _toggle
)


class LockPanel(Panel):
    """One button. While it is on, the locked objects are outlined."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        toggle = partial(controller.toggle, LOCK)
        self.button = button(
            LOCK.title,
            "Let a finished object keep its pixels, whatever setting, seed or run follows.\n"
            f"Key: {LOCK.key}. Escape ends.",
            toggle,
            checkable=True,
        )
        self.native, self._marks, self.job = native(self.button), Marks(), controller.new_job()
        self._outlined: Any = None  # the result
        controller.bind_key(LOCK.key, toggle)
        self.scope.on_close(self._marks.clear)

    def refresh(self) -> None:
        """Follow the tool, and the locks."""
        live = self.controller.live if self.controller.tools.active is LOCK else None
        self.button.native.setChecked(live is not None)
        if (result := live and live.result) is self._outlined:
            return
        self._outlined = result
        self.job.stop()
        if live is None:
            self._marks.clear()
        else:
            shown = live.result
            self.job.start(
                lambda _: outlines(mask_of(shown, list(locked(shown)))),
                partial(self._marks.show, live.outputs),
            )
