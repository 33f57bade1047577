"""Teaching a preset from examples."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ...core.pipeline.taught_channels import with_taught_channels
from ...core.presets.registry import Preset, preset_from_dict, preset_to_dict
from ...io.settings import write_settings
from ..base.controls import JobBar, Text, button, column, row
from ..base.threads import Progress
from ..layers.examples import with_corrections, with_region, write_marks
from ..layers.selection import LayerSelection
from ..state.controller import Controller
from ..state.dialogs import ask_save
from ..state.live import Live
from ..state.panel import Panel, reporting
from ..state.tools import Click, Tool
from .brushes import Brushes
from .examples import Canvas, ExampleBook, Marked, channels_of, examples_of

_OUTLINE = 2  # pixels
_FIRST_HINT = "Paint about ten whole objects, dab some background, and press Learn."
_NEXT_HINT = "Correct mistakes or mark more, best in another image too, and learn again."
_UNTAUGHT = (
    "Nothing has been taught yet. Paint examples and press Learn. To click regions as examples, "
    "first run another choice of find."
)
_STORED = "taught preset"  # the key in `Live.stored`


class TeachPanel(Panel):
    """Marks examples, and learns a preset from those of all images."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.book, self.job = ExampleBook(controller), controller.new_job()
        prompt = "Click regions that are right. Shift-click those that are no object."
        self.tool = Tool("Accept", "", (prompt,), self._accept)
        self.brushes = Brushes(controller, self.book, self._canvas)
        self.objects, self.background = self.brushes.objects, self.brushes.background
        self.accept = button("Accept", prompt, self.toggle_accept, checkable=True)
        self.start = button(
            "Learn", "Learn from the examples of all images, and your corrections.", self.learn
        )
        self.forget = button(
            "Forget closed", "Drop the examples of images that are no longer open.", self._forget
        )
        self.save = button(
            "Save preset…", "Write a settings file with what was taught.", self.save_preset
        )
        self.hint = Text()
        self.native = column(
            self.hint,
            row(self.objects, self.background, self.accept),
            self.brushes.count,
            row(self.start, self.save),
            self.forget,
            JobBar(self.job),
        )
        self._live: Live | None = None
        self._kept: tuple[Preset | None, Any] = (None, None)  # a preset, and its stored form
        self.scope.connect(controller.drawn, self._keep_preset)
        self.scope.connect(self.job.changed, self.refresh)
        controller.image_changed.connect(self._follow_image)

    @property
    def learned(self) -> Preset | None:
        """The preset that was taught, while the user teaches or uses it."""
        return self.controller.taught if self.controller.teaching else None

    def before_run(self, selection: LayerSelection, go_on: Callable[[], None]) -> None:
        """Run what was taught, and never another preset under its name."""
        controller = self.controller
        if controller.teaching and controller.settings.preset.model is None:
            if self.learned is not None:
                controller.find(self.learned, pick=False)
            elif not selection.is_preview:  # a large image is taught on its preview
                raise ValueError(_UNTAUGHT)
        go_on()

    def follow_inputs(self) -> None:
        """Count the examples again, as their layers may have come or gone."""
        self.brushes.follow_layers()

    def refresh(self) -> None:
        """Appear when the user asks to teach, and with a learned preset."""
        controller = self.controller
        if controller.live is not self._live:
            self._follow_image()
        self.native.setVisible(controller.teaching or self.job.running)
        self.hint.say(_NEXT_HINT if self.learned else _FIRST_HINT)
        self.start.text = "Learn again" if self.learned else "Learn"
        self.start.enabled = not self.job.running
        self.save.visible = self.learned is not None
        self.accept.visible = controller.live is not None
        self.accept.native.setChecked(controller.tools.active is self.tool)
        self.forget.visible = self.book.n_closed > 0
        self.forget.text = f"Forget closed images ({self.book.n_closed})"

    @reporting
    def save_preset(self, path: str | Path | None = None) -> None:
        """Write the settings with the taught preset. Asks for a file unless it is given one."""
        kinds = {"Settings": [".json"]}
        if self.learned and (path := path or ask_save(self, "Save preset", "preset", kinds)):
            settings = self.controller.full_settings()
            settings = replace(settings, preset=self.learned, lambda1=None, nuclei=None)
            write_settings(path, settings, overwrite=True)
            self.controller.tell(f"Wrote {path}. Load settings… under More options reads it.")

    @reporting
    def toggle_accept(self) -> None:
        """Let clicks turn regions of the result into examples, or stop that."""
        if self.controller.tools.active is not self.tool:
            self._canvas()
        self.controller.toggle(self.tool)

    @reporting
    def learn(self) -> None:
        """Teach in the background, and then segment the chosen image with the new preset."""
        if live := self.controller.live:
            live.when_settled(self._learn)
        else:
            self._learn()

    @reporting
    def _learn(self) -> None:
        controller, live = self.controller, self.controller.live
        self._canvas()
        # Corrections of another preset's result may concern regions that are no objects.
        if live and live.result.settings.preset.model is not None and live.result.corrections:
            canvas = self.book.open_canvas(live.outputs.selection)
            write_marks(canvas.layer, canvas.selection, with_corrections(canvas.marks, live.result))
        work = partial(_teach, self.book.collect(), self.learned, controller.settings.random_state)
        self.job.start(work, self._finish)

    def _finish(self, outcome: tuple[Preset, str]) -> None:
        preset, summary = outcome
        for layer in self.book.layers:
            layer.contour = _OUTLINE  # so that the result shows through
        self.controller.find(preset, pick=False)
        if self.controller.image is not None:
            self.controller.run(then=lambda live: self.controller.tell(summary))

    def _selection(self) -> LayerSelection:
        """The chosen pixels; of an image that is too large, those that were last previewed."""
        controller = self.controller
        selection, live = controller.selection(), controller.live
        if not controller.too_large():
            return selection
        if live is None:
            raise ValueError(
                "This image is too large to teach on whole. Preview a part of it first."
            )
        return live.outputs.selection

    def _canvas(self) -> Canvas:
        canvas = self.book.open_canvas(self._selection())
        self.follow_inputs()
        return canvas

    def _keep_preset(self, live: Live) -> None:
        """A project holds the taught preset also while its result is that of another."""
        controller, stored = self.controller, live.stored.get(_STORED)
        if controller.taught is None and stored is not None:
            with controller.reporting():
                controller.taught = preset_from_dict(stored)
                self._kept = controller.taught, stored
        if controller.taught is None or live is not controller.live:
            return
        wanted = None
        if live.result.settings.preset.model is None:
            if self._kept[0] is not controller.taught:
                self._kept = controller.taught, preset_to_dict(controller.taught)
            wanted = self._kept[1]
        if stored is not wanted:
            live.store(_STORED, wanted)

    def _accept(self, live: Live, clicks: list[Click]) -> None:
        canvas, (click,) = self.book.open_canvas(live.outputs.selection), clicks
        marks = with_region(canvas.marks, live.result, click.point, "Shift" in click.modifiers)
        write_marks(canvas.layer, canvas.selection, marks)

    @reporting
    def _forget(self) -> None:
        self.book.forget_closed()
        self.follow_inputs()

    def _follow_image(self) -> None:
        self._live = self.controller.live
        self.book.update()
        self.follow_inputs()


def _teach(
    images: list[Marked], start: Preset | None, random_state: int, progress: Progress
) -> tuple[Preset, str]:
    from ...batch.describe import counted
    from ...learning.examples import count_objects
    from ...learning.teaching import teach

    examples = examples_of(images)
    preset = with_taught_channels(
        teach(examples, start, random_state, progress), channels_of(images)
    )
    objects, fields = counted(count_objects(examples), "object"), counted(len(images), "image")
    return preset, f"Learned from {objects} in {fields}."
