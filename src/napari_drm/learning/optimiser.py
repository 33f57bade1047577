"""The rule by which gradients change the network's parameters.

Hidden matrices follow Muon (Jordan et al. 2024), which steps equally far in all directions of the
momentum, and here needs far fewer steps than Adam. The rest follow Adam. This is numpy, because
compiling the same rule with JAX takes a quarter of the time that teaching may take.
"""

import numpy as np

from ..core.network.unet import Parameters, parameter_shapes

MOMENTUM, SQUARES_MOMENTUM = 0.9, 0.99
MATRIX_RATE = 6.0  # the length of Muon's steps, relative to Adam's
DECAY = 0.3  # pulls parameters towards 0, so that the few examples are not learned by heart
LONGEST_GRADIENT = 1.0  # longer ones are shortened, so that one odd batch does little harm
HEAD_START = 0.1  # the last layer starts small, so the first outputs are undecided
_NEWTON_SCHULZ, _ITERATIONS = (3.4445, -4.7750, 2.0315), 4


def random_parameters(inputs: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """An untaught network."""
    parameters = {}
    for name, shape in parameter_shapes(inputs).items():
        spread = 0 if len(shape) == 1 else (HEAD_START if name == "head" else 1) / shape[0] ** 0.5
        parameters[name] = rng.normal(0, spread, shape).astype(np.float32)
    return parameters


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
            self.parameters[name] = array * (1 - rate * DECAY) - rate * change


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
