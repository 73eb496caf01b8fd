"""Kelley's method as published, its options, and the cut pool under it."""

import numpy as np
import pytest

import kelley
from kelley._core.cuts import Master
from kelley._options import Options
from kelley.methods import Kelley
from tests.support import families

# Section 5 of the paper: minimise x1 - x2 over 3 x1^2 - 2 x1 x2 + x2^2 <= 1.
ELLIPSE = kelley.Problem(
    [1, -1], lower=-2, upper=2, constraints=[kelley.Quadratic([[6, -2], [-2, 2]], b=1)]
)
# t1, t2, f and G, recomputed: the printed table has a misprint and rounding errors.
TABLE = [
    (-2, 2, -4, 23),
    (-0.56250, 2, -2.56250, 6.19922),
    (0.27807, 2, -1.72193, 2.11968),
    (-0.52967, 0.83765, -1.36731, 1.43063),
    (-0.05309, 1.16030, -1.21339, 0.47795),
    (0.42671, 1.48513, -1.05842, 0.48442),
    (0.17068, 1.20670, -1.03602, 0.13160),
    (0.01837, 1.04106, -1.02269, 0.04658),
    (-0.16613, 0.84042, -1.00655, 0.06834),
    (-0.07338, 0.92984, -1.00322, 0.01722),
]


def ellipsoids(n, m):
    return families.ellipsoids(np.random.default_rng(0), 1, n, m).batch()[0]


def test_the_table_of_the_paper():
    result = kelley.solve(ELLIPSE, "kelley", history=True)
    rounds = [(*record.x, record.bound, record.violation) for record in result.history]
    np.testing.assert_allclose(rounds[:10], TABLE, atol=6e-6)
    assert [record.cuts for record in result.history[:10]] == list(range(10))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1, abs=1e-6))
    assert result.x == pytest.approx([0, 1], abs=2e-3)


@pytest.mark.parametrize(
    "driver",
    [
        Kelley(),
        Kelley(theta=0.5),
        Kelley(theta=0.01),
        Kelley(cuts="all-violated"),
        Kelley(rows_as_needed=True),
    ],
    ids=repr,
)
def test_every_option_reaches_the_optimum(driver):
    with_objective = families.safety(np.random.default_rng(0), 1, 4, 30).batch()[0]
    for problem in (ellipsoids(5, 4), with_objective):
        result = kelley.solve(problem, driver)
        assert result.objective == pytest.approx(kelley.solve(problem).objective, abs=1e-5)
        assert kelley.verify(problem, result).ok


def test_one_cut_a_round_or_one_for_each_violated_constraint():
    one, every = (
        kelley.solve(ellipsoids(8, 6), Kelley(cuts=cuts))
        for cuts in ("most-violated", "all-violated")
    )
    assert one.stats.cuts == one.stats.iterations - 1
    assert every.stats.cuts > every.stats.iterations
    assert every.stats.iterations < one.stats.iterations


def test_theta_keeps_fewer_cuts():
    kept, dropped = (
        kelley.solve(ELLIPSE, Kelley(theta), history=True).history for theta in (None, 0.5)
    )
    assert max(record.cuts for record in dropped) < max(record.cuts for record in kept) / 2


def test_bad_options():
    with pytest.raises(kelley.ProblemError, match="theta"):
        Kelley(theta=2)
    with pytest.raises(kelley.ProblemError, match="cuts"):
        Kelley(cuts="some")


SETTINGS = Options.checked(1e-9, 1e-9, None, None).settings()


def master_of(problem, tolerance):
    return Master(
        problem._model,
        tolerance,
        tolerance,
        rows_on_demand=False,
        lifts_cones=False,
        objective_slope=0.0,
    )


def test_cuts_that_leave_and_are_recalled_change_no_trial_point():
    Q = families.definite(np.random.default_rng(0), 1, 24)[0]
    problem = kelley.Problem(
        np.ones(24), lower=-1, upper=1, constraints=[kelley.Quadratic(Q, b=0.2)]
    )
    master = master_of(problem, 1e-9)
    plain = kelley.Simplex(problem.c, problem.lower, problem.upper)
    for _ in range(300):
        assert master.solve(SETTINGS) == "optimal"
        assert master.bound == pytest.approx(
            plain.solve(gap=1e-9, feasibility=1e-9).objective, rel=1e-9
        )
        value, gradient = problem.constraints[0]._linearize(master.x)
        plain.add_rows(gradient, row_upper=gradient @ master.x - value)
        assert master.cut_trial_point(every_violated=False) == 1
    assert master.cut_count < 150 < master.pool_size == 300


def test_a_repeated_cut_is_refused():
    master = master_of(ELLIPSE, 1e-6)
    assert [master.cut_at(np.array([1.0, 2.0])) for _ in range(3)] == [1, 0, 0]


def test_memory_is_bounded_however_many_cuts_are_made():
    master = master_of(ELLIPSE, 1e-6)
    for x in np.random.default_rng(0).standard_normal((4000, 2)):
        master.cut_at(x)
        assert master.solve(SETTINGS) == "optimal"
    assert master.pool_size <= 1000
    assert -1.01 < master.bound <= -1
