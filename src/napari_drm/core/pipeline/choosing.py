"""What ``cues="auto"`` takes: the network, unless the image shows spots too small for it.

Enlarged as far as it makes sense, such spots still look like debris to the network, while the
filters of ``nuclei`` find them all, and tell them from the grain of an empty field.
"""

from dataclasses import replace

import numpy as np

from ..arrays.intensity import estimate_scaling, sample_pixels
from ..cues.recipe import Numbers
from ..cues.tiles import tile_boxes
from ..network.cues import DIAMETER, MOST_ZOOM
from ..presets.registry import applies
from .frames import FrameReader, open_reader
from .settings import AUTO, FILTERS, NETWORK
from .spots import WIDEST_SPOT, spot_size

SMALLEST = 5.5  # pixels; the network misses more and more of the objects that are narrower
_SPOT = 8.5  # pixels; blobs that are narrower count as spots, if a small diameter is given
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
    given = (settings.diameter or 0) / layout.pixel
    if not reader.may_show_spots or given >= WIDEST_SPOT:
        return False
    if 0 < given < SMALLEST:
        return True
    boxes = tile_boxes(layout.volume, layout.relative_spacing, most=_TILES)
    tiles = [reader.read(layout.frames // 2, (z, y, x)) for z, y, x in boxes]
    if given:  # the same spots get the same source of cues, whichever diameter is given for them
        scaling = estimate_scaling(
            np.hstack([sample_pixels(t.channels, t.trusted) for t in tiles]),
            reader.colour,
            settings.window,
        )
        return 0 < spot_size([reader.frame(tile, scaling) for tile in tiles]) < _SPOT

    def measured(cues: str, diameter: float | None) -> Numbers:
        trial = replace(settings, cues=cues, diameter=diameter)
        return open_reader(reader.image, reader.mask, trial).estimate(tiles)[0].numbers

    finest = DIAMETER / MOST_ZOOM
    if measured(NETWORK, finest * layout.pixel)["seen diameter"] > finest:
        return False
    filtered = measured(FILTERS, None)
    return filtered["diameter"] < SMALLEST or not filtered["contrast"]
