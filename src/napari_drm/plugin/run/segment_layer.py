"""The widget's Run button as a function."""

import warnings
from collections.abc import Sequence
from typing import Any

from napari.layers import Image, Labels, Layer, Points

from ...core.api.result import KEEP
from ...core.pipeline.taught_channels import other_channels, taught_channels
from ..layers.inspect import named_channel_axis, role_of, unwrap
from ..layers.record import Record, state_of
from ..layers.seeds import seeds_from_layer
from ..layers.selection import LayerSelection
from ..state.layer_run import prepare, recorded_layer, resume, show_run


def segment_layer(
    image: Image | Sequence[Image],
    *,
    seeds: Points | Labels | None = KEEP,
    mask: Labels | None = None,
    viewer: Any = None,
    stack: str = "volume",
    channel_axis: int | str | None = "auto",
    time_axis: int | None = None,
    **settings: Any,
) -> tuple[Labels, Labels]:
    """Segment a napari layer, and return Labels layers that lie exactly on it.

    Parameters
    ----------
    image : Image layer, or a list of them
        A list holds the channels of one image. The voxel size comes from the first layer.
    seeds : Points or Labels layer, optional
        Points with the same feature "id" mark one object; without it each is its own. Points
        outside the image or the mask are named in a warning. If left out, seeds that were placed
        with the widget are kept, as corrections are; None removes them.
    mask : Labels layer, optional
        Pixels where it is 0 get label 0.
    viewer : napari.Viewer, optional
        Where to add the layers. Those of an earlier run on `image` are updated instead, and
        their corrections are kept.
    stack : {"volume", "slices", "current"}
        Segment a stack in 3D, each slice alone, or only the slice that `viewer` shows.
    channel_axis, time_axis : int, optional
        Axes of the layer. By default those that it labels "c" and "t".
    **settings
        As for `segment`. `oversegmentation` and `nuclei` may also be Labels layers.

    Returns
    -------
    fragments, merged : Labels
        ``merged.metadata["drm_result"]`` is the `Result`, ``merged.features`` its measurements.

    Examples
    --------
    >>> import napari_drm, skimage.data
    >>> from napari.layers import Image
    >>> fragments, merged = napari_drm.segment_layer(Image(skimage.data.coins()), strength=0.6)
    >>> merged.data.shape
    (303, 384)
    """
    viewer, seeds, mask = unwrap(viewer), unwrap(seeds), unwrap(mask)
    layers = [unwrap(layer) for layer in (image if isinstance(image, list | tuple) else [image])]
    if not layers:
        raise ValueError("The list of channels is empty. Give at least one Image layer.")
    if "seed_ids" in settings:
        raise TypeError("Give the ids as the feature 'id' of the Points layer, not as seed_ids.")
    axis: Any = channel_axis
    if axis == "auto":
        axis = named_channel_axis(layers[0]) if isinstance(layers[0], Layer) else None
    selection = LayerSelection.create(layers, stack, axis, time_axis, getattr(viewer, "dims", None))
    given = unwrap(settings.get("oversegmentation"))
    fragments = settings.pop("oversegmentation") if isinstance(given, Layer) else None
    progress = settings.pop("progress", None)
    if isinstance(nuclei := unwrap(settings.get("nuclei")), Layer):
        settings["nuclei"] = nuclei
    compute = prepare(selection, settings, mask, unwrap(fragments))

    earlier = resume(viewer, selection.layer) if viewer is not None else None
    before = None if earlier is None else recorded_layer(viewer, earlier, "seeds")
    dropped = ""
    if seeds is KEEP:
        seeds = before if before is not None and role_of(before) == "seeds" else None
        if before is not None and seeds is None:
            dropped = (
                f"The seeds in {before.name!r} are no longer used. Pass them as seeds to keep them."
            )
    points, ids = seeds_from_layer(selection, seeds)
    continued = earlier if earlier and earlier.outputs.selection.same_pixels(selection) else None
    session = compute(continued.session if continued else None, progress)
    session.set_seeds(points, ids)
    Record.of(session.result).store(session.result, seeds=getattr(seeds, "name", None))
    work, note = show_run(viewer, selection, session, earlier)
    stored = state_of(work.outputs.merged).stored
    stored.pop("nuclei", None)
    if isinstance(nuclei, Layer):
        stored["nuclei"] = nuclei
    notes = [note, dropped, *selection.misplaced(mask, fragments, seeds), *session.notes]
    notes.append(other_channels(taught_channels(session.result.settings.preset), selection.stains))
    for text in filter(None, notes):
        warnings.warn(text, stacklevel=2)
    work.outputs.show_table(session.result.measure())
    return work.outputs.fragments, work.outputs.merged
