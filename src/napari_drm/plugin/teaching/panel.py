"""Teaching a preset from examples."""

from functools import partial

from ...core.pipeline.taught_channels import with_taught_channels
from ...core.presets.registry import Preset
from ..base.controls import JobBar, Text, button, column, row
from ..base.threads import Progress
from ..layers.examples import BACKGROUND, unused_id, with_corrections, with_region, write_marks
from ..layers.selection import LayerSelection
from ..state.controller import Controller
from ..state.live import Live
from ..state.panel import Panel, reporting
from ..state.tools import Click, Tool
from .examples import Canvas, ExampleBook, Marked, channels_of, examples_of

_OUTLINE = 2  # pixels
_FIRST_HINT = "Paint about ten whole objects, dab some background, and press Learn."
_NEXT_HINT = "Correct mistakes or mark more, and learn again."


class TeachPanel(Panel):
    """Marks examples, and learns a preset from those of all images."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.book, self.job = ExampleBook(controller), controller.new_job()
        prompt = "Click regions that are right. Shift-click those that are no object."
        self.tool = Tool("Accept", "", (prompt,), self._accept)
        self.objects = button(
            "Object",
            "Paint a whole object, or draw a closed line on its rim.\n"
            "Press again before an object that touches the last one.",
            self.paint_object,
        )
        self.background = button(
            "Background",
            "Dab places that are no object: empty space, debris, gaps between objects.",
            self.paint_background,
        )
        self.accept = button("Accept", prompt, self.toggle_accept, checkable=True)
        self.start = button(
            "Learn", "Learn from the examples of all images, and your corrections.", self.learn
        )
        self.forget = button(
            "Forget closed", "Drop the examples of images that are no longer open.", self._forget
        )
        self.hint = Text()
        self.native = column(
            self.hint,
            row(self.objects, self.background, self.accept),
            row(self.start, self.forget),
            JobBar(self.job),
        )
        self._live: Live | None = None
        self.scope.connect(self.job.changed, self.refresh)
        controller.image_changed.connect(self._follow_image)

    @property
    def learned(self) -> Preset | None:
        """The chosen preset, if it is a learned one."""
        preset = self.controller.settings.preset
        return preset if preset.model is not None else None

    def refresh(self) -> None:
        """Appear when the user asks to teach, and with a learned preset."""
        controller = self.controller
        if controller.live is not self._live:
            self._follow_image()
        self.native.setVisible(controller.teaching or self.learned is not None or self.job.running)
        self.hint.say(_NEXT_HINT if self.learned else _FIRST_HINT)
        self.start.text = "Learn again" if self.learned else "Learn"
        self.start.enabled = not self.job.running
        self.accept.visible = controller.live is not None
        self.accept.native.setChecked(controller.tools.active is self.tool)
        self.forget.visible = self.book.n_closed > 0
        self.forget.text = f"Forget closed images ({self.book.n_closed})"

    @reporting
    def paint_object(self) -> None:
        """Take up the brush, with an id that no example has yet."""
        canvas = self._canvas()
        self._take_brush(canvas, unused_id(canvas.marks))

    @reporting
    def paint_background(self) -> None:
        """Take up the brush for background."""
        self._take_brush(self._canvas(), BACKGROUND)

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
        self.controller.set(preset=preset, pick=False)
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
        return self.book.open_canvas(self._selection())

    def _take_brush(self, canvas: Canvas, label: int) -> None:
        self.controller.tools.stop()
        layer = self.viewer.layers.selection.active = canvas.layer
        layer.visible, layer.selected_label, layer.contour = True, label, 0
        if layer.mode != "polygon" or label == BACKGROUND:
            layer.mode = "paint"

    def _accept(self, live: Live, clicks: list[Click]) -> None:
        canvas, (click,) = self.book.open_canvas(live.outputs.selection), clicks
        marks = with_region(canvas.marks, live.result, click.point, "Shift" in click.modifiers)
        write_marks(canvas.layer, canvas.selection, marks)

    @reporting
    def _forget(self) -> None:
        self.book.forget_closed()

    def _follow_image(self) -> None:
        self._live = self.controller.live
        self.book.update()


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
