"""The level method of Lemarechal, Nemirovskii and Nesterov (1995): Kelley's cuts, stabilised."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np

from kelley._errors import ProblemError
from kelley._problem import Problem
from kelley._result import Status
from kelley.methods._bundle import Bundle
from kelley.methods._driver import Driver, Run

# Beyond this, doubles no longer resolve a unit.
_FARTHEST = 1e16
# The method has stalled after this many rounds, and so many more for each variable, in which
# neither the bound nor the centre has moved. A round that makes a new cut counts for less.
_MAX_IDLE_ROUNDS = 50
_IDLE_ROUNDS_PER_VARIABLE = 3
_WEIGHT_OF_CUTTING_ROUND = 0.2


@dataclass(frozen=True)
class Level(Driver):
    """Project the best point to where the cuts promise a lower level, cut there, and repeat.

    fraction: between 0 and 1. The level stays at least this fraction of the gap above the bound; at
        0 the method would be Kelley's.
    supporting: once a point inside the constraints is known, also cut where the way from it to a
        trial point crosses the boundary. That costs a call, and yields a feasible point.
    """

    name = "level"

    fraction: float = 0.5
    supporting: bool = True

    def __post_init__(self) -> None:
        if not (isinstance(self.fraction, Real) and 0 < self.fraction < 1):
            raise ProblemError(f"fraction is {self.fraction!r}; expected a number between 0 and 1")

    def _check(self, problem: Problem) -> None:
        if problem.integer.any():
            raise ProblemError("method 'level' cannot take integer variables; use 'branch-and-cut'")

    def _iterate(self, run: Run) -> Status:
        bundle = Bundle(run, self.supporting)
        centre = bundle.first_point()
        if isinstance(centre, Status):
            return centre
        depth = bundle.first_depth(centre)
        idle_rounds = 0.0
        while not (stop := run.stop_reason()):
            floor, cuts = bundle.floor, run.stats.cuts
            if verdict := bundle.raise_bound(centre):
                return verdict
            merit = bundle.merit(centre)
            depth = min(depth, (1 - self.fraction) * (merit - bundle.floor))
            trial = bundle.step(centre, merit - depth, depth)
            idle_rounds += _WEIGHT_OF_CUTTING_ROUND if run.stats.cuts > cuts else 1
            if trial is None:
                depth /= 2
            elif (gain := merit - bundle.merit(trial)) > 0:
                bundle.follow(centre, trial)
                centre, idle_rounds = trial, 0
                depth = max(depth, gain) * (2 if gain > depth / 2 else 1)
                if np.abs(centre.x).max() > _FARTHEST:
                    return bundle.give_up("the points grow without end; it may be unbounded")
            if bundle.floor > floor:
                idle_rounds = 0
            if idle_rounds > _MAX_IDLE_ROUNDS + _IDLE_ROUNDS_PER_VARIABLE * len(centre.x):
                return bundle.last_resort()
        return stop
