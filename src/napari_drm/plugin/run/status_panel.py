"""What the widget says: the summary of the result, the next click, errors, notes and messages."""

from ...core.pipeline.memory import TooLargeError
from ..base.controls import AMBER, BLUE, RED, Text, column
from ..state.choices import USER_ERRORS
from ..state.controller import Controller
from ..state.panel import Panel
from ..state.wording import notes_on, summary_of

_WELCOME = "Open an image, or try File > Open Sample > napari-drm."


class StatusPanel(Panel):
    """The texts that come and go. The layout places `summary`."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.summary, self.prompt = Text(), Text(BLUE)
        self.error, self.notes, self.message = Text(RED), Text(AMBER), Text(BLUE)
        self._texts = (self.prompt, self.error, self.notes, self.message)
        self.native = column(*self._texts)

    def refresh(self) -> None:
        """Say what there is to say."""
        controller, live, inputs = self.controller, self.controller.live, self.controller.inputs
        welcome = _WELCOME if inputs.image is None else ""
        used = [inputs.mask, inputs.fragments, controller.seeds.layer]
        self.summary.say(summary_of(live) if live else welcome)
        self.prompt.say(controller.tools.prompt)
        self.error.say(self._explain(controller.error))
        self.notes.say("\n".join(notes_on(live, used)) if live else "")
        self.message.say(controller.message)
        self.native.setVisible(any(text.text() for text in self._texts))

    def _explain(self, error: Exception | None) -> str:
        if error is None:
            return ""
        if isinstance(error, TooLargeError) and self.controller.too_large():
            return "Choose a preview or the full run."
        return str(error) if isinstance(error, USER_ERRORS) and str(error) else repr(error)
