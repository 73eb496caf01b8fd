"""`verify(exact=True)`: feeds the proof of `rational.py`, and says what it showed.

The floating point here only chooses where tangents are taken, and any choice gives a true bound.
"""

from __future__ import annotations

import contextlib
import math
from fractions import Fraction

import numpy as np

from kelley._arrays import Array
from kelley._constraint_list import blocks_of
from kelley._constraints import Cone, Quadratic
from kelley._errors import ProblemError
from kelley._logic import refuse_logic
from kelley._problem import Problem
from kelley._result import Result, Status
from kelley._second_order_cones import SecondOrderCones
from kelley._semidefinite import Semidefinite
from kelley._solve import solve
from kelley._sparse import SparseMatrix
from kelley._verify.point import ROUNDING, Point, describe
from kelley._verify.rational import MissingBoundError, RationalLagrangian, round_down
from kelley._verify.report import Report
from kelley._verify.sides import Sides

# A cone's direction is shortened by a few units in the last place, so that |u| <= 1 holds exactly.
_SHORTENING = 1 + 2.0**-50
# The Lagrangian's minimiser is sought to this gap, in at most this many rounds.
_MINIMISER_GAP = 1e-13
_MINIMISER_ROUNDS = 200


def require_provable(problem: Problem) -> None:
    refuse_logic(problem, "exact=True", "; use exact=False")
    if problem.integer.any():
        feature = "integer variables, whose bound comes from a search"
    elif any(isinstance(g, Semidefinite) for g in blocks_of(problem.constraints)):
        feature = "semidefinite constraints"
    elif (problem._nonlinear_objective is not None and problem.Q is None) or not all(
        isinstance(g, Quadratic | Cone | SecondOrderCones) for g in blocks_of(problem.constraints)
    ):
        feature = "an oracle, a formula, or an exponential or power cone"
    else:
        return
    raise ProblemError(f"exact=True cannot take {feature}; use exact=False")


def check_exactly(problem: Problem, result: Result, report: Report) -> None:
    """Gives the report a proven bound and gap, which must bear the result out."""
    sign = -1 if problem.maximize else 1
    report.bound, report.gap = -sign * math.inf, None
    if result.status == Status.INFEASIBLE and Sides.of(problem).are_crossed():
        report.bound = sign * math.inf
        report._note("two sides are crossed")
    elif result.status == Status.UNBOUNDED:
        report._require(False, "a ray has no exact proof; use exact=False")
    else:
        try:
            if result.status == Status.INFEASIBLE:
                _prove_infeasible(problem, result, report, sign)
            else:
                _prove_bound(problem, result, report, sign)
        except MissingBoundError as error:
            variable = describe("variable", error.args[0], problem.variable_names)
            report._require(False, f"there is no exact proof without finite bounds on {variable}")


def _prove_bound(problem: Problem, result: Result, report: Report, sign: int) -> None:
    rows = sign * _finite(result.row_duals, len(problem.row_lower))
    constraints = sign * _finite(result.constraint_duals, len(problem.constraints))
    point = Point(problem, _first_place(problem, result))
    lagrangian = RationalLagrangian(
        problem, sign, rows, constraints, _directions(problem, result, point.x)
    )
    is_optimal = result.status == Status.OPTIMAL
    claim = point.objective if is_optimal else sign * result.bound
    slack = point.allowed_gap(result._tolerances[0], claim) + ROUNDING * point.objective_magnitude
    bound = round_down(_best_bound(lagrangian, point.x, sign * result.bound))
    report.bound = sign * bound + 0.0
    if result.x is not None:
        report.gap = abs(point.objective - bound) / max(1.0, abs(point.objective))
    source = "without duals, exact arithmetic" if result.row_duals is None else "exact arithmetic"
    how = _describe_proof(lagrangian, result)
    report._require(
        claim == -math.inf or (math.isfinite(slack) and claim - bound <= slack),
        f"{source} proves a bound of only {report.bound!r}{how}",
    )
    report._note(f"{source} proves the bound {report.bound!r}{how}")


def _prove_infeasible(problem: Problem, result: Result, report: Report, sign: int) -> None:
    rows = len(problem.row_lower)
    farkas = _finite(result.certificate, rows + len(problem.constraints))
    place = _first_place(problem, result)
    lagrangian = RationalLagrangian(
        problem, 0, farkas[:rows], farkas[rows:], _directions(problem, result, place)
    )
    is_proven = _best_bound(lagrangian, place, math.ulp(0.0)) > 0
    if is_proven:
        report.bound = sign * math.inf
    how = _describe_proof(lagrangian, result)
    report._require(is_proven, f"in exact arithmetic the certificate proves nothing{how}")
    report._note(f"exact arithmetic proves infeasibility{how}")


def _describe_proof(lagrangian: RationalLagrangian, result: Result) -> str:
    words = ", given the lazy rows that the result records" if result._lazy_rows else ""
    if (least := min(lagrangian.diagonal)) < 0:
        return f"{words}; a curvature of {round_down(least):.1e} was charged over the bounds"
    return f"{words}; the Lagrangian is proven convex" if lagrangian.hessian else words


def _best_bound(lagrangian: RationalLagrangian, place: Array, wanted: float) -> Fraction:
    """Cutting planes find good multipliers long before their point minimises the Lagrangian, so
    unless the tangent there proves what is wanted, one is taken at the minimiser too.
    """
    try:
        bound = lagrangian.bound(place)
    except MissingBoundError:
        if not lagrangian.hessian:
            raise
        return lagrangian.bound(_minimiser(lagrangian, place))
    if lagrangian.hessian and not bound >= wanted - ROUNDING * min(abs(wanted), 1.0):
        with contextlib.suppress(MissingBoundError):
            return max(bound, lagrangian.bound(_minimiser(lagrangian, place)))
    return bound


def _minimiser(lagrangian: RationalLagrangian, place: Array) -> Array:
    """Or the place itself, if none is found."""
    lower, upper = lagrangian.sides.lower, lagrangian.sides.upper
    j, k = np.array(list(lagrangian.hessian)).T
    try:
        entries = np.array(list(map(float, lagrangian.hessian.values())))
        Q = SparseMatrix.from_triplets(j, k, np.where(j == k, 1, 2) * entries, (len(place),) * 2)
        slopes = list(map(float, lagrangian.tangent(place)[1]))
        steps = Problem(slopes, Q=Q, lower=lower - place, upper=upper - place)
    except (OverflowError, ProblemError):
        return place
    found = solve(steps, gap=_MINIMISER_GAP, iteration_limit=_MINIMISER_ROUNDS)
    if found.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return place if found.x is None else _finite(place + found.x, len(place))


def _first_place(problem: Problem, result: Result) -> Array:
    x = np.clip(_finite(result.x, len(problem.c)), problem.lower, problem.upper)
    return _finite(x, len(x))


def _directions(problem: Problem, result: Result, x: Array) -> dict[int, Array]:
    """For each cone, the mean direction of the result's cuts, or else that of its tangent at x."""
    cuts: dict[int, list[tuple[float, Array]]] = {}
    for function, weight, anchor in result._tangents:
        cuts.setdefault(function, []).append((weight, anchor))
    directions = {}
    for i, cone in enumerate(problem.constraints):
        if not isinstance(cone, Cone):
            continue
        if i in cuts:
            weights, anchors = map(np.array, zip(*cuts[i], strict=True))
            lengths = np.maximum(1.0, np.linalg.norm(anchors, axis=1))
            u = (weights / lengths) @ anchors / weights.sum()
        else:
            u = cone._image(x)
            u /= math.hypot(*u) or 1.0
        directions[i] = _finite(u / max(1.0, _SHORTENING * math.hypot(*u)), len(u))
    return directions


def _finite(vector: Array | None, length: int) -> Array:
    """With zero for whatever is absent, infinite or NaN."""
    given = np.zeros(length) if vector is None else np.asarray(vector, dtype=np.float64)
    return np.where(np.isfinite(given), given, 0.0)
