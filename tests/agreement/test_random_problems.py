"""Agreement with the peers. KELLEY_SEEDS multiplies the counts."""

import os
from collections import Counter

import pytest

import kelley
from tests.support.disagreements import MIX, compare
from tests.support.disguises import Disguised, changed
from tests.support.evidence import judge
from tests.support.planted_problems import planted_lattice_point
from tests.support.random_problems import random_problem
from tests.support.second_opinions import clarabel, highs

TIMES = int(os.environ.get("KELLEY_SEEDS", "1"))
# Seeds of `compare`: two faults of presolve, a cone's cut at its apex that verify missed,
# and a certificate that was only the error of its multipliers.
ONCE_WRONG = (7378, 38776, 51473, 93121)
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
def test_the_cutting_plane_routes_agree_with_the_barrier_and_auto(method, kind):
    """`auto` is mostly `newton` here, so it is the barrier that makes this a comparison."""
    compared = 0
    for seed in range(150 * TIMES):
        problem = random_problem(seed, KINDS[kind], largest=6)
        result, barrier = kelley.solve(problem, method), kelley.solve(problem, "barrier")
        for reference in barrier, kelley.solve(problem):
            assert_agrees(result, reference.status, reference.objective, seed)
        assert kelley.verify(problem, result).ok, seed
        compared += result.stats.method != barrier.stats.method and barrier.status != "stalled"
    assert compared >= 140 * TIMES


def test_presolve_loses_no_point_to_rounding():
    known_to_be_delicate = [194, 294, 402, 747, 1159, 2696, 2933, 4536, 5957, 8672, 9504]
    for seed in (*known_to_be_delicate, *range(150 * TIMES)):
        problems, reached = planted_lattice_point(seed)
        near, far = map(kelley.solve, problems)
        assert (near.status, far.status) == ("optimal", "optimal"), seed
        assert near.objective == pytest.approx(far.objective, rel=1e-4, abs=1e-4), seed
        assert near.bound <= reached + 1e-6, seed


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [({}, "agree"), ({"upper": 1}, "WRONG: bound"), ({"row_upper": 6}, "WRONG: point")],
)
def test_the_judge_of_disagreements_sees_a_wrong_answer(claim, verdict):
    problem = kelley.Problem([-2, -1], A=[1, 1], row_upper=4, lower=0, upper=3, integer=True)
    other = changed(problem, **claim)
    opinion = highs(problem, time_limit=60)
    assert judge(problem, Disguised(other), kelley.solve(other), opinion) == verdict


def test_each_peer_agrees_on_each_class():
    counts = compare([*range(100 * TIMES), *ONCE_WRONG])
    assert not [key for key in counts if key[2].startswith("WRONG")]
    assert {name for name, _, verdict in counts if verdict == "agree"} == set(MIX)
