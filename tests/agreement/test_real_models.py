"""Models of real shapes in real units, and their judge. KELLEY_SEEDS multiplies the counts."""

import os
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("cvxpy")

from tests.support.judge import Answer, judge, solve, violation
from tests.support.model import Arrays, Block, Units, binary
from tests.support.real_models import (
    INTEGER_SHAPES,
    SEEDS_PER_TWIN,
    SHAPES,
    Case,
    draw,
    restated,
    shape_of,
)

SEEDS = range(2 * SEEDS_PER_TWIN * len(SHAPES) * int(os.environ.get("KELLEY_SEEDS", "1")))
each_shape = pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: shape.__name__)


def seeds_of(shape):
    return [seed for seed in SEEDS if shape_of(seed) is shape]


@each_shape
def test_every_model_is_answered_rightly(shape):
    verdicts = {str(case): judge(case, solve(case)) for case in map(draw, seeds_of(shape))}
    assert {name: verdict for name, verdict in verdicts.items() if verdict.kind != "right"} == {}


@pytest.mark.parametrize("seed", [3261, 31194, 43497])
def test_a_model_of_tiny_quantities_does_not_lean_on_its_tolerance(seed):
    case = draw(seed)
    assert judge(case, solve(case)).kind == "right"


@each_shape
def test_the_planted_point_is_feasible_and_attains_the_reference(shape):
    for case in map(draw, seeds_of(shape)):
        if case.reference is not None:
            size = max(abs(case.reference), case.model.least_size)
            assert abs(case.model.value(case.planted) - case.reference) <= 1e-6 * size, str(case)
            assert violation(case.model, case.planted)[0] <= 2e-7, str(case)


@each_shape
@pytest.mark.filterwarnings(r"ignore:\s*The problem is either infeasible or unbounded")
@pytest.mark.parametrize("is_flawed", [False, True])
def test_a_peer_confirms_the_cvxpy_form_in_other_units(shape, is_flawed):
    """The reference comes from the arrays at unit size, so this checks the scaling and the form."""
    case = next(case for case in map(draw, seeds_of(shape)) if case.reference is not None)
    units = Units(2.0, 5.0, 0.5, 500.0, case.units.variant, is_flawed)
    model = restated(case.seed, units)
    problem, parts = replace(case, model=model).in_cvxpy()
    problem.solve(solver="SCIP" if shape in INTEGER_SHAPES else "CLARABEL")
    if model.status != "optimal":
        assert model.status in problem.status
        return
    x = case.planted / case.model.unit * model.unit if model.optimum is None else model.optimum
    assert problem.value == pytest.approx(model.value(x), rel=1e-4)
    theirs = np.concatenate([np.ravel(part.value) for part in parts])
    assert problem.value == pytest.approx(model.value(theirs), rel=1e-6)


def test_a_seed_alone_decides_its_model():
    first, _, again = draw(24), draw(3), draw(24)
    assert (first.reference, first.units) == (again.reference, again.units)
    assert np.array_equal(first.model.arrays.A, again.model.arrays.A)


def two_jobs(unit, status="optimal"):
    """Minimise the sum of the starts of two jobs of one unit each, with an M of 1e8 units."""
    arrays, big = Arrays(Block(2, unit), binary(1)), 1e8 * unit
    start, is_before = arrays.variables
    arrays.require(start @ [1, -1] + big * is_before[:, 0], upper=big - unit)
    arrays.require(start @ [-1, 1] - big * is_before[:, 0], upper=-unit)
    return Case(0, Units(), False, arrays.model(None, start @ [1, 1], status), unit, None)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize(
    ("status", "x", "objective", "bound", "kind", "reason"),
    [
        ("optimal", [0, 1, 1], 1, 1, "right", ""),
        ("optimal", [0, 1.0001, 1], 1.0001, 1, "wrong", "optimal at"),
        ("optimal", [0, 1, 1], 0.9999, 0.9999, "wrong", "optimal at"),
        ("optimal", [0, 2, 1], 1, 1, "wrong", "optimal at"),
        ("optimal", [0, 1, 1], 1, 1.00001, "wrong", "cuts off"),
        ("optimal", [0.001, 0.999, 1], 1, 1, "wrong", "row 0"),
        ("optimal", [-0.5, 1.5, 1], 1, 1, "wrong", "bound 0"),
        ("optimal", [0.5, 0.5, 1 - 1e-7], 1, 1, "wrong", "integrality"),
        ("optimal", [np.nan, 1, 1], 1, 1, "wrong", ""),
        ("infeasible", None, None, np.inf, "wrong", "where optimal is right"),
        ("unbounded", [0, 1, 1], 1, -np.inf, "wrong", "where optimal is right"),
        ("stalled", [0, 2, 1], 2, 0.5, "unanswered", "stalled"),
        ("stalled", [0, 2, 1], 2, 1.5, "wrong", "cuts off"),
        ("iteration_limit", [0, 0.5, 1], 0.5, 0, "wrong", "row 0"),
        ("optimal_inaccurate", [0, 0.999, 1], 0.999, 0.999, "unanswered", "inaccurate"),
        ("SolverError", None, None, -np.inf, "unanswered", "SolverError"),
    ],
)
def test_the_judge_is_the_same_in_any_unit(unit, status, x, objective, bound, kind, reason):
    point = None if x is None else np.array(x) * [unit, unit, 1]
    answer = Answer(status, point, objective and objective * unit, bound * unit)
    verdict = judge(two_jobs(unit), answer)
    assert verdict.kind == kind and reason in verdict.reason


def test_the_judge_of_models_without_an_optimum():
    assert judge(two_jobs(1, "infeasible"), Answer("infeasible")).kind == "right"
    assert judge(two_jobs(1, "infeasible"), Answer("infeasible", fault="verify")).kind == "wrong"
    assert judge(two_jobs(1, "infeasible"), Answer("unbounded")).kind == "wrong"
    assert judge(two_jobs(1, "unbounded"), Answer("stalled", bound=0.0)).kind == "wrong"


def test_a_lost_planted_point_is_wrong():
    """A point that is not feasible is lost at once."""
    case = draw(0)
    verdict = judge(case, solve(replace(case, planted=0 * case.planted)))
    assert verdict.kind == "wrong" and "planted" in verdict.reason


@pytest.mark.parametrize("variant", [0, 1], ids=["cone", "quadratic"])
@pytest.mark.parametrize("quantity", [1e-6, 1e9])
def test_the_judge_sees_a_fund_beyond_its_risk_limit(variant, quantity):
    [shape] = [shape for shape in SHAPES if shape.__name__ == "risk_limit"]
    model = restated(seeds_of(shape)[0], Units(quantity, percent=0.01, variant=2 + variant))
    worst = max(violation(model, all_in_one) for all_in_one in np.diag(model.unit))
    assert worst[0] > 0.01 and worst[1] == "constraint 0"
