"""The shipped weights."""

from functools import cache
from importlib.resources import files

import numpy as np

from ...network.applying import Network
from ...network.inputs import Task
from ...network.residual import Parameters, for_task


def parameters_for(task: Task) -> Parameters:
    with (files(__package__) / "weights.npz").open("rb") as file, np.load(file) as arrays:
        return for_task({name: arrays[name].astype(np.float32) for name in arrays}, task)


@cache
def network_for(task: Task) -> Network:
    return Network(parameters_for(task))
