"""Learning from a few objects, beside a random forest taught alike and the best built-in preset.

The first two images of a set teach, and the others are scored. On each of the two, half of the
objects allowed are drawn at random and given whole, with twice as many dabs of background: discs
of one object radius, cut to the true background. A set of two volumes teaches with the first.
"""

import time
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from datasets import Case, load
from harness import Bench, Part, Row, Table, run
from scipy import ndimage
from scoring import object_f1
from skimage.feature import multiscale_basic_features
from skimage.segmentation import watershed

import napari_drm

SETS = (
    "bacteria_phase",
    "cells_tissue_tcell_membrane",
    "grains_pebbles",
    "phase_fibroblasts",
    "phase_plus_nuclei",
    "yeast_phase_machine",
)
VOLUMES = "ovule_nuclei_3d"
COUNTS, DRAWS = (10, 50), 3
FOREST_PIXELS = 4000  # of each class
FOREST_SEEDS = (0.4, 0.6)  # the least shares of interior that are tried for its seeds
_SCORES = ("Learned", "Worst draw", "Forest", "Best preset")
LEARNING = Table("Learning", ("Set", "Objects", *_SCORES, "Teaching, CPU s", "Applying, CPU s/Mpx"))

Marks = tuple[np.ndarray, np.ndarray]  # the objects, and the background


def split(bench: Bench, name: str) -> tuple[list[Case], list[Case]]:
    """The cases that teach, and those that are scored."""
    cases = list(load(bench.data, name, "all"))
    teaching = min(2, len(cases) - 1)
    return cases[:teaching], cases[teaching:][: bench.limit]


def _steps(case: Case) -> np.ndarray:
    steps = np.array(case.spacing or (1.0,) * case.truth.ndim)
    return steps / steps.min()


def inner_radius(labels: np.ndarray, steps: np.ndarray) -> float:
    """The median, over the objects, of the greatest distance to the rim."""
    boxes = [(i, box) for i, box in enumerate(ndimage.find_objects(labels), 1) if box]
    depths = [ndimage.distance_transform_edt(np.pad(labels[b] == i, 1), steps) for i, b in boxes]
    return float(np.median([depth.max() for depth in depths]))


def draw_marks(cases: Sequence[Case], count: int, draw: int) -> list[Marks]:
    """What a user might paint: `count` objects in all, and dabs of background."""
    rng, marks, each = np.random.default_rng(draw), [], count // len(cases)
    for case in cases:
        truth = case.truth
        ids = np.unique(truth[truth > 0])
        objects = truth * np.isin(truth, rng.choice(ids, min(each, len(ids)), replace=False))
        empty = np.argwhere(truth == 0)
        elsewhere = np.ones(truth.shape, bool)
        elsewhere[tuple(empty[rng.choice(len(empty), 2 * each)].T)] = False
        distance = ndimage.distance_transform_edt(elsewhere, _steps(case))
        marks.append((objects, (distance <= inner_radius(truth, _steps(case))) & (truth == 0)))
    return marks


def teach(cases: Sequence[Case], marks: Sequence[Marks], draw: int) -> napari_drm.Preset:
    return napari_drm.learn(
        [case.image for case in cases],
        *map(list, zip(*marks, strict=True)),
        channel_axis=cases[0].channel_axis,
        spacing=cases[0].spacing,
        random_state=draw,
    )


def _features(case: Case) -> np.ndarray:
    """Gaussian, gradient and Hessian features at five scales, for each channel."""
    image = case.image.astype(np.float32)
    if image.ndim == case.truth.ndim:
        image = image[..., None]
    elif case.channel_axis == 0:
        image = np.moveaxis(image, 0, -1)
    low, high = np.percentile(image, [1, 99.8], axis=tuple(range(case.truth.ndim)))
    image = ((image - low) / (high - low)).astype(np.float32)
    return multiscale_basic_features(image, sigma_min=1, sigma_max=16, channel_axis=-1, workers=1)


def forest_f1(
    teaching: Sequence[Case], marks: Sequence[Marks], scored: Sequence[Case], features: dict
) -> float:
    """The ilastik recipe: classify background, rim and interior, and flood from the interiors.

    It is given the best of six ways to choose seeds and outlines, on the scored images.
    """
    from sklearn.ensemble import RandomForestClassifier

    rng, samples = np.random.default_rng(0), [[], [], []]
    radius = np.mean([inner_radius(objects, _steps(teaching[0])) for objects, _ in marks])
    width = 2 * max(1, round(radius / 5)) + 1
    for case, (objects, background) in zip(teaching, marks, strict=True):
        rim = ndimage.maximum_filter(objects, width) != ndimage.minimum_filter(objects, width)
        for sample, mask in zip(
            samples, (background & ~rim, rim, (objects > 0) & ~rim), strict=True
        ):
            sample.append(features[case.name][mask])
    samples = [rng.permutation(np.concatenate(sample))[:FOREST_PIXELS] for sample in samples]
    forest = RandomForestClassifier(30, min_samples_leaf=3, random_state=0)
    forest.fit(np.concatenate(samples), np.repeat(range(3), [len(sample) for sample in samples]))
    scores = []
    for case in scored:
        shares = forest.predict_proba(features[case.name].reshape(case.truth.size, -1))
        empty, _, interior = (
            ndimage.gaussian_filter(share.reshape(case.truth.shape), 1) for share in shares.T
        )
        scores.append([])
        for least in FOREST_SEEDS:
            seeds = ndimage.label(interior > least)[0]
            seeds[(np.bincount(seeds.ravel()) < radius**2 / 2)[seeds]] = 0
            basins = watershed(-interior, seeds, mask=empty < 0.5)
            near = ndimage.maximum_filter(interior > 0.4, width)
            for kept in (True, empty < 0.25, near):
                scores[-1].append(object_f1(basins * kept, case.truth))
    return float(np.mean(scores, axis=0).max())


def mean_f1(cases: Sequence[Case], **settings: object) -> float:
    return float(np.mean([object_f1(run(case, **settings).labels, case.truth) for case in cases]))


def best_preset_f1(cases: Sequence[Case]) -> float:
    """Of the built-in presets at their defaults, for bright and for dark objects."""
    choices = [(name, invert) for name in ("nuclei", "membranes", "cells") for invert in (0, 1)]
    choices = [choice for choice in [("general", 0), *choices] if choice[0] in napari_drm.PRESETS]
    return max(mean_f1(cases, preset=name, invert=bool(invert)) for name, invert in choices)


def learned_scores(
    teaching: Sequence[Case], scored: Sequence[Case], count: int, draw: int
) -> tuple[float, float, float]:
    """The F1, the seconds of teaching, and the seconds per megapixel of segmenting."""
    marks = draw_marks(teaching, count, draw)
    start = time.process_time()
    preset = teach(teaching, marks, draw)
    taught = time.process_time()
    score = mean_f1(scored, preset=preset)
    megapixels = sum(case.truth.size for case in scored) / 1e6
    return score, taught - start, (time.process_time() - taught) / megapixels


def rows(bench: Bench, name: str) -> Iterator[Row]:
    """A row for each set and number of objects, and the means of the sets. Quick is one draw."""
    names, counts = ((VOLUMES,), COUNTS[:1]) if name == "learning_3d" else (SETS, COUNTS)
    draws, table = range(1 if bench.quick else DRAWS), {count: [] for count in counts}
    # A pool starts on all of these at once, and teaches while the peers are scored here.
    learned = {
        (set_name, count): (bench.pool.map if bench.pool else map)(
            partial(learned_scores, *split(bench, set_name), count), draws
        )
        for set_name in names
        for count in counts
    }
    for set_name in names:
        teaching, scored = split(bench, set_name)
        features = {} if bench.quick else {case.name: _features(case) for case in teaching + scored}
        built_in = np.nan if bench.quick else best_preset_f1(scored)
        for count in counts:
            f1, *seconds = np.transpose(list(learned[set_name, count]))
            forest = [np.nan]
            if not bench.quick:
                marks = [draw_marks(teaching, count, draw) for draw in draws]
                forest = [forest_f1(teaching, one, scored, features) for one in marks]
            cells = (f1.mean(), f1.min(), np.mean(forest), built_in, *np.median(seconds, axis=1))
            table[count].append(cells)
            yield LEARNING, (set_name, count, *cells)
    if len(names) > 1:
        for count, cells in table.items():
            yield LEARNING, ("mean", count, *np.mean(cells, axis=0))


PARTS = {"learning": Part(rows, SETS), "learning_3d": Part(rows, (VOLUMES,))}
