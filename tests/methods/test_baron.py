"""Baron's method, and its agreement with the other methods for quadratic constraints."""

import numpy as np
import pytest

import kelley
from examples.production_planning import Firm, production_plan
from kelley.methods import Baron, Kelley

VARIATIONS = [Baron(1), Baron(2), Baron()]


def solved(problem, method):
    result = kelley.solve(problem, method, iteration_limit=20000)
    assert result.status == "optimal", (method, result.message)
    report = kelley.verify(problem, result)
    assert report.ok, (method, report.message)
    return result


def test_the_table_of_the_paper():
    method = Baron(variation=1, points=[(5, 1, 40), (10.5, 0, 40)])
    result = kelley.solve(production_plan(Firm()), method, history=True, gap=1e-9)
    table = [
        (84.5172, 2.6897, 8.9052, 2.4954, 40.0931),
        (91.6615, 1.5905, 9.4547, 1.1733, 40.0051),
        (93.9247, 1.2423, 9.6288, 0.4086, 39.9940),
        (94.7030, 1.4011, 9.5495, 0.7919, 39.9959),
        (94.8445, 1.3183, 9.5908, 0.6005, 39.9940),
    ]
    rows = [(record.mu, record.multipliers[0], *record.x) for record in result.history[:5]]
    assert np.array(rows) == pytest.approx(np.array(table), abs=1e-4)
    assert all(record.mu - 1e-6 <= 94.912821 <= record.bound + 1e-6 for record in result.history)
    assert result.x == pytest.approx([9.59203, 0.59464, 39.99397], abs=1e-3)
    assert result.constraint_duals == pytest.approx([1.31594, 0], abs=1e-3)


def test_the_printed_holding_cost_is_not_concave():
    with pytest.raises(kelley.NonconvexError, match="objective is not concave"):
        production_plan(Firm(h=5))


@pytest.mark.parametrize("variation", [1, 2, None])
@pytest.mark.parametrize(
    "points", [None, [(20, 1, 40)], [(13, 1, 40)]], ids=["own", "outside", "boundary"]
)
def test_any_start(variation, points):
    assert solved(production_plan(Firm()), Baron(variation, points)).objective == pytest.approx(
        94.912821
    )


@pytest.mark.parametrize("periods", [2, 5])
def test_several_periods(periods):
    problem = production_plan(Firm().made_convex(periods), periods)
    assert solved(problem, "baron").objective == pytest.approx(
        kelley.solve(problem).objective, rel=2e-6
    )


def feasible_qcqp(seed):
    """Feasible and bounded, with singular matrices, equalities and every kind of bound."""
    random = np.random.default_rng(seed)
    n = int(random.integers(2, 7))
    inner = random.uniform(0.1, 1, n)

    def square(rank):
        root = random.standard_normal((n, rank))
        return root @ root.T

    constraints = []
    for W in [
        square(n) + 0.1 * np.eye(n),
        *(square(random.integers(1, n + 1)) for _ in range(seed % 3)),
    ]:
        a = random.standard_normal(n)
        constraints.append(
            kelley.Quadratic(W, a, inner @ (W @ inner / 2 + a) + random.uniform(0.1, 2))
        )
    A = random.standard_normal((random.integers(0, 3), n))
    is_equality = np.arange(len(A)) < seed % 2
    return kelley.Problem(
        3 * random.standard_normal(n),
        Q=square(random.integers(0, n + 1)),
        A=A,
        row_lower=np.where(is_equality, A @ inner, -np.inf),
        row_upper=A @ inner + np.where(is_equality, 0, 0.5),
        lower=random.choice([0, -np.inf], n),
        upper=random.choice([1, np.inf], n),
        constraints=constraints,
    )


def by_clarabel(problem):
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(len(problem.c))
    sides = [(x, problem.lower, problem.upper)]
    sides += [(problem.A @ x, problem.row_lower, problem.row_upper)] if len(problem.A) else []
    limits = [cp.quad_form(x, g.Q, True) / 2 + g.a @ x <= g.b for g in problem.constraints]
    for values, lower, upper in sides:
        limits += [values[k] >= lower[k] for k in np.flatnonzero(np.isfinite(lower))]
        limits += [values[k] <= upper[k] for k in np.flatnonzero(np.isfinite(upper))]
    goal = cp.Minimize(problem.c @ x + cp.quad_form(x, problem.Q, True) / 2)
    return cp.Problem(goal, limits).solve(solver="CLARABEL")


@pytest.mark.parametrize("seed", range(40))
def test_the_methods_agree_with_each_other_and_with_clarabel(seed):
    problem = feasible_qcqp(seed)
    values = [
        solved(problem, method).objective for method in ["newton", "kelley", "level", *VARIATIONS]
    ]
    assert values == pytest.approx([values[0]] * len(values), rel=3e-6, abs=3e-6)
    assert values[0] == pytest.approx(by_clarabel(problem), rel=3e-6, abs=3e-6)


@pytest.mark.parametrize("method", VARIATIONS, ids=repr)
def test_hard_cases(method):
    circle = 2 * np.eye(2)
    disc = [kelley.Quadratic(circle, b=1)]
    for problem, minimum in [
        (kelley.Problem([3, 4], constraints=[kelley.Quadratic(circle, b=25)]), -25),
        (kelley.Problem([-1, -1], A=[[1, 2], [3, 1]], row_upper=[4, 7], lower=0), -3),
        (kelley.Problem([0, 0], Q=circle, A=[1, 1], row_lower=2, row_upper=2), 2),
        (kelley.Problem([1, 0], Q=circle, constraints=[kelley.Quadratic(circle, b=np.inf)]), -0.25),
        (
            kelley.Problem(
                [-1, -1],
                lower=-10,
                upper=10,
                constraints=[kelley.Quadratic(1e-10 * circle, b=2e-10)],
            ),
            -2,
        ),
    ]:
        assert solved(problem, method).objective == pytest.approx(minimum, rel=2e-6, abs=2e-6)
    for problem, status in [
        (kelley.Problem([1, 0], A=[1, 1], row_lower=2, constraints=disc), "infeasible"),
        (kelley.Problem([1, 0], lower=[2, 0], constraints=disc), "infeasible"),
        (
            kelley.Problem([0, -1], constraints=[kelley.Quadratic(np.diag([2, 0]), [0, -1])]),
            "unbounded",
        ),
    ]:
        result = kelley.solve(problem, method)
        assert result.status == status
        assert kelley.verify(problem, result).ok


def test_a_limit_keeps_both_bounds():
    result = kelley.solve(production_plan(Firm()), "baron", iteration_limit=5)
    assert result.status == "iteration_limit"
    assert result.objective < 94.912821 < result.bound < np.inf


def test_a_limit_gives_kelley_a_feasible_point_and_the_same_trial_points():
    problem = kelley.Problem(
        [1, -1], lower=-2, upper=2, constraints=[kelley.Quadratic([[6, -2], [-2, 2]], b=1)]
    )
    whole = kelley.solve(problem, "kelley", history=True)
    early = kelley.solve(problem, "kelley", history=True, iteration_limit=5)
    assert [list(record.x) for record in early.history] == [
        list(record.x) for record in whole.history[:5]
    ]
    assert early.status == "iteration_limit"
    assert early.violation == 0
    assert early.bound < -1 < early.objective < -0.9


def test_lifted_cones_take_fewer_rounds():
    random = np.random.default_rng(0)
    cone = kelley.Cone(
        random.standard_normal((12, 10)), random.standard_normal(12), np.full(10, 0.1), 5
    )
    problem = kelley.Problem(random.standard_normal(10), constraints=[cone])
    plain, lifted = (solved(problem, Kelley(lift_cones=lift)) for lift in (False, True))
    assert lifted.objective == pytest.approx(plain.objective, rel=2e-6)
    assert 5 * lifted.stats.iterations < plain.stats.iterations


def test_what_it_refuses():
    for call, complaint in [
        (lambda: Baron(3), "variation"),
        (lambda: Baron(points=[[np.nan]]), "NaN"),
        (lambda: kelley.solve(kelley.Problem([1]), Baron(points=[[1, 2]])), "points has shape"),
        (lambda: kelley.solve(kelley.Problem([1], integer=True), "baron"), "branch-and-cut"),
        (
            lambda: kelley.solve(kelley.Problem([1], constraints=[kelley.Cone([[1]])]), "baron"),
            "auto",
        ),
    ]:
        with pytest.raises(kelley.ProblemError, match=complaint):
            call()
