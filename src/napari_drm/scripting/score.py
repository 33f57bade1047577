"""The public `score` and `tune`."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.api.measure import result_layout
from ..core.api.result import Result
from ..core.api.trials import Example
from ..core.api.tuning import Tuned, tune_examples
from ..core.arrays.label_kinds import is_binary, separate_pieces
from ..core.pipeline.hierarchy import Progress
from ..core.scoring.matching import Score, compare
from ..io.between_scans import Grid, labels_on
from ..io.image import ImageFile
from ..io.label_files import grid_for, labels_beside
from .inputs import is_path, label_file, opened, segment_arguments

_ARRAYS = ("mask", "nuclei", "oversegmentation")


def score(
    labels: Any,
    truth: Any,
    *,
    mask: Any = None,
    partial: bool = False,
    time_axis: int | None = None,
) -> Score:
    """Say how well labels agree with labels that you trust.

    Parameters
    ----------
    labels, truth : array, Result, Image or path
        0 is the background. Their values need not correspond.
    mask : array or path, optional
        True where the truth is complete. Objects that lie mostly outside it do not count.
    partial : bool
        The truth holds only some of the objects, and its 0 means "not looked at". Then no object
        that lies mostly on 0 counts as false.
    time_axis : int, optional
        Of arrays whose frames are to be scored one by one. Results and files know their own.

    Returns
    -------
    Score

    Examples
    --------
    >>> truth = np.array([[1, 1, 2, 2, 0, 3, 3]] * 2)
    >>> print(napari_drm.score(np.array([[5, 5, 5, 5, 0, 9, 9]] * 2), truth))
    F1 0.40, Dice 1.00; 3 true objects: 0 missed, 0 false, 0 split, 1 merged
    """
    labels, truth = opened(labels), opened(truth)
    for given in (truth, labels):
        if isinstance(given, Result):
            time_axis = result_layout(given).without_channels().time_axis
    found = label_file(labels, "labels", time_axis)
    true = label_file(truth, "true labels", time_axis)
    has_frames = time_axis is not None or "t" in found.geometry.axes + true.geometry.axes
    arrays = [np.asarray(found.data), true_objects(true, found, has_frames), None]
    if mask is not None:
        mask = np.asarray(labels_beside(found, Path(mask), "mask") if is_path(mask) else mask) != 0
        mask = np.moveaxis(mask, time_axis or 0, 0) if mask.ndim == len(found.shape) else mask
        if mask.shape not in (found.shape, found.shape[has_frames:]):
            raise ValueError(f"The mask has shape {mask.shape}, but the labels {found.shape}.")
        arrays[2] = np.broadcast_to(mask, found.shape)
    frames: Any = [a if a is None or has_frames else a[np.newaxis] for a in arrays]
    tally, errors = compare(frames[0], frames[1], frames[2], partial)
    return tally.score(np.moveaxis(errors, 0, time_axis or 0) if has_frames else errors[0])


def true_objects(truth: ImageFile, other: ImageFile | None, has_frames: bool) -> np.ndarray:
    """The truth on the grid of the labels or image; each piece of a plain mask is an object."""
    labels = np.asarray(truth.data)
    if other is not None and truth.geometry.in_volume and other.geometry.in_volume:
        grid = grid_for(truth, [other], Path(truth.name))
        labels = labels_on(labels, grid, Grid.of(other), other.name)
    if other is not None and labels.shape != other.shape:
        raise ValueError(f"The truth has shape {labels.shape}, but the labels {other.shape}.")
    if truth.is_labels or truth.geometry.anatomical or not is_binary(labels):
        return labels
    if (pieces := separate_pieces(labels if has_frames else labels[np.newaxis])) is None:
        return labels
    warnings.warn(
        f"The truth is a binary mask, so its {pieces.max():,} pieces are taken as the objects.",
        stacklevel=3,
    )
    return pieces.reshape(labels.shape)


def tune(
    images: Any,
    truths: Any,
    *,
    partial: bool = False,
    progress: Progress | None = None,
    **keywords: Any,
) -> Tuned:
    """Find the settings whose labels come closest to labels that you trust.

    It tries ``preset``, ``invert``, ``cues``, ``diameter``, ``strength`` and ``min_size``, and
    keeps a change only if it gains more than chance would with so few objects and images.

    Parameters
    ----------
    images : list of arrays, Images or paths
        A few that are typical of the rest, or a single one.
    truths : list of arrays, Results, Images or paths
        The right labels of each image, such as a result that you have corrected.
    partial : bool
        As for `score`.
    progress : callable, optional
        As for `segment`.
    **keywords
        Those of `segment`. A setting that you give is not tuned. ``mask``, ``nuclei`` and
        ``oversegmentation`` may be lists with an array for each image. Only what lies in the
        mask is scored.

    Returns
    -------
    Tuned

    Examples
    --------
    >>> image, truth = napari_drm.samples.simulate_nuclei(size=128, count=8)
    >>> tuned = napari_drm.tune([-1.0 * image], [truth], preset="nuclei", cues="filters")
    >>> tuned.settings["invert"], tuned.score.f1 > tuned.untuned.f1
    (True, True)
    >>> result = napari_drm.segment(-1.0 * image, **tuned.settings)
    """
    images, truths = (list(x) if isinstance(x, list | tuple) else [x] for x in (images, truths))
    each = {name: v for name in _ARRAYS if isinstance(v := keywords.get(name), list | tuple)}
    for name, values in ({"truths": truths} | each).items():
        if len(values) != len(images) or not images:
            raise ValueError(f"There are {len(images)} images, but {len(values)} of {name}.")
    examples = []
    for number, (image, truth) in enumerate(zip(images, truths, strict=True)):
        own = {name: values[number] for name, values in each.items()}
        pixels, arguments, file = segment_arguments(image, keywords | own)
        given = label_file(truth := opened(truth), "true labels")
        has_frames = arguments.get("time_axis") is not None
        true = truth.labels if isinstance(truth, Result) else true_objects(given, file, has_frames)
        examples.append(Example(pixels, true, arguments, file.name if file else f"image {number}"))
    shared = {name: value for name, value in keywords.items() if name not in each}
    tuned = tune_examples(examples, shared, partial, progress)
    of_these_images = {name for name in _ARRAYS if not np.isscalar(arguments.get(name))}
    return replace(
        tuned, settings={k: v for k, v in tuned.settings.items() if k not in of_these_images}
    )
