"""From the arguments of ``segment_blockwise`` to a job and the calibration of its output."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.api.result import Result
from ..core.arrays.axes import Layout
from ..core.arrays.checks import as_array
from ..core.cues.described import described
from ..core.pipeline.channels import warn_of_doubtful_channels, with_nuclear_channel
from ..core.pipeline.choosing import with_cues_chosen
from ..core.pipeline.doubts import as_nuclei, check_diameter
from ..core.pipeline.frames import FrameReader, open_reader
from ..core.pipeline.other_programs import refuse_class_maps, warn_of_lines
from ..core.pipeline.settings import Settings
from ..io.formats import read_image
from ..io.geometry import AXES, Geometry
from .grid import make_grid
from .job import BlockJob, make_job

_ARRAYS = ("mask", "seeds", "seed_ids", "corrections")


def read_arguments(
    image: Any, output: Path, chunks: Any, geometry: Geometry | None, arguments: Mapping[str, Any]
) -> tuple[BlockJob, Geometry, FrameReader]:
    """Make every check that needs no pixel. The reader holds the arrays as they were passed."""
    known = described(Settings)
    for name in arguments:
        if name not in (*known, *_ARRAYS):
            raise TypeError(f"segment_blockwise() got an unexpected keyword argument {name!r}")
    values = {name: value for name, value in arguments.items() if name in known}

    stated = geometry is not None
    if isinstance(image, str | os.PathLike):
        path = Path(image).absolute()
        if path.resolve().is_relative_to(output.resolve()):
            raise ValueError(f"The output {output} would replace the source. Choose another name.")
        file = read_image(path, lazy=True)
        image, geometry = file.data, geometry or file.geometry
        if values.get("channel_axis", "auto") == "auto":
            time_axis = values.get("time_axis")
            if time_axis is not None and (time_axis != 0 or file.geometry.axes == "yx"):
                raise ValueError(
                    f"{path} has the axes {file.geometry.axes}, so time_axis={time_axis} does not "
                    "fit. Leave it out, or give 0 to segment a stack slice by slice."
                )
            image, axes = file.for_segment(time_axis == 0 and file.geometry.axes == "zyx")
            values |= {name: axes[name] for name in ("channel_axis", "time_axis")}
        elif values.get("time_axis") is None and "t" in file.geometry.axes:
            values["time_axis"] = 0
    settings, arrays = Settings.from_arguments(values)
    if isinstance(arrays.get("nuclei"), Result):
        arrays["nuclei"] = arrays["nuclei"].labels
    image = as_array(image)
    settings = with_nuclear_channel(tuple(image.shape), settings)
    _refuse_unsupported(settings, arguments)

    reader = open_reader(image, arguments.get("mask"), settings)
    geometry = _calibration(geometry, reader.layout, settings.spacing if not stated else None)
    if settings.spacing is None and geometry.is_calibrated:
        spacing = geometry.spacing_of(geometry.axes[-len(reader.layout.space_axes) :])
        reader = open_reader(reader.image, reader.mask, replace(settings, spacing=spacing))
    check_diameter(reader)
    if "nuclei" in arrays:
        arrays["nuclei"] = as_nuclei(
            reader.layout.like_labels(arrays["nuclei"], "nuclei"), reader.layout
        )
    if "oversegmentation" in arrays:
        warn_of_lines(as_array(arrays["oversegmentation"], "oversegmentation"))
    refuse_class_maps(reader)
    warn_of_doubtful_channels(reader)
    reader = with_cues_chosen(reader)
    grid = make_grid(reader.layout, settings.preset.name, chunks)
    job = make_job(reader, arrays, arguments.get("seeds"), arguments.get("seed_ids"), grid)
    return job, geometry, reader


def _refuse_unsupported(settings: Settings, arguments: Mapping[str, Any]) -> None:
    if settings.oversegmentation == "meanshift":
        raise ValueError(
            "Mean shift cannot run block by block, as its fragments would depend on the blocks. "
            'Use the oversegmentation "watershed", or your own labels.'
        )
    for name, about in described(Settings).items():
        if about.not_blockwise and getattr(settings, name) != getattr(Settings(), name):
            raise ValueError(about.not_blockwise)
    if settings.nuclei is not None and arguments.get("seeds") is not None:
        raise ValueError("Block by block, cells take no seeds. Add them to the nuclei instead.")
    if tuple(arguments.get("corrections", ())):
        raise ValueError("Corrections cannot be applied block by block. Use seeds instead.")


def _calibration(
    geometry: Geometry | None, layout: Layout, spacing: tuple[float, ...] | None
) -> Geometry:
    """The geometry of the stored labels; ``spacing`` outranks its own."""
    if geometry is None:
        time = "" if layout.time_axis is None else "t"
        geometry = Geometry(time + AXES[-len(layout.space_axes) :])
    if len(geometry.axes) != len(layout.shape):
        raise ValueError(f"The axes {geometry.axes} do not fit labels of shape {layout.shape}.")
    if spacing is None:
        return geometry
    return replace(geometry, spacing=(*geometry.spacing[: -len(spacing)], *spacing))
