"""The public `segment`, which also takes files and calibrated images."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec

from ..core.api.measure import result_layout
from ..core.api.result import Result
from ..core.api.segment import segment as segment_array
from .inputs import geometry_of, segment_arguments

P = ParamSpec("P")


def _with_files(function: Callable[P, Result]) -> Callable[P, Result]:
    """The function under its own signature and docstring, with its files read for it."""

    @functools.wraps(function, assigned=("__name__", "__qualname__", "__doc__", "__annotations__"))
    def with_files(image: Any, **keywords: Any) -> Result:
        pixels, arguments, file = segment_arguments(image, keywords)
        result = function(pixels, **arguments)  # type: ignore[arg-type]
        if file is not None:
            geometry = geometry_of(result_layout(result), file.geometry.to_dict())
            result.metadata.update(geometry=geometry.to_dict(), channel_names=list(file.stains))
        return result

    return with_files  # type: ignore[return-value]


segment = _with_files(segment_array)
