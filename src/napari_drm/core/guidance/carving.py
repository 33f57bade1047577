"""The object that a seed gets where a preset saw only background."""

from typing import NamedTuple

import numpy as np

from ..arrays.axes import Box, box_between
from ..arrays.filters import gaussian
from ..cues.recipe import brightness
from ..pipeline.frames import FrameView

# Lengths are in object diameters.
STROKE_REACH = 2.0  # pixels of one id within this distance belong to one object
CARVING_BLUR = 1 / 16
SURROUND_PERCENTILE = 30  # low enough to miss the object and its neighbours
MOST_OF_BOX = 0.5  # what fills more of its box than this is illumination, and no object
BALL_RADIUS = 0.25  # the object that a seed gets where the image shows none


class Carving(NamedTuple):
    """One such object."""

    pixel: int  # the first of its seeds, as a flat index into (t, z, y, x)
    frame: int
    box: Box
    body: np.ndarray  # bool over the box
    stroke: np.ndarray  # likewise: its seeds
    free: np.ndarray  # likewise: the background that was there to be taken

    def fits(self, fragments: np.ndarray) -> bool:
        """Whether its seeds and its surroundings are as they were when it was carved."""
        window = fragments[self.frame][self.box]
        stroke = window == fragments.ravel()[self.pixel]
        return np.array_equal(stroke, self.stroke) and np.array_equal(window == 0, self.free)


def carve(fragments: np.ndarray, pixel: int, same_id: np.ndarray, view: FrameView) -> Carving:
    """What is brighter than halfway to the surroundings, or failing that a small ball.

    In the (t, z, y, x) ``fragments``, the seeds of each id have a negative value of their own.
    ``same_id`` holds the (n, 3) places of those that share the id and the frame of ``pixel``.
    """
    from scipy import ndimage

    diameter, spacing = view.estimate.numbers["diameter"], view.reader.layout.relative_spacing
    frame, *centre = np.unravel_index(pixel, fragments.shape)
    distances = np.linalg.norm((same_id - centre) * spacing, axis=1)
    near = same_id[distances <= STROKE_REACH * diameter]
    box = view.widen(box_between(near.min(axis=0), near.max(axis=0) + 1), diameter)
    window, image = fragments[frame][box], view.frame(box)
    stroke = window == fragments.ravel()[pixel]
    free = (window == 0) if image.valid is None else (window == 0) & image.valid
    smooth = gaussian(brightness(image), max(1.0, CARVING_BLUR * diameter), spacing)
    peak = smooth[stroke].mean()
    around = np.percentile(smooth[free], SURROUND_PERCENTILE) if free.any() else peak
    body = _grown(stroke, free & (smooth > (peak + around) / 2))
    spills = body.mean() > MOST_OF_BOX or _reaches_open_side(body, box, fragments.shape)
    if peak <= around or spills:
        distance = ndimage.distance_transform_edt(~stroke, spacing)
        body = _grown(stroke, free & (distance <= BALL_RADIUS * diameter))
    return Carving(pixel, int(frame), box, body, stroke, window == 0)


def _grown(start: np.ndarray, room: np.ndarray) -> np.ndarray:
    """``start`` and the parts of ``room`` that are connected to it."""
    from scipy import ndimage

    parts, count = ndimage.label(start | room)
    return (np.bincount(parts[start], minlength=count + 1) > 0)[parts]


def _reaches_open_side(body: np.ndarray, box: Box, shape: tuple[int, ...]) -> bool:
    """Whether the body touches a side of its box beyond which the fragments go on."""
    return any(
        (part.start > 0 and body.take(0, axis).any())
        or (part.stop < size and body.take(-1, axis).any())
        for axis, (part, size) in enumerate(zip(box, shape[1:], strict=True))
    )
