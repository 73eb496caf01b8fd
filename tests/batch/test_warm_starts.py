"""Starts from an earlier result, and from a batch's neighbours: less work, and the same answers."""

import numpy as np
import pytest
from scipy import sparse

import kelley
from tests.support import families
from tests.support.random_problems import random_problem


def work(results, name):
    return sum(result.stats[name] for result in results)


def sweep(count=300, maximize=False):
    """The best return under a rising limit on the variance."""
    random = np.random.default_rng(0)
    S, means = families.covariance(random, 1, 30)[0], random.uniform(0.02, 0.15, 30)
    risk = kelley.Quadratic(2 * S, b=np.linspace(1.2, 6, count) * S.mean())
    budget = {"A": np.ones(30), "row_lower": 1, "row_upper": 1, "lower": 0}
    return kelley.Batch(
        means if maximize else -means, maximize=maximize, constraints=[risk], **budget
    )


def assert_same_answers(warm, cold):
    assert list(warm.status) == list(cold.status)
    solved = cold.status == "optimal"
    assert warm.objective[solved] == pytest.approx(cold.objective[solved], rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("options", [{}, {"history": True}], ids=["native", "in turn"])
def test_a_sweep_takes_a_fraction_of_the_work(maximize, options):
    batch = sweep(maximize=maximize)
    cold = kelley.solve_batch(batch, method="newton")
    warm = kelley.solve_batch(batch, warm_start=True, **options)
    assert_same_answers(warm, cold)
    assert all(kelley.verify(batch[i], warm[i]).ok for i in range(0, len(batch), 10))
    assert work(warm, "iterations") < work(cold, "iterations") / 2
    assert work(warm, "pivots") < work(cold, "pivots") / 10


def test_threads_change_no_warm_result():
    batch = sweep(3000)
    one, three = (kelley.solve_batch(batch, threads, warm_start=True) for threads in (1, 3))
    np.testing.assert_array_equal(one.x, three.x)


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("lp", (10, 30)),
        ("safety", (3, 6)),
        ("ellipsoids", (10, 3)),
        ("portfolio", (30,)),
        ("cones", (10, 3, 5)),
    ],
)
def test_a_result_brings_its_active_set(name, sizes):
    batch = getattr(families, name)(np.random.default_rng(0), 20, *sizes).batch()
    method = "dual-simplex" if name == "lp" else "newton"
    cold = kelley.solve_batch(batch, method=method, gap=1e-9, feasibility=1e-9)
    singly = [kelley.solve(batch[i], start=cold[i]) for i in range(len(batch))]
    for again in singly, kelley.solve_batch(batch, start=cold):
        assert [result.objective for result in again] == pytest.approx(cold.objective, rel=1e-5)
        assert work(again, "pivots") == 0 < work(cold, "pivots")
        assert work(again, "iterations") <= len(batch)


@pytest.mark.parametrize("method", ["auto", "primal-simplex"])
def test_a_sparse_program_goes_on_from_its_basis(method):
    random = np.random.default_rng(0)
    A = sparse.random_array((300, 400), density=0.02, rng=random)
    c, sides = -random.random(400), random.uniform(1, 2, 300)
    first, second = (
        kelley.Problem(c, A=A, row_upper=upper, lower=0, upper=3)
        for upper in (sides, sides * random.uniform(0.995, 1.005, 300))
    )
    cold = kelley.solve(second, method)
    warm = kelley.solve(second, method, start=kelley.solve(first))
    assert warm.status == "optimal"
    assert warm.objective == pytest.approx(cold.objective)
    assert warm.stats.pivots < cold.stats.pivots / 5


def test_neighbours_that_are_not_alike_change_no_answer():
    kinds = [(), ("quadratic",), ("quadratic", "cone")]
    problems = [random_problem(seed, kinds[seed % 3], largest=3) for seed in range(1500)]
    problems.sort(key=lambda problem: (problem.A.shape, len(problem.constraints)))
    cold, warm = (kelley.solve_batch(problems, warm_start=flag) for flag in (False, True))
    settled = np.flatnonzero(cold.status != "stalled")
    assert {"optimal", "infeasible", "unbounded"} == set(cold.status[settled])
    assert list(warm.status[settled]) == list(cold.status[settled])
    solved = cold.status == "optimal"
    assert warm.objective[solved] == pytest.approx(cold.objective[solved], rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("poison", [np.nan, np.inf, -1e300, 1e300, 1e-300])
@pytest.mark.parametrize("name", ["lp", "safety", "portfolio"])
def test_wild_duals_change_no_answer(name, poison):
    sizes = (6,) if name == "portfolio" else (3, 6)
    problem = getattr(families, name)(np.random.default_rng(1), 1, *sizes).batch()[0]
    start = kelley.solve(problem)
    for duals in start.row_duals, start.bound_duals[1:], start.constraint_duals:
        duals[:] = poison
    result = kelley.solve(problem, start=start)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(start.objective, rel=1e-5)


def test_a_result_with_other_rows_gives_its_point_alone():
    disc = [kelley.Quadratic(2 * np.eye(2), b=25)]
    start = kelley.solve(kelley.Problem([3, 4], constraints=disc))
    arguments = {"A": [1, 0], "row_lower": 0, "constraints": disc}
    assert kelley.solve(
        kelley.Problem([3, 4], **arguments), start=start
    ).objective == pytest.approx(-20)
    out = kelley.solve_batch(kelley.Batch([[3, 4]] * 2, **arguments), start=start)
    assert out.objective == pytest.approx([-20, -20])


def test_a_tree_takes_its_neighbours_point_as_an_incumbent():
    c = [[-1.0, -1.0], [-1.0, -1.1], [-1.1, -1.0]]
    batch = kelley.Batch(c, integer=True, constraints=[kelley.Quadratic(2 * np.eye(2), b=20)])
    assert_same_answers(kelley.solve_batch(batch, warm_start=True), kelley.solve_batch(batch))
    stopped = kelley.solve_batch(batch, warm_start=True, start=[3, 3], iteration_limit=0)
    assert (stopped.objective <= -6).all()
