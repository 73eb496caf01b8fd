"""A solver that is set up once, and solves again after each change of the data."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from kelley._changes import VECTORS, copy_changes, drop_unchanged
from kelley._core.kept import Kept
from kelley._core.logic import name_of_logic
from kelley._options import Options, check_count, copy_start, duals_of
from kelley._problem import Problem
from kelley._result import Result
from kelley._solve import _MAX_THREADS, choose_route, solve

_SOLVE = inspect.signature(solve)
_NEED_INTERPRETER = ("lazy", "callback", "history", "verbose")


class Solver:
    """Keeps a problem and its factors, for a control loop or any run of similar problems.

    The options are those of `solve`, and hold for each solve; `start` is for the first. One solver
    serves one thread at a time.
    """

    __module__ = "kelley"

    def __init__(self, problem: Problem, **options: Any) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"Solver takes a Problem, not a {type(problem).__name__}")
        bound = _SOLVE.bind(problem, **options)
        bound.apply_defaults()
        self._options = {name: bound.arguments[name] for name in list(bound.arguments)[1:]}
        self._start = self._options.pop("start")
        if not isinstance(self._start, Result):
            self._start = copy_start(self._start, len(problem.c))
        self._first = problem
        # With a native solver, that has the vectors and a dense A, and these are out of date.
        self._arguments = problem._arguments()
        self._problem: Problem | None = problem
        self._names = problem.variable_names
        self._native = self._set_up(problem)

    @property
    def problem(self) -> Problem:
        """The data as they now stand."""
        if self._problem is None:
            arrays = {} if self._native is None else self._native.arrays()
            self._problem = Problem(**self._arguments | arrays)
        return self._problem

    def solve(self, **changes: Any) -> Result:
        """Replaces any of the problem's numeric arguments, and solves from the last answer.

        The new values stay. Shapes and sparsity patterns are fixed, and `constraints` takes a list
        of the same kinds. Bad data raise `ProblemError`, and a call that raises changes nothing.
        """
        native = self._native
        result = None
        if native is not None:
            # Beforehand, since Ctrl-C may be raised as the native call returns.
            self._problem = None if changes else self._problem
            result = native.try_to_solve(changes)
        if result is None:
            result = self._solve_after_copying(copy_changes(self._first, changes))
        result.variable_names = self._names
        self._start = self._start if result.x is None else result
        return result

    def __repr__(self) -> str:
        return f"<Solver: {self._first._summary()}>"

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("a Solver cannot be pickled or copied; make another from its problem")

    def _set_up(self, problem: Problem) -> Kept | None:
        """None if each solve needs the interpreter."""
        given = self._options
        options = Options.checked(
            given["gap"], given["feasibility"], given["time_limit"], given["iteration_limit"]
        )
        check_count("threads", given["threads"], minimum=1)
        options.threads = min(int(given["threads"] or 1), _MAX_THREADS)
        options.start = copy_start(self._start, len(problem.c))
        route = choose_route(problem, given["method"])
        if problem._has_oracle or any(given[name] for name in _NEED_INTERPRETER):
            return None
        if name_of_logic(problem._model):  # Whether it is valid depends on the bounds.
            return None
        if not isinstance(route, str):
            return None
        duals = duals_of(self._start) or (np.empty(0),) * 3
        return Kept(problem._model, options.settings(route), *duals)

    def _solve_after_copying(self, changes: dict[str, Any]) -> Result:
        may_need_binaries = (
            changes.keys() & {"Q", "constraints"} and self._arguments["integer"].any()
        )
        if self._native is None or "integer" in changes or may_need_binaries:
            return self._solve_anew(Problem(**self.problem._arguments() | changes))
        changes = drop_unchanged(self._arguments, changes)
        vectors = {name: changes.pop(name) for name in VECTORS if name in changes}
        loaded = self._load(changes)._model if changes else None
        replaced = [name in changes for name in ("A", "Q", "constraints")]
        self._problem = None
        before, self._arguments = self._arguments, self._arguments | changes
        try:
            return self._native.solve(vectors, loaded, *replaced)
        except BaseException as error:
            # The native side raises no KeyboardInterrupt, so one comes after it has the new data.
            if not isinstance(error, KeyboardInterrupt):
                self._arguments = before
            raise

    def _load(self, matrices: dict[str, Any]) -> Problem:
        """A problem with these alone, which checks them."""
        first = self._first
        return Problem(
            first.c,
            maximize=first.maximize,
            variable_names=first.variable_names,
            constraint_names=first.constraint_names if "constraints" in matrices else None,
            **matrices,
        )

    def _solve_anew(self, problem: Problem) -> Result:
        native = self._set_up(problem)
        result = None if native is None else native.try_to_solve({})
        if result is None:
            result = solve(problem, start=self._start, **self._options)
        self._native, self._problem, self._arguments = native, problem, problem._arguments()
        return result
