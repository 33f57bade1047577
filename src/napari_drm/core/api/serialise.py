"""A result as plain values and arrays, for project files."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays.intensity import Scaling
from ..guidance.corrections import Correction
from ..guidance.seeds import Seeds, read_seeds
from ..merging.graph import Graph
from ..merging.tree import make_tree
from ..pipeline.frames import Estimate, open_source
from ..pipeline.hierarchy import Hierarchy
from ..pipeline.settings import Settings

_GRAPH_TYPES = (np.int64, np.int64, np.float64, np.float64, np.int32, np.float32)


class Stored(NamedTuple):
    hierarchy: Hierarchy
    settings: Settings
    seeds: Seeds
    corrections: tuple[Correction, ...]


def pack(stored: Stored) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Fragments are stored before seeds split them, in the axes of the labels."""
    hierarchy, settings, seeds, corrections = stored
    source = hierarchy.source
    info = {
        "settings": settings.to_dict(),
        "estimates": [
            {"scaling": estimate.scaling._asdict(), "numbers": estimate.numbers}
            for estimate in hierarchy.estimates
        ],
        "corrections": [{"kind": edit.kind, "value": edit.value} for edit in corrections],
    }
    arrays = {
        "fragments": source.layout.from_engine(hierarchy.fragments),
        "frame_offsets": hierarchy.offsets,
        **{f"graph_{name}": part for name, part in hierarchy.graph._asdict().items()},
        "tree_pairs": hierarchy.tree.pairs,
        "tree_level": hierarchy.tree.level,
        "mask": None if source.mask is None else np.asarray(source.mask) != 0,
        "given_fragments": hierarchy.given,
        "seeds": seeds.given,
        "seed_ids": seeds.given_ids,
        **{f"correction_{k}": edit.points for k, edit in enumerate(corrections)},
    }
    return info, {name: np.asarray(array) for name, array in arrays.items() if array is not None}


def unpack(image: Any, info: dict[str, Any], arrays: dict[str, np.ndarray]) -> Stored:
    """Check every index before a kernel may trust it."""
    try:
        return _unpack(image, info, arrays)
    except KeyError as error:
        raise ValueError(f"The stored result lacks {error}.") from error
    except (TypeError, IndexError, AttributeError) as error:
        raise ValueError(f"The stored result is malformed: {error}") from error


def _unpack(image: Any, info: dict[str, Any], arrays: dict[str, np.ndarray]) -> Stored:
    settings = Settings.from_dict(info["settings"])
    source = open_source(image, arrays.get("mask"), settings)
    layout = source.layout
    fragments = layout.to_engine(layout.like_labels(arrays["fragments"], "stored oversegmentation"))
    fragments = np.array(fragments, np.int32, order="C")
    fragments.flags.writeable = False
    graph = Graph._make(
        np.array(arrays[f"graph_{name}"], dtype, order="C")
        for name, dtype in zip(Graph._fields, _GRAPH_TYPES, strict=True)
    )
    pairs, level = arrays["tree_pairs"], arrays["tree_level"].astype(np.float64)
    offsets = arrays["frame_offsets"].astype(np.int64)
    estimates = [Estimate(Scaling(**e["scaling"]), e["numbers"]) for e in info["estimates"]]

    nodes, cues = graph.sums.shape
    products = cues if source.recipe.covariance_floor is None else cues * (cues + 1) // 2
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
    return Stored(
        Hierarchy(source, given, estimates, offsets, fragments, graph, tree),
        settings,
        read_seeds(arrays.get("seeds"), arrays.get("seed_ids"), layout),
        corrections,
    )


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
