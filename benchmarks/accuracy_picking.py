"""Dice after each click of a simulated user, who corrects each method's own mistakes."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from clicking import FURTHER, MAIN, UNSEEN, Target, User, cases_of
from datasets import Case
from harness import Bench, Part, Row, Table, run
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu
from scoring import dice
from skimage.measure import block_reduce
from skimage.segmentation import watershed

CLICKS = (1, 2, 3, 5, 7, 10)
COLUMNS = ("1 click", *map(str, CLICKS[1:]), "Untouched half: 1, 5, 10")
PICKING = Table("Picking", ("Structure", "Method", *COLUMNS, "Setting"))
FIRST = Table(
    "First click", ("Structure", "First reading", "Best of three", "5 clicks", "10", "Seconds")
)
PEAK = Table(
    "Hottest voxel",
    ("Case", "mL from it", "From the middle", "In truth", "Dice from it", "From the middle"),
)
FIRST_SETS = UNSEEN | {name: target for name, target in MAIN.items() if "ultrasound" in name}
OURS, CARELESS = "`pick`", "`pick`, careless clicks"
TRIALS = 2  # for each structure, a peer gets the setting that does best on so many cases
WALKER_NODES = 25_000  # larger images are binned, so that the walk can be solved exactly

Outline = Callable[[np.ndarray, np.ndarray], np.ndarray]


def picking(case: Case, target: Target) -> Outline:
    result = run(case, window=target.window, pick=True)
    return lambda points, ids: result.remerge(seeds=points, seed_ids=ids).labels == 1


def _smoothed(case: Case, target: Target, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """The image through the same window as ours, and its spacing in finest pixels."""
    steps = np.array(case.spacing or (1.0,) * case.truth.ndim)
    steps /= steps.min()
    image = np.clip(case.image, *target.window) if target.window else case.image
    return ndimage.gaussian_filter(image.astype(np.float64), sigma / steps), steps


def seeded_watershed(case: Case, target: Target, sigma: float) -> Outline:
    """scikit-image's, on the gradient of the smoothed image."""
    image, steps = _smoothed(case, target, sigma)
    gradient = np.linalg.norm(np.gradient(image, *steps), axis=0)

    def outline(points: np.ndarray, ids: np.ndarray) -> np.ndarray:
        if ids.all():
            return np.ones(image.shape, bool)
        markers = np.zeros(image.shape, np.int32)
        markers[tuple(points.T)] = ids + 1
        return watershed(gradient, markers) == 2

    return outline


def random_walker(case: Case, target: Target, beta: float) -> Outline:
    """Grady's random walker. Its matrix is factorised once, and each click adds one solution.

    scikit-image's solves anew for each click, which takes minutes, and does not converge from
    single pixels in a volume.
    """
    image, steps = _smoothed(case, target, 1)
    width = 1.0
    while (
        image.size / (bins := np.maximum(np.round(width / steps), 1).astype(int)).prod()
        > WALKER_NODES
    ):
        width += 0.5
    short = [(0, -size % step) for size, step in zip(image.shape, bins, strict=True)]
    cells = block_reduce(np.pad(image, short, "edge"), tuple(bins), np.mean) / np.ptp(image)
    node = np.arange(cells.size).reshape(cells.shape)
    links = sparse.coo_array((cells.size,) * 2)
    for axis, step in enumerate(steps * bins):
        weights = (np.exp(-beta * np.diff(cells, axis=axis) ** 2) + 1e-6) / step**2
        ends = np.delete(node, -1, axis).ravel(), np.delete(node, 0, axis).ravel()
        links += sparse.coo_array((weights.ravel(), ends), links.shape)
    laplacian = sparse.csgraph.laplacian(links + links.T) + 1e-12 * sparse.eye_array(cells.size)
    solver = splu(laplacian.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})

    def outline(points: np.ndarray, ids: np.ndarray) -> np.ndarray:
        latest = dict(zip(node[tuple((points // bins).T)].tolist(), ids.tolist(), strict=True))
        sources = np.zeros((cells.size, len(latest)))
        sources[list(latest), range(len(latest))] = 1
        responses = solver.solve(sources)
        chance = responses @ np.linalg.solve(responses[list(latest)], list(latest.values()))
        found = ndimage.zoom(
            chance.reshape(cells.shape), bins, order=1, mode="nearest", grid_mode=True
        )
        found = found[tuple(map(slice, image.shape))] > 0.5
        found[tuple(points.T)] = ids
        return found

    return outline


PEERS = {
    "Seeded watershed": (seeded_watershed, "sigma", (1, 2, 4)),
    "Random walker": (random_walker, "beta", (100, 1000, 10_000)),
}


def _curve(method: Callable, target: Target, user: User, setting: tuple, case: Case) -> list[float]:
    return list(user.clicks(case, method(case, target, *setting), max(CLICKS)))


def _curves(bench: Bench, target: Target, cases: list[Case]) -> Iterator[tuple[str, str, list]]:
    """Each method and its setting, with the Dice of each case after each click."""

    def score(method: Callable, user: User, cases: list[Case], *setting: float) -> list:
        curve = partial(_curve, method, target, user, setting)
        return list((bench.pool.map if bench.pool else map)(curve, cases))

    yield OURS, "defaults", score(picking, User(), cases)
    if not bench.quick:
        yield CARELESS, "defaults", score(picking, User(careless=True), cases)
        for name, (method, knob, settings) in PEERS.items():
            tried = {value: score(method, User(), cases[:TRIALS], value) for value in settings}
            best = max(tried, key=lambda value: np.mean(tried[value]))
            yield name, f"{knob} {best}", tried[best] + score(method, User(), cases[TRIALS:], best)


def _row(structure: str, method: str, means: np.ndarray, setting: str) -> Row:
    """From the mean curves of all cases and of the untouched ones."""
    half = "" if np.isnan(means[1, 0]) else ", ".join(f"{means[1, n - 1]:.2f}" for n in (1, 5, 10))
    return PICKING, (structure, method, *(float(means[0, n - 1]) for n in CLICKS), half, setting)


def _rows(targets: dict[str, Target], bench: Bench, name: str) -> Iterator[Row]:
    by_method: dict[str, list[np.ndarray]] = {}
    for structure, target in targets.items():
        cases = cases_of(bench.data, target, bench.split, bench.limit)
        untouched = [case.untouched for case in cases]
        for method, setting, curves in _curves(bench, target, cases):
            half = np.compress(untouched, curves, axis=0).mean(axis=0) if any(untouched) else np.nan
            means = np.array(np.broadcast_arrays(np.mean(curves, axis=0), half))
            by_method.setdefault(method, []).append(means)
            yield _row(f"{structure} ({len(cases)})", method, means, setting)
    for method, means in by_method.items():
        yield _row("**Mean**", method, np.mean(means, axis=0), "")


def _first_click(case: Case) -> list[float]:
    """The figures of one case; the seconds are the CPU time of drawing all of its readings."""
    result, clicks = run(case, pick=True), []

    def outline(points: np.ndarray, ids: np.ndarray) -> np.ndarray:
        clicks.append(points[0])
        return result.remerge(seeds=points, seed_ids=ids).labels == 1

    curve, start = list(User().clicks(case, outline, 10)), time.process_time()
    masks = result.candidates(clicks[0])
    seconds, overlaps = time.process_time() - start, [dice(mask, case.truth) for mask in masks]
    return [overlaps[0], max(overlaps), curve[4], curve[9], seconds]


def _first_click_rows(bench: Bench, name: str) -> Iterator[Row]:
    means = []
    for structure, target in FIRST_SETS.items():
        cases = cases_of(bench.data, target, bench.split, bench.limit)
        means.append(np.mean([_first_click(case) for case in cases], axis=0))
        yield FIRST, (f"{structure} ({len(cases)})", *means[-1].tolist())
    yield FIRST, ("**Mean**", *np.mean(means, axis=0).tolist())


def _hottest_voxel_rows(bench: Bench, name: str) -> Iterator[Row]:
    """A script's natural seed in a PET scan, against a click in the middle."""
    for case in cases_of(bench.data, MAIN["Sarcoma, PET"], bench.split, bench.limit):
        result, depth = (
            run(case, pick=True),
            ndimage.distance_transform_edt(case.truth, case.spacing),
        )
        points = (np.unravel_index(v.argmax(), v.shape) for v in (case.image * case.truth, depth))
        masks = [result.remerge(seeds=[point]).labels == 1 for point in points]
        volumes = (
            round(mask.sum() * np.prod(case.spacing) / 1000) for mask in (*masks, case.truth)
        )
        yield PEAK, (case.name, *volumes, *(dice(mask, case.truth) for mask in masks))


def _part(targets: dict[str, Target], rows: Callable | None = None) -> Part:
    folders = {target.folder.partition("/")[0] for target in targets.values()}
    return Part(rows or partial(_rows, targets), tuple(sorted(folders)))


PARTS = {
    "picking": _part(MAIN),
    "picking_further": _part(FURTHER),
    "first_click": _part(FIRST_SETS, _first_click_rows),
    "hottest_voxel": Part(_hottest_voxel_rows, ("sarcoma_ct_mr_pet",)),
}
