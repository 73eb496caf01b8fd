"""Kelley's method for integer convex programs (1960, section 3), which never branches."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from kelley._arrays import Array
from kelley._core.cuts import cut_of
from kelley._errors import ProblemError
from kelley._lazy_rows import with_rows
from kelley._problem import Problem
from kelley._result import Status
from kelley.methods._driver import Driver, Run
from kelley.methods._kelley import Kelley
from kelley.methods._lattice import MOST_DIGITS, Lattice, Steps, has_row_without_multiple
from kelley.methods._relaxations import FARTHEST, Box, Relaxations

# Points that would improve on the best one by less than this share of the gap are cut off.
_GAP_SHARE = 0.5
# A box that stands in for missing bounds starts with this radius, and grows by this factor.
_RADIUS = 8.0


@dataclass(frozen=True)
class IntegerCuts(Driver):
    """Reach the best lattice point of a polyhedron by Gomory's cuts; if it is not feasible, cut it
    off with a rational tangent plane; and repeat. The arithmetic is exact, and for small problems.

    digits: the fewest decimal places to which a tangent's coefficients are rounded. A cut gets more
        where it needs them to remove its point.
    """

    name = "integer-cuts"

    digits: int = 2

    def __post_init__(self) -> None:
        if not (isinstance(self.digits, int) and 0 <= self.digits <= MOST_DIGITS):
            raise ProblemError(
                f"digits is {self.digits!r}; expected a whole number from 0 to {MOST_DIGITS}"
            )

    def _check(self, problem: Problem) -> None:
        """It takes every problem."""

    def _iterate(self, run: Run) -> Status:
        if not run.problem.integer.any():
            return Kelley()._iterate(run)
        return _Search(run, self.digits).solve()


class _Search:
    """Invariant: the cuts keep every feasible point of the box whose objective is below `_cutoff`,
    but for choices of the integers under which it is at least `_settled`.
    """

    def __init__(self, run: Run, digits: int) -> None:
        self._run = run
        self._digits = digits
        self._problem = run.problem  # with the lazy rows so far
        self._relaxations = Relaxations(run)
        self._best = self._cutoff = self._settled = math.inf
        self._completions: dict[bytes, Array | None] = {}

    def solve(self) -> Status:
        run = self._run
        if run.options.start is not None:
            start = np.where(run.problem.integer, np.round(run.options.start), run.options.start)
            if (start == run.within_bounds(start)).all():
                self._consider(start)
        relaxed = self._relaxations.solve(run.problem)
        if relaxed.status == Status.INFEASIBLE or has_row_without_multiple(run):
            return Status.INFEASIBLE
        if relaxed.status == Status.UNBOUNDED and relaxed.certificate is not None:
            return self._settle_unbounded(relaxed.certificate)
        if math.isinf(relaxed.bound):
            return run.stop_reason() or Status.STALLED
        centre = run.nearest_to_origin() if relaxed.x is None else relaxed.x
        steps = Steps.choose(run, centre, run.sign * relaxed.bound)
        run.solution.bound = steps.base
        radius = _RADIUS
        while radius < FARTHEST:
            box = self._relaxations.enclose(centre, radius, self._best)
            if stop := self._exhaust(box, steps):
                return stop
            if box.is_whole:
                run.solution.bound = max(run.solution.bound, min(self._cutoff, self._settled))
                return Status.INFEASIBLE if run.solution.bound == math.inf else Status.OPTIMAL
            radius *= _RADIUS
        run.solution.message = "the variables have no lower bounds, stated or implied"
        return Status.STALLED

    def _exhaust(self, box: Box, steps: Steps) -> Status | None:
        """Returns None once no better point is left in the box.

        Each search is finite, since z is bounded. If the first finds nothing, any feasible point
        will tell how far the objective has to go.
        """
        if (stop := self._search(box, steps)) or steps.top >= self._cutoff:
            return stop
        if self._best == math.inf:
            stop = self._search(box, Steps(steps.top, 0.0, False, 1))
        if stop or not steps.top < self._cutoff < math.inf:
            return stop
        return self._search(box, steps.onward(self._best))

    def _search(self, box: Box, steps: Steps) -> Status | None:
        """Returns None once these steps of the objective hold no better point."""
        run = self._run
        if stop := run.stop_reason():
            return stop
        lattice = Lattice(run, box, steps, self._digits)
        lattice.add_rows_of(self._problem)
        while has_point := lattice.solve():
            if box.is_whole:
                bound = min(lattice.bound(), self._cutoff, self._settled)
                run.solution.bound = max(run.solution.bound, bound)
            if run.solution.bound >= self._cutoff:
                return Status.OPTIMAL
            if lattice.bound() >= self._cutoff or (steps.size == 0 and self._best < math.inf):
                return None
            x = lattice.x()
            if not lattice.cut_fraction():
                self._cut_lattice_point(lattice, x)
            run.end_round(x, self._best if self._best < math.inf else None, None)
        return run.stop_reason() if has_point is None else None

    def _cut_lattice_point(self, lattice: Lattice, x: Array) -> None:
        run = self._run
        is_pure = run.problem.integer.all()
        rows = len(self._problem.row_lower)
        if is_pure:
            self._consider(x)
        completion = None if is_pure else self._complete(x)
        if len(self._problem.row_lower) > rows:
            # The point's verdict is open again, and the new rows may not have moved the vertex.
            lattice.add_rows_of(self._problem, first=rows)
            self._completions.clear()
            if not is_pure:
                return
        has_moved = self._cut_functions(lattice, x, only_violated=True)
        if completion is not None:
            self._cut_functions(lattice, completion, only_violated=False)
        if not (is_pure and has_moved):
            lattice.cut_integers()

    def _cut_functions(self, lattice: Lattice, x: Array, only_violated: bool) -> bool:
        """Returns whether the vertex was removed."""
        model = self._run.model
        removals = []
        for i in range(len(self._problem.constraints)):
            gradient, constant = cut_of(model, i, x)
            if not only_violated or gradient @ x + constant > 0:
                removals.append(lattice.cut(gradient, -constant))
        gradient, constant = cut_of(model, -1, x) if self._problem._curved else (0.0 * x, 0.0)
        removals.append(
            lattice.cut_objective(gradient + model.cost, constant + model.offset, self._cutoff)
        )
        return any(removals)

    def _complete(self, x: Array) -> Array | None:
        """The best point with the integers of x."""
        key = x[self._problem.integer].tobytes()
        if key not in self._completions:
            result = self._relaxations.with_integers_fixed(self._problem, x)
            self._completions[key] = result.x
            problem = self._problem
            if result.x is not None:
                self._consider(result.x)
            if self._problem is problem:
                self._settled = min(self._settled, self._run.sign * result.bound)
        return self._completions[key]

    def _consider(self, x: Array) -> None:
        run = self._run
        point = run.evaluate(x)
        if not (point.is_feasible(run.options.feasibility) and point.objective < self._best):
            return
        if rows := run.options.ask_lazy(x):
            activities = rows[0] @ x
            if not (np.maximum(rows[1] - activities, activities - rows[2]) > 0).any():
                raise ProblemError(f"lazy refused x = {x} with rows that it satisfies")
            self._problem = with_rows(self._problem, rows)
            return
        run.solution.x, self._best = x, point.objective
        self._cutoff = self._best - _GAP_SHARE * run.model.allowed_gap(self._best, run.options.gap)

    def _settle_unbounded(self, ray: Array) -> Status:
        """With a ray, the problem is unbounded if it has a lattice point at all."""
        run = self._run
        if run.options.lazy is not None:
            run.solution.message = "without its lazy rows the problem is unbounded"
            return Status.STALLED
        found = self._relaxations.solve(
            run.problem,
            {"method": IntegerCuts(self._digits), "iteration_limit": run.options.iteration_limit},
            c=np.zeros(len(ray)),
            Q=None,
            integer=run.problem.integer,
        )
        if found.x is None:
            return found.status
        run.solution.x, run.solution.ray = found.x, ray
        return Status.UNBOUNDED
