"""A result as plain values and arrays, for project files."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays.checks import label_values, require_number
from ..guidance.corrections import Correction
from ..guidance.seeds import Seeds, read_seeds, require_in_image
from ..merging.graph import Graph
from ..merging.tree import make_tree
from ..pipeline.frames import Estimate, FrameReader, open_reader
from ..pipeline.hierarchy import Hierarchy
from ..pipeline.settings import Settings
from ..presets.revisions import recipe_at

_ARRAY = "$array"  # the key of a dict that stands for an array in the metadata
_NESTED = "nuclei."  # starts the names of the arrays of the nuclei's own result
_WIDEST = 1e6  # pixels; no run has made cues that reach further
_GRAPH_TYPES = (np.int64, np.int64, np.float64, np.float64, np.int32, np.float32)


class Stored(NamedTuple):
    """The parts of a result."""

    hierarchy: Hierarchy
    settings: Settings
    seeds: Seeds
    corrections: tuple[Correction, ...]
    labels: np.ndarray | None  # (t, z, y, x), as they were shown; version 1 did not store them
    metadata: dict[str, Any]


def pack(stored: Stored) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Fragments are stored before seeds split them, in the axes of the labels."""
    hierarchy, settings, seeds, corrections, labels, metadata = stored
    reader, attached = hierarchy.reader, dict[str, np.ndarray]()
    info = {
        "settings": settings.to_dict(in_full=True),
        "revision": reader.recipe.revision,
        "estimates": [estimate.to_dict() for estimate in hierarchy.estimates],
        "metadata": _detach_arrays(metadata, attached),
        "corrections": [{"kind": edit.kind, "value": edit.value} for edit in corrections],
    }
    arrays = {
        "fragments": reader.layout.from_engine(hierarchy.fragments),
        "labels": None if labels is None else reader.layout.from_engine(labels),
        "nuclei": reader.nuclei,
        "owner": hierarchy.owner,
        "frame_offsets": hierarchy.offsets,
        **{f"graph_{name}": part for name, part in hierarchy.graph._asdict().items()},
        "tree_pairs": hierarchy.tree.pairs,
        "tree_level": hierarchy.tree.level,
        "mask": None if reader.mask is None else np.asarray(reader.mask) != 0,
        "given_fragments": hierarchy.given,
        "seeds": seeds.given,
        "seed_ids": seeds.given_ids,
        **{f"correction_{k}": edit.points for k, edit in enumerate(corrections)},
        **attached,
    }
    return info, {name: np.asarray(array) for name, array in arrays.items() if array is not None}


def nest(
    info: dict[str, Any],
    arrays: dict[str, np.ndarray],
    image: np.ndarray,
    inner_info: dict[str, Any],
    inner_arrays: dict[str, np.ndarray],
) -> None:
    """Add the state of the nuclei's own result, and its image, to that of their cells."""
    info["nuclei"] = inner_info
    arrays |= {_NESTED + name: array for name, array in {**inner_arrays, "image": image}.items()}


def nested(
    info: dict[str, Any], arrays: dict[str, np.ndarray]
) -> tuple[np.ndarray, dict[str, Any], dict[str, np.ndarray]] | None:
    """What ``nest`` added, if anything."""
    if "nuclei" not in info:
        return None
    inner = {k.removeprefix(_NESTED): v for k, v in arrays.items() if k.startswith(_NESTED)}
    if "image" not in inner:
        raise ValueError("The stored result lacks the image of its nuclei.")
    return inner.pop("image"), info["nuclei"], inner


def _detach_arrays(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """The value with each array in it moved to ``arrays``, and a reference in its place."""
    if isinstance(value, np.ndarray):
        name = f"metadata_{len(arrays)}"
        arrays[name] = value
        return {_ARRAY: name}
    if isinstance(value, dict):
        return {key: _detach_arrays(item, arrays) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_detach_arrays(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _attach_arrays(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, dict):
        if set(value) == {_ARRAY} and value[_ARRAY] in arrays:
            return arrays[value[_ARRAY]]
        return {key: _attach_arrays(item, arrays) for key, item in value.items()}
    return [_attach_arrays(item, arrays) for item in value] if isinstance(value, list) else value


def unpack(image: Any, info: dict[str, Any], arrays: dict[str, np.ndarray]) -> Stored:
    """Check every index before a kernel may trust it."""
    try:
        return _unpack(image, info, arrays)
    except KeyError as error:
        raise ValueError(f"The stored result lacks {error}.") from error
    except (TypeError, IndexError, AttributeError) as error:
        raise ValueError(f"The stored result is malformed: {error}") from error


def _unpack(image: Any, info: dict[str, Any], arrays: dict[str, np.ndarray]) -> Stored:
    values = dict(info["settings"])
    preset = values.get("preset", "general")
    preset = {"name": preset} if isinstance(preset, str) else preset
    recipe = recipe_at(preset.get("name", "general"), info.get("revision", 1))
    settings = Settings.from_dict(values | {"preset": {**recipe.defaults, **preset}})
    reader = open_reader(image, arrays.get("mask"), settings, recipe)
    layout = reader.layout
    if settings.nuclei is not None:
        reader = reader._replace(nuclei=layout.like_labels(arrays["nuclei"], "stored nuclei"))
    fragments = layout.to_engine(layout.like_labels(arrays["fragments"], "stored oversegmentation"))
    fragments = np.array(fragments, np.int32, order="C")
    fragments.flags.writeable = False
    graph = Graph._make(
        np.array(arrays[f"graph_{name}"], dtype, order="C")
        for name, dtype in zip(Graph._fields, _GRAPH_TYPES, strict=True)
    )
    pairs, level = arrays["tree_pairs"], arrays["tree_level"].astype(np.float64)
    offsets = arrays["frame_offsets"].astype(np.int64)
    estimates = [_checked(Estimate.from_dict(values), reader) for values in info["estimates"]]

    nodes, cues = graph.sums.shape
    products = cues * (cues + 1) // 2 if recipe.test.needs_covariance else cues
    owner = None if settings.nuclei is None else label_values(arrays["owner"], "The stored owners")
    in_range = all(
        part.min(initial=0) >= 0 and part.max(initial=0) < nodes
        for part in (fragments, graph.ends, pairs, offsets)
    )
    consistent = (
        in_range
        and (graph.first.shape, graph.products.shape) == ((nodes,), (nodes, products))
        and (graph.ends.shape, graph.boundary.shape[1:]) == ((len(graph.boundary), 2), (3,))
        and (pairs.shape, level.ndim) == ((len(level), 2), 1)
        and len(offsets) - 1 == len(estimates) == layout.frames
        and np.array_equal(np.bincount(fragments.ravel(), minlength=nodes)[1:], graph.size[1:])
        and ((graph.first[1:] >= 0) & (graph.first[1:] < fragments[0].size)).all()
        and (owner is None or owner.shape == (nodes,))
        and _edges_fit_frames(graph.ends, offsets)
    )
    if not consistent:
        raise ValueError("The stored fragments, graph and merge tree do not fit each other.")

    tree = make_tree(pairs, level, graph.size)
    given = arrays.get("given_fragments")
    corrections = tuple(
        Correction(edit["kind"], arrays[f"correction_{k}"], edit["value"])
        for k, edit in enumerate(info["corrections"])
    )
    labels = arrays.get("labels")
    if labels is not None:
        labels = label_values(layout.like_labels(labels, "stored labels"), "The stored labels")
        labels = np.ascontiguousarray(layout.to_engine(labels))
    return Stored(
        Hierarchy(reader, given, estimates, offsets, fragments, graph, tree, owner),
        settings,
        require_in_image(read_seeds(arrays.get("seeds"), arrays.get("seed_ids"), layout)),
        corrections,
        labels,
        dict(_attach_arrays(info.get("metadata", {}), arrays)),
    )


def _checked(estimate: Estimate, reader: FrameReader) -> Estimate:
    """Filters take their sizes from these numbers, so absurd ones would exhaust the memory."""
    for name, value in estimate.numbers.items():
        require_number(f"The stored {name}", value, -math.inf, math.inf)
    require_number("The stored diameter", estimate.numbers["diameter"], 0, _WIDEST, strict=True)
    require_number("The reach of the stored estimates", reader.reach(estimate), 0, _WIDEST)
    return estimate


def _edges_fit_frames(ends: np.ndarray, offsets: np.ndarray) -> bool:
    """Whether the edges are sorted, distinct, and each within one frame."""
    low, high = ends.T.astype(np.int64)
    return bool(
        ((low > 0) & (low < high)).all()
        and (np.diff(low) >= 0).all()
        and (np.diff(offsets) >= 0).all()
        and np.diff(np.sort(low << 32 | high)).all()
        and np.array_equal(np.searchsorted(offsets, low), np.searchsorted(offsets, high))
    )
