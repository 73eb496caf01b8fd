"""Continuous models are answered alike in any units, and in the forms that CVXPY gives them."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest

import kelley
from kelley.cvxpy import KELLEY

INF = np.inf
SIZES = [1e-6, 1e-3, 1.0, 1e4, 1e8, 1e10]


def optimum(objective, *constraints, solver=None):
    problem = cp.Problem(objective, list(constraints))
    problem.solve(solver=solver or KELLEY())
    assert problem.status == "optimal"
    return problem.value


def close_to(value, relative=3e-6):
    return pytest.approx(value, rel=relative, abs=0)


def disc_as_rotated_cone(radius):
    """max 3x + 4y with x^2 + y^2 <= t <= radius^2, where t is in units of 1e4 to be finite."""
    cone = kelley.Cone([[0, 0, -1e4], [2, 0, 0], [0, 2, 0]], g=[1, 0, 0], a=[0, 0, 1e4], b=1)
    return kelley.Problem(
        [3, 4, 0], maximize=True, A=[0, 0, 1], row_upper=radius**2 / 1e4, constraints=[cone]
    )


@pytest.mark.parametrize("radius", SIZES)
def test_a_rotated_cone_does_not_cancel(radius):
    problem = disc_as_rotated_cone(radius)
    result = kelley.solve(problem)
    assert (result.status, result.objective) == ("optimal", close_to(5 * radius))
    assert kelley.verify(problem, result).ok


@pytest.mark.parametrize("radius", [1e6, 1e8, 1e10])
def test_verify_sees_a_violation_that_cancels_in_the_norm(radius):
    problem = disc_as_rotated_cone(radius)
    result = kelley.solve(problem)
    outside = dataclasses.replace(result, x=result.x * [1.0001, 1.0001, 1])
    assert "violates constraint 0" in kelley.verify(problem, outside).message


@pytest.mark.parametrize("fund", SIZES)
def test_a_fund_keeps_its_risk_limit(fund):
    x = cp.Variable(2, nonneg=True)
    risk = cp.quad_form(x, np.diag([0.04, 0.01])) <= 0.01 * fund**2
    gain = optimum(cp.Maximize([0.1, 0.05] @ x), cp.sum(x) == fund, risk)
    assert gain == close_to(0.07 * fund)


def test_the_square_of_a_large_quantity_is_not_taken_for_infinity():
    x = cp.Variable()
    limit = cp.square(x) <= 9e20
    assert optimum(cp.Maximize(x), limit, x <= 1e11) == close_to(3e10)
    assert limit.dual_value == close_to(1 / 6e10, 1e-3)


@pytest.mark.parametrize("level", [-13, 0, 21, 27])
def test_a_far_logarithm_is_feasible(level):
    x = cp.Variable()
    assert optimum(cp.Minimize(x), cp.log(x) >= level, x <= 2 * np.exp(level)) == close_to(
        np.exp(level)
    )


@pytest.mark.parametrize("least", SIZES)
def test_a_far_square_is_feasible(least):
    x, t = cp.Variable(), cp.Variable()
    assert optimum(cp.Minimize(t), cp.square(x) <= t, x >= least) == close_to(least**2)


@pytest.mark.parametrize("price", [1e-9, 1e-7, 1.0, 1e5])
def test_a_flat_parabola_is_bounded(price):
    x, t = cp.Variable(), cp.Variable()
    assert optimum(cp.Maximize(x - price * t), cp.square(x) <= t) == close_to(0.25 / price)


@pytest.mark.parametrize("size", SIZES)
def test_what_is_infeasible_or_unbounded_is_still_said_to_be(size):
    x, t = cp.Variable(), cp.Variable()
    apart = cp.Problem(cp.Minimize(x), [cp.square(x) <= t, x >= size, t <= 0.9 * size**2])
    rising = cp.Problem(cp.Maximize(t), [cp.square(x) <= t, x >= size])
    for problem, status in ((apart, "infeasible"), (rising, "unbounded")):
        problem.solve(solver=KELLEY())
        assert problem.status == status


@pytest.mark.parametrize("price", [1e-3, 1e5, 1e8])
def test_a_limit_on_the_residual_of_a_fit(price):
    i, b = np.arange(80), cp.Variable(2)
    X, y = np.c_[np.ones(80), 40 + 7 * (i % 9)], 2.0 + (i * i) % 7
    limit = 1.05 * np.linalg.lstsq(X, y)[1][0]
    right = optimum(cp.Minimize(cp.norm1(b)), cp.norm(X @ b - y) <= limit**0.5, solver="CLARABEL")
    fit = cp.sum_squares(X @ b - price * y) <= limit * price**2
    assert optimum(cp.Minimize(cp.norm1(b)), fit) == close_to(price * right)


def test_the_violations_of_many_small_squares_do_not_add_up():
    random = np.random.default_rng(1)
    returns = random.normal(0.001, 0.015, (300, 12)) + random.normal(0, 0.01, (300, 1))
    w, loss = cp.Variable(12, nonneg=True), cp.Variable(300, nonneg=True)
    gain = cp.Maximize(252 * returns.mean(0) @ w)
    rows = [loss >= -returns @ w / 300**0.5, cp.sum(w) == 1]
    right = optimum(gain, cp.norm(loss) <= 0.0085, *rows, solver="CLARABEL")
    assert optimum(gain, cp.sum(cp.square(loss)) <= 0.0085**2, *rows) == close_to(right)


@pytest.mark.parametrize("method", ["auto", "barrier", "kelley", "level"])
def test_a_small_objective_gets_its_relative_gap(method):
    """The variables are returns, so the coefficients are near one and only the optimum is small."""
    problem = kelley.Problem([0, 0], Q=np.diag([2, 6]), A=[1, 1], row_lower=0.01, lower=-1, upper=1)
    result = kelley.solve(problem, method)
    assert (result.status, result.objective) == ("optimal", close_to(7.5e-5))
    assert result.objective - result.bound <= 1e-6 * result.objective


@pytest.mark.parametrize("size", SIZES)
def test_least_squares_ends_with_its_point(size):
    random, x = np.random.default_rng(0), cp.Variable(6)
    A, b = size * random.standard_normal((6, 6)), size * random.standard_normal(6)
    optimum(cp.Minimize(cp.sum_squares(A @ x - b)))
    assert x.value == pytest.approx(np.linalg.solve(A, b), abs=1e-5)


def test_a_point_that_beats_its_bound_has_a_gap():
    problem = kelley.Problem([3, 4], constraints=[kelley.Quadratic(2 * np.eye(2), b=25)])
    result = kelley.solve(
        problem, feasibility=0.1, start=[-3.003, -4.004], iteration_limit=4, method="barrier"
    )
    assert result.objective < -25 and result.gap > 0


def test_tiny_quantities_do_not_hide_in_the_tolerance():
    short = kelley.Problem([1, 1], A=[1, 1], row_lower=3e-7, lower=0, upper=1e-7)
    assert kelley.solve(short).status == "infeasible"
    enough = kelley.Problem([1, 2], A=[1, 1], row_lower=3e-7, lower=0, upper=2e-7)
    assert kelley.solve(enough).objective == close_to(4e-7)


@pytest.mark.parametrize("method", ["auto", "newton", "barrier"])
@pytest.mark.parametrize("seed", range(8))
def test_an_ellipsoid_that_only_touches_a_row(seed, method):
    random = np.random.default_rng(seed)
    F, (point, c) = random.standard_normal((7, 5)), random.standard_normal((2, 5))
    normal = F.T @ F @ point
    length = np.linalg.norm(F @ point)
    touching = kelley.Cone(F, b=length) if seed % 2 else kelley.Quadratic(2 * F.T @ F, b=length**2)
    problem = kelley.Problem(c, offset=10, A=normal, row_lower=length**2, constraints=[touching])
    result = kelley.solve(problem, method)
    assert (result.status, result.objective) == ("optimal", close_to(10 + c @ point, 1e-5))
    assert kelley.verify(problem, result).ok


def test_two_tiny_discs_that_touch_are_not_solved_within_their_tolerance():
    x, radius = cp.Variable(2), 1e-6
    discs = [cp.norm(x) <= radius, cp.norm(x - [2 * radius, 0]) <= radius]
    assert optimum(cp.Minimize(cp.sum(x)), *discs) == close_to(radius, 1e-5)


def test_a_limit_on_squares_may_be_a_row_away_from_its_cone():
    x, t = cp.Variable(2), cp.Variable()
    gain = optimum(cp.Maximize(cp.sum(x)), cp.sum_squares(x) <= t, t <= 1e20)
    assert gain == close_to(2**0.5 * 1e10)


def test_a_regression_whose_equations_no_doubles_can_meet():
    random, b = np.random.default_rng(0), cp.Variable(5)
    X, y = random.standard_normal((40, 5)), random.standard_normal(40)
    right = np.linalg.lstsq(X, y)[1][0]
    assert optimum(cp.Minimize(cp.sum_squares(X @ b - 1e12 * y))) == close_to(1e24 * right)


@pytest.mark.parametrize(("first", "step", "degree"), [(1.7e9, 20, 1), (2000, 1, 3), (738e3, 1, 2)])
def test_a_badly_conditioned_fit_is_not_unbounded(first, step, degree):
    X, y = np.vander(first + step * np.arange(31.0), degree + 1), np.arange(31) ** 2 % 17
    problem = kelley.Problem(-2 * X.T @ y, Q=2 * X.T @ X, offset=y @ y)
    assert kelley.solve(problem).status != "unbounded"


def test_a_switched_off_variable_stays_in_the_domain_of_its_atom():
    x, on = cp.Variable(3), cp.Variable(3, boolean=True)
    gain = cp.Maximize(cp.sum(cp.sqrt(x)) - [3.0, 6.0, 30.0] @ on)
    assert optimum(gain, cp.sum(x) <= 800, x <= 800 * on) == close_to(31, 1e-5)


def test_huge_multipliers_do_not_hide_a_cost_from_verify():
    twice = {"A": [[1, -1], [1, -1]], "row_lower": [0, -INF], "row_upper": [INF, 0]}
    problem = kelley.Problem([-1, 0], lower=0, upper=1000, **twice)
    false = {"x": np.zeros(2), "objective": 0.0, "bound": 0.0, "bound_duals": np.array([-1.0, 0])}
    result = dataclasses.replace(kelley.solve(problem), row_duals=np.array([1e10, -1e10]), **false)
    assert "prove a bound of only" in kelley.verify(problem, result).message


@pytest.mark.parametrize("limit", [{"A": [1], "row_lower": 5e-7, "lower": 0}, {"lower": 5e-7}])
def test_verify_does_not_take_a_tiny_demand_for_none(limit):
    problem = kelley.Problem([1], **limit)
    result = dataclasses.replace(kelley.solve(problem), x=np.zeros(1), objective=0.0, bound=0.0)
    assert "violates" in kelley.verify(problem, result).message


def test_a_tiny_limit_on_squares_holds_beside_larger_quantities():
    """The most x = 100 y with y^2 <= 1e-10, where x <= 1.001e-3 alone violates that by 2e-13."""
    limit = kelley.Quadratic(np.diag([0, 2]), b=1e-10)
    rows = {"A": [1, -100], "row_lower": 0, "row_upper": 0}
    problem = kelley.Problem([-1, 0], **rows, lower=0, upper=[1.001e-3, INF], constraints=[limit])
    result = kelley.solve(problem)
    assert (result.status, result.objective) == ("optimal", close_to(-1e-3))
