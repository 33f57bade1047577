"""Python's warnings as plain sentences."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def warnings_to(warn: Callable[[str], None]) -> Iterator[None]:
    """Hand the text of this thread's warnings to `warn`. In napari, the others are not ours."""
    thread, show_elsewhere = threading.current_thread(), warnings.showwarning

    def show(message: Any, *details: Any, **named: Any) -> None:
        if threading.current_thread() is thread or thread is threading.main_thread():
            warn(str(message))
        else:
            show_elsewhere(message, *details, **named)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield
