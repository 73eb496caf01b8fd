"""Runs a batch on a `concurrent.futures` executor or on a Dask client."""

from __future__ import annotations

import contextlib
import math
import queue
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

from kelley._arrays import Array
from kelley._batch_plan import Members, Plan
from kelley._batch_result import BatchResult
from kelley._chunks import Chunk, Shared, Splitter, solve_chunk
from kelley._result import Status

# A chunk is long beside the milliseconds that a task costs, and short beside a person's patience.
# Towards the end chunks shrink, so that the workers finish together.
CHUNK_SECONDS = 0.5
_LEAST_CHUNK_SECONDS = 0.1
# Larger tasks strain Dask's scheduler, through which they pass.
CHUNK_BYTES = 8_000_000
# A few quick members say little about the others, so a chunk has at most this many times as many
# members as have come back.
_LARGEST_GROWTH = 32
# One to run, and one to travel meanwhile.
_CHUNKS_PER_WORKER = 2
# How long the chunks that are out may take to come back after a time limit or Ctrl-C.
_GRACE_SECONDS = 2.0
# A cluster may grow or shrink.
_SECONDS_BETWEEN_COUNTS = 1.0


class Pool:
    """An executor. It keeps no data on its workers, so each chunk takes the shared part along."""

    def __init__(self, executor: Any, processors: int) -> None:
        self._executor = executor
        self._processors = processors

    def run(
        self, plan: Plan, members: Members, starts: Array | None, seconds: float, out: BatchResult
    ) -> None:
        if len(out):
            _Dispatch(self, Splitter(plan, members, starts), seconds, out).run()

    def count_workers(self) -> int:
        # The interface has no way to ask, but the standard executors and their kin have this.
        return getattr(self._executor, "_max_workers", None) or self._processors

    def share(self, shared: Shared) -> Callable[[Chunk], Any]:
        """Returns the function that submits a chunk and gives its future."""
        return partial(self._executor.submit, solve_chunk, shared)


class DaskPool(Pool):
    def count_workers(self) -> int:
        return max(1, sum(self._executor.nthreads().values()))

    def share(self, shared: Shared) -> Callable[[Chunk], Any]:
        # Scattered data would die with the workers that hold it. A task's result is made again.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            held = self._executor.submit(hold, shared, pure=False)
        return partial(self._executor.submit, solve_chunk, held, pure=False)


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


class _Dispatch:
    """Keeps the workers supplied with chunks, sized by the time that the last one took.

    Sizes depend on the clock, but no result depends on a size. A future stays in `_running` until
    its results are stored, so Ctrl-C between any two steps loses none.
    """

    def __init__(self, pool: Pool, splitter: Splitter, seconds: float, out: BatchResult) -> None:
        self._pool = pool
        self._splitter = splitter
        self._out = out
        self._deadline = time.perf_counter() + seconds
        self._next = 0
        self._running: dict[Any, int] = {}  # the first member of each future
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._workers, self._counted_at = 1, -math.inf
        self._returned, self._members_per_second = 0, 0.0

    def run(self) -> None:
        try:
            try:
                stop = self._work()
            except KeyboardInterrupt:
                stop = Status.INTERRUPTED
            if stop:
                with contextlib.suppress(KeyboardInterrupt):
                    self._collect_stragglers()
                self._out._mark_pending(stop)
        finally:
            for future in self._running:
                with contextlib.suppress(Exception):  # the executor may be what failed
                    future.cancel()

    def _work(self) -> Status | None:
        """Returns the reason, if it stops before every member has come back."""
        submit = self._pool.share(self._splitter.shared)
        while self._running or self._next < len(self._out):
            if self._seconds_left() <= 0:
                return Status.TIME_LIMIT
            self._supply(submit)
            try:
                future = self._done.get(timeout=self._wait())
            except queue.Empty:
                continue
            if Status.INTERRUPTED in self._store(future)._count_statuses():
                return Status.INTERRUPTED
        return None

    def _seconds_left(self) -> float:
        return self._deadline - time.perf_counter()

    def _wait(self) -> float:
        return min(max(self._seconds_left(), 0.0), _SECONDS_BETWEEN_COUNTS)

    def _supply(self, submit: Callable[[Chunk], Any]) -> None:
        if time.perf_counter() > self._counted_at + _SECONDS_BETWEEN_COUNTS:
            self._workers, self._counted_at = self._pool.count_workers(), time.perf_counter()
        count = len(self._out)
        while self._next < count and len(self._running) < _CHUNKS_PER_WORKER * self._workers:
            first, self._next = self._next, min(self._next + self._choose_size(), count)
            future = submit(self._splitter.chunk(first, self._next, self._seconds_left()))
            self._running[future] = first
            future.add_done_callback(self._done.put)

    def _choose_size(self) -> int:
        share = (len(self._out) - self._next) / (_CHUNKS_PER_WORKER * self._workers)
        least = min(_LEAST_CHUNK_SECONDS * self._members_per_second, self._returned)
        size = min(
            max(share, least),
            CHUNK_SECONDS * self._members_per_second,
            CHUNK_BYTES / max(self._splitter.member_bytes, 1),
            _LARGEST_GROWTH * self._returned,
        )
        return max(int(size), 1)

    def _store(self, future: Any) -> BatchResult:
        answer: tuple[BatchResult, float] = future.result()
        chunk, seconds = answer
        self._out._store_chunk(self._running[future], chunk)
        del self._running[future]
        self._returned += len(chunk)
        self._members_per_second = len(chunk) / max(seconds, 1e-6)
        return chunk

    def _collect_stragglers(self) -> None:
        """Ctrl-C in a terminal reaches worker processes too, so here a chunk may well fail."""
        end = time.perf_counter() + _GRACE_SECONDS
        while self._running and time.perf_counter() < end:
            for future in [future for future in self._running if future.done()]:
                try:
                    self._store(future)
                except BaseException:
                    self._running.pop(future, None)
            with contextlib.suppress(queue.Empty):
                self._done.get(timeout=_LEAST_CHUNK_SECONDS if self._running else 0)
