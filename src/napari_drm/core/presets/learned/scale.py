"""How much to enlarge a frame, so that its objects look to the network like the examples."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from ...arrays.compiled import in_parallel
from ...cues.model import Model
from ...cues.recipe import Frame
from ...cues.tiles import sample_tiles
from ...network.grid import NetworkGrid
from ...network.unet import DEPTH, INSIDE, RADIUS, SIZE, Parameters, predict
from .training_info import TrainingInfo, training_info

MOST_ZOOM = 2.5  # time grows with its square, and more enlargement shows nothing new
MOST_CALIBRATION = 20.0  # pixel sizes that differ by more are taken to be in different units
MOST_ADAPTATION = 2.0  # how far the objects that are found may change the zoom
ADAPTATIONS = (1.4, 1.0)  # the network understates a change of size: overshoot, then look again
SAME_SIZE = 0.07  # a smaller change of log size is left alone, as it may be chance
SAMPLE_PIXELS = 1 << 17  # of the network's; more give a steadier size, and take longer
FEWEST_OBJECTS = 5  # with fewer in the sample, their size counts for less than half
_SIZES = (-0.7, 2.0)  # the range in which the network tells sizes apart
_SAMPLE_SIDE = 160  # of the network's pixels


def calibration(frame: Frame) -> float | None:
    """The frame's pixel size. Exactly 1 is what uncalibrated files and layers report."""
    return None if frame.pixel == 1 else frame.pixel


def channel_centres(frames: list[Frame]) -> list[float]:
    """Each channel's median."""
    tiles = [tile for frame in frames for tile in sample_tiles(frame)]
    centres = []
    for index in range(len(tiles[0].channels)):
        values = np.concatenate(
            [t.channels[index][... if t.valid is None else t.valid].ravel()[::3] for t in tiles]
        )
        centres.append(float(np.median(values)) if len(values) else 0.0)
    return centres


def calibrated_zoom(training: TrainingInfo, frame: Frame) -> float:
    """The examples' zoom, corrected for the frame's pixel size where both are known."""
    pixel = calibration(frame)
    if pixel is None or training.pixel is None:
        return training.zoom
    ratio = pixel / training.pixel
    if not 1 / MOST_CALIBRATION <= ratio <= MOST_CALIBRATION:
        warnings.warn(
            f"The pixel size is {pixel:g}, but the preset was taught at {training.pixel:g}. These "
            "seem to be different units, so the image is not rescaled.",
            UserWarning,
            stacklevel=2,
        )
        return training.zoom
    return min(training.zoom * ratio, MOST_ZOOM)


def checked_info(model: Model, frame: Frame) -> TrainingInfo:
    """The model's training info; raises ValueError if the frame has other channels."""
    training, channels = training_info(model), len(frame.channels)
    if channels != training.channels:
        raise ValueError(
            f"The preset was taught on images with {training.channels} channel(s), but this one "
            f"has {channels}. Give the same channels in the same order, and check the channel axis."
        )
    return training


def zoom_for(
    training: TrainingInfo,
    frame: Frame,
    diameter: float | None,
    size_at: Callable[[float], tuple[float, float]],
) -> float:
    """The zoom at which the objects seem as large as those in the teaching images.

    ``size_at(zoom)`` gives the size that the network sees, and the number of objects.
    """
    if diameter:
        return min(training.diameter / diameter, MOST_ZOOM)
    zoom = calibrated_zoom(training, frame)
    least, most = zoom / MOST_ADAPTATION, min(zoom * MOST_ADAPTATION, MOST_ZOOM)
    for gain in ADAPTATIONS:
        size, objects = size_at(zoom)
        excess = (size - training.size) * objects / (objects + FEWEST_OBJECTS)
        if abs(excess) < SAME_SIZE:
            break
        zoom = min(max(zoom * math.exp(-gain * excess), least), most)
    return zoom


def seen_size(
    frames: list[Frame],
    zoom: float,
    centres: list[float],
    training: TrainingInfo,
    parameters: Parameters,
) -> tuple[float, float]:
    """The network's mean SIZE in a sample of the frames, and about how many objects that holds."""

    def look(frame: Frame) -> tuple[float, float]:
        grid, z = NetworkGrid(frame, zoom, centres, training.context), len(frame.channels[0]) // 2
        valid = np.ones(frame.channels[0][z].shape, bool) if frame.valid is None else frame.valid[z]
        seen = predict(parameters, grid.plane(z))
        cores = seen[..., DEPTH] ** 2 * ((seen[..., INSIDE] > 0.5) & grid.nearest(valid))
        # Objects count by their width; by their area, a few large ones would outvote the rest.
        cores *= np.exp(-seen[..., SIZE].clip(*_SIZES))
        return (cores * seen[..., SIZE]).sum(dtype=float), cores.sum(dtype=float)

    total, weight = np.sum(in_parallel(look, _samples(frames, zoom)), axis=0)
    per_object = math.pi * RADIUS**2 / 6  # the sum of the squared depths of a disc
    return (float(total / weight) if weight else 0.0), float(weight / per_object)


def _samples(frames: list[Frame], zoom: float) -> list[Frame]:
    """Evenly spread slabs, of which the middle slices come to about SAMPLE_PIXELS."""
    side, slabs = math.ceil(_SAMPLE_SIDE / zoom), []
    for tile in (tile for frame in frames for tile in sample_tiles(frame)):
        depth, height, width = tile.channels[0].shape
        thick = max(3, math.ceil(2 * RADIUS / zoom / tile.spacing[0]))
        for z in _parts(depth, thick):
            for y in _parts(height, side):
                slabs += [tile.crop((z, y, x)) for x in _parts(width, side)]
    count = math.ceil(SAMPLE_PIXELS / (slabs[0].channels[0][0].size * zoom**2))
    chosen = np.linspace(0, len(slabs) - 1, min(count, len(slabs))).round().astype(int)
    return [
        slabs[k]._replace(origin=(0, 0, 0), frame_shape=slabs[k].channels[0].shape) for k in chosen
    ]


def _parts(length: int, size: int) -> list[slice]:
    """Equal parts of about that size."""
    count = max(1, round(length / size))
    return [slice(length * k // count, length * (k + 1) // count) for k in range(count)]
