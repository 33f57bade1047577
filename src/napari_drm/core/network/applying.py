"""Applying the residual U-Net, with nothing but numpy and a kernel."""

import numpy as np

from .convolution import convolve, packed
from .residual import FLOW_X, FLOW_Y, LOGITS, Parameters, compressed, forward

_FLIPS = ((1, 1), (-1, -1), (1, -1), (-1, 1))


class Network:
    """One set of parameters, ready to be applied."""

    def __init__(self, parameters: Parameters) -> None:
        self._layers = {
            name: packed(matrix, parameters[f"{name}_bias"])
            for name, matrix in parameters.items()
            if f"{name}_bias" in parameters
        }

    def _layer(self, name: str, x: np.ndarray, rectify: bool, add: bool) -> np.ndarray:
        return convolve(x[0], self._layers[name], rectify, add)[None]

    def __call__(self, plane: np.ndarray, views: int = 1) -> np.ndarray:
        """The (y, x, OUTPUTS) of a (y, x, inputs) plane, as the mean of up to four mirrored views.

        Logits have become shares from 0 to 1.
        """
        plane, looks = compressed(plane), []
        for down, along in _FLIPS[:views]:
            seen = forward(plane[None, ::down, ::along], self._layer, _squares)[0, ::down, ::along]
            seen = np.multiply(np.moveaxis(seen, -1, 0), np.float32(1 / views), order="C")
            seen[FLOW_Y] *= down
            seen[FLOW_X] *= along
            looks.append(seen)
        mean = sum(looks[1:], looks[0])
        for output in LOGITS:
            mean[output] = 0.5 + 0.5 * np.tanh(mean[output] / 2)
        return np.moveaxis(mean, 0, -1)


def _squares(x: np.ndarray) -> np.ndarray:
    return np.einsum("...k,...k", x, x)
