"""Image in, merged labels out, for each tool. Each tells `stage` when its next stage begins."""

from collections.abc import Callable

import numpy as np

Stage = Callable[[str], None]
REGIONS = 2000  # where the peers that need a count stop; it hardly affects their time


def ours(image: np.ndarray, stage: Stage, preset: str) -> int:
    from napari_drm import segment

    names = {
        "Making fragments": "fragments",
        "Building the graph": "graph",
        "Merging": "merging",
        "Done": "labels",
    }
    invert = preset in ("membranes", "nuclei")
    stage("edges")
    result = segment(
        image,
        preset=preset,
        invert=invert,
        progress=lambda name, _: stage(names.get(name, "edges")),
    )
    assert result.labels.shape == result.oversegmentation.shape
    return result.n_fragments


def _gradient(image: np.ndarray, magnitude: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    if image.shape[-1] != 3:
        return magnitude(image.astype(np.float32))
    return np.sqrt(sum(magnitude(image[..., c].astype(np.float32)) ** 2 for c in range(3)))


def bioimage_cpp(image: np.ndarray, stage: Stage) -> int:
    """Gradient, watershed from all minima, RAG, edge-weighted clustering."""
    import bioimage_cpp as bic
    from skimage.morphology import local_minima

    stage("edges")
    edges = _gradient(image, lambda grey: bic.filters.gaussian_gradient_magnitude(grey, 1.0))
    stage("fragments")
    markers = bic.segmentation.label(local_minima(edges, connectivity=1), connectivity=1)
    fragments = bic.segmentation.watershed(edges, markers.astype(np.uint32))
    stage("graph")
    graph = bic.graph.region_adjacency_graph(fragments, number_of_threads=2)
    features = bic.graph.features.edge_map_features(graph, fragments, edges, number_of_threads=2)
    sizes = np.bincount(fragments.ravel()).astype(float)
    stage("merging")
    policy = bic.graph.agglomeration.EdgeWeightedClusterPolicy(
        num_clusters_stop=min(REGIONS, len(sizes) // 10 + 1), size_regularizer=0.5
    )
    table = policy.optimize(
        graph, features[:, 0].copy(), edge_sizes=features[:, 1].copy(), node_sizes=sizes
    )
    stage("labels")
    bic.graph.project_node_labels_to_pixels(graph, fragments, table, number_of_threads=2)
    return len(sizes) - 1


def higra(image: np.ndarray, stage: Stage) -> int:
    """Watershed cut, RAG, average linkage, horizontal cut."""
    import higra as hg
    from scipy import ndimage

    stage("edges")
    edges = _gradient(image, lambda grey: ndimage.gaussian_gradient_magnitude(grey, 1.0))
    stage("fragments")
    faces = np.eye(edges.ndim, dtype=int)
    pixels = hg.get_nd_regular_graph(edges.shape, np.concatenate([faces, -faces]))
    weights = hg.weight_graph(pixels, edges, hg.WeightFunction.mean)
    fragments = hg.labelisation_watershed(pixels, weights)
    stage("graph")
    graph = hg.make_region_adjacency_graph_from_labelisation(pixels, fragments)
    means = hg.rag_accumulate_on_edges(graph, hg.Accumulators.mean, weights)
    lengths = hg.rag_accumulate_on_edges(graph, hg.Accumulators.counter, weights)
    stage("merging")
    tree, altitudes = hg.binary_partition_tree_average_linkage(graph, means, lengths)
    stage("labels")
    threshold = altitudes[-min(REGIONS, graph.num_vertices() // 10 + 1)]
    hg.labelisation_horizontal_cut_from_threshold(tree, altitudes, threshold)
    return graph.num_vertices()


def scikit_image(image: np.ndarray, stage: Stage) -> int:
    """Watershed, `rag_boundary`, `merge_hierarchical` up to the median boundary."""
    from scipy import ndimage
    from skimage import graph, segmentation

    def combined(rag, first, second, neighbour):
        sides = [rag[end][neighbour] for end in (first, second) if neighbour in rag[end]]
        count = sum(side["count"] for side in sides)
        return {"count": count, "weight": sum(s["count"] * s["weight"] for s in sides) / count}

    stage("edges")
    edges = _gradient(image, lambda grey: ndimage.gaussian_gradient_magnitude(grey, 1.0))
    stage("fragments")
    fragments = segmentation.watershed(edges)
    stage("graph")
    rag = graph.rag_boundary(fragments, edges, connectivity=1)
    threshold = np.median([weight for _, _, weight in rag.edges(data="weight")])
    stage("merging")
    graph.merge_hierarchical(fragments, rag, threshold, False, True, lambda *_: None, combined)
    return int(fragments.max())


PEERS = {"bioimage-cpp": bioimage_cpp, "Higra": higra, "scikit-image": scikit_image}


def run(tool: str, image: np.ndarray, stage: Stage) -> int:
    """Run a peer, or one of our presets, and return the number of fragments."""
    return PEERS[tool](image, stage) if tool in PEERS else ours(image, stage, tool)
