"""Dikin's method, the standard form and the dual, on the tasks of Krogstad's notes."""

import itertools

import numpy as np
import pytest

import kelley
from kelley._sparse import SparseMatrix, to_dense
from tests.support.planted_problems import planted

INF = np.inf
A = np.array([[1.0, 2.0], [3.0, 1.0]])
B = np.array([4.0, 7.0])
C = np.array([1.0, 1.5])


def task_5(**bounds):
    return kelley.Problem([-1, 1], maximize=True, A=[[1, -1], [1, 1]], row_upper=[2, 6], **bounds)


def equations(c, A, b):
    return kelley.Problem(c, A=A, row_lower=b, row_upper=b, lower=0)


def assert_same(problem, other):
    for name in ("c", "offset", "maximize", "row_lower", "row_upper", "lower", "upper"):
        assert np.array_equal(getattr(problem, name), getattr(other, name)), name
    assert np.array_equal(to_dense(problem.A), to_dense(other.A))


def dikin(problem, status="optimal"):
    result = kelley.solve(problem, "dikin")
    assert result.status == status, result.message
    assert kelley.verify(problem, result).ok
    return result


def test_task_3_dependent_rows():
    dikin(equations([1, 1], [[1, 1], [2, 2]], [1, 3]), "infeasible")
    point = dikin(equations([1, 1], [[1, 1], [1, -1], [2, 0]], [3, 1, 4])).x
    assert point == pytest.approx([2, 1], abs=1e-5)
    assert dikin(equations([1, 2], [[1, 1], [2, 2]], [1, 2])).x == pytest.approx([1, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("sides", "matrix", "b", "c"),
    [
        ({"row_lower": B, "row_upper": B, "lower": 1}, A, B - A @ [1, 1], C),
        ({"row_upper": B, "lower": 0}, np.hstack([A, np.eye(2)]), B, [*C, 0, 0]),
        ({"row_lower": B, "lower": 0}, np.hstack([A, -np.eye(2)]), B, [*C, 0, 0]),
        ({"row_lower": B, "row_upper": B}, np.hstack([A, -A]), B, [*C, *-C]),
        (
            {"row_lower": B, "row_upper": B, "lower": 0, "upper": 5},
            np.block([[A, 0 * A], [np.eye(2), np.eye(2)]]),
            [*B, 5, 5],
            [*C, 0, 0],
        ),
    ],
)
def test_task_4_five_reductions(sides, matrix, b, c):
    standard, _ = kelley.standard_form(kelley.Problem(C, A=A, **sides))
    offset = C.sum() * sides.get("lower", 0)
    assert_same(
        standard, kelley.Problem(c, offset=offset, A=matrix, row_lower=b, row_upper=b, lower=0)
    )


def test_task_5_is_unbounded_as_printed_and_6_with_signs():
    dikin(task_5(), "unbounded")
    standard, restore = kelley.standard_form(task_5(lower=0))
    assert_same(standard, equations([1, -1, 0, 0], [[1, -1, 1, 0], [1, 1, 0, 1]], [2, 6]))
    assert restore(dikin(standard).x) == pytest.approx([0, 6], abs=1e-4)


def test_task_8_kkt_equations():
    standard, _ = kelley.standard_form(task_5(lower=0))
    result = dikin(standard)
    assert standard.c - result.row_duals @ standard.A == pytest.approx(result.bound_duals)
    assert result.bound_duals.min() > -1e-7
    assert result.bound_duals @ result.x == pytest.approx(0, abs=1e-5)


def test_the_dual_of_the_standard_form():
    assert_same(
        kelley.dual(equations(C, A, B)), kelley.Problem(B, maximize=True, A=A.T, row_upper=C)
    )


def test_tasks_9_and_10_symmetric_form():
    primal = kelley.Problem(C, A=A, row_lower=B, lower=0)
    dual = kelley.dual(primal)
    assert_same(dual, kelley.Problem(B, maximize=True, A=A.T, row_upper=C, lower=0))
    assert_same(kelley.dual(dual), primal)
    assert kelley.solve(dual).x == pytest.approx(kelley.solve(primal).row_duals)


def test_task_11_an_unbounded_problem_has_an_infeasible_dual():
    dikin(kelley.dual(task_5()), "infeasible")


def test_tasks_14_and_15_a_basic_point_is_optimal():
    standard, _ = kelley.standard_form(kelley.Problem(-C, A=A, row_upper=B, lower=0))
    bases = map(list, itertools.combinations(range(4), 2))
    points = [(standard.c[basis], np.linalg.solve(standard.A[:, basis], B)) for basis in bases]
    best = min(c @ z for c, z in points if z.min() >= 0)
    assert dikin(standard).objective == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(("b", "is_feasible"), [([4, 7], True), ([4, 13], False)])
def test_tasks_19_and_20_phase_one(b, is_feasible):
    excess = dikin(equations([0, 0, 1, 1], np.hstack([A, np.eye(2)]), b)).objective
    assert (excess < 1e-5) == is_feasible
    dikin(equations(C, A, b), "optimal" if is_feasible else "infeasible")


def test_task_21_the_step_is_the_damped_formula():
    c, row = np.array([1.0, 2.0, 4.0]), np.array([0.25, 0.25, 0.5])
    driver = kelley.methods.Dikin(damping=0.5)
    result = kelley.solve(equations(c, row, 1), driver, history=True)
    for before, after in itertools.pairwise(step.x for step in result.history[:6]):
        scaled = row * before
        projected = before * c - scaled * (scaled @ (before * c)) / (scaled @ scaled)
        assert after == pytest.approx(before - 0.5 * before * projected / np.linalg.norm(projected))


@pytest.mark.parametrize("maximize", [False, True])
def test_all_three_agree_with_a_planted_optimum(maximize):
    sign = -1 if maximize else 1
    for seed in range(12):
        problem, optimum = planted(seed, spread=0.5)
        changes = {"c": sign * problem.c, "maximize": maximize, "offset": sign * 2}
        problem = kelley.Problem(**problem._arguments() | changes)
        expected = pytest.approx(sign * (optimum + 2), rel=1e-5, abs=1e-5)
        standard, restore = kelley.standard_form(problem)
        result = kelley.solve(standard)
        assert sign * result.objective == expected
        assert problem.c @ restore(result.x) + problem.offset == expected
        assert kelley.solve(kelley.dual(problem)).objective == expected
        assert dikin(problem).objective == expected


def test_nothing_left_to_choose():
    fixed = kelley.Problem([2, 3], lower=1, upper=1)
    assert dikin(fixed).objective == 5
    assert kelley.solve(kelley.dual(kelley.Problem([2, 3], lower=0))).objective == 0


def test_sparse_stays_sparse():
    problem = kelley.Problem(C, A=SparseMatrix.from_dense(A), row_upper=B)
    assert isinstance(kelley.standard_form(problem)[0].A, SparseMatrix)
    assert isinstance(kelley.dual(problem).A, SparseMatrix)


def test_a_limit_keeps_the_best_point_and_bound():
    result = kelley.solve(task_5(lower=0), "dikin", iteration_limit=21)
    assert result.status == "iteration_limit"
    assert 0 < result.objective < 6 <= result.bound < INF


@pytest.mark.parametrize(
    ("extra", "feature"),
    [
        ({"integer": True}, "integer variables"),
        ({"Q": np.eye(2)}, "a curved objective"),
        ({"constraints": [kelley.Cone(A, b=1)]}, "curved constraints"),
    ],
)
def test_only_linear_programs(extra, feature):
    for tool in (kelley.standard_form, kelley.dual, lambda problem: kelley.solve(problem, "dikin")):
        with pytest.raises(kelley.ProblemError, match=feature):
            tool(kelley.Problem(C, **extra))


def test_bad_arguments():
    with pytest.raises(kelley.ProblemError, match="damping"):
        kelley.methods.Dikin(damping=1.0)
    with pytest.raises(kelley.ProblemError, match="shape"):
        kelley.standard_form(task_5())[1]([1, 2])


def test_sides_of_1e20_or_more_are_none():
    far, absent = task_5(lower=[0, -1e30], upper=1e20), task_5(lower=[0, None])
    assert_same(kelley.standard_form(far)[0], kelley.standard_form(absent)[0])
    assert_same(kelley.dual(far), kelley.dual(absent))
    assert kelley.solve(far, "dikin").objective == pytest.approx(6, abs=1e-5)
