"""The graph that is stitched from blocks, against that of the whole image."""

import numpy as np
import pytest

from napari_drm.blockwise import run, tasks


@pytest.mark.parametrize(
    ("shape", "chunks", "spacing"),
    [((20, 44, 70), (10, 22, 24), (3, 2, 1)), ((90, 100), (40, 30), (1, 2))],
)
def test_each_axis_weighs_its_seams_by_their_own_area(
    both, clouds, monkeypatch, shape, chunks, spacing
):
    stitched, name_regions = [], tasks.name_regions

    def keep_graph(part, *arguments):
        stitched.append(part.graph)
        return name_regions(part, *arguments)

    monkeypatch.setattr(run, "KEPT_EDGES", 10**9)
    monkeypatch.setattr(tasks, "name_regions", keep_graph)
    whole = both(clouds(*shape), chunks, spacing=spacing)[0]._hierarchy.graph
    (found,) = stitched
    assert len(whole.ends) > 100
    for ours, theirs in zip(by_first_pixels(found), by_first_pixels(whole), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-5 * (ours.dtype.kind == "f"))


def by_first_pixels(graph):
    """The graph's arrays in an order that does not depend on how its nodes are numbered."""
    nodes = 1 + np.argsort(graph.first[1:])
    ends = np.sort(np.argsort(nodes)[graph.ends - 1], axis=1)
    edges = np.lexsort(ends.T)
    return (*(part[nodes] for part in graph[:4]), ends[edges], graph.boundary[edges])
