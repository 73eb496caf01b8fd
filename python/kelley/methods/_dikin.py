"""Dikin's affine-scaling method of 1967, as in section 6 of Krogstad's notes."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np

from kelley._arrays import Array
from kelley._core.barrier import Projection
from kelley._core.model import Evaluation
from kelley._core.solve import Solution, final_check
from kelley._errors import ProblemError
from kelley._linear_forms import StandardForm, require_linear
from kelley._problem import Problem
from kelley._result import STATUSES, Result, Status
from kelley.methods._driver import Driver, Run

# The rows are met to this fraction of the tolerance, which leaves room for the drift of later
# steps.
_FEASIBILITY_FRACTION = 0.1
# A move towards the rows is combined with a step downhill if it changes no entry z[j] by this
# fraction of z[j].
_SMALL_REPAIR = 0.01
# Entries of a ray or a certificate below this fraction of the largest count as zero: they are
# what remains of the starting point.
_NOISE = 1e-10
# The squares of the point's entries must stay within floating point.
_SMALLEST = 1e-100
# The method has stalled after this many rounds in which the violation has not fallen by this
# fraction, and no better point was found.
_MAX_IDLE_ROUNDS = 100
_MIN_PROGRESS = 1e-6


class Dikin(Driver):
    """Steps to the best point of an ellipsoid around z that fits in z >= 0, again and again.

    It takes any linear program, in its standard form.

    damping: the fraction of the way to the ellipsoid's surface that a step goes. The full step can
        land on the boundary, from which there is no next one. Up to 2/3 suits degenerate problems.
    """

    __module__ = "kelley.methods"
    name = "dikin"

    def __init__(self, damping: float = 2 / 3) -> None:
        if not (isinstance(damping, float | Real) and 0 < damping < 1):
            raise ProblemError(f"damping is {damping!r}; expected a number between 0 and 1")
        self.damping = float(damping)

    def __repr__(self) -> str:
        return f"Dikin(damping={self.damping:g})"

    def _check(self, problem: Problem) -> None:
        require_linear(problem, "method 'dikin' takes", "; use 'auto'")

    def _iterate(self, run: Run) -> Status:
        if stop := run.stop_reason():
            return stop
        form = StandardForm.of(run.problem, run.check_time)
        projection = Projection(form.A.native())
        judge = _Judge(run, form)
        z = np.full(len(form.c), max(1.0, np.median(np.abs(np.append(form.b, 1.0)))))
        duals = np.zeros(len(form.b))
        while (stop := run.stop_reason()) is None:
            if not projection.scale(z, run.nested_settings()):
                return run.stop_reason() or Status.INTERRUPTED
            # Reduced costs have the same projection as c, and lose less of it to cancellation.
            slope, change = projection.project(z * (form.c - duals @ form.A), np.zeros(len(duals)))
            duals = duals + change
            # The shortest move to the rows, in the same scaling.
            residual = form.b - form.A @ z
            repair, pressure = projection.project(np.zeros(len(z)), residual)
            if judge.is_optimal(z, duals - _price_of_forcing(slope, repair) * pressure):
                return Status.OPTIMAL
            is_near = np.abs(repair).max() < _SMALL_REPAIR * (1 - self.damping)
            if is_near or (judge.is_feasible() and abs(duals @ residual) < np.abs(slope).sum()):
                if judge.is_unbounded(-z * slope):
                    return Status.UNBOUNDED
                step = is_near * repair - self.damping * slope / (np.linalg.norm(slope) or 1.0)
            elif judge.is_infeasible(-pressure):
                return Status.INFEASIBLE
            else:
                step = repair * self.damping / max(self.damping, -repair.min())
            z = z * (1 + step)
            if judge.has_stalled() or not _SMALLEST < z.min() <= z.max() < 1 / _SMALLEST:
                return Status.STALLED
        return stop


def _price_of_forcing(slope: Array, repair: Array) -> float:
    """The multiple of the repair's multipliers that makes positive the reduced costs of variables
    that the rows force to zero. Such variables are too small for the projection to price them.
    """
    is_forced = repair < -_SMALL_REPAIR
    return 2 * float((slope[is_forced] / repair[is_forced]).max(initial=0.0))


class _Judge:
    """Puts each claim to the final check, and keeps the run's solution current."""

    def __init__(self, run: Run, form: StandardForm) -> None:
        self._run = run
        self._form = form
        self._rows = run.problem.A.shape[0]
        self._point = Evaluation()
        self._best = math.inf
        self._min_violation = math.inf
        self._idle_rounds = 0

    def is_feasible(self) -> bool:
        """Of the last point that `is_optimal` was given."""
        return self._point.is_feasible(_FEASIBILITY_FRACTION * self._run.options.feasibility)

    def has_stalled(self) -> bool:
        return self._idle_rounds > _MAX_IDLE_ROUNDS

    def is_optimal(self, z: Array, duals: Array) -> bool:
        """Also ends the round."""
        run = self._run
        x = self._form.restore(z)
        self._point.evaluate(run.model, x)
        claim = self._claim(x, duals)
        result = self._check(claim, Status.OPTIMAL)
        bound = max(run.solution.bound, run.sign * result.bound)
        is_optimal = result.status == Status.OPTIMAL
        self._idle_rounds += 1
        if is_optimal or (result.x is not None and self._point.objective < self._best):
            run.solution, self._best, self._idle_rounds = claim, self._point.objective, 0
        elif self._point.violation < (1 - _MIN_PROGRESS) * self._min_violation:
            self._min_violation, self._idle_rounds = self._point.violation, 0
        run.solution.bound = bound
        run.end_round(x, self._point.objective, self._point.violation)
        return is_optimal

    def is_unbounded(self, direction: Array) -> bool:
        ray = self._form.directions @ np.maximum(direction, 0.0)
        self._run.solution.ray = _without_noise(ray)
        return self._check(self._run.solution, Status.UNBOUNDED).status == Status.UNBOUNDED

    def is_infeasible(self, multipliers: Array) -> bool:
        claim = self._claim(self._form.origin, _without_noise(multipliers))
        if self._check(claim, Status.INFEASIBLE).status != Status.INFEASIBLE:
            return False
        self._run.solution = claim
        return True

    def _claim(self, x: Array, duals: Array) -> Solution:
        claim = Solution()
        claim.x = x
        claim.set_multipliers(duals[: self._rows], np.zeros(0), [])
        return claim

    def _check(self, claim: Solution, status: Status) -> Result:
        claim.status = STATUSES.index(status)
        return final_check(self._run.model, self._run.nested_settings(), claim)


def _without_noise(vector: Array) -> Array:
    unit = vector / (np.abs(vector).max(initial=0.0) or 1.0)
    return np.where(np.abs(unit) > _NOISE, unit, 0.0)
