"""An independent check of a result, in NumPy. It shares no formula with the solver, on purpose."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from kelley._arrays import Array
from kelley._errors import ProblemError
from kelley._lazy_rows import with_rows
from kelley._logic import is_discrete, logic_of
from kelley._problem import Problem
from kelley._result import Result, Status
from kelley._verify.exact import check_exactly, require_provable
from kelley._verify.fixed_binaries import with_products_fixed
from kelley._verify.lagrangian import Lagrangian
from kelley._verify.point import ROUNDING, Point, is_improving_ray
from kelley._verify.report import Report
from kelley._verify.sides import Sides

__all__ = ["Report", "verify"]


def verify(problem: Problem, result: Result, exact: bool = False) -> Report:
    """Checks a result against the problem's own data, at the tolerances that it was solved to.

    A point must be feasible and have the reported objective. For a continuous problem, the duals of
    `optimal` must prove its bound, and `infeasible` and `unbounded` need their certificates. The
    bound of an integer search, or of a solve that ended at a limit, has no proof that could be
    checked here; the message then says so.

    exact: also prove the bound, or the certificate of infeasibility, in rational arithmetic from
        the multipliers. `report.bound` is then true of the problem's doubles as they stand, and
        `ok` needs it to be within the gap of the result's claim. Nothing is assumed about Q:
        convexity is proven, or its shortfall is charged, and the message says which. Variables need
        finite bounds, unless the proof can do without them. Integers, oracles and formulas raise
        `ProblemError`. The point is checked in floating point either way.
    """
    if not isinstance(problem, Problem):
        raise ProblemError(
            "verify takes one Problem; for a member of a batch, pass batch[i] and out[i]"
        )
    if exact:
        require_provable(problem)
    report = Report()
    if not report._require(
        _has_shapes_of(problem, result), "the result does not fit the problem's shape"
    ):
        return report
    if result._lazy_rows:
        problem, result = _with_lazy_rows(problem, result)
    with np.errstate(all="ignore"):
        point = None if result.x is None else _check_point(problem, result, report)
        if result.status == Status.INFEASIBLE:
            _check_infeasible(problem, result, report)
        elif result.status == Status.UNBOUNDED:
            ray = result.certificate
            report._require(point, "unbounded, but without a feasible point")
            report._require(
                ray is not None
                and point is not None
                and is_improving_ray(with_products_fixed(problem, point.x), ray)
                and all(g._holds_along(point.x, ray) for g in logic_of(problem)),
                "the certificate is not an improving ray",
            )
        elif result.status == Status.OPTIMAL:
            if report._require(point, "optimal, but without a point") and point:
                _check_optimal(problem, result, point, report)
        else:
            report._require(result.status != Status.INVALID, "the member was not solved")
            report._note(
                "the point is feasible; the bound is not checked"
                if point
                else "there is nothing to check"
            )
        if exact:
            check_exactly(problem, result, report)
    return report


def _has_shapes_of(problem: Problem, result: Result) -> bool:
    variables, rows, constraints = len(problem.c), len(problem.row_lower), len(problem.constraints)
    expected = (
        (result.x, variables),
        (result.bound_duals, variables),
        (result.row_duals, rows),
        (result.constraint_duals, constraints),
        (
            result.certificate,
            variables if result.status == Status.UNBOUNDED else rows + constraints,
        ),
    )
    return all(vector is None or np.shape(vector) == (length,) for vector, length in expected)


def _with_lazy_rows(problem: Problem, result: Result) -> tuple[Problem, Result]:
    rows, multipliers = result._lazy_rows
    result = dataclasses.replace(result)
    if result.row_duals is not None:
        result.row_duals = np.append(result.row_duals, multipliers)
    elif result.status == Status.INFEASIBLE and result.certificate is not None:
        result.certificate = np.insert(result.certificate, len(problem.row_lower), multipliers)
    return with_rows(problem, rows), result


def _check_point(problem: Problem, result: Result, report: Report) -> Point:
    point = Point(problem, np.asarray(result.x, dtype=np.float64))
    sign = point.sign
    whole = point.x[problem.integer]
    report.violation = point.violation
    report.integrality = float(np.abs(whole - np.round(whole)).max(initial=0.0))
    report.objective_error = (
        math.inf if result.objective is None else abs(sign * result.objective - point.objective)
    )
    report._require(
        point.is_feasible(result._tolerances[1]),
        f"the point violates {point.worst} by {point.violation:.3g}",
    )
    report._require(report.integrality == 0, "an integer variable is not whole")
    report._require(
        report.objective_error <= ROUNDING * point.objective_magnitude,
        "the objective is not that of the point",
    )
    # The point of an unfinished solve may use its tolerance to beat the bound, and its gap says so.
    report._require(
        (result.status != Status.OPTIMAL and bool(result.gap))
        or sign * result.bound <= point.objective + ROUNDING * point.objective_magnitude,
        "the bound is on the wrong side of the objective",
    )
    return point


def _check_optimal(problem: Problem, result: Result, point: Point, report: Report) -> None:
    sign = point.sign
    allowed = point.allowed_gap(result._tolerances[0], point.objective)
    rounding = ROUNDING * point.objective_magnitude
    report._require(
        point.objective - sign * result.bound <= allowed + rounding, "the gap is not closed"
    )
    if is_discrete(problem):
        report._note("the point is feasible; the bound is the search's, and is not checked")
        return
    if result.row_duals is None or result.constraint_duals is None or result.bound_duals is None:
        report._require(False, "optimal, but without duals")
        return
    lagrangian = Lagrangian(
        point, sign * result.row_duals, sign * result.constraint_duals, result._tangents, 1.0
    )
    bound = lagrangian.minimum()
    residual: Array = np.abs(lagrangian.slopes - sign * result.bound_duals)
    report.bound = sign * bound
    report.gap = abs(point.objective - bound) / max(1.0, abs(point.objective))
    report.stationarity = float(residual.max())
    report.complementarity = abs(point.objective - bound)
    rounding += lagrangian.allowance(allowed)
    report._require(lagrangian.has_right_signs, "a dual has the wrong sign")
    report._require(residual.max() <= lagrangian.negligible.max(), "the duals are not stationary")
    report._require(
        sign * result.bound <= bound + rounding,
        f"the duals prove a bound of only {sign * bound:.12g}",
    )
    worth = point.worth_of_violations(result, result.row_duals, result.constraint_duals)
    report._require(
        point.objective + worth - bound <= allowed + rounding,
        f"the point's violations are worth {worth:.3g}, which opens the gap",
    )


def _check_infeasible(problem: Problem, result: Result, report: Report) -> None:
    report._require(result.x is None, "infeasible, but with a point")
    if Sides.of(problem).are_crossed():
        return
    if result.certificate is None:
        report._require(is_discrete(problem), "infeasible, but without a certificate")
        report._note("infeasibility is the search's finding, and is not checked")
        return
    rows = len(problem.row_lower)
    point = Point(problem, np.clip(0.0, problem.lower, problem.upper))
    lagrangian = Lagrangian(
        point, result.certificate[:rows], result.certificate[rows:], result._tangents, 0.0
    )
    report.stationarity = lagrangian.unbounded_slope()
    report._require(
        lagrangian.has_right_signs, "a multiplier of the certificate has the wrong sign"
    )
    report._require(
        lagrangian.proves_infeasible(),
        "the certificate does not prove infeasibility",
    )
