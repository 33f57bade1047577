"""The npe2 reader: image files and .drm projects as calibrated layers."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import napari
import numpy as np

from ...io.errors import FileError, check_fits
from ...io.formats import format_of, read_scene, scenes_of, stem
from ...io.image import ImageFile, Request, Scene
from ...io.registry import PROJECT_EXTENSION
from ...io.slices import are_numbered, slice_files, stack_scene
from ..layers.placement import LayerData, channel_look, layer_placement
from .project import read_project

# Of a file with more images than this, such as a plate, one opens and a list offers the rest.
MOST_SCENES_AT_ONCE = 12
_SAMPLE_SIDE = 1024  # of the part of a lazy image that sets its contrast

opened_images: set[Path] = set()  # the writers never replace these


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    """Claim the files and folders that we can read, and files that are opened as a stack."""
    paths = _paths(path)
    if len(paths) > 1:
        return read_layers if all(p.is_file() and format_of(p) for p in paths) else None
    if not paths:
        return None
    if paths[0].suffix.lower() == PROJECT_EXTENSION or format_of(paths[0]):
        return read_layers
    return read_layers if paths[0].is_dir() and are_numbered(slice_files(paths[0])) else None


def read_layers(path: str | list[str]) -> list[LayerData]:
    """A layer for each channel and each label image of every image in a file or folder."""
    source, *others = paths = _paths(path)
    if source.suffix.lower() == PROJECT_EXTENSION:
        return read_project(source)
    scenes = [stack_scene(paths)] if others else scenes_of(source)
    if len(scenes) == 1:
        return _scene_layers(source, scenes[0], stem(source))
    names = [f"{stem(source)} {scene.name or i}" for i, scene in enumerate(scenes)]
    readers = [partial(_scene_layers, source, *pair) for pair in zip(scenes, names, strict=True)]
    if len(scenes) > MOST_SCENES_AT_ONCE and (viewer := napari.current_viewer()) is not None:
        from .scene_list import show_scene_list

        if show_scene_list(viewer, source.name, list(zip(names, readers, strict=True))):
            return readers[0]()
    return _all_scenes(readers)


def _paths(path: str | list[str]) -> list[Path]:
    return [Path(p) for p in (path if isinstance(path, list | tuple) else [path])]


def _all_scenes(readers: list[partial[list[LayerData]]]) -> list[LayerData]:
    """Only the first image is shown, as they would cover each other. A bad one blocks no other."""
    layers: list[LayerData] = []
    errors = []
    for read in readers:
        try:
            found = read()
        except FileError as error:
            errors.append(error)
            continue
        layers += [(data, state | {"visible": not layers}, kind) for data, state, kind in found]
    if not layers:
        raise errors[0]
    for problem in errors:
        warnings.warn(f"An image is left out. {problem}", stacklevel=2)
    return layers


def _scene_layers(source: Path, scene: Scene, name: str) -> list[LayerData]:
    image = read_scene(scene, Request(source))
    layers = _layers(source, image, name)
    for labels in image.labels:
        layers += _layers(source, labels, f"{name} {labels.name}")
    if not image.is_labels:
        opened_images.update(file.resolve() for file in (source, *scene.files))
    return layers


def _layers(source: Path, image: ImageFile, name: str) -> list[LayerData]:
    # napari loads a whole plane of the coarsest level as soon as the layer is added.
    coarsest = image.levels[-1]
    if not isinstance(coarsest, np.ndarray):
        check_fits(source, (4, *coarsest.shape[len(image.shape) - 2 :]), coarsest.dtype)
    if image.is_rgb or not image.channel_names:
        return [_layer(source, image, name)]
    layers = []
    for c, channel in enumerate(image.channel_names):
        layers.append(_layer(source, image.with_channels([c]), f"{name} {channel}"))
        layers[-1][1]["metadata"].update(drm_channel=c, drm_channel_name=channel)
        if not image.is_labels:
            layers[-1][1].update(channel_look(c))
    return layers


def _layer(source: Path, image: ImageFile, name: str) -> LayerData:
    levels = image.levels
    settings = layer_placement(image.geometry)
    settings.update(name=name, multiscale=len(levels) > 1)
    settings["metadata"]["drm_path"] = str(source.absolute())
    if image.label_names:
        settings["metadata"]["drm_names"] = names = dict(image.label_names[0])
        settings["features"] = {"index": list(names), "name": list(names.values())}
    if image.shown_inverted:
        settings["colormap"] = "gray_r"
    if not image.is_labels:
        settings["rgb"] = image.is_rgb
        if not isinstance(image.data, np.ndarray) and not image.is_rgb:
            settings["contrast_limits"] = _value_range(levels[-1])
    elif isinstance(image.data, np.ndarray) and image.data.itemsize < 4:
        levels = [level.astype(np.int32) for level in levels]  # room for labels painted later
    data = levels if len(levels) > 1 else levels[0]
    return data, settings, "labels" if image.is_labels else "image"


def _value_range(lazy: Any) -> tuple[float, float] | None:
    """From the middle of the image. napari would look at world position 0, which may be outside."""
    middle = [length // 2 for length in lazy.shape]
    box = [slice(max(0, at - _SAMPLE_SIDE // 2), at + _SAMPLE_SIDE // 2) for at in middle[-2:]]
    sample = np.asarray(lazy[(*middle[:-2], *box)])
    sample = sample[np.isfinite(sample)]
    if not sample.size or sample.min() == sample.max():
        return None
    return float(sample.min()), float(sample.max())
