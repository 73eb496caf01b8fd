"""What the drivers share: a clock, reports to the caller, and the final check."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from kelley._arrays import Array
from kelley._core.barrier import find_interior_point
from kelley._core.cuts import BestFeasible, settle_by_recession
from kelley._core.model import Evaluation
from kelley._core.oracle import forget_answers
from kelley._core.solve import Settings, Solution, report_crossed_bounds
from kelley._core.solve import solve as solve_natively
from kelley._errors import NonconvexError
from kelley._logic import refuse_logic
from kelley._options import Options
from kelley._oracle import OutOfTimeError, calls_until
from kelley._problem import Problem
from kelley._result import STATUSES, Progress, Result, Statistics, Status

# Native settings hold a fixed time limit, and making them is slow beside a short round. So they
# are kept until their limit exceeds the time that is left by this many seconds.
_SETTINGS_LIFE = 0.01

# `kelley.solve`, for subproblems. It is passed in, since its module imports the drivers.
Solve = Callable[..., Result]


class Run:
    """One solve by a driver. Drivers work in the minimising sense of `model`.

    A driver keeps `solution` (its best point, bound and multipliers) and `stats` current, so that
    Ctrl-C at any moment loses nothing.
    """

    def __init__(self, name: str, problem: Problem, options: Options, solve: Solve) -> None:
        self.solve_subproblem = solve
        self.problem = problem
        self.model = problem._model
        self.sign = -1.0 if problem.maximize else 1.0  # turns a value between the two senses
        self.options = options
        self.solution = Solution()
        self.stats = Statistics(name)
        self._start = time.perf_counter()
        self._told_to_stop = False
        self._settings_left = options.time_limit
        self._settings = self._settings_for(options.time_limit)
        self.best = BestFeasible(self.model, options.feasibility)
        # The final check of a certificate evaluates the model, and oracles only know the box.
        self._last_x = self.nearest_to_origin()

    def seconds(self) -> float:
        return time.perf_counter() - self._start

    def seconds_left(self) -> float:
        return max(self.options.time_limit - self.seconds(), 0.0)

    def nested_settings(self) -> Settings:
        """For a native part: the tolerances, and the time that is left."""
        left = self.seconds_left()
        if left < self._settings_left - _SETTINGS_LIFE or left == 0:
            self._settings, self._settings_left = self._settings_for(left), left
        return self._settings

    def _settings_for(self, seconds: float) -> Settings:
        return Options.checked(self.options.gap, self.options.feasibility, seconds, None).settings()

    def within_bounds(self, x: Array) -> Array:
        within: Array = np.minimum(np.maximum(x, self.model.lower), self.model.upper)
        return within

    def nearest_to_origin(self) -> Array:
        return self.within_bounds(np.zeros(len(self.problem.c)))

    def evaluate(self, x: Array) -> Evaluation:
        point = Evaluation()
        point.evaluate(self.model, x)
        self._last_x = x
        return point

    def offer(self, point: Evaluation) -> Array | None:
        """Keeps the best feasible point so far. If that took a step back from the point to the
        boundary, returns where it led.
        """
        return self.best.offer(point, self.solution)

    def interior_point(self, time_fraction: float = 1.0) -> Array | None:
        """A point strictly inside the nonlinear constraints, if the barrier method finds one."""
        if self.problem._has_oracle:
            return None
        x = find_interior_point(self.model, self._settings_for(time_fraction * self.seconds_left()))
        return None if x is None else self.within_bounds(x)

    def settle_by_recession(self) -> Status | None:
        """If there is an improving ray: whether the problem is unbounded or infeasible."""
        if settle_by_recession(self.model, self.nested_settings(), self.solution):
            return STATUSES[self.solution.status]
        return None

    def is_limited(self) -> bool:
        unlimited = Options.checked(self.options.gap, self.options.feasibility, None, None)
        return (
            self.options.time_limit < unlimited.time_limit
            or self.options.iteration_limit < unlimited.iteration_limit
        )

    def check_time(self) -> None:
        """For work that has no use for half a result: this ends the run at its time limit."""
        if self.seconds_left() == 0:
            raise OutOfTimeError

    def stop_reason(self) -> Status | None:
        if self._told_to_stop:
            return Status.INTERRUPTED
        if self.seconds_left() == 0:
            return Status.TIME_LIMIT
        if self.stats.iterations >= self.options.iteration_limit:
            return Status.ITERATION_LIMIT
        return None

    def end_round(
        self,
        x: Array | None,
        objective: float | None,
        violation: float | None,
        cuts: int | None = None,
        **more: Any,
    ) -> None:
        """Counts a round and reports it, with the cuts that are held if not all that were made.

        `more` are further fields of `Progress`, as they are.
        """
        if self.options.on_round:
            value = None if objective is None or math.isnan(objective) else self.sign * objective
            bound = self.sign * self.solution.bound
            at = Progress(
                self.stats.iterations,
                x,
                value,
                bound,
                violation,
                self.stats.cuts if cuts is None else cuts,
                0,
                self.seconds(),
                **more,
            )
            self._told_to_stop = bool(self.options.on_round(at))
        self.stats.iterations += 1

    def finish(self, status: Status) -> Result:
        self.solution.status = STATUSES.index(status)
        if status == Status.INFEASIBLE and self.problem._has_oracle:
            self.solution.x = self._last_x
        result = self.best.final_check(self.model, self._settings, self.solution)
        self.stats.seconds = self.seconds()
        result.stats = self.stats
        return result

    def guard(self, work: Callable[[], Status | Result], deadline: float) -> Result:
        """Does the work, with no call of an oracle starting after the deadline.

        Whatever ends it, the best result so far is not lost: an exception carries it as
        `partial_result`.
        """
        forget_answers(self.model)
        with calls_until(math.inf):
            try:
                with calls_until(deadline):
                    outcome = work()
            except OutOfTimeError:
                outcome = Status.TIME_LIMIT
            except KeyboardInterrupt:
                outcome = Status.INTERRUPTED
            except Exception as error:
                self._attach_result(error)
                raise
            return outcome if isinstance(outcome, Result) else self.finish(outcome)

    def _attach_result(self, error: Exception) -> None:
        if isinstance(error, NonconvexError):
            self.solution.bound = -math.inf  # it rested on convexity
        # The check may have to ask the oracle that has just failed.
        with contextlib.suppress(Exception):
            result = self.finish(Status.INTERRUPTED)
            error.partial_result = result  # type: ignore[attr-defined]


def solve_with_oracles(method: str, problem: Problem, options: Options, solve: Solve) -> Result:
    """A native route, guarded as a driver is. It keeps its own clock."""
    run = Run(method, problem, options, solve)

    def on_round(progress: Progress) -> bool:
        run.solution.bound = run.sign * progress.bound
        # A tree reports its incumbent, and other routes their trial points.
        if progress.x is not None and (progress.violation or 0.0) <= options.feasibility:
            if problem.integer.any():
                run.solution.x = progress.x
            else:
                run.offer(run.evaluate(progress.x))
        return bool(options.on_round and options.on_round(progress))

    settings = dataclasses.replace(options, on_round=on_round).settings(method)
    return run.guard(lambda: solve_natively(run.model, settings), math.inf)


class Driver(ABC):
    """A method whose loop is written in Python, over native parts."""

    name: ClassVar[str]

    @abstractmethod
    def _check(self, problem: Problem) -> None:
        """Raises `ProblemError`, naming a method that can take the problem, if this one cannot."""

    @abstractmethod
    def _iterate(self, run: Run) -> Status:
        """Runs the method, and returns the status that it claims."""

    def _solve(self, problem: Problem, options: Options, solve: Solve) -> Result:
        refuse_logic(problem, f"method {self.name!r}", "; use 'branch-and-cut'")
        self._check(problem)
        run = Run(self.name, problem, options, solve)
        if report_crossed_bounds(run.model, run.solution):
            return run.finish(Status.INFEASIBLE)
        return run.guard(lambda: self._iterate(run), time.perf_counter() + run.seconds_left())
