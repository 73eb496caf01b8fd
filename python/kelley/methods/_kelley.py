"""Kelley's cutting-plane method (1960), sections 2 and 4."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from kelley._core.cuts import Master, settle_by_recession
from kelley._errors import ProblemError
from kelley._options import Options
from kelley._problem import Problem
from kelley._result import STATUSES, Status
from kelley.methods._driver import Driver, Run


@dataclass(frozen=True)
class Kelley(Driver):
    """Minimise over a polyhedron, cut off the minimiser with a tangent plane, and repeat.

    theta: between 0 and 1. Each time the violation has fallen to this share of its last mark, the
        cuts that do not pass through the trial point are dropped.
    cuts: "most-violated" makes one cut a round, as published; "all-violated" makes one for each
        violated constraint.
    rows_as_needed: a linear row enters the program only once it is violated.

    A curved objective is minimised through its epigraph.
    """

    name = "kelley"

    theta: float | None = None
    _: KW_ONLY
    cuts: str = "most-violated"
    rows_as_needed: bool = False

    def __post_init__(self) -> None:
        if self.theta is not None and not 0 <= self.theta <= 1:
            raise ProblemError(f"theta is {self.theta!r}; expected a number from 0 to 1, or None")
        if self.cuts not in ("most-violated", "all-violated"):
            raise ProblemError(f"cuts is {self.cuts!r}; expected 'most-violated' or 'all-violated'")

    def _check(self, problem: Problem, options: Options) -> None:
        if problem.integer.any():
            raise ProblemError("method 'kelley' cannot take integer variables; use 'integer-cuts'")

    def _iterate(self, run: Run) -> Status:
        master = Master(run.model, run.options.gap, run.options.feasibility, self.rows_as_needed)
        if run.options.start is not None:
            run.offer(run.options.start)
            run.stats.cuts += master.cut_at(run.options.start)
        mark: float | None = None  # Kelley's M
        while not (stop := run.stop_reason()):
            outcome = Status(master.solve(run.nested_settings()))
            run.stats.pivots = master.pivot_count
            if outcome == Status.UNBOUNDED:
                if run.stats.iterations == 0 and settle_by_recession(
                    run.model, run.nested_settings(), run.solution
                ):
                    return STATUSES[run.solution.status]
                added = master.cut_ray()
                run.end_round(None, None, None)
            elif outcome == Status.OPTIMAL:
                point = master.point
                run.solution.bound = max(run.solution.bound, master.proven_bound())
                run.end_round(master.x, point.objective, point.violation)
                if master.is_converged():
                    run.solution.x = master.x
                    master.write_multipliers(run.solution)
                    return Status.OPTIMAL
                run.offer(master.x)
                mark = self._drop_cuts(master, mark)
                added = master.cut_trial_point(self.cuts == "all-violated")
            else:
                if outcome == Status.INFEASIBLE:
                    master.write_multipliers(run.solution)
                return outcome
            if not added:
                return Status.STALLED
            run.stats.cuts += added
        return stop

    def _drop_cuts(self, master: Master, mark: float | None) -> float | None:
        """Returns the mark for the next rounds."""
        if self.theta is None:
            return None
        worst = master.worst_violation()
        if mark is not None and worst > self.theta * mark:
            return mark
        master.drop_slack_cuts()
        return worst
