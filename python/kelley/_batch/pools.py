"""A `concurrent.futures` executor or a Dask client, and how each gets the shared arrays once."""

from __future__ import annotations

import contextlib
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any

from kelley._batch.chunks import Chunk, Shared, solve_chunk
from kelley._batch_result import BatchResult

# Submits a chunk and gives its future. The future's result is that of `solve_chunk`, or None if the
# chunk is to be submitted again, and then with the second argument true.
Submit = Callable[[Chunk, bool], Any]

# In a worker: the shared part of the latest batch, by its key.
_kept: dict[bytes, Shared] = {}


class Pool:
    """An executor cannot address its workers. So the first chunks take the shared part along, each
    worker keeps it, and a worker that turns out to lack it hands its chunk back."""

    def __init__(self, executor: Any, processors: int) -> None:
        self._executor = executor
        self._processors = processors

    def count_workers(self) -> int:
        # The interface has no way to ask, but the standard executors and their kin have this.
        return getattr(self._executor, "_max_workers", None) or self._processors

    @contextlib.contextmanager
    def sharing(self, shared: Shared) -> Iterator[Submit]:
        key, copies = os.urandom(16), iter(range(self.count_workers()))

        def submit(chunk: Chunk, was_handed_back: bool) -> Any:
            takes_copy = was_handed_back or next(copies, None) is not None
            return self._executor.submit(
                solve_if_shared, key, shared if takes_copy else None, chunk
            )

        try:
            yield submit
        finally:
            _kept.pop(key, None)  # the workers may be threads of this process


class DaskPool(Pool):
    def count_workers(self) -> int:
        return max(1, sum(self._executor.nthreads().values()))

    @contextlib.contextmanager
    def sharing(self, shared: Shared) -> Iterator[Submit]:
        # Scattered data would die with the workers that hold it. A task's result is made again.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            held = self._executor.submit(hold, shared, pure=False)
        yield lambda chunk, _: self._executor.submit(solve_chunk, held, chunk, pure=False)


def solve_if_shared(
    key: bytes, shared: Shared | None, chunk: Chunk
) -> tuple[BatchResult, float] | None:
    if shared is not None and key not in _kept:
        _kept.clear()
        _kept[key] = shared
    shared = shared or _kept.get(key)
    return None if shared is None else solve_chunk(shared, chunk)


def hold(shared: Shared) -> Shared:
    return shared


def open_pool(executor: object, processors: int) -> Pool:
    distributed = sys.modules.get("distributed")  # whoever has a client has imported it
    if distributed and isinstance(executor, distributed.Client):
        if executor.asynchronous:
            raise TypeError("executor is an asynchronous Dask client; expected a blocking one")
        return DaskPool(executor, processors)
    if isinstance(executor, Executor):
        return Pool(executor, processors)
    raise TypeError(
        f"executor is a {type(executor).__name__}; "
        "expected a concurrent.futures executor or a Dask client"
    )
