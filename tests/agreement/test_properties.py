"""What must hold for every problem, however it is stated. KELLEY_SEEDS multiplies the counts."""

import os

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

import kelley
from tests.support.disguises import DISGUISES, Disguised, changed
from tests.support.evidence import LOOSE, cost, leeway, violation
from tests.support.random_problems import CLASSES, problem_of_class

TIMES = int(os.environ.get("KELLEY_SEEDS", "1"))
ANSWERS = ("optimal", "infeasible", "unbounded")
CURVED = ("auto", "newton", "barrier", "kelley", "level")
METHODS = {
    "LP": (*CURVED, "baron", "dual-simplex", "primal-simplex", "dikin"),
    "QP": (*CURVED, "baron"),
    "QCQP": (*CURVED, "baron"),
    "SOCP": CURVED,
} | {name: ("auto", "integer-cuts") for name in CLASSES if name.startswith("MI")}
# The drivers of the papers are slow to give up, and what they have by then must hold as well.
ROUNDS = {"kelley": 60, "level": 40, "baron": 15, "integer-cuts": 15, "dikin": 60}

every_class_and_method = pytest.mark.parametrize(
    ("name", "method"), [(name, method) for name in CLASSES for method in METHODS[name]]
)
seeds = st.integers(0, 2**32)
disguises = st.sampled_from(DISGUISES)


def seeded(count):
    return settings(
        max_examples=count * TIMES,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def solve(problem, method="auto", rounds=None, start=None):
    limit = ROUNDS.get(method, 2000) if rounds is None else rounds
    return kelley.solve(problem, method, iteration_limit=limit, start=start)


def solved_problem(name, seed):
    problem = problem_of_class(name, seed, largest=6)
    reference = solve(problem)
    assume(reference.status in ANSWERS)
    return problem, reference


def assert_consistent(problem, reference, disguised, result):
    """Nothing in the result contradicts the answer, whether or not it is an answer itself."""
    report = kelley.verify(disguised.problem, result)
    assert report.ok, report.message
    assert result.status == reference.status or result.status not in ANSWERS
    sign = -1 if problem.maximize else 1
    bound = sign * disguised.sign * result.bound
    if reference.status == "unbounded":
        assert bound == -np.inf
    if reference.status == "optimal":
        assert bound <= cost(problem, reference.x) + leeway(problem, reference.x)
    if result.x is not None:
        x = disguised.restore(result.x)
        assert violation(problem, x) <= LOOSE * max(1, np.abs(x).max())
        assert cost(problem, x) >= sign * reference.bound - leeway(problem, x)


@pytest.mark.parametrize("disguise", DISGUISES)
@seeded(40)
@given(name=st.sampled_from(CLASSES), seed=seeds)
def test_a_disguise_leaves_the_answer_unchanged(disguise, name, seed):
    problem, reference = solved_problem(name, seed)
    disguised = disguise(problem, np.random.default_rng(seed))
    result = solve(disguised.problem)
    assert_consistent(problem, reference, disguised, result)
    assert result.status == reference.status or has_no_interior(problem)


def has_no_interior(problem):
    """Such a curved set can lack the multipliers that a proof needs."""

    def tightened(g):
        if isinstance(g, kelley.Cone):
            return kelley.Cone(g.F, g.g, g.a, g.b - 1e-3)
        return kelley.Quadratic(g.Q, g.a, g.b - 1e-3)

    inner = changed(problem, constraints=map(tightened, problem.constraints))
    return solve(problem).x is not None and solve(inner).status == "infeasible"


@every_class_and_method
@seeded(5)
@given(seed=seeds, disguise=disguises)
def test_no_method_contradicts_the_answer(name, method, seed, disguise):
    problem, reference = solved_problem(name, seed)
    disguised = disguise(problem, np.random.default_rng(seed))
    assert_consistent(problem, reference, disguised, solve(disguised.problem, method))


@every_class_and_method
@seeded(5)
@given(seed=seeds, disguise=disguises, rounds=st.integers(0, 8))
def test_a_limit_leaves_the_optimum_between_bound_and_objective(
    name, method, seed, disguise, rounds
):
    problem, reference = solved_problem(name, seed)
    disguised = disguise(problem, np.random.default_rng(seed))
    assert_consistent(problem, reference, disguised, solve(disguised.problem, method, rounds))


@every_class_and_method
@seeded(3)
@given(seed=seeds, change=st.sampled_from([1e-3, 0.1, 3]))
def test_a_start_from_a_neighbour_changes_no_answer(name, method, seed, change):
    problem, reference = solved_problem(name, seed)
    random = np.random.default_rng(seed)
    step = change * random.standard_normal(len(problem.A))
    neighbour = changed(
        problem,
        c=problem.c + change * random.standard_normal(len(problem.c)),
        row_lower=problem.row_lower + step,
        row_upper=problem.row_upper + step,
    )
    result = solve(problem, method, start=solve(neighbour, method))
    assert_consistent(problem, reference, Disguised(problem), result)
    assert result.status == reference.status or method != "auto" or has_no_interior(problem)


@pytest.mark.parametrize("name", CLASSES)
def test_few_problems_go_unanswered(name):
    count = 50 * TIMES
    statuses = [solve(problem_of_class(name, seed, largest=6)).status for seed in range(count)]
    assert sum(status not in ANSWERS for status in statuses) <= 1 + count / 40
