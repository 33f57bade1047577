"""The small fitted models that turn clues into chances. `benchmarks/fit_review.py` writes them."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

FILE = Path(__file__).with_name("models.json")


@cache
def models() -> dict[str, Any]:
    return json.loads(FILE.read_text(encoding="utf-8"))


def chance(model: dict[str, Any], clues: dict[str, np.ndarray]) -> np.ndarray:
    """``sigmoid(x a + tanh(x W + b) v + c)`` for the clues ``x`` that the model names."""
    x = np.column_stack([clues[name] for name in model["clues"]])
    hidden = np.tanh(x @ np.reshape(model["W"], (x.shape[1], -1)) + model["b"])
    return 0.5 + 0.5 * np.tanh((x @ model["a"] + hidden @ np.array(model["v"]) + model["c"]) / 2)
