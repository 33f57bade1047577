"""The peers: from an image to labels, as their users would write it."""

import numpy as np
from scipy import ndimage

MERGED_SHARE = 0.97  # of its fragments, where the peer stops merging; we always merge them all
FRAGMENT_TOLERANCE = 0.05


def _relief_and_markers(image: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    import bioimage_cpp as bic
    from skimage.morphology import local_minima

    relief = bic.filters.gaussian_smoothing(np.negative(image, dtype=np.float32), sigma)
    return relief, bic.segmentation.label(local_minima(relief, connectivity=1), connectivity=1)


def sigma_for(image: np.ndarray, fragments: int) -> float:
    """The smoothing at which bioimage-cpp starts from about this many fragments."""
    low, high = 0.5, 8.0
    for _ in range(10):
        sigma = (low * high) ** 0.5
        ratio = _relief_and_markers(image, sigma)[1].max() / fragments
        if abs(ratio - 1) < FRAGMENT_TOLERANCE:
            break
        low, high = (sigma, high) if ratio > 1 else (low, sigma)
    return sigma


def bioimage_cpp(image: np.ndarray, sigma: float, threads: int) -> int:
    """Dark walls: smoothing, watershed, RAG and edge-weighted clustering. Counts the fragments."""
    import bioimage_cpp as bic

    relief, markers = _relief_and_markers(image, sigma)
    fragments = bic.segmentation.watershed(relief, markers.astype(np.uint32))
    cores = {"number_of_threads": threads}
    graph = bic.graph.region_adjacency_graph(fragments, **cores)
    features = bic.graph.features.edge_map_features(graph, fragments, relief, **cores)
    sizes = np.bincount(fragments.ravel()).astype(float)
    policy = bic.graph.agglomeration.EdgeWeightedClusterPolicy(
        num_clusters_stop=int(len(sizes) * (1 - MERGED_SHARE)) + 1, size_regularizer=0.5
    )
    heights = features[:, 0] - relief.min()
    table = policy.optimize(graph, heights, edge_sizes=features[:, 1].copy(), node_sizes=sizes)
    bic.graph.project_node_labels_to_pixels(graph, fragments, table, **cores)
    return len(sizes) - 1


def otsu_watershed(image: np.ndarray) -> np.ndarray:
    """Nuclei by scikit-image: Gaussian, Otsu's threshold, distance map, its peaks, watershed."""
    from skimage import feature, filters, segmentation

    smooth = filters.gaussian(image, 1)
    mask = smooth > filters.threshold_otsu(smooth)
    distance = ndimage.distance_transform_edt(mask)
    peaks = feature.peak_local_max(distance, min_distance=7, exclude_border=False)
    markers = np.zeros(image.shape, np.int32)
    markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    return segmentation.watershed(-distance, markers, mask=mask)


def seeded_cells(image: np.ndarray) -> np.ndarray:
    """Cells of a (cytoplasm, nuclei) image: those nuclei flood the thresholded cytoplasm."""
    from skimage import filters, segmentation

    nuclei, smooth = otsu_watershed(image[1]), filters.gaussian(image[0], 1)
    mask = (smooth > filters.threshold_otsu(smooth)) | (nuclei > 0)
    return segmentation.watershed(-smooth, nuclei, mask=mask)
