"""Searches that are long enough to use their threads."""

import threading

import numpy as np
import pytest

import kelley
from kelley._planted import solve_with_planted_point


def knapsacks(items=42):
    random = np.random.default_rng(1)
    A = random.integers(1, 1000, (5, items))
    c = A.mean(axis=0) + 200 * random.random(items)
    sides = {"row_upper": A.sum(axis=1) // 2, "lower": 0, "upper": 1}
    return kelley.Problem(c, maximize=True, A=A, **sides, integer=True)


def cuts():
    random = np.random.default_rng(1)
    Q = random.normal(size=(72, 72))
    return kelley.Problem(random.normal(size=72), Q=Q, lower=0, upper=1, integer=True)


def path_of(result):
    return result.x.tolist(), result.bound, result.stats.nodes, result.stats.pivots


@pytest.mark.parametrize("make", [knapsacks, cuts])
def test_threads_find_the_same_optimum_by_the_same_path(make):
    problem = make()
    alone = kelley.solve(problem, threads=1)
    team = solve_with_planted_point(problem, alone.x, threads=3)
    assert team.status == "optimal" and team.objective == pytest.approx(alone.objective)
    assert path_of(team) != path_of(alone)

    seen = []
    watched = kelley.solve(
        problem,
        threads=3,
        callback=lambda at: seen.append((threading.get_ident(), at.nodes, at.bound)),
    )
    assert path_of(watched) == path_of(team)
    threads, nodes, bounds = map(np.array, zip(*seen, strict=True))
    assert (threads == threading.get_ident()).all()
    assert nodes.tolist() == list(range(1, team.stats.nodes + 1))
    assert ((bounds - alone.objective) * (1 if problem.maximize else -1) >= -1e-9).all()


def test_a_callback_may_stop_or_raise():
    problem = knapsacks(44)  # long enough that the stop does not fall in the last shift
    late = kelley.solve(problem, threads=2).stats.nodes // 2
    result = kelley.solve(problem, threads=2, callback=lambda at: at.nodes >= late)
    assert result.status == "interrupted" and result.bound > result.objective
    with pytest.raises(ZeroDivisionError):
        kelley.solve(problem, threads=2, callback=lambda at: at.nodes >= late and 1 / 0)
