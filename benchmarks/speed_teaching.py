"""How long teaching takes, and applying what was taught. The marks are those of the accuracy."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import accuracy_learning as protocol
import numpy as np
from harness import Bench
from speed_trial import median_seconds, seconds

import napari_drm
from napari_drm.core.pipeline.settings import Settings
from napari_drm.learning import teaching
from napari_drm.learning.examples import read_examples

LESSONS = (("phase_fibroblasts", 10), ("bacteria_phase", 50))  # large objects, and small ones
SIDE = 1500  # of the image that is segmented


def rows(data: Path, repeats: int, shrink: int) -> Iterator[tuple[str, ...]]:
    """Each first round includes compiling its gradients. ``shrink`` is for trying the benchmark."""
    import jax

    steps = {name: getattr(teaching, name) // shrink**4 for name in ("STEPS", "FURTHER_STEPS")}
    for name, count in LESSONS:
        cases, others = protocol.split(Bench(data), name)
        marks = protocol.draw_marks(cases, count, 0)
        examples = [
            example
            for case, own in zip(cases, marks, strict=True)
            for example in read_examples(case.image, *own, Settings())
        ]
        jax.clear_caches()
        with mock.patch.multiple(teaching, **steps):
            start = time.perf_counter()
            preset = protocol.teach(cases, marks, 0)
            first = time.perf_counter() - start
            further = seconds(partial(teaching.teach, examples, preset))
        yield (
            f"Teaching {count} objects of {name}",
            f"{first:.0f} s",
            f"a further round, {further:.0f} s",
            "",
        )

        side = SIDE // shrink
        image = np.pad(others[0].image, (0, side), mode="symmetric")[:side, :side]
        (applying,) = median_seconds([partial(_labels, image, preset)], repeats)
        yield (
            f"Applying that to {side} x {side}",
            f"{applying / image.size * 1e6:.2f} s a megapixel",
            "",
            "",
        )


def _labels(image: np.ndarray, preset: napari_drm.Preset) -> np.ndarray:
    return napari_drm.segment(image, preset=preset).labels
