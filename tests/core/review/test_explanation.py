import numpy as np
import pytest
from patchwork import TILE, middle, quarters, tiles

from napari_drm import Correction, segment

A, B = middle(0, 0), middle(0, 1)


@pytest.fixture(scope="module")
def result():
    return segment(tiles(), oversegmentation=quarters(), strength=0.05, spacing=(2, 2))


def test_two_points_join_at_the_strength_that_is_named(result):
    points = np.random.default_rng(0).integers(0, 3 * TILE, (25, 2, 2))
    for p, q in (map(tuple, pair) for pair in points):
        found = result.explain(p, q)
        assert found.joined == (result.labels[p] == result.labels[q])
        if 1e-4 < found.strength < 1 - 1e-4:
            below, above = (result.remerge(strength=found.strength + d) for d in (-1e-5, 1e-5))
            assert below.labels[p] != below.labels[q]
            assert above.labels[p] == above.labels[q]


def test_the_evidence_is_that_of_the_two_regions_that_merge(result):
    found = result.explain(A, B)
    before = result.remerge(strength=found.strength - 1e-6).labels
    first, second = before == before[A], before == before[B]
    faces = sum(
        np.count_nonzero((a[1:] & b[:-1]) | (b[1:] & a[:-1]))
        for a, b in ((first, second), (first.T, second.T))
    )
    assert found.sizes == (4 * first.sum(), 4 * second.sum())
    assert found.boundary == 2 * faces
    within = result.explain((2, 2), (2, 12))
    assert found.edge > 3 * within.edge
    assert found.contrast > 0
    assert f"{found.strength:.2f}" in str(found)


@pytest.mark.parametrize(
    ("changes", "joined", "words"),
    [
        ({"seeds": [A, B]}, False, "Seeds or a split"),
        ({"corrections": [Correction("join", [A, B])]}, True, "at any strength"),
        ({"corrections": [Correction("background", [A])]}, False, "removed"),
        ({"corrections": [Correction("paint", [A, B], 99)]}, True, "brush"),
        ({"seeds": [A], "pick": True}, False, "clicks"),
    ],
)
def test_edits_are_named_as_the_reason(result, changes, joined, words):
    found = result.remerge(**changes).explain(A, B)
    assert (found.joined, words in str(found)) == (joined, True)


def test_the_background_and_points_outside():
    result = segment(tiles(), mask=tiles() < 190)
    assert result.explain(A, B).strength is None
    with pytest.raises(ValueError, match="outside the image"):
        result.explain(A, (99, 0))
