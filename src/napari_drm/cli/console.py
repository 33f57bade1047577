"""What the commands print: lines, warnings and a progress bar."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from tqdm import tqdm

from ..batch.warned import warnings_to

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
def reporting(title: str, quiet: bool) -> Iterator["Progress"]:
    """A progress bar, and warnings as plain lines, both under a title."""
    with (
        progress_bar(quiet) as progress,
        warnings_to(lambda text: say(f"{title}: warning: {text}", error=True)),
    ):
        yield lambda stage, fraction: progress(f"{title}: {stage}", fraction)
