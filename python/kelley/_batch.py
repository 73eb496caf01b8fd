"""Solving many problems at once."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import Array, copy_array
from kelley._batch_result import BatchResult
from kelley._core import batch as native
from kelley._errors import ProblemError
from kelley._options import Callback, Lazy, Options, check_count
from kelley._problem import Batch, Problem
from kelley._result import STATUSES, Result, Statistics, Status
from kelley._solve import choose_route, solve
from kelley.methods._driver import Driver


def solve_batch(
    problems: Batch | Iterable[Problem],
    threads: int | None = None,
    *,
    method: str | Driver = "auto",
    gap: float = 1e-6,
    feasibility: float = 1e-6,
    time_limit: float | None = None,
    iteration_limit: int | None = None,
    start: Any = None,
    lazy: Lazy | None = None,
    callback: Callback | None = None,
    history: bool = False,
    verbose: bool = False,
) -> BatchResult:
    """Solves a `Batch`, or problems of any shapes, on native threads.

    threads: by default, one for each processor that this process may use. Results do not depend
        on it.
    time_limit: for the whole batch. After it, or after Ctrl-C, the finished members are kept and
        the others are marked.
    start: one point for all, or a point for each member, or the result of an earlier batch.

    The other options are those of `solve`. A member that has bad data gets the status `invalid`.
    Python drivers, oracles, `lazy`, `callback`, `history` and `verbose` need the interpreter, so
    with any of them the members are solved one after another.
    """
    options = Options.checked(gap, feasibility, time_limit, iteration_limit)
    check_count("threads", threads, least=1)
    members = _collect(problems)
    definitions = [members] if isinstance(members, Batch) else members
    out = BatchResult(_count_sizes(members), (options.gap, options.feasibility))
    starts = _copy_starts(start, out.x.shape)
    routes = [choose_route(definition, method) for definition in definitions[:1]]
    has_oracle = any(definition._has_oracle for definition in definitions)
    is_watched = lazy is not None or callback is not None or history or verbose
    if is_watched or has_oracle or any(isinstance(route, Driver) for route in routes):
        same = {"lazy": lazy, "callback": callback, "history": history, "verbose": verbose}
        _solve_in_turn(members, starts, options, out, method=method, **same)
    elif len(out):
        _solve_natively(
            members, starts, options.settings(str(method)), threads or _count_processors(), out
        )
    return out


def _collect(problems: Batch | Iterable[Problem]) -> Batch | list[Problem]:
    if isinstance(problems, Batch):
        return problems
    members = list(problems) if isinstance(problems, Iterable) else [problems]
    for index, member in enumerate(members):
        if not isinstance(member, Problem):
            raise TypeError(f"member {index} is a {type(member).__name__}; expected a Problem")
    return members


def _count_sizes(members: Batch | Sequence[Problem]) -> NDArray[np.intp]:
    def sizes(definition: Batch | Problem) -> tuple[int, int, int]:
        return definition.c.shape[-1], definition.A.shape[-2], len(definition.constraints)

    if isinstance(members, Batch):
        return np.broadcast_to(sizes(members), (len(members), 3))
    return np.array([sizes(member) for member in members], dtype=np.intp).reshape(-1, 3)


def _copy_starts(start: Any, shape: tuple[int, ...]) -> Array | None:
    """A member whose start is all NaN, as when an earlier batch found no point, has none."""
    if isinstance(start, Result | BatchResult):
        start = start.x
    if start is None:
        return None
    starts = copy_array("start", start)
    if starts.shape not in (shape, shape[1:]):
        raise ProblemError(f"start has shape {starts.shape}; expected {shape[1:]} or {shape}")
    if np.isinf(starts).any():
        raise ProblemError(f"start{np.argwhere(np.isinf(starts))[0].tolist()} is infinite")
    return np.where(np.isnan(starts[..., :1]), np.nan, np.nan_to_num(starts))


def _count_processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _solve_natively(
    members: Batch | list[Problem],
    starts: Array | None,
    settings: Any,
    threads: int,
    out: BatchResult,
) -> None:
    if isinstance(members, Batch):
        loader, models = members._loader, []
        out._variable_names = members.variable_names
    else:
        loader, models = None, [member._model for member in members]
        for index, member in enumerate(members):
            if member.variable_names:
                out._extras[index] = {"variable_names": member.variable_names}
    for index, message, certificate, tangents in native.solve(
        loader, models, starts, settings, threads, out._arrays()
    ):
        extra = out._extras.setdefault(index, {})
        extra["_tangents"] = tangents
        if message:
            extra["message"] = message
        if len(certificate):
            extra["certificate"] = certificate


def _solve_in_turn(
    members: Batch | list[Problem],
    starts: Array | None,
    options: Options,
    out: BatchResult,
    **same: Any,
) -> None:
    deadline = time.perf_counter() + options.time_limit
    stop: Status | None = None
    for index in range(len(out)):
        seconds_left = deadline - time.perf_counter()
        stop = stop or (Status.TIME_LIMIT if seconds_left <= 0 else None)
        try:
            if stop:
                result = _unsolved(stop)
            else:
                problem = members[index]
                start = (
                    None
                    if starts is None
                    else np.broadcast_to(starts, out.x.shape)[index, : len(problem.c)]
                )
                result = solve(
                    problem,
                    gap=options.gap,
                    feasibility=options.feasibility,
                    time_limit=seconds_left,
                    iteration_limit=options.iteration_limit,
                    start=None if start is None or math.isnan(start[0]) else start,
                    **same,
                )
        except ProblemError as error:
            result = _unsolved(Status.INVALID, str(error))
        except KeyboardInterrupt:
            result = _unsolved(Status.INTERRUPTED)
        if result.status == Status.INTERRUPTED:
            stop = result.status
        out._store(index, result)


def _unsolved(status: Status, message: str = "") -> Result:
    message = message or native.default_message(STATUSES.index(status))
    return Result(
        status,
        None,
        None,
        math.nan,
        None,
        None,
        None,
        None,
        None,
        None,
        message,
        Statistics("auto"),
    )
