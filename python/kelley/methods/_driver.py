"""What the drivers share: a clock, a line to the caller, and the final check."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from typing import Any, ClassVar

from kelley._arrays import Array
from kelley._core.solve import BestFeasible, Settings, Solution, final_check, report_crossed_bounds
from kelley._options import Options
from kelley._problem import Problem
from kelley._result import STATUSES, Progress, Result, Statistics, Status, from_native


class Run:
    """One solve by a driver. Drivers work in the minimising sense of `model`.

    A driver keeps `solution` (its best point, bound and multipliers) and `stats` current, so that
    Ctrl-C at any moment loses nothing.
    """

    def __init__(self, name: str, problem: Problem, options: Options) -> None:
        self.problem = problem
        self.model = problem._model
        self.options = options
        self.solution = Solution()
        self.stats = Statistics(name)
        self._start = time.perf_counter()
        self._told_to_stop = False
        self._best = BestFeasible(self.model, options.feasibility)

    def seconds(self) -> float:
        return time.perf_counter() - self._start

    def seconds_left(self) -> float:
        return max(self.options.time_limit - self.seconds(), 0.0)

    def nested_settings(self) -> Settings:
        """For a native part: the tolerances, and the time that is left."""
        options = self.options
        return Options.checked(
            options.gap, options.feasibility, self.seconds_left(), None
        ).settings()

    def offer(self, x: Array) -> None:
        """Keeps the best feasible point so far, for a solve that ends at a limit."""
        self._best.offer(x, self.solution)

    def stop_reason(self) -> Status | None:
        if self._told_to_stop:
            return Status.INTERRUPTED
        if self.seconds_left() == 0:
            return Status.TIME_LIMIT
        if self.stats.iterations >= self.options.iteration_limit:
            return Status.ITERATION_LIMIT
        return None

    def end_round(
        self, x: Array | None, objective: float | None, violation: float | None, **more: Any
    ) -> None:
        """Counts a round and reports it. `more` are further fields of `Progress`, as they are."""
        if self.options.watch:
            sign = -1.0 if self.problem.maximize else 1.0
            value = None if objective is None or math.isnan(objective) else sign * objective
            bound = sign * self.solution.bound
            at = Progress(
                self.stats.iterations,
                x,
                value,
                bound,
                violation,
                self.stats.cuts,
                0,
                self.seconds(),
                **more,
            )
            self._told_to_stop = bool(self.options.watch(at))
        self.stats.iterations += 1

    def finish(self, status: Status) -> Result:
        self.solution.status = STATUSES.index(status)
        result = from_native(final_check(self.model, self.options.settings(), self.solution))
        self.stats.seconds = self.seconds()
        result.stats = self.stats
        return result


class Driver(ABC):
    """A method whose loop is written in Python, over native parts."""

    name: ClassVar[str]

    @abstractmethod
    def _check(self, problem: Problem, options: Options) -> None:
        """Raises `ProblemError`, naming a method that can take the problem, if this one cannot."""

    @abstractmethod
    def _iterate(self, run: Run) -> Status:
        """Runs the method, and returns the status that it claims."""

    def _solve(self, problem: Problem, options: Options) -> Result:
        self._check(problem, options)
        run = Run(self.name, problem, options)
        if report_crossed_bounds(run.model, run.solution):
            return run.finish(Status.INFEASIBLE)
        try:
            status = self._iterate(run)
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        return run.finish(status)
