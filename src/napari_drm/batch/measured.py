"""The channels and images that a command takes intensities from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..core.arrays.channel_names import is_stated
from ..core.measuring.columns import parts_of, with_channel_names
from ..io.formats import read_image
from ..io.geometry import Geometry
from ..io.image import ImageFile
from ..io.tables import with_units
from .channels import channel_indices
from .companions import measure_key
from .describe import channel_names

if TYPE_CHECKING:
    import pandas as pd


class Measured(NamedTuple):
    """The images' channels are numbered in turn."""

    images: list[ImageFile]
    channels: Sequence[int] | None = None  # None if the user has named the images and channels

    def labelled(self, table: "pd.DataFrame", geometry: Geometry) -> "pd.DataFrame":
        """The table with its last columns, which name the channels and the units."""
        if self.channels is None:
            table = with_channel_names(table, channel_names(self.images))
        else:
            names, used = self.images[0].stains, {parts_of(column).channel for column in table}
            if any(is_stated(name) for c, name in enumerate(names) if c in used):
                table = with_channel_names(table, names)
        return with_units(table, geometry)


def what_to_measure(
    file: ImageFile, used: Sequence[int], asked: Sequence[str] | None, others: Mapping[str, Path]
) -> Measured:
    """What each `--measure` names; without any, the `used` channels under the file's numbers."""
    images = []
    for position, text in enumerate(asked or ()):
        if (path := others.get(measure_key(position))) is not None:
            images.append(read_image(path))
        elif text.lower() == "all":
            images.append(file)
        else:
            for channel in channel_indices(file, text.split(",")):
                name = file.stains[channel] or file.name
                images.append(replace(file.with_channels([channel]), name=name))
    return Measured(images) if images else Measured([file], used)
