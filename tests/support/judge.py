"""Solves a real model, and judges the answer in the user's own variables, constraints and units."""

import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np

import kelley
from kelley.cvxpy import KELLEY

# Ten times the default gap and feasibility, and always relative.
TOLERANCE = 1e-5
# A bound has no tolerance of its own. This is ten times the error of the reference.
BOUND_TOLERANCE = 1e-6
# The nodes or rounds decide; the time only ends a solve that hangs.
LIMITS = {"iteration_limit": 5000, "time_limit": 5.0}
_CLAIMS = ("optimal", "infeasible", "unbounded")


class Answer(NamedTuple):
    status: str
    x: np.ndarray | None = None  # in the variables of the model's arrays
    objective: float | None = None
    bound: float | None = None
    message: str = ""
    fault: str = ""  # what `verify` or the planted point has shown to be wrong


class Verdict(NamedTuple):
    kind: str  # "right", "wrong" or "unanswered"
    reason: str = ""


def _solve_arrays(case, plants):
    problem = case.problem()
    if plants and case.planted is not None and problem.integer.any():
        # Imported here, so that a build without the debug mode can still be judged.
        from kelley._planted import solve_with_planted_point

        try:
            result = solve_with_planted_point(problem, case.planted, **LIMITS)
        except AssertionError as error:
            return Answer("AssertionError", fault=str(error))
    else:
        result = kelley.solve(problem, **LIMITS)
    fault = ""
    if result.status in _CLAIMS and not (report := kelley.verify(problem, result)).ok:
        fault = f"verify rejects {result.status}: {report.message}"
    status = str(result.status)
    return Answer(status, result.x, result.objective, result.bound, result.message, fault)


def _solve_in_cvxpy(case):
    problem, parts = case.in_cvxpy()
    try:
        with warnings.catch_warnings():
            # CVXPY warns of inaccurate statuses, and of 0 * inf in the bounds that it infers.
            warnings.filterwarnings("ignore", module="cvxpy|tests.support")
            problem.solve(solver=KELLEY(), **LIMITS)
    except cp.SolverError as error:
        return Answer("SolverError", message=str(error))
    result = problem.solver_stats.extra_stats
    bound = -result.bound if case.model.arrays.maximize else result.bound
    if problem.status not in cp.settings.SOLUTION_PRESENT:
        return Answer(problem.status, message=result.message)
    x = np.concatenate([np.ravel(part.value) for part in parts])
    return Answer(problem.status, x, problem.value, bound, result.message)


def solve(case, plants=True):
    """With `plants`, each step of an integer search on arrays must keep the planted point."""
    return _solve_arrays(case, plants) if case.form == "arrays" else _solve_in_cvxpy(case)


def _row_violations(problem, unit, x):
    """Integers are first moved to the sides, so that a big M is no part of a row's size. A row of
    variables that are all near zero has the size of its largest term at their units.
    """
    whole, rest = x * problem.integer, x * ~problem.integer
    magnitudes = np.abs(problem.A)
    size = np.maximum(magnitudes @ np.abs(rest), (magnitudes * unit * ~problem.integer).max(axis=1))
    size = np.where(size > 0, size, np.maximum(magnitudes @ np.abs(whole), magnitudes.max(axis=1)))
    fixed, activity = problem.A @ whole, problem.A @ rest
    below, above = problem.row_lower - fixed - activity, activity - (problem.row_upper - fixed)
    return np.maximum(below, above) / size


def _curved_violation(constraint, x):
    linear = 0.0 if constraint.a is None else constraint.a @ x
    if isinstance(constraint, kelley.Cone):
        image = constraint.F @ x + (0.0 if constraint.g is None else constraint.g)
        return np.linalg.norm(image) / (linear + constraint.b) - 1
    square = x @ constraint.Q @ x / 2
    return (square + linear - constraint.b) / max(square, abs(constraint.b))


def violation(model, x):
    """The largest violation relative to its constraint's own size, and what is violated."""
    problem = model.arrays
    violations = {
        "bound": np.maximum(problem.lower - x, x - problem.upper) / model.unit,
        "integrality": np.where(problem.integer & (x != np.round(x)), np.inf, 0.0),
        "row": _row_violations(problem, model.unit, x),
        "constraint": [_curved_violation(g, x) for g in problem.constraints],
    }
    return max(
        (float(np.max(amounts)), f"{name} {np.argmax(amounts)}")
        for name, amounts in violations.items()
        if len(amounts)
    )


def _faults(case, answer):
    model = case.model
    if answer.status in _CLAIMS and answer.status != model.status:
        yield f"{answer.status}, where {model.status} is right"
    # Every point is claimed to be feasible, unless CVXPY's status says that it is inaccurate.
    if answer.x is not None and answer.status != "optimal_inaccurate":
        amount, what = violation(model, answer.x)
        if not amount <= TOLERANCE:
            yield f"{answer.status}, but {what} is violated by {amount:.1e} of its size"
    sign = -1.0 if model.arrays.maximize else 1.0
    if model.status == "optimal":
        right, size = case.reference, max(abs(case.reference), model.least_size)
        if answer.status == "optimal":
            for value in (model.value(answer.x), answer.objective):
                if not (error := abs(value - right) / size) <= TOLERANCE:
                    yield f"optimal at {value:.9g}, where {right:.9g} is right ({error:.1e})"
        if answer.bound is not None and sign * (answer.bound - right) > BOUND_TOLERANCE * size:
            yield f"{answer.status}, but the bound {answer.bound:.9g} cuts off {right:.9g}"
    elif model.status == "unbounded" and answer.bound is not None and np.isfinite(answer.bound):
        yield f"{answer.status} with the bound {answer.bound:.9g}, where unbounded is right"
    if answer.fault:
        yield answer.fault


def judge(case, answer):
    for fault in _faults(case, answer):
        return Verdict("wrong", fault)
    if answer.status in _CLAIMS:
        return Verdict("right")
    return Verdict("unanswered", f"{answer.status}: {answer.message}")
