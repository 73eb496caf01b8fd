"""verify must refuse each way in which a result can be wrong."""

import dataclasses

import numpy as np
import pytest

import kelley

DISC = kelley.Quadratic(2 * np.eye(2), b=25)
OPTIMAL = kelley.Problem([3, 4], A=[1, 0], row_lower=-1, constraints=[DISC])
INFEASIBLE = kelley.Problem([3, 4], A=[1, 1], row_lower=8, constraints=[DISC])
UNBOUNDED = kelley.Problem([0, -1], constraints=[kelley.Quadratic(np.diag([2.0, 0]), [0, -1])])


@pytest.mark.parametrize("method", ["auto", "kelley", "barrier"])
@pytest.mark.parametrize(
    ("problem", "field", "change", "words"),
    [
        (OPTIMAL, "x", lambda x: x - [0, 1e-4], "violates constraint 0"),
        (OPTIMAL, "x", lambda x: x - [1e-3, -1], "violates row 0"),
        (OPTIMAL, "x", lambda x: x * np.nan, "violates"),
        (OPTIMAL, "x", lambda x: x[:1], "shape"),
        (OPTIMAL, "x", lambda x: None, "without a point"),
        (OPTIMAL, "objective", lambda value: value + 1e-7, "not that of the point"),
        (OPTIMAL, "bound", lambda value: value + 1e-3, "wrong side"),
        (OPTIMAL, "bound", lambda value: value - 1e-3, "gap is not closed"),
        (OPTIMAL, "row_duals", lambda duals: -duals, "wrong sign"),
        (OPTIMAL, "row_duals", lambda duals: duals * 1.001, "not stationary"),
        (OPTIMAL, "constraint_duals", lambda duals: duals * 1.001, "not stationary"),
        (OPTIMAL, "bound_duals", lambda duals: duals + 0.001, "not stationary"),
        (OPTIMAL, "row_duals", lambda duals: None, "without duals"),
        (OPTIMAL, "status", lambda status: "infeasible", "with a point"),
        (OPTIMAL, "status", lambda status: "unbounded", "not an improving ray"),
        (INFEASIBLE, "certificate", lambda farkas: farkas * [1, 2], "does not prove"),
        (INFEASIBLE, "certificate", lambda farkas: farkas * 0, "does not prove"),
        (INFEASIBLE, "certificate", lambda farkas: None, "without a certificate"),
        (UNBOUNDED, "certificate", lambda ray: ray + np.array([1e-6, 0]), "not an improving ray"),
        (UNBOUNDED, "certificate", lambda ray: -ray, "not an improving ray"),
    ],
)
def test_a_changed_result_is_refused(method, problem, field, change, words):
    result = kelley.solve(problem, method)
    assert kelley.verify(problem, result).ok
    report = kelley.verify(
        problem, dataclasses.replace(result, **{field: change(getattr(result, field))})
    )
    assert not report.ok
    assert words in report.message


def test_a_feasible_point_that_is_not_optimal_is_refused():
    problem = kelley.Problem([1, 1], lower=0, upper=1)
    result = dataclasses.replace(
        kelley.solve(problem), x=np.array([0.5, 0]), objective=0.5, bound=0.5
    )
    assert "prove a bound of only 0" in kelley.verify(problem, result).message


def test_the_certificate_of_another_problem_is_refused():
    feasible = kelley.Problem([3, 4], A=[1, 1], row_lower=7, constraints=[DISC])
    assert not kelley.verify(feasible, kelley.solve(INFEASIBLE)).ok


def test_the_residuals():
    report = kelley.verify(OPTIMAL, kelley.solve(OPTIMAL, gap=1e-10, feasibility=1e-10))
    assert report.bound == pytest.approx(-3 - 4 * np.sqrt(24))
    assert max(report.violation, report.stationarity, report.complementarity, report.gap) < 1e-8


def test_sides_of_1e20_or_more_are_none():
    problem = kelley.Problem([-1], A=[1], row_upper=1e20, lower=0, upper=1e30)
    result = kelley.solve(problem)
    assert result.status == "unbounded"
    assert kelley.verify(problem, result).ok


def test_a_real_slope_beside_a_variable_in_other_units_is_not_forgiven():
    problem = kelley.Problem([1e6, -1e-6], Q=np.diag([1e12, 1e-12]))
    result = kelley.solve(problem)
    assert kelley.verify(problem, result).ok and result.objective == pytest.approx(-1)
    halfway = dataclasses.replace(
        result, x=np.array([-1e-6, 0]), objective=-0.5, bound=-0.5, _tangents=()
    )
    assert "prove a bound of only" in kelley.verify(problem, halfway).message


def test_multipliers_that_are_slightly_off_prove_nothing_far_from_the_origin():
    def between(low, high):
        return kelley.Problem([1], A=[[1], [1]], row_lower=[low, None], row_upper=[None, high])

    result = kelley.solve(between(2e6, 1e6))
    result.certificate = np.array([1 + 1e-13, -1])
    assert kelley.verify(between(2e6, 1e6), result).ok
    assert "does not prove" in kelley.verify(between(1e6, 1e6), result).message


@pytest.mark.parametrize("length", [1e-170, 1.0, 1e170])
@pytest.mark.parametrize("F", [[[0, 1], [0.5, 0]], [[1, 0], [0, 2]]], ids=["plain", "rotated"])
def test_the_length_of_a_ray_does_not_decide_whether_it_stays_in_a_cone(F, length):
    problem = kelley.Problem([-1, 0], constraints=[kelley.Cone(F, [0, 0], [1, 0], 1)])
    result = kelley.solve(problem)
    assert result.status == "unbounded"
    for ray, stays in (([1.0, 0.0], True), ([1.0, 1.0], False)):
        claim = dataclasses.replace(result, certificate=length * np.array(ray))
        assert kelley.verify(problem, claim).ok == stays


def test_a_point_whose_square_overflows_is_not_in_a_ball():
    problem = kelley.Problem([0], constraints=[kelley.Cone([[1]], [0], None, 1)])
    claim = dataclasses.replace(kelley.solve(problem), x=np.array([1e170]))
    assert "violates" in kelley.verify(problem, claim).message


def test_huge_multipliers_that_cancel_buy_no_allowance():
    # The optimum is 0. The claim is 1, with duals that prove only 0.
    sides = {"A": [[0, 1], [0, 1]], "row_lower": 1, "row_upper": 1, "lower": 0, "upper": 2}
    problem = kelley.Problem([1, 0], **sides)
    result = dataclasses.replace(kelley.solve(problem))
    result.row_duals, result.bound_duals = np.array([1e14, -1e14]), np.array([1.0, 0])
    result.x, result.objective, result.bound = np.ones(2), 1.0, 1.0
    assert "prove a bound of only" in kelley.verify(problem, result).message
