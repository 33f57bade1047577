"""The whole flow in one call."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..guidance.corrections import Correction
from ..guidance.seeds import read_seeds
from ..pipeline.frames import open_source
from ..pipeline.hierarchy import Progress, build_hierarchy
from ..pipeline.memory import require_room
from ..pipeline.settings import Settings
from ..presets.registry import Preset, as_preset
from .result import Result, checked_corrections


def segment(
    image: Any,
    *,
    preset: Preset | str = "general",
    strength: float = 0.5,
    lambda1: float | None = None,
    invert: bool = False,
    diameter: float | None = None,
    spacing: Sequence[float] | None = None,
    channel_axis: int | str | None = "auto",
    time_axis: int | None = None,
    mask: Any = None,
    oversegmentation: Any = "watershed",
    seeds: Any = None,
    seed_ids: Any = None,
    fill: bool = False,
    min_size: int = 0,
    refine: bool = False,
    random_state: int = 0,
    corrections: Iterable[Correction] = (),
    progress: Progress | None = None,
) -> Result:
    """Segment an image by Dynamic Region Merging.

    Parameters
    ----------
    image : numpy, dask or zarr array
        2D or 3D in space, of any real or bool type. NaN and infinite pixels get label 0.
    preset : {"general", "nuclei", "membranes", "paper"} or Preset
    strength : float
        From 0 to 1; higher merges more, and results are nested.
    lambda1 : float, optional
        For "paper" only: the paper's parameter, in place of ``strength``.
    invert : bool
        For dark nuclei or dark membranes.
    diameter : float, optional
        Typical object size in the units of ``spacing``; estimated if None.
    spacing : sequence of float, optional
        The voxel size, one per spatial axis.
    channel_axis : int, None or "auto"
        "auto" takes a last axis of 3 or 4 for RGB(A).
    time_axis : int, optional
        Frames are segmented one by one.
    mask : array, optional
        Pixels where it is False get label 0.
    oversegmentation : {"watershed", "meanshift"} or label array
        The fragments to start from. In an array, 0 stays unlabelled.
    seeds : (N, ndim) array or label array, optional
        Pixel coordinates, or painted strokes. A seeded region's label is its seed's id.
    seed_ids : (N,) array of int, optional
        One id per point, 1..N by default; 0 marks background.
    fill : bool
        Merge on until every region holds a seed.
    min_size : int
        Regions with fewer pixels join a neighbour.
    refine : bool
        Afterwards, move fragments to the neighbouring region that fits them best.
    random_state : int
        Fixes the test's random samples.
    corrections : sequence of Correction
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise to cancel the run.

    Returns
    -------
    Result

    Examples
    --------
    >>> image = np.zeros((64, 64))
    >>> image[:, 32:] = 1
    >>> segment(image).n_regions
    2
    """
    own = not isinstance(oversegmentation, str)
    if not own and oversegmentation == "labels":
        raise ValueError("To start from your own labels, pass their array as oversegmentation.")
    settings = Settings(
        preset=as_preset(preset),
        strength=strength,
        lambda1=lambda1,
        invert=invert,
        diameter=diameter,
        spacing=spacing,  # type: ignore[arg-type]
        channel_axis=channel_axis,
        time_axis=time_axis,
        oversegmentation="labels" if own else oversegmentation,
        fill=fill,
        min_size=min_size,
        refine=refine,
        random_state=random_state,
    )
    source = open_source(image, mask, settings)
    lazy = not isinstance(source.image, np.ndarray)
    require_room(source.layout, settings, source.image.dtype.itemsize * lazy)
    given = source.layout.like_labels(oversegmentation, "oversegmentation") if own else None
    placed = read_seeds(seeds, seed_ids, source.layout)
    edits = checked_corrections(corrections, source.layout)
    # The result reads these again later, and a viewer's layers can be painted on meanwhile.
    source, given = source._replace(mask=_own_copy(source.mask)), _own_copy(given)

    progress = progress or (lambda stage, fraction: None)
    result = Result._of(build_hierarchy(source, given, progress), settings, placed, edits)
    progress("Done", 1.0)
    return result


def _own_copy(array: Any) -> Any:
    return array.copy() if isinstance(array, np.ndarray) else array


def warm_up() -> None:
    """Compile the kernels of a usual run, those needed first coming first; safe in a thread."""
    z, y, x = np.indices((4, 48, 48))
    image = np.maximum(np.cos(y / 4) * np.cos(x / 4), 0.3) + z / 80
    result = segment(image[0])
    seeded = result.remerge(seeds=[[4, 4], [4, 5], [20, 20]])
    _ = seeded.labels, seeded.measure(), result.anchors((0, 0))
    for preset in ("nuclei", "membranes", "paper"):
        segment(image, preset=preset, mask=x > 0)
