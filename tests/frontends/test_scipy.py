"""`linprog` and `milp` beside SciPy's own. test_scipy_suite.py runs SciPy's tests."""

import numpy as np
import pytest

optimize = pytest.importorskip("scipy.optimize")
from scipy import sparse  # noqa: E402

from kelley.scipy import linprog, milp  # noqa: E402

SIDES = ("ineqlin", "eqlin", "lower", "upper")


def program(seed, size=1.0, n=30):
    random = np.random.default_rng(seed)
    A, x = random.normal(size=(18, n)) * (random.random((18, n)) < 0.4), random.random(n)
    return {
        "c": random.normal(size=n),
        "A_ub": A[:12],
        "b_ub": size * (A[:12] @ x + 0.1),
        "A_eq": A[12:],
        "b_eq": size * A[12:] @ x,
        "bounds": (-size, 2 * size),
    }


@pytest.mark.parametrize("method", ["highs", "highs-ds", "highs-ipm"])
@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
@pytest.mark.parametrize("form", [np.array, sparse.csc_array, sparse.coo_matrix])
def test_every_field_is_scipys(method, size, form):
    theirs, given = optimize.linprog(**program(0)), program(0, size)
    ours = linprog(**given | {"A_ub": form(given["A_ub"])}, method=method)
    assert ours.keys() == theirs.keys()
    assert (ours.status, ours.success, ours.nit > 0) == (0, True, True)
    for name in ("x", "fun", "slack", "con"):
        assert ours[name] / size == pytest.approx(theirs[name], abs=1e-8)
    for side in SIDES:
        assert ours[side].residual / size == pytest.approx(theirs[side].residual, abs=1e-8)
        assert ours[side].marginals == pytest.approx(theirs[side].marginals, abs=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_all_four_kinds_of_variable(seed):
    random = np.random.default_rng(seed)
    lower = random.uniform(0.3, 2, 8)
    given = {
        "c": random.normal(size=8),
        "integrality": np.arange(8) % 4,
        "bounds": (lower, lower + 3),
        "constraints": (random.random((4, 8)), 3, 7),
        "options": {"mip_rel_gap": 0, "presolve": False},  # With presolve, SciPy 1.17 misses optima
    }
    ours, theirs = milp(**given), optimize.milp(**given)
    assert ours.keys() == theirs.keys()
    assert (ours.status, ours.fun) == (theirs.status, pytest.approx(theirs.fun, abs=1e-5))
    assert ours.x == pytest.approx(theirs.x, abs=1e-5)


def test_the_relative_gap_is_kept_and_shortens_the_search():
    random = np.random.default_rng(1)
    A = random.integers(1, 1000, (5, 25))
    c, sides = -A.mean(axis=0) - 200 * random.random(25), A.sum(axis=1) // 2
    common = {"integrality": 1, "bounds": (0, 1)}
    for solve in (
        lambda options: milp(c, constraints=(A, -np.inf, sides), options=options, **common),
        lambda options: linprog(c, A, sides, options=options, **common),
    ):
        results = {gap: solve({"mip_rel_gap": gap}) for gap in (0.5, 0.01, 1e-6)}
        for gap, result in results.items():
            assert result.mip_gap <= gap
            assert result.mip_dual_bound <= results[1e-6].fun <= result.fun
        assert results[0.5].mip_node_count < results[1e-6].mip_node_count


def test_a_semicontinuous_variable_needs_no_upper_bound():
    assert milp(1, integrality=2, bounds=(5, np.inf), constraints=(1, 1, np.inf)).x == [5]


@pytest.mark.parametrize(
    ("given", "status", "message"),
    [
        ({"c": -1}, 3, "The problem is unbounded."),
        ({"c": 1, "bounds": (1, -1)}, 2, "The problem is infeasible."),
        ({"c": 1, "bounds": (np.inf, np.inf)}, 2, "The problem is infeasible."),
        ({"c": -1, "integrality": 1, "options": {"time_limit": 0}}, 1, "Time limit reached."),
    ],
)
@pytest.mark.parametrize("function", [linprog, milp])
def test_without_a_point(function, given, status, message):
    result = function(**given)
    assert (result.status, result.success, result.x, result.fun) == (status, False, None, None)
    assert result.message.startswith(message)
    assert all(result[side].marginals is None for side in SIDES if function is linprog)


def test_limits_on_pivots_and_nodes():
    result = linprog(**program(1), options={"maxiter": 3})
    assert (result.status, result.nit) == (1, 3)
    A = np.random.default_rng(0).integers(0, 5, (40, 40))
    given = {"integrality": 1, "bounds": (0, 1), "constraints": (A, -np.inf, 25)}
    result = milp(-np.ones(40), **given, options={"node_limit": 1})
    assert (result.status, result.mip_node_count) == (1, 1)
    assert (A @ result.x <= 25).all()
    assert result.mip_gap == (result.mip_dual_bound - result.fun) / result.fun > 0


def test_warnings_point_at_the_caller_and_the_options_are_left_alone():
    options = {"spam": 1, "time_limit": -1, "disp": False}
    with pytest.warns(Warning) as caught:
        assert milp(1, options=options).success
        assert linprog(1, options=options, x0=[0]).success
    assert [warning.filename for warning in caught] == [__file__] * 5
    assert len(options) == 3
