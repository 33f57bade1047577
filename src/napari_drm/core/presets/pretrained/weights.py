"""The shipped weights."""

from functools import cache
from importlib.resources import files

import numpy as np

from ...network.applying import Network
from ...network.inputs import INPUTS, USED, Task
from ...network.residual import Parameters, for_task


def parameters_for(task: Task) -> Parameters:
    with (files(__package__) / "weights.npz").open("rb") as file, np.load(file) as arrays:
        return for_task({name: arrays[name].astype(np.float32) for name in arrays}, task)


@cache
def network_for(task: Task) -> Network:
    """The network for a task, which takes only that task's planes."""
    parameters = parameters_for(task)
    width = len(parameters["down0_bias"])
    first = parameters["down0"].reshape(-1, INPUTS, width)[:, USED[task]]
    return Network({**parameters, "down0": first.reshape(-1, width)})
