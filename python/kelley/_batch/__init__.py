"""Solving many problems at once."""

from __future__ import annotations

import contextlib
import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, overload

from kelley._batch.plan import Members, Plan
from kelley._batch.starts import chain_length, copy_starts
from kelley._batch_result import BatchResult
from kelley._copying import count_processors
from kelley._display.progress_bar import ProgressBar
from kelley._options import Callback, Lazy, Options, check_count
from kelley._problem import Batch, Problem
from kelley._solve import choose_route
from kelley.methods._driver import Driver


# A Batch can be indexed but is no Iterable, so the two forms do not overlap.
@overload
def solve_batch(
    problems: Batch | Iterable[Problem],
    threads: int | None = None,
    executor: Any = None,
    progress: bool = False,
    **options: Any,
) -> BatchResult: ...
@overload
def solve_batch(
    problems: Iterable[Batch],
    threads: int | None = None,
    executor: Any = None,
    progress: bool = False,
    **options: Any,
) -> Iterator[BatchResult]: ...
def solve_batch(  # type: ignore[misc]
    problems: Batch | Iterable[Problem] | Iterable[Batch],
    threads: int | None = None,
    executor: Any = None,
    progress: bool = False,
    *,
    method: str | Driver = "auto",
    gap: float = 1e-6,
    feasibility: float = 1e-6,
    time_limit: float | None = None,
    iteration_limit: int | None = None,
    start: Any = None,
    warm_start: bool = False,
    lazy: Lazy | None = None,
    callback: Callback | None = None,
    history: bool = False,
    verbose: bool = False,
) -> BatchResult | Iterator[BatchResult]:
    """Solves a `Batch`, or problems of any shapes, on native threads or on an executor.

    Given an iterable of `Batch` objects, it returns an iterator of their results, and draws each
    batch only after the result of the one before has been taken.

    threads: by default, one for each processor that this process may use, or with an executor one
        for each chunk. Results do not depend on it.
    executor: a `concurrent.futures` executor or a Dask client, to which the members go in chunks.
    progress: show a bar. It needs tqdm.
    time_limit: for the whole call. After it, or after Ctrl-C, the finished members are kept, the
        others are marked, and a stream ends.
    start: one point for all, or a point for each member, or the result of an earlier batch.
    warm_start: start each member from the one before it. It pays where neighbours are alike.

    The other options are those of `solve`. A member that has bad data gets the status `invalid`.
    Python drivers, oracles, `lazy`, `callback`, `history` and `verbose` need the interpreter, so
    with any of them a process solves its members one after another.
    """
    options = Options.checked(gap, feasibility, time_limit, iteration_limit)
    deadline = time.perf_counter() + options.time_limit
    check_count("threads", threads, minimum=1)
    run = Plan.run if executor is None else _runner_on(executor)
    bar = ProgressBar() if progress else None
    threads = threads or (count_processors() if executor is None else 1)
    needs_interpreter = lazy is not None or callback is not None or history or verbose
    arguments: dict[str, Any] = {"method": method, "lazy": lazy, "callback": callback}
    arguments |= {"history": history, "verbose": verbose}

    def solve_members(members: Members) -> BatchResult:
        out = BatchResult(members, options)
        starts = copy_starts(start, out)
        is_native = _is_native(members, method) and not needs_interpreter
        plan = Plan(
            options, threads, arguments, is_native, chain_length(len(out)) if warm_start else 1
        )
        with bar.following(out) if bar else contextlib.nullcontext():
            run(plan, members, starts, deadline - time.perf_counter(), out)
        return out

    given = _collect(problems)
    if isinstance(given, Iterator):
        return _stream(given, solve_members, bar)
    with bar.shown(len(given)) if bar else contextlib.nullcontext():
        return solve_members(given)


def _stream(
    batches: Iterator[Any], solve_members: Callable[[Batch], BatchResult], bar: ProgressBar | None
) -> Iterator[BatchResult]:
    with bar.shown(None) if bar else contextlib.nullcontext():
        # A loop over the batches themselves would hold each while the next is being built.
        for out in map(solve_members, map(_check_batch, batches)):
            yield out
            if out._was_stopped():
                return


def _check_batch(item: object) -> Batch:
    if not isinstance(item, Batch):
        raise TypeError(f"a stream of batches holds a {type(item).__name__}; expected a Batch")
    return item


def _collect(problems: Any) -> Members | Iterator[Any]:
    """The members, or if the first item is a batch, the items still as an iterator."""
    if isinstance(problems, Batch):
        return problems
    items = iter(problems if isinstance(problems, Iterable) else [problems])
    members = list(itertools.islice(items, 1))
    if members and isinstance(members[0], Batch):
        return itertools.chain(iter(members), items)  # a spent iterator lets go of its list
    members.extend(items)
    for index, member in enumerate(members):
        if not isinstance(member, Problem):
            raise TypeError(f"member {index} is a {type(member).__name__}; expected a Problem")
    return members


def _is_native(members: Members, method: str | Driver) -> bool:
    definitions = [members] if isinstance(members, Batch) else members
    if definitions and isinstance(choose_route(definitions[0], method), Driver):
        return False
    return not any(definition._has_oracle for definition in definitions)


def _runner_on(executor: Any) -> Callable[..., None]:
    # These are imported late, since concurrent.futures is slow to import.
    from kelley._batch.dispatch import run_on
    from kelley._batch.pools import open_pool

    return partial(run_on, open_pool(executor, count_processors()))
