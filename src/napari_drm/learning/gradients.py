"""The network's loss and its gradients. This is the only module that imports JAX."""

from typing import Any

import jax
import jax.numpy as jnp
from threadpoolctl import threadpool_limits

from ..core.network.residual import DEPTH, LOGITS, OUTPUTS, Parameters, compressed, forward
from ..core.presets.learned.training_info import MIX
from .patches import Batch

IMPORTANCE = (1.0, 2.0, 1.0, 1.5, 1.5, 1.0, 0.0)  # of each of the network's outputs
_FEW_PIXELS = 100.0  # a batch with hardly any marks must not count like a full one


def outputs(parameters: Parameters, images: Any) -> Any:
    """The network, as JAX computes it."""

    def layer(name: str, x: Any, rectify: bool, add: bool) -> Any:
        matrix, source = parameters[name], jnp.maximum(x, 0) if rectify else x
        if len(matrix) == x.shape[-1]:
            y = source @ matrix
        else:
            window, axes = matrix.reshape(3, 3, x.shape[-1], -1), ("NHWC", "HWIO", "NHWC")
            y = jax.lax.conv_general_dilated(source, window, (1, 1), "SAME", dimension_numbers=axes)
        return y + parameters[f"{name}_bias"] + (x if add else 0)

    mixed = images @ jax.lax.stop_gradient(parameters[MIX])
    inputs = compressed(jnp.concatenate([mixed, images], axis=-1), jnp)
    return forward(inputs, layer, lambda x: (x * x).sum(-1))


def loss(parameters: Parameters, batch: Batch) -> Any:
    """Cross-entropy for the outputs that lie in 0..1, and squared error for the others."""
    seen = outputs(parameters, batch.images)
    is_logit = jnp.array([output in LOGITS for output in range(OUTPUTS)])
    errors = jnp.where(
        is_logit, jax.nn.softplus(seen) - seen * batch.targets, (seen - batch.targets) ** 2
    )
    total = (errors * batch.weights * jnp.array(IMPORTANCE, jnp.float32)).sum()
    return total / (batch.weights[..., DEPTH].sum() + _FEW_PIXELS)


gradients = jax.jit(jax.grad(loss))


def cores_for_jax() -> Any:
    """A context in which numpy uses one thread, as its idle ones would spin on JAX's cores."""
    return threadpool_limits(1, "blas")
