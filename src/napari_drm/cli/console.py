"""What the commands print: lines, warnings and a progress bar."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

if TYPE_CHECKING:
    from ..core.pipeline.hierarchy import Progress


def say(text: str, *, error: bool = False) -> None:
    """Print a line above any progress bar."""
    stream = sys.stderr if error else sys.stdout
    if stream is not None:  # pythonw has no console
        tqdm.write(_printable(text, getattr(stream, "encoding", None)), file=stream)
        stream.flush()


def _printable(text: str, encoding: str | None) -> str:
    """Letters that the console's code page lacks become escapes, such as \\u03bc."""
    encoding = encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


@contextmanager
def progress_bar(quiet: bool) -> Iterator["Progress"]:
    """A bar that shows only on a terminal."""
    layout = "{desc} {percentage:3.0f}%|{bar:20}| {elapsed}"
    with tqdm(total=1, bar_format=layout, leave=False, miniters=0, disable=quiet or None) as bar:

        def progress(stage: str, fraction: float) -> None:
            if not bar.disable:
                bar.set_description_str(_printable(stage, sys.stderr.encoding), refresh=False)
                bar.n = min(fraction, 1)
                bar.refresh()

        yield progress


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


@contextmanager
def reporting(title: str, quiet: bool) -> Iterator["Progress"]:
    """A progress bar, and warnings as plain lines, both under a title."""
    with (
        progress_bar(quiet) as progress,
        warnings_to(lambda text: say(f"{title}: warning: {text}", error=True)),
    ):
        yield lambda stage, fraction: progress(f"{title}: {stage}", fraction)
