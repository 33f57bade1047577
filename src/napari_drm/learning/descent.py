"""The training loop, on two cores.

JAX does not spread so small a network over the cores, so several batches are under way at once.
Those of the next step start before this one is done, from parameters that are one step old, which
costs no accuracy. Gradients are applied in a fixed order, so the threads do not change the result.
"""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from importlib import import_module
from itertools import cycle
from types import ModuleType

import numpy as np

from ..core.arrays.compiled import thread_count
from ..core.network.residual import Parameters
from .optimiser import Optimiser
from .patches import Patches

BATCHES = 2  # whose gradients make one step
LANES = 2 * BATCHES  # batches under way at once, each from a source of its own
WARM_UP = 10  # steps over which the rate rises
COOL_DOWN = 0.6  # the share of the steps over which it falls to 0


def descend(
    parameters: Parameters,
    sources: Sequence[Patches],
    steps: int,
    rate: float,
    report: Callable[[float], None],
) -> Parameters:
    """The parameters after so many steps. ``report`` gets the share done, and may raise."""
    training, optimiser = require_training(), Optimiser(parameters)

    def gradients(source: Patches, parameters: Parameters) -> Parameters:
        found = training.gradients(parameters, source.batch())
        return {name: np.asarray(array) for name, array in found.items()}

    pending: deque[Future[Parameters]] = deque()
    turns = cycle(sources)
    # A thread more than cores fills the gaps in which the others wait for Python.
    threads = min(LANES, 2 * thread_count() - 1)
    with training.cores_for_jax(), ThreadPoolExecutor(threads) as pool:
        gradients(sources[0], optimiser.parameters)  # compiles, which each thread would do again
        for step in range(steps):
            if step % 10 == 0:
                report(step / steps)
            while len(pending) < LANES:
                pending.append(pool.submit(gradients, next(turns), dict(optimiser.parameters)))
            found = [pending.popleft().result() for _ in range(BATCHES)]
            mean = {name: sum(one[name] for one in found) / BATCHES for name in parameters}
            share = min((step + 1) / WARM_UP, 1, (steps - step) / (COOL_DOWN * steps))
            optimiser.step(mean, rate * share)
    return optimiser.parameters


def require_training() -> ModuleType:
    """The module that needs JAX, or an error that says how to install it."""
    # JAX sizes its own thread pools by the cores, unless it finds this when it first computes.
    os.environ.setdefault("PJRT_NPROC", str(thread_count()))
    try:
        return import_module(".gradients", __package__)
    except ImportError as error:
        raise ImportError(
            "Teaching needs the 'learn' extra of napari-drm. "
            "Install it with: python -m pip install jax threadpoolctl"
        ) from error
