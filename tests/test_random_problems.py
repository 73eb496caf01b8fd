"""Agreement with Clarabel. KELLEY_SEEDS multiplies the counts."""

import os
from collections import Counter

import pytest
from bench.peers import clarabel
from bench.random_problems import random_problem

import kelley

TIMES = int(os.environ.get("KELLEY_SEEDS", "1"))
KINDS = {"linear": (), "quadratic": ("quadratic",), "conic": ("cone", "cone", "quadratic")}


def assert_agrees(result, status, objective, seed):
    # A problem with a ray and no feasible point is infeasible, though its dual is too.
    if status == "unbounded" and result.status in ("infeasible", "stalled"):
        return
    if status in ("optimal", "infeasible", "unbounded"):
        assert result.status == status, seed
    if status == "optimal":
        assert result.objective == pytest.approx(objective, rel=2e-5, abs=2e-5), seed


@pytest.mark.parametrize(("kind", "count"), [("linear", 700), ("quadratic", 1600), ("conic", 700)])
def test_auto_agrees_with_clarabel(kind, count):
    statuses = Counter()
    for seed in range(count * TIMES):
        problem = random_problem(seed, KINDS[kind])
        result = kelley.solve(problem, gap=1e-8, feasibility=1e-8)
        reference = clarabel(problem)
        assert_agrees(result, reference.status, reference.objective, seed)
        report = kelley.verify(problem, result)
        assert report.ok, (seed, report.message)
        statuses[result.status] += 1
    assert min(statuses["optimal"], statuses["infeasible"], statuses["unbounded"]) > count / 50
    assert statuses["stalled"] <= count * TIMES / 200


@pytest.mark.parametrize("method", ["newton", "kelley"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_cutting_plane_routes_agree_with_auto(method, kind):
    for seed in range(150 * TIMES):
        problem = random_problem(seed, KINDS[kind], largest=6)
        result, reference = kelley.solve(problem, method), kelley.solve(problem)
        assert_agrees(result, reference.status, reference.objective, seed)
        assert kelley.verify(problem, result).ok, seed
