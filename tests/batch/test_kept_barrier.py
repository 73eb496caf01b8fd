"""The barrier method and the presolve in a batch, where they keep their memory and analysis."""

import numpy as np
import pytest
from scipy import sparse

import kelley
from kelley import Batch, Cone, ExponentialCone, PowerCone, Quadratic, Semidefinite

FIELDS = ("status", "x", "objective", "bound", "row_duals", "bound_duals", "constraint_duals")
COUNT = 12


def assert_same(first, second):
    for name in FIELDS:
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name), name)


def awkward_members(random, variables, rows):
    """Among plain members are some of other patterns and sizes, and some without an optimum."""
    c = random.normal(size=(COUNT, variables))
    lower, upper = np.full((COUNT, variables), -2.0), np.full((COUNT, variables), 2.0)
    row_lower, row_upper = np.full((COUNT, rows), -np.inf), random.uniform(1, 2, (COUNT, rows))
    lower[1, 0] = upper[1, 0] = 0.0
    row_lower[3, 0] = row_upper[3, 0] = 0.01
    row_upper[4] = -1e3
    c[5] *= 1e9
    c[6] *= 1e-6
    row_upper[7, 1] = np.inf
    # The last variable is in nothing else.
    lower[8, -1], c[8, -1] = -np.inf, 1.0
    c[9, 0] = np.nan
    return {"c": c, "lower": lower, "upper": upper, "row_lower": row_lower, "row_upper": row_upper}


def without_last_column(matrix):
    matrix[..., -1] = 0
    return matrix


def nonsymmetric(random, n):
    F = without_last_column(random.normal(size=(COUNT, 6, n)))
    alpha = random.uniform(0.2, 0.8, (COUNT, 1))
    return [ExponentialCone(F, [0, 1, 2] * 2), PowerCone(F[0], [2, 1, 0] * 2, alpha=alpha)]


def quadratics(random, n):
    """A shared Q, definite ones, and ones of rank two."""
    support = np.eye(n)[:-1]
    roots = random.normal(size=(COUNT, n - 1, n - 1)) @ support
    forms = roots.transpose(0, 2, 1) @ roots
    flat = roots[:, :2].transpose(0, 2, 1) @ roots[:, :2]
    sides = random.uniform(1, 2, COUNT)
    own = [Quadratic(Q, b=sides) for Q in (forms[0], forms, flat)]
    return own + nonsymmetric(random, n)


def matrices(random, n, order=4):
    F = random.normal(size=(COUNT, n, order, order))
    F[:, -1] = 0
    return [Semidefinite(np.eye(order), F)]


def matrices_and_a_cone(random, n):
    cone = Cone(without_last_column(random.normal(size=(3, n))), b=random.uniform(1, 2, COUNT))
    return [cone, *matrices(random, n, 13)]


@pytest.mark.parametrize("make", [nonsymmetric, quadratics, matrices, matrices_and_a_cone])
def test_a_member_has_its_own_answer_whatever_came_before(make):
    random = np.random.default_rng(0)
    A = without_last_column(random.normal(size=(3, 7)))
    batch = Batch(**awkward_members(random, 7, 3), A=A, constraints=make(random, 7))
    out = kelley.solve_batch(batch, threads=1)
    others = {4: "infeasible", 8: "unbounded", 9: "invalid"}
    assert list(out.status) == [others.get(i, "optimal") for i in range(COUNT)]
    assert_same(out, kelley.solve_batch(batch, threads=3))
    for i in set(range(COUNT)) - {9}:
        alone = kelley.solve(batch[i], method="barrier")
        assert kelley.verify(batch[i], out[i]).ok, i
        if make is quadratics:  # their roots are found in another way
            assert i in others or out[i].objective == pytest.approx(alone.objective, rel=2e-6), i
        else:
            assert_same(out[i], alone)


def test_a_definite_q_of_its_own_agrees_with_single_solves():
    random = np.random.default_rng(1)
    roots = random.normal(size=(COUNT, 9, 6))
    own = Quadratic(roots.transpose(0, 2, 1) @ roots, random.normal(size=6), 1)
    batch = Batch(random.normal(size=6), constraints=[own, *nonsymmetric(random, 6)])
    out = kelley.solve_batch(batch)
    assert all(kelley.verify(batch[i], out[i]).ok for i in range(COUNT))
    assert out.objective == pytest.approx([kelley.solve(batch[i]).objective for i in range(COUNT)])


@pytest.mark.parametrize(
    ("variables", "entries", "method"), [(400, 2, "dual-simplex"), (200, 20, "barrier")]
)
def test_a_large_linear_program_is_solved_as_it_is_alone(variables, entries, method):
    random = np.random.default_rng(2)
    rows = 520
    A = random.uniform(-1, 1, (rows, variables))
    A = sparse.csr_array(without_last_column(A * (random.random(A.shape) < entries / variables)))
    batch = Batch(**awkward_members(random, variables, rows), A=A)
    out = kelley.solve_batch(batch, threads=1)
    assert method in {result.stats.method for result in out}
    assert set(out.status) == {"optimal", "infeasible", "unbounded", "invalid"}
    for i in set(range(COUNT)) - {9}:
        assert_same(out[i], kelley.solve(batch[i]))


def test_a_solver_drops_the_root_of_a_replaced_q():
    cone = ExponentialCone(np.eye(3), [0, 1, 5])
    solver = kelley.Solver(kelley.Problem([0, 0, 1], constraints=[Quadratic(np.eye(3), b=2), cone]))
    for size in (1, 4, 16):
        constraints = [Quadratic(size * np.eye(3), b=2), cone]
        assert solver.solve(constraints=constraints).objective == pytest.approx(-2 / size**0.5)
        assert solver.solve(c=[0, 0, 1]).objective == pytest.approx(-2 / size**0.5)


def test_lifted_squares_still_go_to_the_presolve():
    """The variables are x, the residuals Xx - y, and their norm."""
    random = np.random.default_rng(3)
    X, y = random.normal(size=(40, 3)), random.normal(size=(4, 40))
    A, pick = sparse.csr_array(np.c_[X, -np.eye(40), np.zeros(40)]), np.eye(44)
    cones = [Cone(sparse.csr_array(pick[3:43]), a=pick[43]), ExponentialCone(pick[:3], [0, 1, 2])]
    batch = Batch(pick[43], A=A, row_lower=y, row_upper=y, constraints=cones)
    for i, result in enumerate(kelley.solve_batch(batch)):
        assert_same(result, kelley.solve(batch[i]))
        assert not np.array_equal(result.x, kelley.solve(batch[i], method="barrier").x)
