"""The examples of all images: those on layers, and those of images that are no longer open."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import numpy as np
from napari.layers import Labels

from ...core.arrays.channel_names import matching_order
from ...core.pipeline.settings import Settings
from ..layers.examples import BACKGROUND, dress, new_examples_layer
from ..layers.selection import LayerSelection
from ..state.controller import Controller
from ..state.live import Live

if TYPE_CHECKING:
    from ...learning.examples import Example

# An image with its marks, as a project can hold it: "image", "marks", and "axes" for `Settings`;
# and "channels", if they have names.
Marked = dict[str, Any]
_LAYER, _KEY, _OTHERS = "examples", "examples key", "examples of other images"


@dataclass(eq=False)
class Canvas:
    """The examples layer of some pixels."""

    selection: LayerSelection
    layer: Labels
    window: Any = None
    key: str = field(default_factory=lambda: uuid4().hex)  # tells it from its copies in projects

    @property
    def marks(self) -> np.ndarray:
        """The layer's pixels, in the shape of the labels."""
        return self.selection.from_output(np.asarray(self.layer.data))

    def covers(self, selection: LayerSelection) -> bool:
        mine, theirs = ((s.channel_axis, s.box, s.level) for s in (self.selection, selection))
        return self.selection.layer is selection.layer and mine == theirs

    def marked(self) -> Marked | None:
        """A copy of the marks with their image, without the frames that have none."""
        marks, image, axes = self.marks, self.selection.read(), self.selection.arguments()
        if not marks.any():
            return None
        if axes["time_axis"] is not None:
            frames = np.flatnonzero(marks.reshape(len(marks), -1).any(axis=1))
            marks, image = marks[frames], image[(slice(None),) * axes["time_axis"] + (frames,)]
        axes |= {"window": self.window}
        names = {"channels": self.selection.stains} if self.selection.stains else {}
        return {"image": np.asarray(image), "marks": marks.copy(), "axes": axes} | names


class ExampleBook:
    """Collects examples over images, and keeps all of them in the chosen image's project."""

    def __init__(self, controller: Controller) -> None:
        self._controller, self._layers = controller, controller.viewer.layers
        self._canvases: list[Canvas] = []
        self._kept: dict[str, Marked] = {}  # by key; an open layer outranks its entry
        self._read: list[Any] = []  # the stored values that have been taken in

    @property
    def layers(self) -> list[Labels]:
        """The examples layers in the viewer."""
        return [canvas.layer for canvas in self._canvases if canvas.layer in self._layers]

    @property
    def n_closed(self) -> int:
        """How many images with examples are no longer open."""
        still_open = {x.key for x in self._canvases if x.selection.layer in self._layers}
        return len(self._kept.keys() - still_open)

    def canvas(self, selection: LayerSelection) -> Canvas | None:
        """The examples layer of these pixels, if there is one."""
        for canvas in self._canvases:
            if canvas.covers(selection) and canvas.layer in self._layers:
                canvas.selection, canvas.window = selection, self._controller.settings.window
                return canvas
        return None

    def open_canvas(self, selection: LayerSelection) -> Canvas:
        """The examples layer of these pixels; it is added if there is none."""
        if (canvas := self.canvas(selection)) is None:
            self._drop_deleted()
            layer = self._unclaimed_layer(selection)
            if layer is None:
                layer = self._controller.viewer.add_layer(new_examples_layer(selection))
            canvas = Canvas(selection, layer, self._controller.settings.window)
            self._canvases.append(canvas)
            self.store()
        return canvas

    def update(self) -> None:
        """Copy the marks from the layers, so that they outlast their images.

        The marks of a deleted layer are left out while its image is open. They are not dropped
        yet, because closing all layers may take the examples before the image.
        """
        for canvas in list(self._canvases):
            is_open = canvas.selection.layer in self._layers
            self._kept.pop(canvas.key, None)
            if (canvas.layer in self._layers or not is_open) and (marked := canvas.marked()):
                self._kept[canvas.key] = marked
            if not is_open:
                self._canvases.remove(canvas)
        self.store()

    def all_marks(self) -> list[np.ndarray]:
        """The marks of every image, not copied."""
        still_open = {x.key for x in self._canvases if x.selection.layer in self._layers}
        shown = {x.key: x.marks for x in self._canvases if x.layer in self._layers}
        closed = {key: x["marks"] for key, x in self._kept.items() if key not in still_open}
        return list((closed | shown).values())

    def collect(self) -> list[Marked]:
        """The examples to learn from."""
        self._drop_deleted()
        return list(self._kept.values())

    def _drop_deleted(self) -> None:
        self.update()
        self._canvases = [canvas for canvas in self._canvases if canvas.layer in self._layers]

    def forget_closed(self) -> None:
        """Drop the examples of the images that are no longer open."""
        self.update()
        self._kept = {x.key: self._kept[x.key] for x in self._canvases if x.key in self._kept}
        self.store()

    def take_in(self, live: Live) -> None:
        """Pick up the examples of a reopened project, or of an earlier widget."""
        others, layer = live.stored.get(_OTHERS), live.stored.get(_LAYER)
        if others and not any(others is seen for seen in self._read):
            self._read.append(others)
            self._kept = others | self._kept
        known = any(canvas.layer is layer for canvas in self._canvases)
        if isinstance(layer, Labels) and layer in self._layers and not known:
            canvas = Canvas(live.outputs.selection, layer, live.result.settings.window)
            if layer.data.shape == canvas.selection.output_shape:
                if all(live.stored.get(_KEY, other.key) != other.key for other in self._canvases):
                    canvas.key = live.stored.get(_KEY, canvas.key)
                dress(layer)
                self._canvases.append(canvas)

    def store(self) -> None:
        """Let the chosen image's project hold its own layer, and the other images' examples."""
        if (live := self._controller.live) is None:
            return
        self.take_in(live)
        selection = live.outputs.selection
        own = next(
            (x for x in self._canvases if x.covers(selection) and x.layer in self._layers), None
        )
        live.store(_LAYER, own.layer if own else None)
        if own and live.stored.get(_KEY) != own.key:
            live.store(_KEY, own.key)
        others = {key: x for key, x in self._kept.items() if not own or key != own.key}
        if not _same_marks(others, live.stored.get(_OTHERS, {})):
            self._read.append(others)
            live.store(_OTHERS, others or None)

    def _unclaimed_layer(self, selection: LayerSelection) -> Labels | None:
        """A layer of the right name and shape, such as one that was saved and opened again."""
        for layer in self._layers:
            named = isinstance(layer, Labels) and layer.name == f"{selection.layer.name} examples"
            free = all(canvas.layer is not layer for canvas in self._canvases)
            if named and free and layer.data.shape == selection.output_shape:
                layer.data = np.array(layer.data, np.int32)
                dress(layer)
                return layer
        return None


def _same_marks(first: dict[str, Marked], second: dict[str, Marked]) -> bool:
    return first.keys() == second.keys() and all(
        first[key] is second[key] or np.array_equal(first[key]["marks"], second[key]["marks"])
        for key in first
    )


def channels_of(images: list[Marked]) -> list[str]:
    """The names of the channels of the first image that has any; the others follow its order."""
    return next((list(marked["channels"]) for marked in images if "channels" in marked), [])


def tally(marks: list[np.ndarray]) -> str:
    """How many objects and dabs of background are marked. It may take a while."""
    from skimage.measure import label

    from ...batch.describe import counted

    used = [image for image in marks if image.any()]
    planes = [plane for image in used for plane in image.reshape(-1, *image.shape[-2:])]
    planes = [plane for plane in planes if plane.any()]
    objects = sum(int(label(plane * (plane > BACKGROUND)).max()) for plane in planes)
    dabs = sum(int(label(plane == BACKGROUND).max()) for plane in planes)
    counts = counted(objects, "object"), counted(dabs, "dab"), counted(len(used), "image")
    return "{} and {} of background, in {}".format(*counts) if used else ""


def examples_of(images: list[Marked]) -> list[Example]:
    """The slow part of reading the examples, which touches no layer."""
    from ...learning.examples import read_examples

    examples = []
    for marked in images:
        marks, settings = marked["marks"], Settings(**marked["axes"])
        objects = np.where(marks > BACKGROUND, marks, 0)
        image, order = (
            marked["image"],
            matching_order(channels_of(images), marked.get("channels", ())),
        )
        if order and len(order) > 1:
            image = image[order]
        examples += read_examples(image, objects, marks == BACKGROUND, settings)
    return examples
