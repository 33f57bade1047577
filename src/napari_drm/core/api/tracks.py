"""Objects followed through time, and corrections of their links."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays.axes import Layout, find_layout, name_points
from ..measuring.other_image import on_same_grid
from ..measuring.regrid import Scan
from ..measuring.table import measure_scans
from ..tracking.edits import POINTS, Edit, settle
from ..tracking.lineage import Lineage
from ..tracking.objects import Space
from ..tracking.tables import doubts, track_table, with_family

if TYPE_CHECKING:
    import pandas as pd

Point = tuple[int, ...]
STORED = "tracks"  # their key among what a project keeps beside a result


class Source(NamedTuple):
    """What was tracked, apart from its objects."""

    layout: Layout  # of the labels
    interval: float
    scan: Scan | None = None  # the image
    lazy: bool = False  # whether the labels may be too large for the memory
    result: Any = None  # the Result, unless a label movie was tracked
    given: int = 0  # how many of the corrections `track` was given; the others came after
    geometry: dict[str, Any] | None = None  # the calibration in its file, as results hold it


class Tracks:
    """What `track` returns. It never changes; `link`, `unlink` and `divide` give another.

    A track is one cell from its first frame to its last, or to its division. Its daughters are
    new tracks. Points are pixel coordinates in the labels' axes, time included.

    Attributes
    ----------
    notes : tuple of str
        One sentence for each thing to know, such as a correction that could not take effect.

    Examples
    --------
    >>> movie = np.zeros((3, 20, 40), int)
    >>> for t in range(3):
    ...     movie[t, 5:12, 5 + t : 12 + t], movie[t, 5:12, 25:32] = 1 + t, 9 - t
    >>> tracks = napari_drm.track(movie)
    >>> tracks.summary()["speed"].tolist()
    [1.0, 0.0]
    >>> tracks.unlink((1, 8, 28), (2, 8, 28))
    <Tracks: 3 tracks with 0 divisions in 3 frames>
    """

    def __init__(
        self,
        lineage: Lineage,
        source: Source,
        edits: Sequence[Edit] = (),
        notes: Sequence[str] = (),
    ) -> None:
        self._lineage, self._source, self._layout = lineage, source, source.layout
        self._edits, self.notes = tuple(edits), tuple(notes)

    def __repr__(self) -> str:
        count, divisions = len(np.unique(self._lineage.track)), len(set(self.parents.values()))
        return f"<Tracks: {count} tracks with {divisions} divisions in {len(self._lineage)} frames>"

    @cached_property
    def labels(self) -> Any:
        """The movie's int32 labels, in which each object carries its track's id.

        Of a lazy label movie they are a dask array, which draws each frame when it is asked for.
        """
        if self._source.lazy:
            return lazy_labels(self)
        labels = np.empty((len(self._lineage), *self._layout.volume), np.int32)
        for t, frame in enumerate(self._lineage):
            labels[t] = frame
        return self._layout.from_engine(labels)

    @property
    def parents(self) -> dict[int, int]:
        """From the id of each daughter to that of her mother."""
        return dict(self._lineage.parents)

    @property
    def corrections(self) -> tuple[tuple[Any, ...], ...]:
        """The corrections so far, such as ``("link", point, point)``, as `track` takes them."""
        return tuple((edit.kind, *self._points(edit.pixels)) for edit in self._edits)

    def measure(
        self,
        image: Any = None,
        *,
        channel_axis: int | str | None = "auto",
        columns: Iterable[str] | None = None,
    ) -> "pd.DataFrame":
        """Measure each object in each frame.

        Parameters
        ----------
        image, channel_axis, columns
            As for `Result.measure`. By default, intensities are those of the tracked image.

        Returns
        -------
        pandas.DataFrame
            With ``track_id``, ``frame``, ``parent_id`` (0 for none), and as ``lineage_id`` the
            track that founded the family.
        """
        scan = self._source.scan
        if image is not None:
            scan = Scan(*on_same_grid(image, channel_axis, self._layout))
        frames: Any = self._lineage  # it draws one frame at a time
        table = measure_scans([scan] if scan else [], self._layout, frames, None, columns=columns)
        return with_family(table, self._lineage)

    def summary(self) -> "pd.DataFrame":
        """One row for each track: its family, frames, duration, path, displacement and speed.

        Lengths are in the unit of the spacing, and times in that of the interval.
        """
        spacing = np.array(self._layout.relative_spacing) * self._layout.pixel
        return track_table(self._lineage, spacing, self._source.interval)

    def doubts(self) -> "pd.DataFrame":
        """The links that are most likely wrong, the worst first.

        Each row has the ``track_id`` and ``frame`` of an object, the ``point`` at its centre, the
        point that it is said to have ``come_from`` or None, the ``doubt`` from 0 to 1, and the
        ``reason``.
        """
        import pandas as pd

        lineage = self._lineage
        rows = [
            (
                int(lineage.track[index]),
                int(lineage.frame[index]),
                self._point_of(index),
                None if lineage.parent[index] < 0 else self._point_of(lineage.parent[index]),
                doubt,
                reason,
            )
            for index, doubt, reason in doubts(lineage)
        ]
        names = ["track_id", "frame", "point", "come_from", "doubt", "reason"]
        return pd.DataFrame(rows, columns=names)

    def link(self, one: Any, other: Any) -> "Tracks":
        """Make two objects one cell. Links that stand against this are broken.

        Parameters
        ----------
        one, other : sequence of float
            A point on each, in different frames.

        Returns
        -------
        Tracks
        """
        return self._corrected("link", one, other)

    def unlink(self, one: Any, other: Any) -> "Tracks":
        """Break the link between two objects.

        Parameters
        ----------
        one, other : sequence of float
            A point on an object, and one on the object that it comes from.

        Returns
        -------
        Tracks
        """
        return self._corrected("unlink", one, other)

    def divide(self, mother: Any, one: Any, other: Any) -> "Tracks":
        """Mark a division. Links that stand against it are broken.

        Parameters
        ----------
        mother, one, other : sequence of float
            A point on the mother in her last frame, and on each daughter in her first.

        Returns
        -------
        Tracks
        """
        return self._corrected("divide", mother, one, other)

    def _corrected(self, *correction: Any) -> "Tracks":
        lineage, edit = self._lineage, checked_edit(correction, self._layout)
        objects = [lineage.object_at(pixel) for pixel in edit.pixels]
        if min(objects) < 0:
            point = self._points(edit.pixels)[objects.index(-1)]
            raise ValueError(f"There is no object at {point}.")
        if len(set(objects)) < len(objects):
            raise ValueError("The two daughters are one object.")
        if edit.kind == "unlink" and lineage.parent[objects[1]] != objects[0]:
            raise ValueError("There is no link between these two objects.")
        edit = edit._replace(pixels=tuple(map(lineage.anchor, objects)))
        corrected = lineage.corrected(settle([edit], lineage.object_at))
        return Tracks(corrected, self._source, (*self._edits, edit), self.notes)

    def _points(self, pixels: Sequence[int]) -> list[Point]:
        return [tuple(point) for point in self._layout.points(np.array(pixels)).tolist()]

    def _point_of(self, index: int) -> Point:
        return self._points([self._lineage.anchor(index)])[0]


def checked_edit(correction: Any, layout: Layout) -> Edit:
    """A correction as users write it, with the earliest object first."""
    kind, *points = correction if isinstance(correction, list | tuple) and correction else [None]
    if not isinstance(kind, str) or POINTS.get(kind) != len(points):
        raise ValueError(
            'A correction of tracks is ("link", point, point), ("unlink", point, point) or '
            f'("divide", mother, daughter, daughter), not {correction!r}.'
        )
    pixels = [int(layout.flat_indices([point], "Points")[0]) for point in points]
    pixels = pixels if kind == "divide" else sorted(pixels)
    first, *later = (pixel // math.prod(layout.volume) for pixel in pixels)
    if min(later) <= first:
        rule = "after their mother" if kind == "divide" else "in different frames"
        raise ValueError(
            f"The {'daughters' if kind == 'divide' else 'two objects'} must lie {rule}, "
            f"but the points are {name_points(np.array(points, float))}."
        )
    return Edit(kind, tuple(pixels))


def lineage_of(tracks: Tracks) -> Lineage:
    return tracks._lineage


def source_of(tracks: Tracks) -> Source:
    return tracks._source


def point_before(tracks: Tracks, point: Any) -> Point | None:
    """A point on the object that the one at this point comes from, if any."""
    found = tracks._lineage.object_at(int(tracks._layout.flat_indices([point], "Points")[0]))
    if found < 0:
        raise ValueError("There is no object there.")
    parent = tracks._lineage.parent[found]
    return None if parent < 0 else tracks._point_of(parent)


def confirmed(tracks: Tracks, point: Any) -> Tracks:
    """With the link to the object at this point as a correction; a division stays one."""
    if (before := point_before(tracks, point)) is None:
        return tracks
    lineage = tracks._lineage
    mother = lineage.object_at(int(tracks._layout.flat_indices([before], "Points")[0]))
    children = [tracks._point_of(k) for k in np.flatnonzero(lineage.parent == mother).tolist()]
    return tracks._corrected("link" if len(children) == 1 else "divide", before, *children)


def calibrated(tracks: Tracks, geometry: dict[str, Any]) -> Tracks:
    """The same tracks, with the geometry of their file or layer."""
    source = tracks._source._replace(geometry=geometry)
    return Tracks(tracks._lineage, source, tracks._edits, tracks.notes)


def space_of(layout: Layout) -> Space:
    return Space(layout.volume, layout.relative_spacing)


def lazy_labels(tracks: Tracks) -> Any:
    """The labels as a dask array with one chunk for each frame."""
    import uuid

    import dask.array as da

    lineage, shape, time = tracks._lineage, tracks._layout.shape, tracks._layout.time_axis or 0
    one_frame = tracks._layout._replace(image_shape=(*shape[:time], 1, *shape[time + 1 :]))

    def draw(block_id: tuple[int, ...]) -> np.ndarray:
        return one_frame.from_engine(lineage[block_id[time]][None])

    chunks = tuple((1,) * size if axis == time else (size,) for axis, size in enumerate(shape))
    meta = np.empty((0,) * len(shape), np.int32)
    return da.map_blocks(draw, chunks=chunks, meta=meta, name=f"tracks-{uuid.uuid4().hex}")


def pack_tracks(tracks: Tracks) -> dict[str, Any]:
    """All of the tracks but their image, as "info" of JSON values and "arrays"."""
    layout, source = tracks._layout, tracks._source
    info = {
        "shape": list(layout.shape),
        "time_axis": layout.time_axis,
        "spacing": [float(step) for step in layout.spacing],
        "interval": source.interval,
        "given": source.given,
        "lazy": source.lazy,
        "geometry": source.geometry,
        "corrections": [[kind, *map(list, points)] for kind, *points in tracks.corrections],
        "notes": list(tracks.notes),
    }
    return {"info": info, "arrays": tracks._lineage.to_arrays()}


def unpack_tracks(packed: Mapping[str, Any], result: Any = None) -> Tracks:
    """The inverse of `pack_tracks`, for the tracks of this result. Nothing is tracked again."""
    info = packed["info"]
    layout = find_layout(tuple(info["shape"]), None, info["time_axis"], tuple(info["spacing"]))
    scan = None if result is None else Scan(result.image, result._layout)
    return Tracks(
        Lineage.from_arrays(space_of(layout), packed["arrays"]),
        Source(
            layout, info["interval"], scan, info["lazy"], result, info["given"], info["geometry"]
        ),
        [checked_edit(correction, layout) for correction in info["corrections"]],
        info["notes"],
    )


def stored_tracks(result: Any, stored: Mapping[str, Any]) -> Tracks | None:
    """The tracks among what a project keeps beside a result, if they are of its shape."""
    packed = stored.get(STORED)
    if packed is None or tuple(packed["info"]["shape"]) != result._layout.shape:
        return None
    return unpack_tracks(packed, result)


def tracks_script(tracks: Tracks, movie: str) -> str:
    """Lines of Python that set `tracks` to these, from the code of the first arguments."""
    source, corrections = tracks._source, tracks.corrections
    arguments = [movie, f"interval={source.interval!r}"]
    if source.result is None:
        arguments.append(f"spacing={tuple(map(float, source.layout.spacing))!r}")
    if given := corrections[: source.given]:
        arguments.append(
            "".join(["corrections=[", *(f"\n        {c!r}," for c in given), "\n    ]"])
        )
    lines = ["tracks = napari_drm.track(", *(f"    {argument}," for argument in arguments), ")"]
    lines += [f"tracks = tracks.{c[0]}{c[1:]!r}" for c in corrections[source.given :]]
    return "\n".join([*lines, ""])
