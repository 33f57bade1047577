"""Which images a TIFF file holds, and what their axes and values mean."""

import importlib.util
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..errors import reading
from ..image import LABELS_MARK, ImageFile, Request, Scene, arrange, unnamed_axes, warn_of_guess
from ..stored import POSITION, axis_letters
from .calibration import read_calibration, stack_axis
from .damage import check_directory, check_series, complete_frames
from .ome import check_files, ome_images
from .pixels import Address, stored_level

_SLIDES = ("svs", "ndpi", "scn", "qpi", "bif", "philips")
# Pictures of the glass and its label, which may name a patient, and previews.
_NO_SPECIMEN = ("label", "macro", "thumbnail", "overview", "map", "label image", "macro image")
# tifffile's letters for wavelength and lifetime are channels, and I and Q are unknown.
_LETTERS = dict(zip("TZYXCSEH", "tzyxcscc", strict=True))
_TINTED = ("imagej", "ome", "lsm", "stk", "fluoview")  # kinds whose palette is only a look
_SIGNED_16_BIT = (-32768.0, 1.0)  # ImageJ's offset and slope for it


def tiff_scenes(path: Path) -> list[Scene]:
    """The images that have planes in this file; for an OME companion file, all of its set."""
    with reading(path, "TIFF"):
        if path.suffix.lower() == ".ome":
            return _ome_scenes(path, None)
        with tifffile.TiffFile(path) as tiff:
            check_directory(path, tiff)
            if tiff.is_mmstack and tiff.series[0].kind == "mmstack":
                return _micromanager_scenes(path, tiff)
            if tiff.is_ome and (scenes := _ome_scenes(path, tiff.ome_metadata)):
                return scenes
            if tiff.is_ome and "BinaryOnly" not in str(tiff.ome_metadata):
                _warn_of_unfit_xml(path)
            flags = {"is_ome": False} if tiff.is_ome else {}
        return _plain_scenes(path, flags)


def _ome_scenes(path: Path, xml: str | None) -> list[Scene]:
    scenes = []
    for image in ome_images(path, xml):
        flags = {"omexml": image.xml, "is_mmstack": False, "is_shaped": False}
        address = Address(image.files[0].absolute(), 0, flags)
        aside = "a preview" if image.name.lower() in _NO_SPECIMEN else ""
        found = [Scene(image.name, partial(_read_set, image.files, address))]
        if image.has_extra_axes:
            check_files(path, image.files)
            with address.opened() as (_, series):
                found = _position_scenes(address, series, image.name)
        files = image.files if image.is_in_set else ()
        scenes += [replace(scene, files=files, aside=aside) for scene in found]
    return scenes


def _warn_of_unfit_xml(path: Path) -> None:
    warnings.warn(
        f"The OME-XML of {path} does not describe its planes, as after cropping or renaming. "
        "They are read without its axes and calibration.",
        stacklevel=2,
    )


def _micromanager_scenes(path: Path, tiff: Any) -> list[Scene]:
    """tifffile joins the files of all stage positions; this file's index says which are its own."""
    series, address = tiff.series[0], Address(path.absolute(), 0)
    own = np.unique(tiff.micromanager_metadata["IndexMap"][:, 3]).tolist()
    n_positions = dict(zip(series.axes, series.shape, strict=True)).get("R", 1)
    first = own[0] if n_positions <= own[-1] else 0  # without the other files it counts from here
    pages = np.array([None if p is None else p.parent.filehandle.path for p in series], object)
    pages = pages.reshape(series.shape[: series.ndim - series.keyframe.ndim])
    scenes = []
    for position in own:
        used = pages.take([position - first], series.axes.index("R")) if n_positions > 1 else pages
        files = tuple(map(Path, sorted(set(used.flat) - {None})))
        scenes.append(Scene(f"Pos{position}", partial(_read, address, position - first), files))
    return scenes


def _plain_scenes(path: Path, flags: dict[str, Any]) -> list[Scene]:
    with tifffile.TiffFile(path, **flags) as tiff:
        shapes = [(series.shape, series.dtype) for series in tiff.series]
        if tiff.is_shaped and len(tiff.pages) == len(shapes) > 1 == len(set(shapes)):
            # A stack that was written plane by plane, each as a series of its own.
            return _plain_scenes(path, flags | {"is_shaped": False})
        scenes = []
        for index, series in enumerate(tiff.series):
            is_extra = series.kind in _SLIDES and series.name.lower() in _NO_SPECIMEN
            is_preview = index > 0 and series.kind not in _SLIDES and series.keyframe.is_reduced
            if not is_extra and not is_preview:
                address = Address(path.absolute(), index, flags)
                scenes += _position_scenes(address, series, series.name)
        return scenes


def _position_scenes(address: Address, series: Any, name: str) -> list[Scene]:
    lengths = [n for a, n in zip(_letters(series), series.shape, strict=True) if a == POSITION]
    count = int(np.prod(lengths))
    names = [f"{name} position {i}".strip() for i in range(count)] if count > 1 else [name]
    return [Scene(title, partial(_read, address, i)) for i, title in enumerate(names)]


def _read_set(files: tuple[Path, ...], address: Address, request: Request) -> ImageFile:
    check_files(request.path, files)
    return _read(address, 0, request)


def _read(address: Address, position: int, request: Request) -> ImageFile:
    path = request.path
    with reading(path, "TIFF"), address.opened() as (tiff, series):
        if "omexml" in address.flags and series.kind != "ome":
            _warn_of_unfit_xml(path)
        page, axes = series.keyframe, _axes(request, tiff, series)
        levels = [
            list(stored_level(path, address, series, level, axes).positions())[position]
            for level in range(len(series.levels))
        ]
        if series.kind == "mmstack":
            levels = [complete_frames(path, series, levels[0])]
        else:
            check_series(path, tiff, series)
        is_slide = len(levels) > 1 or series.kind in _SLIDES
        if is_slide and not importlib.util.find_spec("zarr") and not levels[0].is_large:
            is_slide, levels = False, levels[:1]
        arrays = [level.load(request.lazy or is_slide) for level in levels]
        if not request.as_labels and (palette := _colour_palette(series)) is not None:
            arrays = [np.stack([_look_up(c, data) for c in palette], axis=-1) for data in arrays]
            axes += "s"
        if series.kind == "imagej":
            arrays = [_imagej_values(request, data, tiff.imagej_metadata) for data in arrays]
        geometry, names = read_calibration(path, tiff, series)
        image = arrange(request, arrays, axes, geometry, names)
        return replace(image, is_labels=page.software == LABELS_MARK)


def _letters(series: Any) -> str:
    letters = axis_letters(series.axes, _LETTERS)
    return "".join("q" if a in "IQ" else b for a, b in zip(series.axes, letters, strict=True))


def _axes(request: Request, tiff: Any, series: Any) -> str:
    axes, page = _letters(series), series.keyframe
    if series.kind == "shaped" and "axes" not in tiff.shaped_metadata[0]:
        # Given no options, tifffile.imwrite takes 3 or 4 planes for colour, and the last axis of
        # a (y, x, 2) array for x.
        if axes.endswith("syx") and page.photometric == tifffile.PHOTOMETRIC.RGB:
            is_picture = page.samplesperpixel == 3 and series.dtype == np.uint8
            if request.axes is None and not request.as_labels:
                kind = "red, green and blue" if is_picture else "channels"
                guess = f"its {page.samplesperpixel} planes are read as {kind}"
                warn_of_guess(request.path, series.shape, guess)
            return axes if is_picture else axes.replace("s", "q" if request.as_labels else "c")
        if "s" not in axes:
            return unnamed_axes(request, series.shape, series.dtype)
    if "c" not in axes and page.photometric < tifffile.PHOTOMETRIC.RGB:
        axes = axes.replace("s", "c")  # several samples of grey
    return axes.replace("q", stack_axis(tiff), 1) if axes.count("q") == 1 else axes


def _imagej_values(request: Request, pixels: Any, metadata: dict[str, Any]) -> Any:
    """The values that Fiji shows and measures, where a function leads to them from those stored."""
    if "cf" not in metadata or pixels.dtype.kind != "u":
        return pixels
    line = (float(metadata.get("c0", 0)), float(metadata.get("c1", 1)))
    if metadata["cf"] == 0 and line == _SIGNED_16_BIT and pixels.dtype == np.uint16:
        return (pixels ^ np.uint16(0x8000)).astype(np.int16)
    if request.as_labels or (metadata["cf"] == 0 and line == (0, 1)):
        return pixels
    if metadata["cf"] == 0:
        return pixels.astype(np.float32) * line[1] + line[0]
    warnings.warn(
        f"{request.path} has a curved calibration of its values, which is not applied, so "
        "intensities differ from Fiji's. In Fiji, Image > Type > 32-bit applies it.",
        stacklevel=2,
    )
    return pixels


def _colour_palette(series: Any) -> np.ndarray | None:
    """The palette if it holds the picture's colours; None if it only tints measured values."""
    page = series.keyframe
    if page.photometric != tifffile.PHOTOMETRIC.PALETTE or series.kind in _TINTED:
        return None
    steps = np.diff(page.colormap.astype(np.int32))
    if (steps >= 0).all() or (steps <= 0).all():
        return None
    return (page.colormap >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)


def _look_up(table: np.ndarray, indices: Any) -> Any:
    if isinstance(indices, np.ndarray):
        return table.take(indices)
    return indices.map_blocks(table.take, dtype=table.dtype)
