"""The range of intensities that a run looks through."""

from napari.layers import Layer

from ...core.pipeline.settings import CT_WINDOWS
from ..base.controls import AMBER, Form, Menu, Text, column
from ..base.scope import Scope
from ..layers.contrast import chosen_window, looks_like_ct
from ..state.controller import Controller
from ..state.panel import Panel, reporting

AUTOMATIC, CONTRAST, KEPT = "Automatic", "Contrast limits", "As before"
_CT = {f"CT, {name}": window for name, window in CT_WINDOWS.items()}
_CT_HINT = "This looks like a CT. Organs are found far better through a window."


class WindowPanel(Panel):
    """Follows the image's contrast limits on request, and offers the usual CT windows."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self._image: Layer | None = None
        self._limits: tuple[float, float] | None = None  # those of the image, if they were set
        self._is_ct = self._following = False
        self._watching = Scope()
        self._shown: object = None
        self.menu = Menu(
            self._choices,
            "The range of values in which edges are looked for; all beyond it looks alike.\n"
            "Measurements use the original values.",
        )
        self.says, self.hint = Text(), Text(AMBER)
        self.native = column(Form(("window", self.menu)), self.says, self.hint)
        self.menu.changed.connect(self._choose)
        self.scope.connect(controller.image_changed, self._follow_image)
        self.scope.on_close(lambda: self._watching.close())

    def follow_inputs(self) -> None:
        """Let go of the limits once further channels are chosen."""
        if self._limits and self.controller.inputs.channels:
            self._follow_limits()

    def refresh(self) -> None:
        """Appear for a CT, and wherever there is a window or could be one."""
        settings = self.controller.settings
        window = settings.window
        if (
            state := (window, self._limits, self._is_ct, settings.pick, self._following)
        ) == self._shown:
            return
        self._shown = state
        self.native.setVisible(bool(window or self._limits or self._is_ct))
        named = (name for name, values in _CT.items() if values == window and self._is_ct)
        followed = self._following and window == self._limits
        self.menu.show_choice(next(named, CONTRAST if followed else KEPT) if window else AUTOMATIC)
        source = "Follows the contrast limits:" if followed else "Edges are sought from"
        self.says.say(f"{source} {window[0]:.4g} to {window[1]:.4g}" if window else "")
        self.hint.say(_CT_HINT if self._is_ct and settings.pick and not window else "")

    def _choices(self) -> list[str]:
        window = self.controller.settings.window
        named = _CT if self._is_ct else {}
        followed = self._limits if self._following else None
        kept = window not in (None, followed, *named.values())
        return [AUTOMATIC, *[CONTRAST] * bool(self._limits), *[KEPT] * kept, *named]

    def _follow_image(self) -> None:
        """A result keeps the window that it was made with, and a new image starts without one."""
        image, self._following = self.controller.image, False
        self._watching.close()
        self._image, self._watching = image, Scope()
        self._is_ct = image is not None and looks_like_ct(image)
        self._limits = self._read_limits()
        if image is not None and hasattr(image, "contrast_limits"):
            self._watching.connect(image.events.contrast_limits, self._follow_limits)

    def _read_limits(self) -> tuple[float, float] | None:
        """One window serves all channels, so the limits of one of several layers say too little."""
        alone = self._image is not None and not self.controller.inputs.channels
        return chosen_window(self._image) if alone else None

    def _follow_limits(self) -> None:
        before, self._limits = self._limits, self._read_limits()
        if self._following and self.controller.settings.window == before:
            self.controller.set(window=self._limits)
        self.refresh()

    @reporting
    def _choose(self, choice: str) -> None:
        controller, image = self.controller, self._image
        if choice == KEPT or image is None:
            return
        window = {AUTOMATIC: None, CONTRAST: self._limits, **_CT}[choice]
        self._following = choice == CONTRAST
        if choice in _CT:
            image.auto_contrast = False
            image.contrast_limits = window
        controller.set(window=window)
        if controller.outdated and controller.settings.pick:
            controller.run()
