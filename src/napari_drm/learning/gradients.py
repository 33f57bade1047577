"""The network's loss and its gradients. This is the only module that imports JAX."""

from typing import Any

import jax
import jax.numpy as jnp
from threadpoolctl import threadpool_limits

from ..core.network.unet import DEPTH, FLOW_Y, Parameters, forward
from .patches import Batch

IMPORTANCE = (1.0, 2.0, 1.0, 1.0, 1.5)  # of each of the network's outputs
_FEW_PIXELS = 100.0  # a batch with hardly any marks must not count like a full one


def _convolve(images: Any, matrix: Any) -> Any:
    if len(matrix) == images.shape[-1]:
        return images @ matrix
    window = matrix.reshape(3, 3, images.shape[-1], -1)
    return jax.lax.conv_general_dilated(
        images, window, (1, 1), "SAME", dimension_numbers=("NHWC", "HWIO", "NHWC")
    )


def outputs(parameters: Parameters, images: Any) -> Any:
    """The network, as JAX computes it."""
    return forward(parameters, images, jnp, _convolve)


def loss(parameters: Parameters, batch: Batch) -> Any:
    """Cross-entropy for the outputs that lie in 0..1, and squared error for the others."""
    seen = outputs(parameters, batch.images)
    is_logit = jnp.arange(seen.shape[-1]) < FLOW_Y
    errors = jnp.where(
        is_logit, jax.nn.softplus(seen) - seen * batch.targets, (seen - batch.targets) ** 2
    )
    total = (errors * batch.weights * jnp.array(IMPORTANCE, jnp.float32)).sum()
    return total / (batch.weights[..., DEPTH].sum() + _FEW_PIXELS)


gradients = jax.jit(jax.grad(loss))


def cores_for_jax() -> Any:
    """A context in which numpy uses one thread, as its idle ones would spin on JAX's cores."""
    return threadpool_limits(1, "blas")
