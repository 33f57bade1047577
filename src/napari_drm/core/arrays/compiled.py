"""How kernels are compiled and spread over the cores.

Kernels are serial and release the GIL; a thread pool runs them on pieces of an array. numba's
``parallel=True`` is not used: napari runs parallel kernels of its own, and under the
``workqueue`` threading layer two at once abort the process.

A kernel calls only kernels of its own file, because numba's cache does not notice changes in
other files.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, TypeVar

import numba

T = TypeVar("T")
R = TypeVar("R")

PIECE_PIXELS = 1 << 17
_njit: Any = partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the code on disk where a cache folder is writable."""
    try:
        return _njit(function, cache=True)
    except RuntimeError:
        return _njit(function)


def helper(function: Callable[..., Any]) -> Any:
    """A function that only kernels call, and that allocates nothing.

    It is inlined, and needs neither an entry point nor reference counts, which cost time both
    to compile and to run.
    """
    return _njit(function, no_cpython_wrapper=True, _nrt=False, forceinline=True)


def thread_count() -> int:
    """``NAPARI_DRM_THREADS`` if set, otherwise numba's count of the usable cores."""
    setting = os.environ.get("NAPARI_DRM_THREADS", "").strip()
    if setting and not setting.isdecimal():
        raise ValueError(f"NAPARI_DRM_THREADS must be a whole number, not {setting!r}.")
    return int(setting or 0) or int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool per process id, since a forked child inherits a pool without its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="napari-drm")


def in_parallel(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """``[function(item) for item in items]`` on the pool. The function must not use the pool."""
    items = list(items)
    threads = thread_count()
    if threads == 1 or len(items) < 2:
        return [function(item) for item in items]
    return list(_pool(threads, os.getpid()).map(function, items))


def spans(count: int, pixels_each: int = 1, pixels: int = PIECE_PIXELS) -> list[tuple[int, int]]:
    """Cut ``range(count)`` into pieces. They do not depend on the threads, so neither do sums."""
    step = max(1, pixels // max(1, pixels_each))
    return [(start, min(start + step, count)) for start in range(0, count, step)]


def over_rows(function: Callable[..., R], shape: tuple[int, ...], *arguments: Any) -> list[R]:
    """Call ``function(*arguments, start, stop)`` on spans of the rows ``z * height + y``."""
    depth, height, width = shape
    pieces = spans(depth * height, width, max(2 * PIECE_PIXELS, depth * height * width // 16))
    return in_parallel(lambda piece: function(*arguments, *piece), pieces)
