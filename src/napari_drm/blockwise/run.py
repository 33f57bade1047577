"""The whole flow for an image that does not fit in memory."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ..core.arrays.free_memory import available_bytes
from ..core.pipeline.channels import NUCLEI_SHARE, nuclei_arguments
from ..core.pipeline.frames import Estimate, FrameReader
from ..core.pipeline.hierarchy import Progress, part_of
from ..core.pipeline.memory import TooLargeError
from ..io.atomic import PathLike
from ..io.geometry import Geometry
from .block import halo
from .estimates import estimate_frames
from .grid import Group, bytes_per_voxel
from .inputs import read_arguments
from .job import BlockJob, for_tasks
from .output import FRAGMENTS, NUCLEI, check_output, create_draft, fill_draft, open_levels
from .schedule import TaskPool, open_pool
from .survey import plan_frames, take_survey
from .tasks import Numbered, Tally, hand_down, merge_group
from .workspace import Workspace, open_workspace

# Contraction changes the order of merges, which matters where a merge makes a neighbouring one
# cheaper. So a graph that needs no more memory than a block goes to the global step as it is.
KEPT_EDGES = 1 << 21


@dataclass(frozen=True)
class BlockwiseResult:
    """What ``segment_blockwise`` returns.

    Attributes
    ----------
    path : Path
        The OME-Zarr label image.
    labels, oversegmentation : list of dask array
        The levels of the regions and of the fragments, finest first.
    n_regions, n_fragments : int
        Their counts, without label 0.
    """

    path: Path
    labels: list[da.Array] = field(repr=False)
    oversegmentation: list[da.Array] = field(repr=False)
    n_regions: int
    n_fragments: int
    _tallies: dict[Group, Tally] = field(repr=False)


def segment_blockwise(
    source: Any,
    output: PathLike,
    *,
    chunks: Any = None,
    client: Any = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    geometry: Geometry | None = None,
    **settings: Any,
) -> BlockwiseResult:
    """Segment an image block by block, and write the labels as multiscale OME-Zarr.

    ``output`` appears only when it is whole. Until then the work is kept in ``output.partial``,
    and the same call resumes it.

    Parameters
    ----------
    source : path, or zarr, dask or numpy array
        A file also gives the axes and the calibration.
    output : path
        Ends in ``.zarr``, or is ``IMAGE.ome.zarr/labels/NAME``.
    chunks : int or sequence of int, optional
        The shape of a block, over the spatial axes. By default it has up to 2^24 voxels.
    client : dask.distributed.Client or str, optional
        A client or a scheduler's address. By default, dask's local scheduler is used.
    overwrite : bool
        Replace an existing output, and discard an unfinished run that differs from this one.
    progress : callable, optional
        As for ``segment``. By default a terminal shows a bar.
    geometry : Geometry, optional
        The units and origin to record, for a source that is an array.
    **settings
        As for ``segment``, except for "meanshift", ``refine``, ``pick`` and ``corrections``.

    Returns
    -------
    BlockwiseResult

    Examples
    --------
    >>> import tempfile
    >>> image = np.zeros((64, 64))
    >>> image[:, 32:] = 1
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     napari_drm.segment_blockwise(image, f"{folder}/halves.ome.zarr", chunks=24).n_regions
    2
    """
    path = check_output(output, overwrite)
    job, geometry, reader = read_arguments(source, path, chunks, geometry, settings)
    with open_pool(client, progress) as pool, open_workspace(path, overwrite) as workspace:
        create_draft(job, path, workspace.new_draft(), geometry, (0, 0))  # fail now, not at the end
        nuclei = None
        if isinstance(reader.settings.nuclei, int):
            workspace.recall(_identity(job))
            nuclei = _find_nuclei(job, reader, workspace, geometry, pool)
            job = replace(job, reader=job.reader._replace(nuclei=for_tasks(nuclei.labels[0])))
            pool = replace(pool, progress=part_of(pool.progress, NUCLEI_SHARE, 1))
        job, seed_ids = _prepare(job, pool, workspace)
        tallies = _merge(job, pool)

        job, first = job.without_pixels(), int(seed_ids.max(initial=0))
        levels, regions, fragments = _number(tallies, first)
        for steps in levels[:0:-1]:
            pool.map("Naming regions", (0.8, 0.8), partial(hand_down, job), steps)
        draft = create_draft(job, path, workspace.new_draft(), geometry, (regions, fragments))
        fill_draft(job, draft, levels[0], pool, (0.8, 0.99))
        if nuclei is not None:
            draft.add_nuclei(nuclei.path)
        draft.publish(overwrite)
    if progress:
        progress("Done", 1.0)
    labels, oversegmentation = (
        open_levels(where, job.reader.layout) for where in (path, path / "labels" / FRAGMENTS)
    )
    n_regions = regions - first + len({k for tally in tallies.values() for k in tally.seed_ids})
    return BlockwiseResult(path, labels, oversegmentation, n_regions, fragments, tallies)


def _find_nuclei(
    job: BlockJob, reader: FrameReader, workspace: Workspace, geometry: Geometry, pool: TaskPool
) -> BlockwiseResult:
    """A run of its own on the nuclear channel, as each block needs the nuclei's final labels."""
    channel, arguments = nuclei_arguments(reader)
    long = iter(side for side, n in zip(job.grid.block, job.grid.volume, strict=True) if n > 1)
    return segment_blockwise(
        channel,
        workspace.path / f"{NUCLEI}.zarr",
        chunks=[next(long) if n > 1 else 1 for n in reader.layout.frame_shape],
        client=pool.client,
        overwrite=True,
        progress=part_of(pool.progress, 0, NUCLEI_SHARE, "Finding nuclei"),
        geometry=geometry,
        **arguments,
    )


def _identity(job: BlockJob) -> dict[str, Any]:
    """What must be the same for a run to resume, as far as it is known without reading."""
    return {
        "the version of napari-drm": version("napari-drm"),
        "the shape of the image": job.reader.layout.image_shape,
        "chunks": job.grid.block,
        **job.reader.settings.to_dict(),
    }


def _prepare(job: BlockJob, pool: TaskPool, workspace: Workspace) -> tuple[BlockJob, np.ndarray]:
    """Begin a run, or take up one with the same settings and inputs; also gives the seed ids."""
    identity = _identity(job)
    workspace.recall(identity)
    _blocks_that_fit(job, pool, 0)
    survey = take_survey(job, pool, (0.0, 0.05))
    identity |= survey.fingerprints
    record = workspace.recall(identity)
    if record is None:
        estimates = estimate_frames(job, survey, pool, (0.05, 0.07))
        record = workspace.begin(identity | {"estimates": [e.to_dict() for e in estimates]})
    estimates = [Estimate.from_dict(values) for values in record["estimates"]]
    frames = plan_frames(job, survey, estimates)
    folder = workspace.path / record["folder"]
    return replace(job, folder=folder, frames=frames, kept_edges=KEPT_EDGES), survey.seed_ids


def _merge(job: BlockJob, pool: TaskPool) -> dict[Group, Tally]:
    """Segment the blocks, then join them level by level until each frame is one group."""
    margin = max(halo(job, e) + job.reader.reach(e) for e, _ in job.frames)
    at_once = _blocks_that_fit(job, pool, margin)
    tallies: dict[Group, Tally] = {}
    marks = [0.07, *np.linspace(0.7, 0.8, job.grid.top + 1).tolist()]
    for level, span in enumerate(pairwise(marks)):
        stage = "Merging across blocks" if level else "Segmenting blocks"
        groups = job.grid.groups(len(job.frames), level)
        task = partial(merge_group, job.without_pixels() if level else job)
        tallies |= zip(groups, pool.map(stage, span, task, groups, at_once), strict=True)
    return tallies


def _number(tallies: dict[Group, Tally], regions: int) -> tuple[list[list[Numbered]], int, int]:
    """Share out the ids, those of regions from ``regions`` on; also gives the last of each."""
    levels: dict[int, list[Numbered]] = {}
    fragments = 0
    for group, tally in tallies.items():
        levels.setdefault(group.level, []).append(Numbered(group, fragments, regions))
        fragments, regions = fragments + tally.fragments, regions + tally.regions
    return list(levels.values()), regions, fragments


def _blocks_that_fit(job: BlockJob, pool: TaskPool, margin: float) -> int:
    """How many blocks with this margin to hold at once on this machine, leaving half of it free."""
    layout = job.reader.layout
    sides = zip(job.grid.block, layout.relative_spacing, layout.volume, strict=True)
    voxels = math.prod(min(side + 2 * math.ceil(margin / step), n) for side, step, n in sides)
    needed = voxels * bytes_per_voxel(layout, job.reader.settings.preset.name)
    available = available_bytes()
    if voxels >= 1 << 30 or (pool.client is None and needed > available):
        raise TooLargeError(
            f"Blocks of shape {job.grid.block} are too large: with its halo, each has {voxels:,} "
            f"voxels and needs about {needed / 1e9:,.1f} GB of memory. Give smaller chunks."
        )
    return max(1, int(available / 2 / needed))
