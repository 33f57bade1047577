"""Tracks for other programs: labels, tables, the Cell Tracking Challenge's folder, and GEFF."""

import re
import secrets
import shutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.api.tracks import Tracks, lineage_of, source_of
from .atomic import PathLike, atomic_write, check_target, long_path
from .errors import require
from .formats import write_labels
from .geometry import Geometry
from .tables import with_units, write_table

_CTC_FILE = re.compile(r"mask\d+\.tif|res_track\.txt")
_MOST_CTC_TRACKS = np.iinfo(np.uint16).max
# What the name of each kind of output ends in.
ENDINGS = {
    "labels": "_tracked.ome.tif",
    "objects": "_objects.csv",
    "tracks": "_tracks.csv",
    "ctc": "_ctc",
    "geff": ".geff",
}


def geometry_of(tracks: Tracks) -> Geometry:
    """The tracks' own steps, with time first, and the units and place that their file states."""
    source, steps = source_of(tracks), source_of(tracks).layout.spacing
    stated = Geometry.from_dict(source.geometry or {})
    spacing = (source.interval, *(stated.spacing[1], *map(float, steps))[-3:])
    return replace(stated, axes="t" + "zyx"[-len(steps) :], spacing=spacing)


def check_outputs(outputs: Mapping[str, Path], overwrite: bool) -> None:
    """Raise if one of the outputs, by kind, could not be written."""
    for kind, path in outputs.items():
        (check_ctc_target if kind == "ctc" else check_target)(path, overwrite)
    if "geff" in outputs:
        require("geff")


def write_outputs(
    outputs: Mapping[str, Path],
    tracks: Tracks,
    *,
    columns: Iterable[str] | None = None,
    overwrite: bool = False,
    progress: Callable[[str, float], None] = lambda stage, fraction: None,
) -> None:
    """Write each kind of output, as `ENDINGS` names them, to its path."""
    check_outputs(outputs, overwrite)
    geometry = geometry_of(tracks)
    progress("Measuring", 0)
    objects = tracks.measure(columns=columns) if "objects" in outputs else None
    for done, (kind, path) in enumerate(outputs.items(), 1):
        progress("Writing", done / (len(outputs) + 1))
        if kind == "labels":
            labels = np.moveaxis(tracks.labels, source_of(tracks).layout.time_axis or 0, 0)
            write_labels(path, labels, geometry, overwrite=overwrite)
        elif kind == "objects":
            write_table(path, with_units(objects, geometry), overwrite=overwrite)
        elif kind == "tracks":
            time_unit = geometry.time_unit or ("frame" if geometry.spacing[0] == 1 else "unknown")
            table = tracks.summary().assign(unit=geometry.length_unit, time_unit=time_unit)
            write_table(path, table, overwrite=overwrite)
        else:
            (write_ctc if kind == "ctc" else write_geff)(path, tracks, overwrite=overwrite)


def check_ctc_target(folder: PathLike, overwrite: bool) -> None:
    """Raise unless the folder is new or empty, or holds an earlier export that may go."""
    folder = long_path(folder)
    if folder.exists() and not folder.is_dir():
        raise FileExistsError(f"{folder} is a file. Choose another name for the folder.")
    names = [file.name for file in folder.iterdir()] if folder.exists() else []
    if other := [name for name in names if not _CTC_FILE.fullmatch(name)]:
        raise FileExistsError(f"{folder} holds other files, such as {other[0]}. Name a new folder.")
    if names and not overwrite:
        raise FileExistsError(
            f"{folder} already exists. Choose another name, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )


def write_ctc(folder: PathLike, tracks: Tracks, *, overwrite: bool = False) -> None:
    """Write mask000.tif and so on, and res_track.txt with each track's id, frames and parent.

    The format has no gaps, so after one a track goes on under a new id, as an only child.
    """
    import tifffile

    check_ctc_target(folder, overwrite)
    lineage = lineage_of(tracks).without_gaps()
    if lineage.track.max(initial=0) > _MOST_CTC_TRACKS:
        raise ValueError(
            f"The Cell Tracking Challenge's format holds ids up to {_MOST_CTC_TRACKS}, and these "
            f"tracks need {lineage.track.max()}. Write them as GEFF, or as labels and a table."
        )
    ids, first, frames = np.unique(lineage.track, return_index=True, return_counts=True)
    rows = [
        f"{track} {begin} {begin + count - 1} {lineage.parents.get(track, 0)}\n"
        for track, begin, count in np.column_stack([ids, lineage.frame[first], frames]).tolist()
    ]
    folder, digits = long_path(Path(folder).resolve()), max(3, len(str(len(lineage))))
    # An earlier export stays until the new one is whole.
    whole = folder.with_name(f"{folder.name}.{secrets.token_hex(4)}") if folder.exists() else folder
    with atomic_write(whole) as draft:
        draft.mkdir()
        for t, frame in enumerate(lineage):
            pixels = (frame[0] if len(frame) == 1 else frame).astype(np.uint16)
            path = draft / f"mask{t:0{digits}}.tif"
            tifffile.imwrite(path, pixels, photometric="minisblack", compression="zlib")
        (draft / "res_track.txt").write_text("".join(rows), encoding="ascii")
    if whole != folder:
        shutil.rmtree(folder)
        whole.rename(folder)


def write_geff(path: PathLike, tracks: Tracks, *, overwrite: bool = False) -> None:
    """Write a graph with a node for each object, and beside it the array `labels`.

    Places are in frames and pixels; the axes say how these scale, and to which units.
    """
    geff, zarr = require("geff"), require("zarr")
    from geff.core_io import write_arrays
    from geff_spec import Axis, RelatedObject

    lineage, layout = lineage_of(tracks), source_of(tracks).layout
    space = lineage.space.axes
    steps = (np.array(layout.relative_spacing) * layout.pixel)[space].tolist()
    geometry = geometry_of(tracks)
    interval, unit, time_unit = geometry.spacing[0], geometry.unit, geometry.time_unit
    axes = [Axis(name="t", type="time", unit="frame", scale=interval, scaled_unit=time_unit)]
    axes += [
        Axis(name=name, type="space", unit="pixel", scale=step, scaled_unit=unit)
        for name, step in zip("zyx"[space], steps, strict=True)
    ]
    nodes = dict(zip("zyx"[space], lineage.centre.T[space], strict=True))
    nodes |= {"t": lineage.frame, "track_id": lineage.track, "lineage_id": lineage.founder}
    linked = np.flatnonzero(lineage.parent >= 0)
    metadata = geff.GeffMetadata(
        directed=True,
        axes=axes,
        node_props_metadata={},
        edge_props_metadata={},
        track_node_props={"tracklet": "track_id", "lineage": "lineage_id"},
        related_objects=[RelatedObject(type="labels", path="labels", node_prop="track_id")],
    )
    with atomic_write(path, overwrite=overwrite) as draft:
        write_arrays(
            draft,
            np.arange(len(lineage.track), dtype=np.uint64),
            {name: {"values": values, "missing": None} for name, values in nodes.items()},
            np.column_stack([lineage.parent[linked], linked]).astype(np.uint64),
            {"doubt": {"values": lineage.doubt[linked], "missing": None}},
            metadata,
        )
        shape = list(lineage.space.volume)[space]
        labels = zarr.open_group(draft, mode="a").create_array(
            "labels", shape=(len(lineage), *shape), chunks=(1, *shape), dtype="int32"
        )
        for t, frame in enumerate(lineage):
            labels[t] = frame.reshape(shape)
