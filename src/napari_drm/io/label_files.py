"""Files of labels and masks as people save them, and whether they fit the image they go with."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays.label_kinds import (
    count_pieces,
    is_binary,
    is_blurred_mask,
    is_flat,
    is_inside_out,
    is_picture,
    separate_pieces,
)
from .between_scans import Grid, labels_on, pixel_map
from .errors import FileError
from .formats import read_image
from .geometry import Geometry
from .image import ImageFile
from .units import factor

_SAME_STEP = 0.01  # programs round a pixel size differently
_MOST_CLASSES, _PIECES_PER_CLASS = 8, 3  # few labels, in this many pieces each, name no objects


def read_labels(
    path: Path, *, lazy: bool = False, series: int | str | None = None, axes: str | None = None
) -> ImageFile:
    """Read labels or a mask, also from a colour picture or a JPEG, and say what was assumed."""
    file = read_image(path, as_labels=True, lazy=lazy, series=series, axes=axes)
    if file.is_labels:
        return file
    labels = file.data
    if file.is_rgb:
        brightest = labels[..., :3].max(axis=-1)
        is_coded = isinstance(labels, np.ndarray) and not is_blurred_mask(brightest)
        labels = _numbered_colours(path, labels[..., :3]) if is_coded else brightest
        file = replace(file, channel_names=(), is_rgb=False)
    if not file.channel_names and is_blurred_mask(labels):
        _warn(
            f"{path} is a mask with grey specks, as JPEG compression or smooth resizing leaves "
            "them. Its values from 128 up are taken as inside. PNG or TIFF keeps a mask exact."
        )
        labels = (labels > 127).astype(np.uint8) * 255
    return file if labels is file.data else replace(file, levels=[labels])


def labels_beside(image: ImageFile | None, path: Path, role: str, lazy: bool = False) -> Any:
    """The labels of a file on the grid of an image. `role` is their option, such as "--mask"."""
    other, noun = read_labels(path, lazy=lazy), role.lstrip("-")
    labels, are_objects = other.data, noun in ("nuclei", "children", "seeds", "objects")
    if are_objects and not other.is_labels and is_picture(labels):
        advice = " Segment it with --preset nuclei first, and give those labels."
        raise ValueError(
            f"{role}: {path} looks like a picture of {noun}, and not like their labels."
            + advice * (noun in ("nuclei", "children"))
        )
    if image is None:
        return labels
    warn_of_row_order(other, image, path)
    ours, theirs = Grid.of(image), Grid.of(other)
    are_placed = image.geometry.in_volume and other.geometry.in_volume
    if are_placed and ours.space != theirs.space and labels.shape == theirs.shape and not lazy:
        return labels_on(labels, theirs, ours, image.name)
    if ours.space == theirs.space and (difference := misfit(other, image)):
        _warn(f"{role}: {path} has {difference} than the image. It is applied voxel by voxel.")
    return labels


def _numbered_colours(path: Path, colours: np.ndarray) -> np.ndarray:
    if (colours == colours[..., :1]).all():
        return colours[..., 0]
    codes = colours.astype(np.int64) @ (1 << 32, 1 << 16, 1)
    values = np.union1d(codes, 0)
    if len(values) > 2 and not is_picture(codes):
        _warn(f"{path} is in colour. Each colour but black is taken as one label.")
    return np.searchsorted(values, codes).astype(np.int32)


def is_mask_or_labels(file: ImageFile) -> bool:
    """Whether an image has the flat areas of labels, and not the texture of a picture."""
    pixels = file.data[..., 0] if file.channel_names else file.data
    return file.is_labels or is_blurred_mask(pixels) or is_flat(pixels)


def objects_in(file: ImageFile, path: Path, separate: bool | None = None) -> np.ndarray:
    """The labels of a file as objects to measure.

    `separate` gives each piece of a binary mask a label. If None it does so except in a patient's
    scan, where an organ or the lesions are often meant as a whole.
    """
    if file.channel_names:
        raise FileError(f"{path} has channels, so it is no label image.")
    labels = np.asarray(file.data)
    frames = labels if "t" in file.geometry.axes else labels[np.newaxis]
    if not file.is_labels and is_picture(labels):
        raise FileError(
            f"{path} looks like a picture, and not like labels: its values change from pixel to "
            "pixel. Give the labels first, and then the images to measure."
        )
    if separate:
        from skimage.measure import label

        pieces = separate_pieces(frames) if is_binary(labels) else None
        return (np.stack([*map(label, frames)]) if pieces is None else pieces).reshape(labels.shape)
    if separate is not None or file.is_labels:
        return labels
    if is_binary(labels) and is_inside_out(labels):
        _warn(f"{path} seems inverted: the mask marks all but a number of spots, which are 0.")
    if is_binary(labels) and not file.geometry.anatomical:
        if (pieces := separate_pieces(frames)) is None:
            return labels
        _warn(
            f"{path} is a binary mask, so each of its {pieces.max():,} pieces is taken as an "
            "object. --no-separate measures them as one."
        )
        return pieces.reshape(labels.shape)
    classes = np.count_nonzero(np.unique(frames[0]))
    if 0 < classes <= _MOST_CLASSES:
        count = count_pieces(frames[0])
        if count >= (_PIECES_PER_CLASS * classes if classes > 1 else 2):
            _warn(
                f"{path} has {count:,} separate pieces, and those with the same value are "
                "measured as one region. --separate measures each piece."
            )
    return labels


def misfit(labels: ImageFile, image: ImageFile) -> str | None:
    """How labels of an image's shape disagree with it, such as "another pixel size"."""
    ours, theirs = labels.geometry, image.geometry
    if ours.in_volume and theirs.in_volume:
        same = pixel_map(Grid.of(labels), Grid.of(image), "") is None
        return None if same else "another spacing, origin or direction"
    if not (ours.is_calibrated and theirs.is_calibrated):
        return None
    axes = [
        a for a in ours.space_axes if a in theirs.axes and a not in ours.unstated + theirs.unstated
    ]
    steps = np.multiply(ours.spacing_of("".join(axes)), factor(ours.unit, theirs.unit))
    same = np.allclose(steps, theirs.spacing_of("".join(axes)), rtol=_SAME_STEP, atol=0)
    return None if same else f"another pixel size ({_size(ours)}, not {_size(theirs)})"


def _size(geometry: Geometry) -> str:
    steps = " x ".join(f"{step:.4g}" for step in geometry.spacing_of(geometry.space_axes))
    return f"{steps} {geometry.unit or 'units'}"


def warn_of_row_order(labels: ImageFile, image: ImageFile, path: Path) -> None:
    """Version 0.1.0 read DeltaVision and MRC files upside down, and wrote their labels so."""
    is_unmarked = labels.is_labels and not (
        labels.geometry.stored_bottom_up or labels.geometry.in_volume
    )
    if image.geometry.stored_bottom_up and is_unmarked:
        _warn(
            f"If napari-drm 0.1.0 wrote {path}, it is upside down against {image.name}, whose rows "
            "are now read as Fiji shows them. Then flip it vertically, or segment again."
        )


def grid_for(labels: ImageFile, images: list[ImageFile], path: Path) -> Grid:
    """Where labels lie: on their own grid, or on an image's if theirs is not to be trusted."""
    own = Grid.of(labels)
    for other in images:
        warn_of_row_order(labels, other, path)
    image = next((i for i in images if labels.shape in (i.shape, Grid.of(i).space)), None)
    if image is None:
        return own
    axes = image.geometry.axes[-len(labels.shape) :]
    if labels.is_labels and "t" in labels.geometry.axes:  # the image's may only be a guess
        axes = labels.geometry.axes
    theirs = Grid(labels.shape, replace(image.geometry, axes=axes))
    difference = misfit(labels, image)
    if _states_nothing(labels.geometry):
        if difference:
            _warn(
                f"{path} has the shape of {image.name}, but only a default header without "
                "spacing or position. It is laid on that image voxel by voxel."
            )
        return theirs
    if labels.geometry.in_volume and image.geometry.in_volume:
        if difference and not _same_box(own, Grid.of(image)):
            _warn(
                f"{path} has the shape of {image.name}, but {difference}. They are matched by "
                "the positions in their headers, and not voxel by voxel."
            )
        return own
    if difference:  # ours keep a spacing that was given on purpose
        used = "Its own" if labels.is_labels else "The image's"
        _warn(f"{path} has {difference} than {image.name}. {used} is used.")
    return own if labels.is_labels or not image.geometry.is_calibrated else theirs


def _states_nothing(geometry: Geometry) -> bool:
    """Whether it is what programs write for a bare array: steps of 1, from the origin."""
    is_default = set(geometry.spacing[1:]) == {1} and not any(geometry.origin[1:])
    if geometry.in_volume:
        return is_default and np.array_equal(np.abs(geometry.direction), np.eye(3))
    return not geometry.is_calibrated


def _same_box(first: Grid, second: Grid) -> bool:
    """Whether two grids hold the same voxels, with axes that are reversed or exchanged."""
    matrix = pixel_map(first, second, "")
    if matrix is None:
        return True
    corners = np.array([[0, 0, 0, 1], [*np.subtract(first.volume, 1), 1]]) @ matrix[:3].T
    box = np.subtract([(1, 1, 1), second.volume], 1)
    return np.allclose(np.sort(corners, axis=0), box, atol=0.1)


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=3)
