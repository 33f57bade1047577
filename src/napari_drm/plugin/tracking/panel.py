"""The controls for tracking. They appear only for a time series."""

from functools import partial
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from typing import Any

from napari.layers import Layer
from qtpy.QtWidgets import QApplication

from ...core.api.tracks import Tracks, tracks_script
from ...io.registry import PROJECT_EXTENSION
from ...io.track_files import ENDINGS, write_outputs
from ..base.controls import AMBER, BLUE, JobBar, Menu, Text, button, column, row
from ..base.keys import Actions, Keys
from ..files.writers import write_labels_layer
from ..state.controller import Controller
from ..state.dialogs import ask_folder, ask_save
from ..state.live import Live
from ..state.panel import Panel, reporting
from .clicks import PROMPTS, TrackClicks, go_to
from .movies import is_movie, label_movies, prepare
from .work import TrackWork

_PAUSE_MS = 400  # after the labels were drawn, before they are compared with those tracked
_OUTDATED = "The labels have changed. Press Track again; your corrections are kept."


class TrackPanel(Panel):
    """Tracks the result, or a label movie of the user's. Methods ask for a path they lack."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.job, self.clicks = controller.new_job(), TrackClicks(self.viewer, controller.reporting)
        self._works: dict[Live | Layer, TrackWork] = {}
        self._sources: list[Live | Layer] = []
        self._keys, self._keyed = Keys(), None
        self._described: tuple[Tracks | None, str] = (None, "")
        self._outdated, self._looked_at = False, set[Any]()
        self.source = Menu(self._choices, "What to track. Your own labels keep their outlines.")
        self.track_button = button(
            "Track", "Follow each object through time, and find the divisions.", self.track
        )
        self.summary, self.prompt, self.notes = Text(), Text(BLUE), Text(AMBER)
        self.buttons = {
            name: button(
                name.title(),
                f"{' '.join(prompts)}\nDragging still pans; Escape ends.",
                partial(self.toggle, name),
                checkable=True,
            )
            for name, prompts in PROMPTS.items()
        }
        self.undo = button(
            "Undo", "Take back the last change of the tracks.", partial(self.travel, True)
        )
        self.redo = button("Redo", "Repeat what was taken back.", partial(self.travel, False))
        self.next_button = button(
            "Next doubt", "Go to the link that is most likely wrong.", self.next_doubt
        )
        export = button(
            "Export tracks…",
            "Write the labels, a table of objects, a table of tracks, the Cell\n"
            "Tracking Challenge's folder and, if it is installed, GEFF.",
            self.export,
        )
        self.save_button = button(
            "Save tracks…", "Keep the tracks and your corrections as a project.", self.save
        )
        copy = button("Copy as Python", "Copy a script that gives these tracks.", self.copy_script)
        self._own = row(self.save_button, copy)
        self._tools = column(
            row(*self.buttons.values(), self.undo, self.redo),
            row(self.next_button, export),
            self._own,
        )
        head = row(self.source, self.track_button)
        self.native = column(
            head, JobBar(self.job), self.summary, self._tools, self.prompt, self.notes
        )
        self._pause = self.scope.timer(_PAUSE_MS, self._compare)
        self.source.changed.connect(self._on_source)
        self.scope.connect(self.clicks.tools.switched, self.refresh)
        self.scope.connect(self.job.changed, self.refresh)
        self.scope.connect(controller.tools.switched, self._show_labels)
        self.scope.connect(controller.drawn, self._on_drawn)
        self.scope.on_close(self.clicks.tools.stop)
        self.scope.on_close(self._keys.release)

    @property
    def work(self) -> TrackWork | None:
        """That of the chosen movie."""
        return self._works.get(self.source.value) if self._sources else None

    def follow_inputs(self) -> None:
        """List the time series."""
        live, lives = self.controller.live, self.controller.lives
        own = [live] if live and is_movie(live.outputs.selection) else []
        before, self._sources = self._sources, [*own, *label_movies(self.controller)]
        self._works = {
            source: work
            for source, work in self._works.items()
            if source in lives or (isinstance(source, Layer) and source in self.viewer.layers)
        }
        for source in self._sources:
            work = self._works.get(source)
            # A project's layers arrive one by one, so those of its tracks may be new.
            if work is None or not (work.is_shown or work.can_undo or self.job.running):
                self._works[source] = TrackWork(self.viewer, source)
            self._works[source].follow_layers()
        if before != self._sources:
            self.clicks.tools.stop()
        kept = self.source.value if before and (not own or own[0] in before) else None
        self.source.show_choice(kept or next(iter(self._sources), None))

    def refresh(self) -> None:
        """Show the state of the chosen movie's tracks."""
        work = self.work
        shown = work is not None and work.is_shown
        self.native.setVisible(work is not None)
        self.source.visible = len(self._sources) > 1 or not isinstance(self.source.value, Live)
        self.track_button.text = "Track again" if work and work.tracks else "Track"
        self.track_button.enabled = not self.job.running
        self._tools.setVisible(shown)
        self._tools.setEnabled(not self.job.running)
        self.prompt.say(self.clicks.prompt)
        self._bind_keys(work.outputs.merged if work and shown else None)
        if work is None or work.tracks is None or not shown:
            self.summary.say("")
            self.notes.say("")
            return
        if self._described[0] is not work.tracks:
            self._described = work.tracks, _describe(work.tracks)
        self.summary.say(self._described[1])
        self.notes.say("\n".join([*work.tracks.notes, *[_OUTDATED] * self._outdated]))
        for name, control in self.buttons.items():
            control.native.setChecked(name == self.clicks.active)
        self.undo.enabled, self.redo.enabled = work.can_undo, work.can_redo
        self._own.setVisible(not isinstance(work.source, Live))
        self.save_button.text = "Save tracks…" + " \N{BLACK CIRCLE}" * work.unsaved

    @reporting
    def track(self) -> None:
        """Track the chosen movie, once its layers show every change."""
        if (work := self.work) is not None:
            self.clicks.tools.stop()
            if isinstance(work.source, Live):
                work.source.when_settled(partial(self._start, work))
            else:
                self._start(work)

    @reporting
    def toggle(self, name: str) -> None:
        """Switch Link, Unlink or Divide on or off."""
        if (work := self.work) is not None and work.is_shown:
            self.clicks.toggle(name, work)

    @reporting
    def travel(self, back: bool) -> None:
        """Undo or redo."""
        if (work := self.work) is not None and not self.job.running:
            self.clicks.forget()
            work.travel(back)
            self._compare()

    @reporting
    def next_doubt(self) -> None:
        """Show the most doubtful link that has not been looked at."""
        if (work := self.work) is None or work.tracks is None:
            return
        left = [x for x in work.tracks.doubts().itertuples() if x.point not in self._looked_at]
        if not left:
            self._looked_at.clear()
            return self.controller.tell("No doubtful link is left to look at.")
        self._looked_at.add(left[0].point)
        go_to(self.viewer, work, left[0].point, centred=True)
        self.controller.tell(f"{left[0].reason} It is in the middle; step back a frame to compare.")

    @reporting
    def export(self, folder: str | Path | None = None) -> None:
        """Write all outputs into a folder, under names that are not yet taken."""
        work = self.work
        if work is None or (tracks := work.tracks) is None:
            return
        if not (folder := folder or ask_folder(self, "Export tracks")):
            return
        name = "".join(c if c.isalnum() or c in " -_()" else "_" for c in work.selection.layer.name)
        kinds = [kind for kind in ENDINGS if kind != "geff" or find_spec("geff")]
        stems = (f"{name} ({n})" if n > 1 else name for n in count(1))
        named = ({kind: Path(folder, stem + ENDINGS[kind]) for kind in kinds} for stem in stems)
        outputs = next(paths for paths in named if not any(map(Path.exists, paths.values())))
        told = f"Wrote {', '.join(path.name for path in outputs.values())} to {folder}."
        self.job.start(
            lambda progress: write_outputs(outputs, tracks, progress=progress),
            lambda _: self.controller.tell(told),
        )

    @reporting
    def save(self, path: str | Path | None = None) -> None:
        """Save the tracks of a label movie. Those of a result are part of its project."""
        kinds = {"napari-drm project": [PROJECT_EXTENSION]}
        if (work := self.work) and (path := path or ask_save(self, "Save tracks", "tracks", kinds)):
            write_labels_layer(str(path), *work.outputs.merged.as_layer_data_tuple()[:2])
            self.controller.tell(f"Saved {path}.")

    @reporting
    def copy_script(self) -> None:
        """Put a script on the clipboard that gives the tracks of a label movie."""
        work, clipboard = self.work, QApplication.clipboard()
        if work is None or work.tracks is None or clipboard is None:
            return
        lines = ["import napari_drm", "import numpy as np", "", *work.selection.code()]
        lines, movie = [*lines, "labels = image"], "labels"
        if (image := work.image_selection(self.controller.image)) is not None:
            lines, movie = [*lines, *image.code()], "labels, image=image"
        clipboard.setText("\n".join([*lines, tracks_script(work.tracks, movie)]))
        self.controller.tell("Copied the script. Paste it into napari's console.")

    @reporting
    def _start(self, work: TrackWork) -> None:
        compute = prepare(work.source, work.image_selection(self.controller.image), work.tracks)
        self.job.start(compute, partial(self._finish, work))

    def _finish(self, work: TrackWork, tracks: Tracks) -> None:
        if work in self._works.values():
            work.take_run(tracks)
            self.viewer.layers.selection.active = work.outputs.merged
            self._compare()

    def _choices(self) -> list[tuple[str, Any]]:
        layers = [x.outputs.merged if isinstance(x, Live) else x for x in self._sources]
        return [(layer.name, source) for layer, source in zip(layers, self._sources, strict=True)]

    def _bind_keys(self, layer: Any) -> None:
        """While the tracked labels are selected, undo is that of the tracks."""
        if layer is not self._keyed:
            self._keyed = layer
            actions: Actions = {
                "Control-Z": partial(self.travel, True),
                "Control-Shift-Z": partial(self.travel, False),
                "Escape": self.clicks.tools.stop,
            }
            self._keys.bind(actions, [layer])

    def _on_source(self) -> None:
        self.clicks.tools.stop()
        self._compare()

    def _on_drawn(self) -> None:
        if self.work is not None and self.work.tracks is not None:
            self._pause.start()

    def _compare(self) -> None:
        before, self._outdated = self._outdated, self.work is not None and self.work.is_outdated()
        if self._outdated and not before:
            self._show_labels()
        self.refresh()

    def _show_labels(self) -> None:
        """Tracking hid the result's labels. They come back when the user works on them."""
        live = self.controller.live
        editing = self._outdated or self.controller.tools.active
        if live and editing and self.work and self.work.source is live and self.work.is_shown:
            live.outputs.apply_view()


def _describe(tracks: Tracks) -> str:
    counts = {
        "track": len(tracks.summary()),
        "division": len(set(tracks.parents.values())),
        "correction": len(tracks.corrections),
    }
    return ", ".join(f"{n:,} {noun}{'s' * (n != 1)}" for noun, n in counts.items()) + "."
