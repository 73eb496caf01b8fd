"""Kelley's method for integer convex programs (1960, section 3), which never branches.

With R the feasible set, the paper's steps are:

1. Embed a part of R that holds a minimum in a compact polyhedron S: `_embed`.
2. Find the best lattice point t of S by Gomory's algorithm: `_find_best_lattice_point`.
3. If t is in R, it is the answer: `_test_membership`.
4. Otherwise pass a rational plane between t and R, and go back to 2: `_cut_off`.

The paper assumes a linear objective with whole coefficients. Here any objective is counted in
whole steps (`Steps`), so a t in R is only the best within one step. It becomes the incumbent, is
cut off too, and the search ends when the bound reaches it. Continuous variables are optimised
for each choice of the integers.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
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
from kelley.methods._lattice import MAX_DIGITS, Lattice, Steps, has_row_without_multiple
from kelley.methods._relaxations import FARTHEST, Box, Relaxations

# Points that would improve on the best one by less than this fraction of the gap are cut off.
_GAP_FRACTION = 0.5
# A box that stands in for missing bounds starts with this radius, and grows by the same factor.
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
        if not (isinstance(self.digits, int) and 0 <= self.digits <= MAX_DIGITS):
            raise ProblemError(
                f"digits is {self.digits!r}; expected a whole number from 0 to {MAX_DIGITS}"
            )

    def _check(self, problem: Problem) -> None:
        """It takes every problem."""

    def _iterate(self, run: Run) -> Status:
        if not run.problem.integer.any():
            return Kelley()._iterate(run)
        return _Search(run, self.digits).solve()


class _Search:
    """One run of the method.

    `_best` is the incumbent's objective, and `_cutoff` is what a point must beat to matter.
    `_settled` is the lowest bound of any choice of the integers that was solved and then cut off.
    The cuts keep every other feasible point of the box that beats the cutoff, so a bound of the
    polyhedron is a bound of the problem once it is capped by those two.
    """

    def __init__(self, run: Run, digits: int) -> None:
        self._run = run
        self._digits = digits
        self._problem = run.problem  # with the lazy rows so far
        self._is_pure = bool(run.problem.integer.all())
        self._relaxations = Relaxations(run)
        self._best = self._cutoff = self._settled = math.inf
        self._completions: dict[bytes, Array | None] = {}

    def solve(self) -> Status:
        run = self._run
        self._try_start()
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
        for box in self._embed(centre):
            if stop := self._exhaust(box, steps):
                return stop
            if box.is_whole:
                run.solution.bound = max(run.solution.bound, min(self._cutoff, self._settled))
                return Status.INFEASIBLE if run.solution.bound == math.inf else Status.OPTIMAL
        run.solution.message = "the variables have no lower bounds, stated or implied"
        return Status.STALLED

    def _embed(self, centre: Array) -> Iterator[Box]:
        """Step 1. Ever larger boxes, for as long as none is known to hold a minimum."""
        radius = _RADIUS
        while radius < FARTHEST:
            yield self._relaxations.enclose(centre, radius, self._best)
            radius *= _RADIUS

    def _exhaust(self, box: Box, steps: Steps) -> Status | None:
        """Returns None once no better point is left in the box.

        A search covers a bounded range of the objective, which keeps S compact. If the first range
        holds no point, a search without an objective finds any feasible point, and a last one
        covers the range up to its value.
        """
        if (stop := self._search(box, steps)) or steps.top >= self._cutoff:
            return stop
        if self._best == math.inf:
            stop = self._search(box, Steps(steps.top, size=0.0, is_exact=False, number=1))
        if stop or not steps.top < self._cutoff < math.inf:
            return stop
        return self._search(box, steps.onward(self._best))

    def _search(self, box: Box, steps: Steps) -> Status | None:
        """Steps 2 to 4. Returns None once this range of the objective holds no better point."""
        if stop := self._run.stop_reason():
            return stop
        lattice = Lattice(self._run, box, steps, self._digits)
        lattice.add_rows_of(self._problem)
        while isinstance(t := self._find_best_lattice_point(lattice, box, steps), np.ndarray):
            known_rows = len(self._problem.row_lower)
            completion = self._test_membership(t)
            has_new_rows = self._add_lazy_rows(lattice, known_rows)
            # Under new rows the same integers may have another completion, so they must stay.
            if self._is_pure or not has_new_rows:
                self._cut_off(lattice, t, completion)
            self._end_round(t)
        return t

    def _find_best_lattice_point(
        self, lattice: Lattice, box: Box, steps: Steps
    ) -> Array | Status | None:
        """Step 2. Without a point that could beat the cutoff, it returns what `_search` does."""
        run = self._run
        while has_point := lattice.solve():
            if box.is_whole:
                bound = min(lattice.bound(), self._cutoff, self._settled)
                run.solution.bound = max(run.solution.bound, bound)
            if run.solution.bound >= self._cutoff:
                return Status.OPTIMAL
            if lattice.bound() >= self._cutoff or (steps.size == 0 and self._best < math.inf):
                return None
            vertex = lattice.x()
            if not lattice.cut_fraction():
                return vertex
            self._end_round(vertex)
        return run.stop_reason() if has_point is None else None

    def _test_membership(self, t: Array) -> Array | None:
        """Step 3. With continuous variables it tests the best completion of t, and returns that."""
        if self._is_pure:
            self._consider(t)
            return None
        return self._complete(t)

    def _cut_off(self, lattice: Lattice, t: Array, completion: Array | None) -> None:
        """Step 4. If no tangent plane removes t's integers, a lexicographic cut does."""
        is_removed = self._cut_functions(lattice, t, only_violated=True)
        if completion is not None:
            self._cut_functions(lattice, completion, only_violated=False)
        if not (self._is_pure and is_removed):
            lattice.cut_integers()

    def _add_lazy_rows(self, lattice: Lattice, known_rows: int) -> bool:
        """Returns whether `lazy` has given any rows beyond the known ones."""
        if len(self._problem.row_lower) == known_rows:
            return False
        lattice.add_rows_of(self._problem, first=known_rows)
        self._completions.clear()
        return True

    def _end_round(self, x: Array) -> None:
        self._run.end_round(x, self._best if self._best < math.inf else None, violation=None)

    def _try_start(self) -> None:
        run = self._run
        if run.options.start is not None:
            start = np.where(run.problem.integer, np.round(run.options.start), run.options.start)
            if (start == run.within_bounds(start)).all():
                self._consider(start)

    def _cut_functions(self, lattice: Lattice, x: Array, only_violated: bool) -> bool:
        """Adds the rounded tangent planes at x, and returns whether they remove the vertex."""
        model = self._run.model
        removals = []
        for i in range(len(self._problem.constraints)):
            gradient, constant = cut_of(model, i, x)
            if not only_violated or gradient @ x + constant > 0:
                removals.append(lattice.cut(gradient, -constant))
        gradient, constant = (
            cut_of(model, -1, x) if self._problem._nonlinear_objective else (0.0 * x, 0.0)
        )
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
        """Makes x the incumbent, if it is feasible and better, and `lazy` accepts it."""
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
        self._cutoff = self._best - _GAP_FRACTION * run.model.allowed_gap(
            self._best, run.options.gap
        )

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
