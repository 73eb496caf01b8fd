"""Baron's method for quadratic programs with quadratic constraints (1972), section III."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kelley._arrays import Array, copy_array
from kelley._constraints import Quadratic
from kelley._core.cuts import DualMaster, Lagrangian
from kelley._errors import ProblemError
from kelley._problem import Problem
from kelley._result import Status
from kelley._semidefinite import Semidefinite
from kelley.methods._driver import Driver, Run

# The gap counts as closed at this fraction, which leaves the final check room for its own rounding.
_GAP_FRACTION = 0.5
# The method has stalled after this many rounds, and so many more for each multiplier, in which
# neither bound has moved.
_MAX_IDLE_ROUNDS = 100
_IDLE_ROUNDS_PER_MULTIPLIER = 10


class Baron(Driver):
    """Cutting planes on the dual: a linear program sets the multipliers, and the minimiser of the
    Lagrangian is the next trial point. The answer is the trial points' mean, weighted by the duals.

    variation: 1 minimises the Lagrangian within the bounds. 2 gives the bounds multipliers too, and
        has a closed form. None takes 2 in each round whose matrix is not singular, and else 1.
    points: the first trial points, as rows. Unless some mean of them is feasible, the method adds
        a point inside the constraints.
    """

    __module__ = "kelley.methods"
    name = "baron"

    def __init__(self, variation: int | None = None, points: ArrayLike | None = None) -> None:
        if variation not in (None, 1, 2):
            raise ProblemError(f"variation is {variation!r}; expected 1, 2 or None")
        self.variation = variation
        self.points = None if points is None else np.atleast_2d(copy_array("points", points))
        if self.points is not None and not np.isfinite(self.points).all():
            raise ProblemError("points holds NaN or an infinite entry")

    def __repr__(self) -> str:
        points = "" if self.points is None else f", points=<{len(self.points)} points>"
        return f"Baron(variation={self.variation}{points})"

    def _check(self, problem: Problem) -> None:
        if problem.integer.any():
            raise ProblemError("method 'baron' cannot take integer variables; use 'branch-and-cut'")
        if any(isinstance(g, Semidefinite) for g in problem.constraints):
            raise ProblemError("method 'baron' cannot take semidefinite constraints; use 'auto'")
        if not all(
            isinstance(g, Quadratic | None)
            for g in (problem._nonlinear_objective, *problem.constraints)
        ):
            other = "level" if problem._has_oracle else "auto"
            raise ProblemError(f"method 'baron' takes only quadratics and rows; use {other!r}")
        if (
            self.points is not None
            and self.points.size
            and self.points.shape[1:] != problem.c.shape
        ):
            raise ProblemError(
                f"points has shape {self.points.shape}; expected rows of {len(problem.c)} entries"
            )

    def _iterate(self, run: Run) -> Status:
        master = DualMaster(
            run.model,
            prices_bounds=self.variation != 1,
            gap=run.options.gap,
            feasibility=run.options.feasibility,
        )
        lagrangian = Lagrangian(run.model)
        if settled := run.settle_by_recession():
            return settled
        mean = self._begin(run, master)
        patience = _MAX_IDLE_ROUNDS + _IDLE_ROUNDS_PER_MULTIPLIER * (
            len(mean) + len(run.problem.row_lower) + len(run.problem.constraints)
        )
        idle_rounds = 0
        while not (stop := run.stop_reason()):
            before = (master.mu, run.solution.bound)
            # Step 2. An unbounded master gives a ray of multipliers, and step 3 seeks feasibility.
            outcome = Status(master.solve(run.nested_settings()))
            if outcome not in (Status.OPTIMAL, Status.UNBOUNDED):
                return run.stop_reason() or Status.STALLED
            if outcome == Status.OPTIMAL:
                mean = run.within_bounds(master.mean)
            at_mean = run.evaluate(mean)
            run.offer(at_mean)
            # Step 3.
            lagrangian.set_prices(master.prices, mean)
            if self._minimize(lagrangian, run) != Status.OPTIMAL:
                return run.stop_reason() or Status.STALLED
            if outcome == Status.UNBOUNDED:
                if lagrangian.proves_infeasible(at_mean):
                    lagrangian.write_multipliers(run.solution)
                    run.solution.x = mean
                    return Status.INFEASIBLE
            elif (bound := lagrangian.proven_bound(at_mean)) > run.solution.bound:
                run.solution.bound = bound
                lagrangian.write_multipliers(run.solution)
            _report(run, master, lagrangian, outcome)
            if _is_gap_closed(run):
                return Status.OPTIMAL
            idle_rounds = idle_rounds + 1 if before == (master.mu, run.solution.bound) else 0
            if not master.add_point(lagrangian.point) or idle_rounds > patience:
                return Status.STALLED
        return stop

    def _begin(self, run: Run, master: DualMaster) -> Array:
        """Step 1. Returns one of the first trial points."""
        points: list[Array] = (
            [] if self.points is None or not self.points.size else list(self.points)
        )
        if run.options.start is not None:
            points.append(run.options.start)
        points = [run.within_bounds(x) for x in points]
        for x in points:
            master.add_point(run.evaluate(x))
        if not points or master.solve(run.nested_settings()) != Status.OPTIMAL:
            inner = run.interior_point()
            points.append(run.nearest_to_origin() if inner is None else inner)
            master.add_point(run.evaluate(points[-1]))
        return points[-1]

    def _minimize(self, lagrangian: Lagrangian, run: Run) -> str:
        if self.variation == 1 or (self.variation is None and lagrangian.is_singular):
            return lagrangian.minimize_within_bounds(run.nested_settings())
        return lagrangian.minimize_freely(run.nested_settings())


def _is_gap_closed(run: Run) -> bool:
    best = run.best.objective
    allowed = _GAP_FRACTION * run.model.allowed_gap(best, run.options.gap)
    return bool(np.isfinite(best)) and run.best.error(run.solution, run.solution.bound) <= allowed


def _report(run: Run, master: DualMaster, lagrangian: Lagrangian, outcome: Status) -> None:
    run.stats.cuts += 1
    run.stats.pivots = master.pivot_count
    point = lagrangian.point
    more: dict[str, Any] = {}
    if outcome == Status.OPTIMAL and run.options.on_round:
        more = {
            "mu": run.sign * master.mu,
            "multipliers": 0.0 - np.append(master.prices.constraints, master.prices.rows),
        }
    run.end_round(lagrangian.x, point.objective, point.violation, **more)
