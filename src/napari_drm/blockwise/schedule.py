"""Running the tasks of one stage on dask, with progress."""

import operator
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import dask.threaded
from dask.task_spec import DataNode, Task
from tqdm.auto import tqdm

from ..core.arrays.compiled import thread_count
from ..core.pipeline.hierarchy import Progress
from ..io.errors import MissingExtraError

R = TypeVar("R")


@dataclass(frozen=True)
class TaskPool:
    """Tasks may run twice, as after the loss of a worker, so each gives one fixed result."""

    client: Any  # None for dask's local scheduler
    progress: Progress

    def map(
        self,
        stage: str,
        span: tuple[float, float],
        function: Callable[[Any], R],
        items: Sequence[Any],
        at_once: int | None = None,
    ) -> list[R]:
        """``function`` of each item, while the progress goes through ``span``.

        ``at_once`` limits the tasks that the local scheduler runs at the same time.
        """
        done = 0

        def report(*_: Any) -> None:
            nonlocal done
            self.progress(stage, span[0] + (span[1] - span[0]) * done / max(len(items), 1))
            done += 1

        report()
        if self.client is not None:
            return _on_cluster(self.client, function, items, report)
        keys = [("block", k) for k in range(len(items))]
        graph = {
            key: Task(key, function, DataNode(None, item))
            for key, item in zip(keys, items, strict=True)
        }
        # A pool of our own, so that no task is still writing once an error has left this call.
        with ThreadPoolExecutor(min(thread_count(), at_once or thread_count())) as threads:
            callbacks = [(None, None, None, report, None)]
            return list(dask.threaded.get(graph, keys, pool=threads, callbacks=callbacks))


def _on_cluster(
    client: Any, function: Callable[[Any], R], items: Sequence[Any], report: Callable[[], None]
) -> list[R]:
    from distributed import as_completed

    # The function is the result of a task: unlike scattered data, that outlives its worker.
    shared = client.submit(_share, function, pure=False)
    name = getattr(function, "func", function).__name__
    futures = client.map(operator.call, [shared] * len(items), items, key=name, pure=False)
    place, results = {future.key: k for k, future in enumerate(futures)}, {}
    try:
        for future in as_completed(futures, loop=client.loop):
            results[place[future.key]] = future.result()
            future.release()
            report()
    finally:
        client.cancel([shared, *futures])
    return [results[k] for k in range(len(items))]


def _share(function: Any) -> Any:
    return function


@contextmanager
def open_pool(client: Any, progress: Progress | None) -> Iterator[TaskPool]:
    """Connect if ``client`` is an address; without ``progress``, show a bar on a terminal."""
    with ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(_connect(client))
        elif client is not None and not hasattr(client, "submit"):
            raise TypeError(
                f"client must be a distributed.Client or a scheduler's address, not {client!r}."
            )
        yield TaskPool(client, progress or stack.enter_context(_bar()))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise MissingExtraError(
            "A scheduler's address needs the 'distributed' extra of napari-drm. "
            'Install it with: python -m pip install "dask[distributed]"'
        ) from error
    try:
        return Client(address, set_as_default=False)
    except OSError as error:
        raise ConnectionError(
            f"No dask scheduler answers at {address}. Check the address that `dask scheduler` "
            "printed, or leave it out to run on this machine."
        ) from error


@contextmanager
def _bar() -> Iterator[Progress]:
    layout = "{desc} {percentage:3.0f}%|{bar:20}| {elapsed}"
    with tqdm(total=1, bar_format=layout, leave=False, disable=None) as bar:

        def show(stage: str, fraction: float) -> None:
            bar.n = fraction
            bar.set_description_str(stage)

        yield show
