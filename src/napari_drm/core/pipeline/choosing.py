"""What ``cues="auto"`` takes: the network, unless the image shows spots too small for it.

Enlarged as far as it makes sense, such spots still look like debris to the network, while the
filters of ``nuclei`` find them all, and tell them from the grain of an empty field.
"""

from dataclasses import replace

from ..cues.recipe import Numbers
from ..cues.tiles import tile_boxes
from ..network.cues import DIAMETER, MOST_ZOOM
from ..presets.registry import applies
from .frames import FrameReader, open_reader
from .settings import AUTO, FILTERS, NETWORK

SMALLEST = 5.5  # pixels; the network misses more and more of the objects that are narrower
_TILES = 4  # looked at in a large frame


def with_cues_chosen(reader: FrameReader) -> FrameReader:
    """The reader, with settings that name the source of its cues if the preset has two."""
    if reader.settings.cues != AUTO or not applies("cues", reader.settings.preset):
        return reader
    cues = FILTERS if _shows_spots(reader) else NETWORK
    return open_reader(reader.image, reader.mask, replace(reader.settings, cues=cues))


def _shows_spots(reader: FrameReader) -> bool:
    """Whether the network sees tiny objects in the middle frame, and the filters no larger ones."""
    settings, layout = reader.settings, reader.layout
    if "nuclei" in reader.recipe.uses or (reader.colour and settings.invert):
        return False  # whole cells and stained sections are full of specks that are no objects
    if settings.diameter:
        return settings.diameter < SMALLEST * layout.pixel
    boxes = tile_boxes(layout.volume, layout.relative_spacing, most=_TILES)
    tiles = [reader.read(layout.frames // 2, (z, y, x)) for z, y, x in boxes]

    def measured(cues: str, diameter: float | None) -> Numbers:
        trial = replace(settings, cues=cues, diameter=diameter)
        return open_reader(reader.image, reader.mask, trial).estimate(tiles)[0].numbers

    finest = DIAMETER / MOST_ZOOM
    if measured(NETWORK, finest * layout.pixel)["seen diameter"] > finest:
        return False
    filtered = measured(FILTERS, None)
    return filtered["diameter"] < SMALLEST or not filtered["contrast"]
