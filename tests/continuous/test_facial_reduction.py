"""Semidefinite programs whose matrices can grow at no cost, so that every dual is singular."""

import itertools

import numpy as np
import pytest
from scipy import linalg, sparse

import kelley
from kelley import Problem, Quadratic, Semidefinite


def solved(problem, status="optimal", **options):
    result = kelley.solve(problem, **options)
    assert result.status == status, result.message
    report = kelley.verify(problem, result)
    assert report.ok, report
    return result


def bisection(order, size=1.0):
    """The dual of a graph's least bisection, and the same on the vectors whose sum is zero."""
    edges = np.triu(np.random.default_rng(order).random((order, order)) < 0.2, 1)
    weights = size * (edges + edges.T)
    laplacian = np.diag(weights.sum(1)) - weights
    F = np.array([*map(np.diag, np.eye(order)), np.ones((order, order))])
    cost, V = np.append(np.ones(order), 0), linalg.null_space(np.ones((1, order)))
    whole = Semidefinite(laplacian, sparse.csc_array(F.reshape(len(F), -1).T))
    on_face = Semidefinite(V.T @ laplacian @ V, V.T @ F[:-1] @ V)
    return Problem(cost, constraints=[whole]), Problem(cost[:-1], constraints=[on_face])


@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
def test_a_variable_that_costs_nothing_is_seen_before_a_path_stalls(size):
    whole = bisection(40, size)[0]
    result = solved(whole)
    assert result.objective == pytest.approx(size * solved(bisection(40)[1]).objective, rel=2e-6)
    assert result.stats.iterations < (50 if size <= 1 else 300)
    Z = whole.constraints[0].dual(result, 0)
    assert Z.diagonal() == pytest.approx(1)
    assert Z.sum(0) == pytest.approx(0, abs=1e-10)


def test_diagonal_entries_that_cost_nothing_take_their_rows_out_of_the_matrix():
    F0 = np.random.default_rng(0).normal(size=(30, 30))
    F, cost = np.array([*map(np.diag, np.eye(30))]), np.arange(30) < 20
    result = solved(Problem(cost, lower=-50, constraints=[Semidefinite(F0, F)]))
    rest = solved(Problem(cost[:20], constraints=[Semidefinite(F0[:20, :20], F[:20, :20, :20])]))
    assert result.objective == pytest.approx(rest.objective, rel=2e-6)


def test_limits_and_callbacks_reach_the_solves_on_the_face():
    problem, seen = bisection(40)[0], []
    result = solved(problem, callback=lambda progress: seen.append(progress.iteration))
    assert seen == list(range(1, result.stats.iterations + 1))
    assert kelley.solve(problem, callback=lambda at: at.iteration == 8).status == "interrupted"
    limited = kelley.solve(problem, iteration_limit=8)
    assert (limited.status, limited.stats.iterations) == ("iteration_limit", 8)


def hidden_face(seed, extra, k=6, face=4, n=6):
    """A problem and its optimum, which is not attained. The last variable moves only the block off
    the face, and the one before it also the coupling. Rotations then hide that.
    """
    random = np.random.default_rng(seed)
    F = random.normal(size=(n + 1, k, k))
    F += F.swapaxes(1, 2)
    S, F = F[0], F[1:]
    S[:face, :face], F[0, :face, :face] = np.diag([0, 0, 1, 2]), np.eye(face)
    F[-2, :face, :face], F[-1] = 0, np.diag(np.arange(k) >= face)
    x, c = random.normal(size=n), F[:, 0, 0] + 2 * F[:, 1, 1]
    Q, T = (np.linalg.qr(random.normal(size=(size, size)))[0] for size in (k, n))
    unit, parts, others = np.eye(n), {}, []
    if extra == "rows":  # an equation with a price, and a row that the direction leaves behind
        parts = {"A": [unit[1] @ T, unit[-1] @ T], "row_lower": [x[1], 0]}
        parts["row_upper"], c = [x[1], np.inf], c + unit[1]
    elif extra == "bounds":
        T, parts = unit, {"lower": [-9, *[-np.inf] * (n - 2), 0], "upper": [9, *[np.inf] * (n - 1)]}
    elif extra == "quadratic":
        T, others = unit, [Quadratic(np.diag(unit[1]), b=20)]
    matrix = Semidefinite(Q @ (S - np.tensordot(x, F, 1)) @ Q.T, np.tensordot(T.T, Q @ F @ Q.T, 1))
    return Problem(
        -c @ T, maximize=True, offset=20, constraints=[*others, matrix], **parts
    ), 20 - c @ x


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("extra", [None, "rows", "bounds", "quadratic"])
def test_a_face_that_no_single_variable_shows(seed, extra):
    problem, optimum = hidden_face(seed, extra)
    assert solved(problem).objective == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
@pytest.mark.parametrize("weight", [0, 1])
def test_a_system_with_stable_and_unstable_modes_has_no_lyapunov_function(size, weight):
    T = np.random.default_rng(0).normal(size=(5, 5))
    A = T @ np.diag([-2, -1, -0.5, 0.5, 1]) @ np.linalg.inv(T)
    pairs = itertools.combinations_with_replacement(np.eye(5), 2)
    X = np.array([np.outer(u, v) + np.outer(v, u) for u, v in pairs])
    constraints = [Semidefinite(-size * np.eye(5), F) for F in (X, -A.T @ X - X @ A)]
    solved(Problem(weight * X.trace(axis1=1, axis2=2), constraints=constraints), "infeasible")
