"""The continuous problems that the integer-cut method solves on the side."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from kelley._arrays import Array
from kelley._constraints import Constraint, Quadratic
from kelley._core.cuts import cut_of
from kelley._oracle import Oracle
from kelley._problem import Problem
from kelley._result import Result, Status
from kelley._sparse import to_dense
from kelley.methods._driver import Run

# Their gap, as a fraction of the one that was asked for.
_GAP_FRACTION = 0.25
# A variable's least value is sought to this gap, in at most this many rounds.
_ROUGH_GAP = 1e-3
_ROUGH_ROUNDS = 500
# A bound further than this from the relaxation's optimum counts as none.
FARTHEST = 1e6


class Box(NamedTuple):
    lower: Array  # finite
    upper: Array
    is_whole: bool  # whether it holds every feasible point that is better than the best one known


class Relaxations:
    """Results are in the problem's own sense."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def solve(
        self, problem: Problem, options: dict[str, Any] | None = None, **changes: Any
    ) -> Result:
        """Without integrality, unless the changes bring it back."""
        run = self._run
        usual: dict[str, Any] = {
            "gap": _GAP_FRACTION * run.options.gap,
            "feasibility": run.options.feasibility,
            "time_limit": run.seconds_left(),
            "start": run.options.start,
        }
        changes.setdefault("integer", None)
        changed = Problem(**problem._arguments() | changes)
        result = run.solve_subproblem(changed, **usual | (options or {}))
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        return result

    def with_integers_fixed(self, problem: Problem, x: Array) -> Result:
        lower, upper = (
            np.where(problem.integer, x, side) for side in (problem.lower, problem.upper)
        )
        return self.solve(problem, {"start": x}, lower=lower, upper=upper)

    def enclose(self, centre: Array, radius: float, best: float) -> Box:
        """Kelley's compact set. The method needs lower bounds; one that the problem neither states
        nor implies is put at the radius from the centre.
        """
        problem = self._run.problem
        lower, upper = self._run.model.lower, self._run.model.upper
        constraints = (*problem.constraints, *self._no_worse_than(best))
        for j in np.flatnonzero(lower < centre - FARTHEST):
            if self._run.stop_reason():
                break
            least = self.solve(
                problem,
                {"gap": _ROUGH_GAP, "iteration_limit": _ROUGH_ROUNDS, "start": centre},
                c=np.arange(len(lower)) == j,
                Q=None,
                offset=0.0,
                maximize=False,
                constraints=constraints,
                constraint_names=None,
            ).bound
            if least < math.inf:
                lower[j] = max(lower[j], least - _ROUGH_GAP * max(1.0, abs(least)))
        is_open = lower < centre - FARTHEST
        if is_open.any():
            lower, upper = np.maximum(lower, centre - radius), np.minimum(upper, centre + radius)
        return Box(lower, upper, not is_open.any())

    def _no_worse_than(self, best: float) -> list[Constraint]:
        run = self._run
        problem, model = run.problem, run.model
        if best == math.inf:
            return []
        # With some room, so that the set has an interior.
        best += _ROUGH_GAP * max(1.0, abs(best))
        if problem._nonlinear_objective is None or problem.Q is not None:
            Q = np.zeros((len(problem.c),) * 2) if problem.Q is None else to_dense(problem.Q)
            return [Quadratic(run.sign * Q, model.cost, best - model.offset)]

        def excess(x: Array) -> tuple[float, Array]:
            gradient, constant = cut_of(model, -1, x)
            gradient += model.cost
            value = (
                gradient @ x + constant + model.offset - best if constant > -math.inf else math.inf
            )
            return value, gradient

        return [Oracle(excess)]
