"""An image with the objects and the background that a user has marked on it, checked."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from skimage.measure import label

from ..core.arrays.checks import label_values
from ..core.arrays.intensity import estimate_scaling, sample_pixels
from ..core.cues.recipe import Frame
from ..core.pipeline.frames import open_reader, read_whole
from ..core.pipeline.settings import Settings


class Example(NamedTuple):
    """One frame, scaled as a run would scale it, and its marks as (z, y, x)."""

    frame: Frame
    objects: np.ndarray  # int32: each connected object has an id of its own; 0 is unknown
    background: np.ndarray  # bool, and False on the objects


def read_examples(
    image: Any, objects: Any, background: Any, settings: Settings, name: str = "the image"
) -> list[Example]:
    """The frames of an image that have marks. ``settings`` gives its axes, spacing and window."""
    reader = open_reader(image, None, settings)
    layout = reader.layout
    nothing = np.broadcast_to(np.uint8(0), layout.shape)
    objects, background = (nothing if marks is None else marks for marks in (objects, background))
    objects = layout.like_labels(objects, f"array of objects for {name}")
    background = layout.like_labels(background, f"background for {name}")
    examples = []
    for index in range(layout.frames):
        labels = label_values(reader.read_labels(objects, index), f"The objects for {name}")
        empty = (reader.read_labels(background, index) != 0) & (labels == 0)
        if not (labels.any() or empty.any()):
            continue
        pixels, _ = read_whole(reader, index)
        sample = sample_pixels(pixels.channels, pixels.trusted)
        frame = reader.frame(pixels, estimate_scaling(sample, reader.colour, settings.window))
        if frame.valid is not None:
            labels, empty = labels * frame.valid, empty & frame.valid
        examples.append(Example(frame, _whole_objects(labels, empty), empty))
    return examples


def _whole_objects(labels: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Tell apart objects that share an id, and fill those of which only the outline was drawn."""
    objects = label(labels).astype(np.int32)
    for index, box in enumerate(ndimage.find_objects(objects), 1):
        for plane, empty in zip(objects[box], background[box], strict=True):
            own = plane == index
            holes = ndimage.binary_fill_holes(own) & ~own
            if not (plane[holes].any() or empty[holes].any()):
                plane[holes] = index
    return objects


def count_objects(examples: Sequence[Example]) -> int:
    return sum(int(example.objects.max()) for example in examples)


def check_examples(examples: Sequence[Example]) -> None:
    """Raise ValueError unless there is something to learn, from images of one kind."""
    if not any(example.objects.any() for example in examples):
        raise ValueError(
            "There are no example objects. Paint a few whole objects, about ten, and try again."
        )
    if not any(example.background.any() for example in examples):
        raise ValueError(
            "No background is marked. Dab a few places outside the example objects that are "
            "surely no object; where objects fill the image, mark some of the walls between them."
        )
    counts = sorted({len(example.frame.channels) for example in examples})
    if len(counts) > 1:
        raise ValueError(
            f"The images have different numbers of channels ({' and '.join(map(str, counts))}). "
            "Teach one preset for each kind of image."
        )
