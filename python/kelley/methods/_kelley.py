"""Kelley's cutting-plane method (1960), sections 2 and 4."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from numbers import Real

from kelley._core.cuts import Master
from kelley._errors import ProblemError
from kelley._problem import Problem
from kelley._result import Status
from kelley.methods._driver import Driver, Run

# The search for an interior point may take this fraction of a time limit.
_INTERIOR_FRACTION = 0.5


@dataclass(frozen=True)
class Kelley(Driver):
    """Minimise over a polyhedron, cut off the minimiser with a tangent plane, and repeat.

    theta: between 0 and 1. Each time the violation has fallen to this fraction of its last mark,
        the cuts that do not pass through the trial point are dropped.
    cuts: "most-violated" makes one cut a round, as published; "all-violated" makes one for each
        violated constraint, and for each piece that an oracle returns.
    rows_as_needed: a linear row enters the program only once it is violated.
    lift_cones: each square under a cone's norm gets a variable and cuts of its own.

    A nonlinear objective is minimised through its epigraph.
    """

    name = "kelley"

    theta: float | None = None
    _: KW_ONLY
    cuts: str = "most-violated"
    rows_as_needed: bool = False
    lift_cones: bool = False

    def __post_init__(self) -> None:
        if not (self.theta is None or (isinstance(self.theta, Real) and 0 <= self.theta <= 1)):
            raise ProblemError(f"theta is {self.theta!r}; expected a number from 0 to 1, or None")
        if self.cuts not in ("most-violated", "all-violated"):
            raise ProblemError(f"cuts is {self.cuts!r}; expected 'most-violated' or 'all-violated'")

    def _check(self, problem: Problem) -> None:
        if problem.integer.any():
            raise ProblemError("method 'kelley' cannot take integer variables; use 'integer-cuts'")

    def _iterate(self, run: Run) -> Status:
        gap, feasibility = run.options.gap, run.options.feasibility
        master = Master(
            run.model,
            gap,
            feasibility,
            rows_on_demand=self.rows_as_needed,
            lifts_cones=self.lift_cones,
            objective_slope=0.0,
        )
        self._begin(run, master)
        mark: float | None = None  # Kelley's M
        while not (stop := run.stop_reason()):
            outcome = Status(master.solve(run.nested_settings()))
            run.stats.pivots = master.pivot_count
            if outcome == Status.UNBOUNDED:
                if run.stats.iterations == 0 and (settled := run.settle_by_recession()):
                    return settled
                added = master.cut_ray()
                run.end_round(None, None, None, master.pool_size)
            elif outcome == Status.OPTIMAL:
                point = master.point
                run.solution.bound = max(run.solution.bound, master.proven_bound(point))
                run.end_round(master.x, point.objective, point.violation, master.pool_size)
                if master.is_converged():
                    return claim_trial_point(run, master)
                run.offer(point)
                mark = self._drop_cuts(master, mark)
                added = master.cut_trial_point(every_violated=self.cuts == "all-violated")
                if not added:
                    return claim_last_point(run, master)
            else:
                if outcome == Status.INFEASIBLE:
                    master.write_multipliers(run.solution)
                return outcome
            if not added:
                return Status.STALLED
            run.stats.cuts += added
        return stop

    def _begin(self, run: Run, master: Master) -> None:
        """Trial points are infeasible to the last, so a solve that may end early needs a point
        inside the constraints. It makes no cut, and so changes no trial point.
        """
        if run.options.start is not None:
            start = run.within_bounds(run.options.start)
            run.offer(run.evaluate(start))
            run.stats.cuts += master.cut_at(start)
        if run.is_limited() and (inner := run.interior_point(_INTERIOR_FRACTION)) is not None:
            run.offer(run.evaluate(inner))

    def _drop_cuts(self, master: Master, mark: float | None) -> float | None:
        """Returns the mark for the next rounds."""
        if self.theta is None:
            return None
        worst = master.worst_violation()
        if mark is not None and worst > self.theta * mark:
            return mark
        master.drop_slack_cuts()
        return worst


def is_within_tolerance(run: Run, master: Master) -> bool:
    """Whether the trial point would pass the final check. `is_converged` asks for more, which a
    problem without an interior cannot give: its multipliers grow without end.
    """
    point = master.point
    gap = abs(point.objective - master.proven_bound(point))
    allowed = run.model.allowed_gap(point.objective, run.options.gap)
    return point.is_feasible(run.options.feasibility) and gap <= allowed


def claim_last_point(run: Run, master: Master) -> Status:
    """No cut moves the trial point. If rounding error alone keeps it outside the constraints, a
    step towards their interior is feasible and as good. The final check has the last word.
    """
    if is_within_tolerance(run, master):
        return claim_trial_point(run, master)
    if (inner := run.interior_point()) is not None:
        run.offer(run.evaluate(inner))
        run.offer(master.point)
    master.write_multipliers(run.solution)
    return Status.OPTIMAL


def claim_trial_point(run: Run, master: Master) -> Status:
    run.solution.x = master.x
    master.write_multipliers(run.solution)
    return Status.OPTIMAL
