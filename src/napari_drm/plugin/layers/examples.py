"""The Labels layer on which a user marks examples: 1 is background, and higher ids are objects."""

from itertools import cycle
from typing import Any

import numpy as np
from napari.layers import Labels
from napari.utils.colormaps import DirectLabelColormap

from ...core.api.result import Result
from .outputs import output_keywords
from .selection import LayerSelection

BACKGROUND, FIRST_OBJECT = 1, 2
MOST_OVERLAP = (
    0.2  # a corrected region with more of it marked already is left as the user marked it
)
_BACKGROUND_COLOUR = "#3d7bff"
_OBJECT_COLOURS = ("#ffd400", "#ff7a1a", "#ff4f9a", "#9dff3d", "#ff4040")
_COLOURED_IDS = 250


def new_examples_layer(selection: LayerSelection) -> Labels:
    """An empty layer that lies on the selected pixels."""
    keywords: dict[str, Any] = output_keywords(selection, "examples") | {"metadata": {}}
    layer = Labels(np.zeros(selection.output_shape, np.int32), **keywords)
    dress(layer)
    return layer


def dress(layer: Labels) -> None:
    """Show background in blue, and objects in warm colours."""
    colours: dict[Any, str] = {None: _OBJECT_COLOURS[0], 0: "transparent"}
    colours[BACKGROUND] = _BACKGROUND_COLOUR
    colours |= zip(range(FIRST_OBJECT, _COLOURED_IDS), cycle(_OBJECT_COLOURS))
    layer.colormap, layer.opacity = DirectLabelColormap(color_dict=colours), 0.6


def unused_id(marks: np.ndarray) -> int:
    return max(int(marks.max()) + 1, FIRST_OBJECT)


def write_marks(layer: Labels, selection: LayerSelection, marks: np.ndarray) -> None:
    """Show marks that have the labels' shape, as one step that napari can undo."""
    wanted = selection.to_output(marks)
    changed = np.nonzero(wanted != layer.data)
    if len(changed[0]):
        layer.data_setitem(changed, wanted[changed])


def with_region(marks: np.ndarray, result: Result, point: Any, background: bool) -> np.ndarray:
    """The marks with the result's region at a point added; what is marked already stays."""
    pixel = np.floor(np.asarray(point) + 0.5).astype(int)
    if ((pixel < 0) | (pixel >= marks.shape)).any():
        raise ValueError("This point is outside the image.")
    if not (label := result.labels[tuple(pixel)]):
        raise ValueError("There is no region here. Paint the object, or the background.")
    if marks[tuple(pixel)]:
        raise ValueError(
            "This place is marked already. Use the eraser on the examples layer first."
        )
    new = (result.labels == label) & (marks == 0)
    return np.where(new, BACKGROUND if background else unused_id(marks), marks)


def with_corrections(marks: np.ndarray, result: Result) -> np.ndarray:
    """The marks with what the user corrected: mended regions as objects, removed as background."""
    marks, labels, mended = marks.copy(), result.labels, set()
    for correction in result.corrections:
        pixels = tuple(correction.points.T)
        removed = np.zeros(marks.shape, bool)
        if correction.kind == "background":
            fragments = result.oversegmentation[pixels]
            removed = np.isin(result.oversegmentation, fragments[fragments > 0])
        elif correction.kind == "paint" and correction.value == 0:
            removed[pixels] = True
        else:
            mended.update(np.unique(labels[pixels]).tolist())
        marks[removed & (labels == 0) & (marks == 0)] = BACKGROUND
    for label in sorted(mended - {0}):
        region = labels == label
        if np.mean(marks[region] != 0) <= MOST_OVERLAP:
            marks[region & (marks == 0)] = unused_id(marks)
    return marks
