"""JSON values that may hold arrays, which are stored beside them."""

from typing import Any

import numpy as np

_ARRAY = "$array"  # the key of a dict that stands for an array
_DICT = "$dict"  # wraps a dict that would be taken for either, as in a stored state within another


def detach_arrays(value: Any, arrays: dict[str, np.ndarray], prefix: str) -> Any:
    """The value with each array in it moved to ``arrays``, and a reference in its place."""
    if isinstance(value, np.ndarray):
        name = f"{prefix}_{len(arrays)}"
        arrays[name] = value
        return {_ARRAY: name}
    if isinstance(value, dict):
        plain = {key: detach_arrays(item, arrays, prefix) for key, item in value.items()}
        return {_DICT: plain} if set(plain) in ({_ARRAY}, {_DICT}) else plain
    if isinstance(value, list | tuple):
        return [detach_arrays(item, arrays, prefix) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def attach_arrays(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """The inverse of ``detach_arrays``."""
    if isinstance(value, dict):
        if set(value) == {_ARRAY} and value[_ARRAY] in arrays:
            return arrays[value[_ARRAY]]
        if set(value) == {_DICT} and isinstance(value[_DICT], dict):
            value = value[_DICT]
        return {key: attach_arrays(item, arrays) for key, item in value.items()}
    return [attach_arrays(item, arrays) for item in value] if isinstance(value, list) else value
