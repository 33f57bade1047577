"""The rule by which gradients change the network's parameters.

Hidden matrices follow Muon (Jordan et al. 2024), which steps equally far in all directions of the
momentum, and here needs far fewer steps than Adam. The rest follow Adam. This is numpy, because
compiling the same rule with JAX takes a quarter of the time that teaching may take.
"""

import numpy as np

from ..core.network.residual import Parameters

MOMENTUM, SQUARES_MOMENTUM = 0.9, 0.99
MATRIX_RATE = 6.0  # the length of Muon's steps, relative to Adam's
LONGEST_GRADIENT = 1.0  # longer ones are shortened, so that one odd batch does little harm
_NEWTON_SCHULZ, _ITERATIONS = (3.4445, -4.7750, 2.0315), 4


class Optimiser:
    """Holds the parameters, and the running means of their gradients."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = dict(parameters)
        self._means = {name: np.zeros_like(array) for name, array in parameters.items()}
        self._squares = {name: np.zeros_like(array) for name, array in parameters.items()}
        self._steps = 0

    def step(self, gradients: Parameters, rate: float) -> None:
        self._steps += 1
        length = sum(float(np.vdot(array, array)) for array in gradients.values()) ** 0.5
        shortening = LONGEST_GRADIENT / max(length, LONGEST_GRADIENT)
        for name, array in self.parameters.items():
            gradient, mean = gradients[name] * shortening, self._means[name]
            mean += (1 - MOMENTUM) * (gradient - mean)
            if array.ndim == 2 and name != "head":
                change = MATRIX_RATE * orthogonalised(MOMENTUM * mean + (1 - MOMENTUM) * gradient)
            else:
                squares = self._squares[name]
                squares += (1 - SQUARES_MOMENTUM) * (gradient * gradient - squares)
                spread = np.sqrt(squares / (1 - SQUARES_MOMENTUM**self._steps)) + 1e-8
                change = mean / (1 - MOMENTUM**self._steps) / spread
            self.parameters[name] = array - rate * change


def orthogonalised(matrix: np.ndarray) -> np.ndarray:
    """A matrix with the same singular vectors, and singular values near 1."""
    a, b, c = _NEWTON_SCHULZ
    matrix = matrix / (float(np.linalg.norm(matrix)) + 1e-12)
    # Newton-Schulz steps on the small Gram matrix, whose factors are applied once at the end.
    gram = matrix.T @ matrix
    total = identity = np.eye(len(gram), dtype=np.float32)
    for _ in range(_ITERATIONS):
        factor = a * identity + gram @ (b * identity + c * gram)
        total, gram = total @ factor, factor @ gram @ factor
    return matrix @ total
