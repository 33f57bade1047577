"""An image with its axes, calibration and channel names, as scripts get it."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..io.atomic import PathLike
from ..io.formats import read_image
from ..io.image import ImageFile

pictures_read: set[str] = set()  # the files that `write` never replaces


class Image:
    """What `read` returns. `segment`, `measure`, `score` and `tune` use all that it knows.

    Attributes
    ----------
    data : array
        The pixels. Those of Zarr stores, pyramids and very large files are a dask array.
    axes : str
        A letter for each axis of ``data``, such as "czyx". Channels come first, but the red,
        green and blue of a colour picture last.
    spacing : tuple of float
        The size of a pixel along each spatial axis.
    unit : str or None
        Of the spacing, such as "micrometer".
    channel_names : tuple of str
        Empty without a channel axis.
    name : str
        The file's name without its ending.
    """

    def __init__(self, file: ImageFile) -> None:
        self._file, self.data = file, file.for_segment()[0]
        channel, axes = "c" * bool(file.channel_names), file.geometry.axes
        self.axes = axes + channel if file.is_rgb else channel + axes
        self.spacing, self.unit = file.spacing, file.geometry.unit
        self.channel_names, self.name = file.channel_names, file.name

    def __repr__(self) -> str:
        spacing = " x ".join(f"{step:.4g}" for step in self.spacing)
        channels = f", channels {', '.join(self.channel_names)}" * bool(self.channel_names)
        unit = self._file.geometry.length_unit
        return f"<Image {self.name!r}: {self.axes} {self.shape}, {spacing} {unit}{channels}>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.data, dtype, copy=copy)

    def __getitem__(self, index: Any) -> Any:
        return self.data[index]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of ``data``."""
        return tuple(self.data.shape)

    @property
    def ndim(self) -> int:
        """The number of axes of ``data``."""
        return len(self.axes)

    @property
    def dtype(self) -> np.dtype:
        """The type of ``data``."""
        return self.data.dtype

    def channels(self, *which: int | str) -> "Image":
        """Keep some of the channels, with the calibration.

        Parameters
        ----------
        *which : int or str
            Their numbers from 0, or their names, in the order that they are to have.

        Returns
        -------
        Image
            With only one channel, it has no channel axis.
        """
        if not which:
            raise ValueError("Name at least one channel.")
        return Image(self._file.with_channels([self._file.channel_index(str(c)) for c in which]))


def read(
    path: PathLike,
    *,
    series: int | str | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    unit: str | None = None,
) -> Image:
    """Open an image in any format that the command line reads.

    Parameters
    ----------
    path : path
        A file, a Zarr store, a DICOM folder or a folder of slices. "data.h5/raw" names one
        dataset or scene in a file.
    series : int or str, optional
        Which image of several, by its number from 0 or its name. By default the first, with a
        warning if there are more.
    axes : str, optional
        In place of the file's own, such as "tyx": in stored order, without those of length 1.
    spacing : sequence of float, optional
        In place of the file's own.
    unit : str, optional
        Of the spacing, such as "um" or "mm".

    Returns
    -------
    Image

    Examples
    --------
    >>> skimage.io.imsave("coins.png", skimage.data.coins())
    >>> napari_drm.read("coins.png", spacing=(0.2, 0.2), unit="mm")
    <Image 'coins': yx (303, 384), 0.2 x 0.2 millimeter>
    """
    file = read_image(Path(path), series=series, axes=axes and axes.lower())
    if not file.is_labels:
        pictures_read.add(os.path.realpath(path))
    return Image(replace(file, geometry=file.geometry.calibrated(spacing, unit)))
