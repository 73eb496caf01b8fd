"""Solving one problem."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from kelley import methods
from kelley._copying import count_processors
from kelley._core.logic import must_branch
from kelley._core.solve import solve as solve_natively
from kelley._errors import ProblemError
from kelley._lazy_rows import solve_with_lazy_rows
from kelley._logic import is_discrete, refuse_logic
from kelley._options import (
    NATIVE_METHODS,
    Callback,
    Lazy,
    Options,
    check_count,
    copy_start,
    duals_of,
)
from kelley._problem import Problem
from kelley._result import Progress, Result
from kelley.methods._driver import Driver, solve_with_oracles

if TYPE_CHECKING:
    from kelley._display.log import Log

_MAX_THREADS = 1024  # Any more could only get in each other's way.
_MAX_DEFAULT_THREADS = 8  # Each holds a copy of the search's LP.


def solve(
    problem: Problem,
    method: str | Driver = "auto",
    gap: float = 1e-6,
    feasibility: float = 1e-6,
    time_limit: float | None = None,
    iteration_limit: int | None = None,
    threads: int | None = None,
    start: Any = None,
    lazy: Lazy | None = None,
    callback: Callback | None = None,
    history: bool = False,
    verbose: bool = False,
) -> Result:
    """Solves a problem, and returns a checked point and a proven bound.

    method: a name, or a configured driver from `kelley.methods`.
    gap, feasibility: what `optimal` requires, both as given and with data of unit size.
    time_limit, iteration_limit: reaching one is a status. The best point and bound are kept, as
        they are after Ctrl-C.
    threads: the most that may be used, by default one, or for a long integer search one for each
        processor, up to 8. Only the path of such a search depends on it.
    start: a point, or an earlier result, whose active set is used too. It need not be feasible.
    lazy: `lazy(x)` returns None to accept x, or `(A, row_lower, row_upper)` to cut it off.
    callback: `callback(progress)` is called after each round, and returns True to stop.
    history: keep each round's progress in the result.
    verbose: print a log.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"solve takes a Problem, not a {type(problem).__name__}; see solve_batch")
    options = Options.checked(gap, feasibility, time_limit, iteration_limit)
    check_count("threads", threads, minimum=1)
    if threads is not None:
        options.threads = min(int(threads), _MAX_THREADS)
    elif must_branch(problem._model):
        options.threads = min(count_processors(), _MAX_DEFAULT_THREADS)
    if start is not None:
        options.start, options.start_duals = copy_start(start, len(problem.c)), duals_of(start)
    options.lazy = lazy
    route = choose_route(problem, method)
    log = _start_log(problem) if verbose else None
    rounds: list[Progress] | None = [] if history else None
    if log or history or callback is not None:
        options.on_round = _round_reporter(log, rounds, callback)

    if lazy is None or is_discrete(problem):
        result = _run(route, problem, options)
    else:
        result = solve_with_lazy_rows(problem, options, partial(_run, route))
    result.history = rounds
    result.variable_names = problem.variable_names
    if log:
        log.show_result(result)
    return result


def choose_route(problem: Any, method: str | Driver) -> str | Driver:
    """The name of a native route, or a driver."""
    if isinstance(method, Driver):
        refuse_logic(problem, type(method).__name__, "; use 'branch-and-cut'")
        return method
    if not isinstance(method, str):
        raise ProblemError(f"method is {method!r}; expected a name, or a driver such as Kelley()")
    if method == "auto" and problem._has_oracle and not is_discrete(problem):
        method = "level"
    if method in NATIVE_METHODS:
        return method
    check_method(method)
    refuse_logic(problem, f"method {method!r}", "; use 'branch-and-cut'")
    driver: Driver = getattr(methods, methods._DRIVERS[method])()
    return driver


def check_method(name: str) -> None:
    if name not in (names := [*NATIVE_METHODS, *methods._DRIVERS]):
        raise ProblemError(f"method is {name!r}; expected one of {', '.join(names)}")


def _run(route: str | Driver, problem: Problem, options: Options) -> Result:
    if isinstance(route, str):
        if problem._has_oracle:
            return solve_with_oracles(route, problem, options, solve)
        return solve_natively(problem._model, options.settings(route), options.start_duals)
    return route._solve(problem, options, solve)


def _start_log(problem: Problem) -> Log:
    from kelley._display.log import Log  # A quiet solve does not pay for this import.

    return Log(problem)


def _round_reporter(
    log: Log | None, rounds: list[Progress] | None, callback: Callback | None
) -> Callback:
    def on_round(progress: Progress) -> bool:
        if log:
            log.show_round(progress)
        if rounds is not None:
            rounds.append(progress)
        try:
            return callback is not None and bool(callback(progress))
        except KeyboardInterrupt:
            return True

    return on_round
