"""Which layers are time series that can be tracked, and the run on one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from napari.layers import Labels, Layer

from ...core.api.track import track
from ...core.api.tracks import Tracks, calibrated
from ...io.geometry import Geometry
from ..base.threads import Progress
from ..layers.inspect import named_time_axis, role_of
from ..layers.outputs import geometry_of
from ..layers.selection import LayerSelection
from ..state.controller import Controller
from ..state.live import Live


def is_movie(selection: LayerSelection) -> bool:
    """Whether there are frames along one axis, which is not called depth."""
    if len(selection.frame_axes) != 1 or selection.labels_shape[0] < 2:
        return False
    return selection.layer.axis_labels[selection.frame_axes[0]].lower() != "z"


def label_movies(controller: Controller) -> list[Layer]:
    """The user's Labels layers that have a time axis, or may have one."""
    inputs, live = controller.inputs, controller.live
    # Three axes without names are a volume, as long as the chosen image is taken for one.
    image = None if isinstance(inputs.image, Labels) else inputs.image
    in_frames = image is None or inputs.stack == "slices" or named_time_axis(image) is not None
    used = [inputs.mask, inputs.fragments, controller.seeds.layer]
    used += live.stored.values() if live else []
    return [
        layer
        for layer in controller.viewer.layers
        if isinstance(layer, Labels)
        and layer.ndim in (3, 4)
        and not (role_of(layer) or layer.metadata.get("drm_helper"))
        and not any(layer is other for other in used)
        and "c" not in layer.axis_labels
        and (in_frames or layer.ndim == 4 or named_time_axis(layer) is not None)
        and is_movie(selection_of(layer))
    ]


def selection_of(labels: Layer) -> LayerSelection:
    """All of a label movie. Time is the axis of that name, or else the first."""
    return LayerSelection.create([labels], time_axis=named_time_axis(labels) or 0)


def movie_geometry(selection: LayerSelection) -> Geometry:
    """The calibration of the layers, with the frames as time whatever their axis is called."""
    axes = [selection.output_axes.index(a) for a in (*selection.frame_axes, *selection.space)]
    found = geometry_of(selection, axes)
    if found.axes != "zyx":
        return found
    return replace(found, axes="tyx", spacing=(found.spacing[1], 1.0, *found.spacing[2:]))


def prepare(
    source: Live | Layer, image: LayerSelection | None, earlier: Tracks | None
) -> Callable[[Progress], Tracks]:
    """Read the layers now, and return the slow part. The earlier corrections are kept."""
    selection = source.outputs.selection if isinstance(source, Live) else selection_of(source)
    geometry = movie_geometry(selection)
    arguments: dict[str, Any] = {"interval": geometry.spacing[0]}
    arguments["corrections"] = earlier.corrections if earlier else ()
    if isinstance(source, Live):
        movie = source.result
    else:
        movie, arguments["spacing"] = selection.read(), selection.arguments()["spacing"]
        arguments["image"] = None if image is None else image.read()
    return lambda progress: calibrated(
        track(movie, progress=progress, **arguments), geometry.to_dict()
    )
