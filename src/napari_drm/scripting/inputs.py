"""Whatever users give for an image or for labels: a path, an `Image`, a result or an array."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.api.measure import result_layout
from ..core.api.result import Result
from ..core.api.tracks import Tracks, source_of
from ..core.arrays.axes import Layout, find_layout
from ..core.arrays.checks import as_array, whole_numbers
from ..core.pipeline.settings import OVERSEGMENTATIONS
from ..io import track_files
from ..io.formats import file_and_name, stem
from ..io.geometry import AXES, Geometry
from ..io.image import ImageFile
from ..io.label_files import labels_beside, objects_in, read_labels
from ..io.medical.metaimage import itk_image
from ..io.points import read_points
from ..io.project import load
from ..io.registry import PROJECT_EXTENSION
from .image import Image, read

POINT_TABLES = (".csv", ".tsv", ".txt")


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def names_a_file(text: str) -> bool:
    """Whether a value such as that of `--nuclei` is a path, and not a channel."""
    if text.isdecimal() or text.lower() in ("all", "none"):
        return False
    return os.path.exists(file_and_name(Path(text))[0]) or stem(text) != Path(text).name


def calibrated(image: Any) -> ImageFile | None:
    """The image of a path, an `Image` or SimpleITK; None for an array."""
    if is_path(image):
        image = read(image)
    if isinstance(image, Image):
        return image._file
    return itk_image(image) if type(image).__module__.startswith("SimpleITK") else None


def opened(labels: Any) -> Any:
    """The result in a project's file; anything else as it is."""
    is_project = is_path(labels) and Path(labels).suffix.lower() == PROJECT_EXTENSION
    return load(labels) if is_project else labels


def label_file(labels: Any, noun: str, time_axis: int | None = None) -> ImageFile:
    """Labels of any kind as integers with a geometry, and with time as their first axis."""
    if isinstance(labels := opened(labels), Result):
        layout, names = result_layout(labels), labels.metadata.get("names") or {}
        file = _laid_out(labels.labels, layout, labels.metadata.get("geometry"))
        return replace(file, label_names=({int(k): str(v) for k, v in names.items()},))
    if isinstance(labels, Tracks):
        file = _laid_out(labels.labels, source_of(labels).layout, None)
        return replace(file, geometry=track_files.geometry_of(labels))
    if is_path(labels):
        file = read_labels(Path(labels))
        return replace(file, levels=[objects_in(file, Path(labels))])
    if (found := calibrated(labels)) is not None:
        if found.channel_names:
            raise ValueError(f"The {noun} have channels, so they are no label image.")
        return replace(found, levels=[label_array(found.data, noun)])
    array = label_array(labels, noun)
    time_axis = 0 if time_axis is None and array.ndim == 4 else time_axis
    file = _laid_out(array, find_layout(array.shape, None, time_axis), None)
    return replace(file, is_labels=time_axis is not None)


def label_array(labels: Any, noun: str) -> np.ndarray:
    """An array of integers, from one of bools or of whole numbers."""
    array = np.asarray(as_array(labels, noun))
    return whole_numbers(array, f"The {noun}") if array.dtype.kind == "f" else array


def _laid_out(labels: Any, layout: Layout, stored: Any) -> ImageFile:
    if (time_axis := layout.without_channels().time_axis) is not None:
        labels = np.moveaxis(labels, time_axis, 0)
    return ImageFile("the labels", [labels], geometry_of(layout, stored), is_labels=True)


def geometry_of(layout: Layout, stored: Any) -> Geometry:
    """Of labels with this layout, placed as in the `stored` form of a geometry if that fits."""
    axes = "t" * (layout.time_axis is not None) + AXES[-len(layout.space_axes) :]
    geometry = Geometry(axes)
    if isinstance(stored, Mapping) and len(stored.get("axes", "")) == len(axes):
        geometry = Geometry.from_dict(stored)
        if axes == "tyx" and geometry.axes == "zyx":  # a volume, segmented slice by slice
            axes = geometry.axes
    spacing = (*geometry.spacing[: -len(layout.spacing)], *layout.spacing)
    return replace(geometry, axes=axes, spacing=spacing)


def segment_arguments(image: Any, keywords: Mapping[str, Any]) -> tuple[Any, dict[str, Any], Any]:
    """The pixels and keywords for the `segment` that knows only arrays, and the image's file.

    The file's axes and spacing stand in for those that the keywords leave out.
    """
    arguments, file = dict(keywords), calibrated(image)
    pixels = image
    if file is not None:
        pixels, own = file.for_segment()
        if not (is_path(image) or isinstance(image, Image)) and file.channel_names:
            pixels, own["channel_axis"] = file.data, "auto" if file.is_rgb else -1
            own["time_axis"] = own["time_axis"] and 0
        for name in ("channel_axis", "time_axis"):
            if arguments.get(name, "auto") == "auto" or (name, arguments[name]) == (
                "time_axis",
                None,
            ):
                arguments[name] = own[name]
        layout = find_layout(pixels.shape, arguments["channel_axis"], arguments["time_axis"])
        if arguments.get("spacing") is None and file.geometry.is_calibrated:
            arguments["spacing"] = file.geometry.spacing[-len(layout.space_axes) :]
        if isinstance(stain := arguments.get("nuclei"), str) and not names_a_file(stain):
            arguments["nuclei"] = file.channel_index(stain)
    for name in ("mask", "nuclei", "oversegmentation", "seeds"):
        arguments |= _read_argument(name, arguments.get(name), file)
    return pixels, arguments, file


def _read_argument(name: str, value: Any, image: ImageFile | None) -> dict[str, Any]:
    """In place of an argument that names a file; nothing for any other."""
    if isinstance(value, Image):
        return {name: value.data}
    if not is_path(value) or value in OVERSEGMENTATIONS:
        return {}
    path = Path(value)
    if not (path.exists() or path.suffix or len(path.parts) > 1):
        return {}  # a misspelt word, for which `segment` has the better message
    if name == "seeds" and path.suffix.lower() in POINT_TABLES:
        if image is None:
            raise ValueError("Seeds from a table need the image as a path, or from `read`.")
        points = read_points(path, image.shape, image.geometry)
        points.warn()
        return {"seeds": points.coordinates, "seed_ids": points.ids}
    return {name: labels_beside(image, path, name)}
