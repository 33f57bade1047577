"""The npe2 reader: image files and .drm projects as calibrated layers."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...io.errors import check_fits
from ...io.formats import read_image, reader_for, stem
from ...io.image import ImageFile
from ..layers.placement import LayerData, channel_look, layer_placement
from .project import read_project

opened_images: set[Path] = set()  # the writers never replace these


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    """Claim single files and folders that we can read; a stack of files is left to napari."""
    paths = [path] if isinstance(path, str) else path
    if len(paths) != 1:
        return None
    first = Path(paths[0])
    return read_layers if first.suffix.lower() == ".drm" or reader_for(first) else None


def read_layers(path: str | list[str]) -> list[LayerData]:
    source = Path(path if isinstance(path, str) else path[0])
    if source.suffix.lower() == ".drm":
        return read_project(source)
    first = read_image(source)
    layers = []
    for series in range(first.n_series):
        image = read_image(source, series=series) if series else first
        name = stem(source) + (f" {series}" if first.n_series > 1 else "")
        layers += _layers(source, image, name)
        for labels in image.labels:
            layers += _layers(source, labels, f"{name} {labels.name}")
    if not first.is_labels:
        opened_images.add(source.resolve())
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
        layers[-1][1]["metadata"]["drm_channel"] = c
        if not image.is_labels:
            layers[-1][1].update(channel_look(c))
    return layers


def _layer(source: Path, image: ImageFile, name: str) -> LayerData:
    levels = image.levels
    settings = layer_placement(image.geometry)
    settings.update(name=name, multiscale=len(levels) > 1)
    settings["metadata"]["drm_path"] = str(source.absolute())
    if not image.is_labels:
        settings["rgb"] = image.is_rgb
    elif isinstance(image.data, np.ndarray) and image.data.itemsize < 4:
        levels = [level.astype(np.int32) for level in levels]  # room for labels painted later
    data = levels if len(levels) > 1 else levels[0]
    return data, settings, "labels" if image.is_labels else "image"
