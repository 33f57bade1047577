"""Tiny runs that make numba compile what a real one will need, and the program that does them."""

import sys
from contextlib import suppress

import numpy as np

from ...core.api.segment import segment, warm_up
from ...core.pipeline.settings import FILTERS, Settings
from ...core.presets.registry import PRESETS, applies

_EDITING, _PICKING, _NUCLEI, _THE_REST = "editing", "picking", "with nuclei", "the rest"
STEPS = (_EDITING, *PRESETS, _NUCLEI, _PICKING, _THE_REST)


def steps_for(settings: Settings) -> list[str]:
    """The steps that a run with these settings has to wait for."""
    name = settings.preset.name
    steps = [name if name in PRESETS else "nuclei"]  # a taught preset finds objects as that does
    return steps + [_NUCLEI] * applies("nuclei", settings.preset) + [_PICKING] * settings.pick


def rehearse(step: str) -> None:
    """Do one of `STEPS`. A failure is left for a real run to meet and report."""
    y, x = np.indices((48, 48))
    image = np.maximum(np.cos(y / 4) * np.cos(x / 4), 0.3)
    with suppress(Exception):
        if step == _EDITING:
            result = segment(image)
            seeded = result.remerge(seeds=[[4, 4], [4, 5], [20, 20]])
            _ = seeded.labels, seeded.measure(), result.anchors((0, 0))
        elif step == _NUCLEI:
            _ = segment(np.stack([image] * 2), preset="cells", nuclei=1).labels
        elif step == _PICKING:
            disc = 1.0 * (np.hypot(*(np.indices((200, 200)) - 100)) < 70)
            _ = segment(disc, pick=True, seeds=[(100, 100)]).labels
        elif step == _THE_REST:
            warm_up()
            for name in (name for name in PRESETS if applies("cues", name)):
                segment(image, preset=name, cues=FILTERS)
        else:
            _ = segment(image, preset=step).labels


if __name__ == "__main__":
    for line in sys.stdin:
        rehearse(line.strip())
        print(line.strip(), flush=True)
