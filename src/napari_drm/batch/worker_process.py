"""The program of a batch's worker: jobs come on its input, and outcomes leave on its output.

It stops when its input closes, so it never outlives the command, even one that was killed.
"""

import contextlib
import importlib
import os
import pickle
import queue
import threading
from typing import Any, BinaryIO


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    """Take a `JobRunner` and the largest image allowed, and then run jobs until the input ends."""
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    stopped = threading.Event()

    def listen() -> None:
        try:
            with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
                while True:
                    inbox.put(pickle.load(requests))
        finally:
            stopped.set()
            inbox.put(None)

    def progress(stage: str, fraction: float) -> None:
        if stopped.is_set():
            raise KeyboardInterrupt

    def reply(message: object) -> None:
        replies.write(pickle.dumps(message))
        replies.flush()

    for module in (f"{__package__}.job", "pandas"):
        importlib.import_module(module)
    reply("ready")
    threading.Thread(target=listen, daemon=True).start()
    runner, most_values = inbox.get() or (None, 0)
    while runner is not None and (job := inbox.get()) is not None:
        sentences: list[str] = []
        reply((runner(job, progress, sentences.append, most_values), sentences))


def _take_over(descriptor: int, mode: str) -> Any:
    """The standard stream under a new number, so that no library reads or prints into it."""
    own = os.fdopen(os.dup(descriptor), mode)
    os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    return own


if __name__ == "__main__":
    streams = _take_over(0, "rb"), _take_over(1, "wb")
    with contextlib.suppress(KeyboardInterrupt, OSError):
        serve(*streams)
    os._exit(0)  # every output is closed; tidying up the interpreter would only delay the command
