"""Keeps the workers of a pool supplied with the chunks of a batch, and gathers the results."""

from __future__ import annotations

import contextlib
import math
import queue
import time
from collections.abc import Callable
from typing import Any

from kelley._batch.chunks import Splitter
from kelley._batch.interrupts import noting_interrupts
from kelley._batch.plan import Members, Plan
from kelley._batch.pools import Pool
from kelley._batch.starts import Starts
from kelley._batch_result import BatchResult
from kelley._result import Status

# A chunk should take much longer than the milliseconds that submitting it costs, yet Ctrl-C must
# not wait long for it.
# Towards the end chunks shrink, so that the workers finish together.
CHUNK_SECONDS = 0.8
_MIN_CHUNK_SECONDS = 0.2
# Larger tasks strain Dask's scheduler, through which they pass.
CHUNK_BYTES = 8_000_000
# A few quick members say little about the others, so a chunk has at most this many times as many
# members as have come back.
_MAX_GROWTH = 32
# One to run, and one to travel meanwhile.
_CHUNKS_PER_WORKER = 2
# How long the chunks that are out may take to come back after a time limit or Ctrl-C.
_GRACE_SECONDS = 2.0
# A cluster may grow or shrink.
_SECONDS_BETWEEN_COUNTS = 1.0
_CLOCK_RESOLUTION = time.get_clock_info("perf_counter").resolution


def run_on(
    pool: Pool, plan: Plan, members: Members, starts: Starts, seconds: float, out: BatchResult
) -> None:
    if len(out):
        _Dispatch(pool, Splitter(plan, members, starts), seconds, out).run()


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
        self._running: dict[Any, range] = {}  # the members of each future
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._workers, self._counted_at = 1, -math.inf
        self._returned, self._members_per_second = 0, 0.0

    def run(self) -> None:
        with self._pool.sharing(self._splitter.shared) as self._submit:
            self._run()

    def _run(self) -> None:
        try:
            try:
                with noting_interrupts() as was_interrupted:
                    stop = self._work(was_interrupted)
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

    def _work(self, was_interrupted: Callable[[], bool]) -> Status | None:
        """Returns the reason, if it stops before every member has come back."""
        while self._running or self._next < len(self._out):
            if was_interrupted():
                return Status.INTERRUPTED
            if self._seconds_left() <= 0:
                return Status.TIME_LIMIT
            self._supply()
            try:
                future = self._done.get(timeout=self._wait())
            except queue.Empty:
                continue
            if future.result() is None:
                self._send(self._running.pop(future), was_handed_back=True)
            elif Status.INTERRUPTED in self._store(future)._count_statuses():
                return Status.INTERRUPTED
        return None

    def _seconds_left(self) -> float:
        return self._deadline - time.perf_counter()

    def _wait(self) -> float:
        return min(max(self._seconds_left(), 0.0), _SECONDS_BETWEEN_COUNTS)

    def _supply(self) -> None:
        if time.perf_counter() > self._counted_at + _SECONDS_BETWEEN_COUNTS:
            self._workers, self._counted_at = self._pool.count_workers(), time.perf_counter()
        count = len(self._out)
        # While chunks are still growing, a second one for each worker would only add a small task.
        is_growing = _MAX_GROWTH * self._returned <= CHUNK_SECONDS * self._members_per_second
        max_running = self._workers * (1 if is_growing else _CHUNKS_PER_WORKER)
        while self._next < count and len(self._running) < max_running:
            first, self._next = self._next, min(self._next + self._choose_size(), count)
            self._send(range(first, self._next), was_handed_back=False)

    def _send(self, members: range, was_handed_back: bool) -> None:
        chunk = self._splitter.chunk(members.start, members.stop, self._seconds_left())
        future = self._submit(chunk, was_handed_back)
        self._running[future] = members
        future.add_done_callback(self._done.put)

    def _choose_size(self) -> int:
        even_part = (len(self._out) - self._next) / (_CHUNKS_PER_WORKER * self._workers)
        min_size = min(_MIN_CHUNK_SECONDS * self._members_per_second, self._returned)
        size = min(
            max(even_part, min_size),
            CHUNK_SECONDS * self._members_per_second,
            CHUNK_BYTES / max(self._splitter.member_bytes, 1),
            _MAX_GROWTH * self._returned,
        )
        chain = self._splitter.shared.plan.chain_length
        return max(int(size) // chain, 1) * chain

    def _store(self, future: Any) -> BatchResult:
        answer: tuple[BatchResult, float] = future.result()
        chunk, seconds = answer
        self._out._store_chunk(self._running[future].start, chunk)
        del self._running[future]
        self._returned += len(chunk)
        self._members_per_second = len(chunk) / max(seconds, _CLOCK_RESOLUTION)
        return chunk

    def _collect_stragglers(self) -> None:
        """Here a chunk may be handed back, or fail: Ctrl-C in a terminal reaches workers too."""
        end = time.perf_counter() + _GRACE_SECONDS
        while self._running and time.perf_counter() < end:
            for future in [future for future in self._running if future.done()]:
                try:
                    self._store(future)
                except BaseException:
                    self._running.pop(future, None)
            with contextlib.suppress(queue.Empty):
                self._done.get(timeout=_MIN_CHUNK_SECONDS if self._running else 0)
