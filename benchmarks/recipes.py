"""The classical recipes that the accuracy benchmark compares with.

Each yields ``(setting, result)`` over a grid of its settings. For photographs a setting is
``(variant, knob)``: the best variant is reported, and ODS and OIS range over its knob.
"""

import warnings
from collections.abc import Iterator
from itertools import product

import higra as hg
import numpy as np
from datasets import Case
from scipy import ndimage
from skimage import color, feature, filters, morphology, segmentation

from napari_drm.core.cues.recipe import Cues
from napari_drm.core.fragments import meanshift

Sweep = Iterator[tuple[object, np.ndarray]]


def _steps(case: Case) -> np.ndarray:
    """The voxel size in units of its finest axis."""
    spacing = np.array(case.spacing or (1.0,) * case.truth.ndim)
    return spacing / spacing.min()


def _smooth(image: np.ndarray, sigma: float, case: Case) -> np.ndarray:
    return ndimage.gaussian_filter(image.astype(np.float32), sigma / _steps(case))


def _channels(case: Case) -> np.ndarray:
    """Lab for a photograph, the image itself otherwise; channels first."""
    if case.image.ndim == case.truth.ndim:
        return case.image[None]
    return np.moveaxis(color.rgb2lab(case.image), -1, 0)


def _gradient(case: Case, sigma: float) -> np.ndarray:
    slopes = [np.gradient(_smooth(c, sigma, case), *_steps(case)) for c in _channels(case)]
    return np.sqrt(np.square(slopes).sum(axis=(0, 1)))


def canny(case: Case) -> Sweep:
    """Edge maps, not regions. The knob is the upper threshold of the hysteresis."""
    grey = color.rgb2gray(case.image)
    for sigma, high in product((2, 3), np.geomspace(0.06, 0.4, 9)):
        yield (f"sigma {sigma}", high), feature.canny(grey, sigma, high / 2, high)


def felzenszwalb(case: Case) -> Sweep:
    for sigma, scale in product((0.8, 1.4), (70, 120, 190, 300, 500)):
        labels = segmentation.felzenszwalb(case.image, scale, sigma, min_size=2 * scale)
        yield (f"sigma {sigma}", scale), labels


def mean_shift(case: Case) -> Sweep:
    """Comaniciu and Meer's method in Lab, by this package's code but without region merging.

    The knob is the least size of a region.
    """
    spacing = (1.0, 1.0, 1.0)
    for radius in (12, 18):
        lab = _channels(case)[:, None] * meanshift.RANGE_RADIUS / radius
        channels = list(np.ascontiguousarray(lab, np.float32))
        cues = Cues(channels, *np.zeros((2, *channels[0].shape), np.float32))
        labels, count = meanshift.mean_shift(cues, None, spacing)
        for size in (200, 400, 700, 1200, 2000, 4000, 8000):
            labels, count = meanshift.absorb_small(labels, count, cues, spacing, size)
            yield (f"range {radius}", size), labels[0]


def watershed_by_volume(case: Case) -> Sweep:
    """Higra's watershed hierarchy of the Lab gradient. The knob is the number of regions."""
    graph = hg.get_4_adjacency_graph(case.truth.shape)
    for sigma in (1.5, 3):
        weights = hg.weight_graph(graph, _gradient(case, sigma), hg.WeightFunction.mean)
        tree, altitudes = hg.watershed_hierarchy_by_volume(graph, weights)
        cuts = hg.HorizontalCutExplorer(tree, altitudes)
        for count in np.unique(np.geomspace(3, 200, 16).astype(int)):
            cut = cuts.horizontal_cut_from_num_regions(count)
            yield (f"sigma {sigma}", count), cut.labelisation_leaves(tree)


def _stains(case: Case) -> dict[str, np.ndarray]:
    """Images with bright nuclei: two ways to get one from H&E, or the image itself."""
    if case.image.ndim == case.truth.ndim:
        return {"": case.image}
    return {
        "grey, ": -color.rgb2gray(case.image),
        "haematoxylin, ": color.rgb2hed(case.image)[..., 0],
    }


def _split_at_peaks(setting: str, peaks: np.ndarray, flood: np.ndarray, mask: np.ndarray) -> Sweep:
    """Flood the mask from the maxima of ``peaks``, then drop objects below a range of sizes."""
    markers, _ = ndimage.label(morphology.local_maxima(peaks) & mask, np.ones((3,) * mask.ndim))
    labels = segmentation.watershed(flood, markers, mask=mask)
    sizes = np.bincount(labels.ravel())
    for side in (0, 4, 7, 10, 13, 16):
        least = side**mask.ndim
        kept = np.arange(len(sizes), dtype=np.int32) * (sizes >= least)
        yield f"{setting}, least size {least}", kept.take(labels)


def otsu_watershed(case: Case) -> Sweep:
    """Otsu's threshold, holes filled, split by a watershed of the smoothed distance map."""
    for (stain, image), sigma in product(_stains(case).items(), (0.5, 1, 2, 3)):
        smooth = _smooth(image, sigma, case)
        mask = ndimage.binary_fill_holes(smooth > filters.threshold_otsu(smooth))
        distance = ndimage.distance_transform_edt(mask, _steps(case))
        for spread in (1, 2, 3, 5, 7):
            peaks = _smooth(distance, spread, case)
            setting = f"{stain}sigma {sigma}, distance sigma {spread}"
            yield from _split_at_peaks(setting, peaks, -peaks, mask)


def voronoi_otsu(case: Case) -> Sweep:
    """Otsu's threshold, shared out among the maxima of the blurred image."""
    for (stain, image), sigma in product(_stains(case).items(), (1, 2, 3)):
        smooth = _smooth(image, sigma, case)
        mask = smooth > filters.threshold_otsu(smooth)
        for spot in (2, 3, 4, 6, 8):
            setting = f"{stain}outline sigma {sigma}, spot sigma {spot}"
            yield from _split_at_peaks(setting, _smooth(image, spot, case), ~mask, mask)


def mean_boundary(case: Case, invert: bool) -> Sweep:
    """Watershed of the standardised, smoothed image, then Higra's average linkage."""
    image = (case.image - case.image.mean()) / case.image.std() * (-1 if invert else 1)
    faces = np.concatenate([np.eye(image.ndim, dtype=int), -np.eye(image.ndim, dtype=int)])
    graph = hg.get_nd_regular_graph(image.shape, faces)
    for sigma in (0.5, 1, 1.5, 2, 3):
        height = _smooth(image, sigma, case)
        rag = hg.make_region_adjacency_graph_from_labelisation(
            graph, segmentation.watershed(height)
        )
        weights = hg.weight_graph(graph, height, hg.WeightFunction.mean)
        means = hg.rag_accumulate_on_edges(rag, hg.Accumulators.mean, weights)
        lengths = hg.rag_accumulate_on_edges(rag, hg.Accumulators.counter, weights)
        # Leaves lie at altitude 0, so the weights are lifted above it.
        lift = 1 - means.min()
        tree, altitudes = hg.binary_partition_tree_average_linkage(rag, means + lift, lengths)
        for threshold in np.arange(-8, 17) / 10:
            labels = hg.labelisation_horizontal_cut_from_threshold(
                tree, altitudes, threshold + lift
            )
            yield (
                f"sigma {sigma}, threshold {threshold}",
                labels[rag.vertex_map].reshape(image.shape) + 1,
            )


def _markers(case: Case, points: np.ndarray, ids: np.ndarray) -> np.ndarray:
    markers = np.zeros(case.truth.shape, np.int32)
    markers[tuple(points.T)] = ids
    return markers


def seeded_watershed(case: Case, points: np.ndarray, ids: np.ndarray) -> Sweep:
    markers = _markers(case, points, ids)
    for sigma in (0.5, 1, 2, 3, 4, 6, 8):
        yield f"sigma {sigma}", segmentation.watershed(_gradient(case, sigma), markers)


def random_walker(case: Case, points: np.ndarray, ids: np.ndarray) -> Sweep:
    """scikit-image's, on the smoothed image scaled to a deviation of 1."""
    values, ranks = np.unique(ids, return_inverse=True)
    data = np.stack([_smooth(channel, 1, case) for channel in _channels(case)], axis=-1)
    data = (data - data.mean(axis=tuple(range(case.truth.ndim)))).astype(float)
    volume = case.truth.ndim == 3
    for beta in (100, 400, 1600, 6400) if volume else (4000, 12000):
        with warnings.catch_warnings(action="ignore"):  # about the tolerance of its solver
            labels = segmentation.random_walker(
                data / data.std(),
                _markers(case, points, ranks + 1),
                beta=beta,
                mode="cg_j" if volume else "bf",
                spacing=_steps(case),
                channel_axis=-1,
            )
        yield f"beta {beta}", values[labels - 1]
