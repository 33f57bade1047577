"""Examples on the network's grid, with what the network should say of each marked pixel."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve
from skimage.measure import block_reduce, label

from ..core.network.grid import NetworkGrid
from ..core.network.unet import RADIUS
from ..core.presets.learned.scale import calibrated_zoom, calibration, channel_centres
from ..core.presets.learned.training_info import TrainingInfo
from .examples import Example

# The planes of a sheet's marks. RIM is the distance to the nearest outline, negative outside.
RIM, DEPTH, FLOW_Y, FLOW_X, SIZE, BACKGROUND = range(6)
MARKS = 6
FAR = -99.0  # the RIM of pixels with no object nearby
MOST_TEACHING_ZOOM = 2.0  # applying takes time by its square
MOST_RADIUS = 9.5  # larger objects are shrunk to this; more shows detail, less shows context
SURROUNDINGS = 96  # pixels kept around the marks, so that large images need little memory
CORE = 0.6  # an object's centre lies at least at this share of its greatest depth
TAPER = 0.7  # an object ends at a slice that has less than this share of its largest area
MOST_SLICES = 96  # of all volumes together; more take long to prepare, and add little
FEWEST_PIXELS = 4  # smaller pieces of a slice are slips of the brush


class Shape(NamedTuple):
    """One object on a sheet."""

    id: int
    centre: np.ndarray
    pixels: np.ndarray  # (n, 2)
    extent: float  # the greatest distance of a pixel from the centre
    whole: bool  # not cut by the edge of the image


class Sheet(NamedTuple):
    """Part of one slice of an example."""

    image: np.ndarray  # (y, x, inputs) float32
    marks: np.ndarray  # (y, x, MARKS) float32
    labels: np.ndarray  # (y, x) int32
    shapes: list[Shape]
    background: np.ndarray  # (n, 2) pixels
    has_ends: bool = False  # its volume shows where objects end, above or below


def plan_training(examples: Sequence[Example]) -> TrainingInfo:
    """The scale of the examples. A volume's objects are measured on their largest slices."""
    pixel = next(filter(None, (calibration(example.frame) for example in examples)), None)
    context = any(len(example.objects) > 1 for example in examples)
    training = TrainingInfo(len(examples[0].frame.channels), context, 1.0, pixel, 1.0)
    radii, diameters, areas = [], [], []
    for example in examples:
        steps = np.array(example.frame.spacing[1:])
        if pixel and (own := calibration(example.frame)):
            steps *= own / pixel
        for index, box in _boxes(example.objects):
            own_pixels = example.objects[box] == index
            largest = own_pixels[own_pixels.sum(axis=(1, 2)).argmax()]
            radii.append(ndimage.distance_transform_edt(np.pad(largest, 1), steps).max())
            diameters.append(2 * np.sqrt(largest.sum() * steps.prod() / np.pi))
            areas.append(largest.sum())
    meant = np.array(areas) >= min(FEWEST_PIXELS, max(areas))
    radius, diameter = (float(np.mean(sizes, where=meant)) for sizes in (radii, diameters))
    zoom = min(min(max(radius, RADIUS), MOST_RADIUS) / radius, MOST_TEACHING_ZOOM)
    return training._replace(zoom=zoom, diameter=zoom * diameter, radius=zoom * radius)


def make_sheets(examples: Sequence[Example], training: TrainingInfo) -> list[Sheet]:
    """A sheet for each group of marks on each marked slice."""
    sheets = []
    for example in examples:
        frame = example.frame
        zoom = calibrated_zoom(training, frame)
        grid = NetworkGrid(frame, zoom, channel_centres([frame]), training.context)
        within = grid.nearest(np.ones(example.objects.shape[1:], bool))
        inner = ndimage.find_objects(within.astype(np.int8))[0]
        background = _beyond_ends(example.objects)
        has_ends = bool(background.any())
        background |= example.background
        for z in _marked_slices(example.objects, background, max(MOST_SLICES // len(examples), 1)):
            image = grid.plane(z)[inner]
            objects, empty = (
                grid.nearest(marks[z])[inner] for marks in (example.objects, background)
            )
            for box in _groups((objects > 0) | empty):
                sheet = make_sheet(image[box], objects[box], empty[box])
                sheets.append(sheet._replace(has_ends=has_ends))
    return sheets


def _boxes(labels: np.ndarray) -> Iterator[tuple[int, tuple[slice, ...]]]:
    return ((index, box) for index, box in enumerate(ndimage.find_objects(labels), 1) if box)


def _marked_slices(objects: np.ndarray, background: np.ndarray, most: int) -> np.ndarray:
    chosen = []
    for marks in (objects, background):
        marked = np.flatnonzero(marks.any(axis=(1, 2)))
        chosen.append(marked[:: max(1, -(-len(marked) // most))])
    return np.union1d(*chosen)


def _beyond_ends(objects: np.ndarray) -> np.ndarray:
    """The pixels just above and below objects that were painted through to their ends.

    Objects that were painted on some slices only do not taper, and say nothing of the others.
    """
    beyond = np.zeros(objects.shape, bool)
    for index, (slices, *box) in _boxes(objects):
        own = objects[(slices, *box)] == index
        areas = own.sum(axis=(1, 2))
        for end, z in ((0, slices.start - 1), (-1, slices.stop)):
            if len(own) > 2 and 0 <= z < len(objects) and areas[end] < TAPER * areas.max():
                beyond[(z, *box)] |= own[end]
    return beyond & (objects == 0)


def _groups(marked: np.ndarray) -> list[tuple[slice, ...]]:
    """Boxes around groups of marks and their surroundings."""
    near = ndimage.maximum_filter(block_reduce(marked, SURROUNDINGS, np.max), 3)
    return [
        tuple(slice(part.start * SURROUNDINGS, part.stop * SURROUNDINGS) for part in box)
        for box in ndimage.find_objects(label(near))
    ]


def make_sheet(image: np.ndarray, objects: np.ndarray, background: np.ndarray) -> Sheet:
    """Work out the marks of a slice that is on the network's grid."""
    labels = label(objects).astype(np.int32)
    labels[(np.bincount(labels.ravel()) < FEWEST_PIXELS)[labels]] = 0
    marks = np.zeros((*labels.shape, MARKS), np.float32)
    marks[..., RIM] = 0.5 - ndimage.distance_transform_edt(labels == 0) if labels.any() else FAR
    marks[..., BACKGROUND] = background
    shapes = [_mark_object(marks, labels, index, box) for index, box in _boxes(labels)]
    if shapes:
        marks[labels > 0, FLOW_Y : FLOW_X + 1] = _flows(labels, [shape.centre for shape in shapes])
    return Sheet(np.ascontiguousarray(image), marks, labels, shapes, np.argwhere(background))


def _mark_object(
    marks: np.ndarray, labels: np.ndarray, index: int, box: tuple[slice, ...]
) -> Shape:
    """Write an object's RIM, DEPTH and SIZE. The image's edge is not part of its outline."""
    wide = tuple(slice(max(part.start - 1, 0), part.stop + 1) for part in box)
    own = labels[wide] == index
    rim = ndimage.distance_transform_edt(own)[own] - 0.5
    pixels = np.argwhere(own) + [part.start for part in wide]
    view = marks[wide]
    view[own, RIM], view[own, DEPTH] = rim, rim / rim.max()
    view[own, SIZE] = np.log((rim.max() + 0.5) / RADIUS)
    core = pixels[rim >= CORE * rim.max()]
    middle = np.average(pixels, axis=0, weights=rim**2)
    centre = core[np.linalg.norm(core - middle, axis=1).argmin()]
    whole = all(part.start > 0 and part.stop < n for part, n in zip(box, labels.shape, strict=True))
    return Shape(index, centre, pixels, float(np.linalg.norm(pixels - centre, axis=1).max()), whole)


def _flows(labels: np.ndarray, centres: list[np.ndarray]) -> np.ndarray:
    """For each object pixel, the unit vector up the heat that spreads from its object's centre.

    The heat stays within the object, so the way leads around bends (Stringer et al. 2021).
    """
    padded = np.pad(labels, 1)
    y, x = np.nonzero(padded)
    number = np.zeros(padded.shape, np.int64)
    number[y, x] = np.arange(len(y))
    steps = ((-1, 0), (1, 0), (0, -1), (0, 1))
    same = np.array([padded[y + dy, x + dx] == padded[y, x] for dy, dx in steps])
    neighbour = np.array([number[y + dy, x + dx] for dy, dx in steps])
    links = (np.ones(same.sum()), (np.nonzero(same)[1], neighbour[same]))
    laplacian = 4 * sparse.identity(len(y)) - sparse.csc_matrix(links, shape=(len(y), len(y)))
    sources = np.zeros(len(y))
    sources[number[tuple(np.transpose(centres) + 1)]] = 1
    above, below, left, right = spsolve(laplacian.tocsc(), sources)[neighbour] * same
    flows = np.stack([below - above, right - left], axis=1)
    return flows / np.maximum(np.hypot(*flows.T), np.finfo(float).tiny)[:, None]
