"""Leica LIF through liffile."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import FileError, damaged, reading, require
from ..geometry import Geometry, header_number
from ..image import ImageFile, Request, Scene
from ..stored import Planes, Stored, axis_letters, stored_scenes
from ..units import LENGTHS, TIMES, factor, unit_name

# Emission and excitation wavelengths are channels. Tiles, rotations and loops separate images.
_LETTERS = dict(zip("TZYXCSλΛ", "tzyxcscc", strict=True))
_DIMENSIONS = {"1": "x", "2": "y", "3": "z", "4": "t"}
_DESCRIPTION = "Data/Image/ImageDescription"


def lif_scenes(path: Path) -> list[Scene]:
    """Each image of the project, and each tile of a scan that was not merged."""
    scenes = []
    with reading(path, "LIF"), require("liffile").LifFile(path) as lif:
        for index, image in enumerate(lif.images):
            try:
                scenes += _scenes(path, index, image)
            except (ValueError, NotImplementedError) as error:  # the others can still be read
                aside = "not readable"
                scenes.append(Scene(image.path, partial(_refuse, image.path, error), aside=aside))
    return sorted(scenes, key=lambda scene: scene.aside)


def _refuse(name: str, cause: Exception, request: Request) -> ImageFile:
    raise FileError(f"The image {name!r} of {request.path} cannot be read: {cause}.")


def _scenes(path: Path, index: int, image: Any) -> list[Scene]:
    if image.is_flim:
        raise ValueError("it holds single photons; export its intensities from LAS X")
    if not {"Y", "X"} <= set(image.dims):
        raise ValueError(f"it was scanned along {''.join(image.dims)}, not along y and x")
    axes = axis_letters(image.dims, _LETTERS)
    opener = partial(_opened, path.absolute(), index)
    stored = Stored(path, "LIF", opener, image.shape, image.dtype, axes)
    element = image.xml_element
    return stored_scenes([stored], _geometry(element), _channel_names(element), image.path)


def _geometry(element: Any) -> Geometry:
    steps = {}
    for dimension in element.iterfind(f"{_DESCRIPTION}/Dimensions/DimensionDescription"):
        axis = _DIMENSIONS.get(dimension.get("DimID"))
        unit = unit_name(dimension.get("Unit"), TIMES if axis == "t" else LENGTHS)
        # The length runs from the middle of the first pixel to that of the last.
        if axis and unit and (n_steps := int(dimension.get("NumberOfElements")) - 1):
            to_standard = factor(unit, "second" if axis == "t" else "meter")
            steps[axis] = header_number(dimension.get("Length")) * to_standard / n_steps
    return Geometry.from_steps("m", steps.pop("t", None), **steps)


def _channel_names(element: Any) -> list[str]:
    """The dye of each channel, or else the colour in which LAS X shows it."""
    names = []
    for channel in sorted(
        element.iterfind(f"{_DESCRIPTION}/Channels/ChannelDescription"),
        key=lambda channel: int(channel.get("BytesInc")),
    ):
        dye = channel.findtext("ChannelProperty[Key='DyeName']/Value")
        names.append((dye or "").removeprefix("Leica/") or channel.get("LUTName"))
    return names


@contextmanager
def _opened(path: Path, index: int) -> Iterator[Any]:
    with require("liffile").LifFile(path) as lif:
        image = lif.images[index]
        try:
            block = image.memory_block
        except KeyError:
            block = None
        if block is None or block.offset + block.size > path.stat().st_size:
            raise damaged(path, f"it ends before the pixels of {image.path!r}")
        if "S" not in image.dims:
            yield image.asarray(out="memmap")
            return

        def read(at: tuple[int, ...]) -> Any:  # liffile puts the colours of a frame in order
            return image.frame(**dict(zip(image.dims, at, strict=False)))

        yield Planes(read, image.shape, image.dtype, 3)
