import itertools

import numpy as np
import pytest

cp = pytest.importorskip("cvxpy")

from cvxpy.tests import solver_test_helpers as standard  # noqa: E402

import kelley  # noqa: E402
from kelley.cvxpy import KELLEY  # noqa: E402

SUITES = ("LPs", "QPs", "SOCPs", "ECPs", "MixedCPs", "PCPs", "InfeasibleProblems")
# The first needs a multiprecision package, and the second is made to run into a time limit.
SET_APART = ("test_lp_7", "test_mi_lp_6")
STANDARD_TESTS = [
    pytest.param(getattr(suite, name), method, id=f"{name}-{method}")
    for suite in (getattr(standard, f"StandardTest{title}") for title in SUITES)
    for name in vars(suite)
    if name.startswith("test_") and name not in SET_APART and not ("sdp" in name or "psd" in name)
    for method in (["auto"] if "_mi_" in name else ["auto", "barrier"])
]


@pytest.mark.parametrize(("test", "method"), STANDARD_TESTS)
def test_standard(test, method):
    test(KELLEY(method))


@pytest.mark.parametrize("method", ["auto", "barrier"])
def test_a_conic_certificate(method):
    x = cp.Variable(3)
    cones = [cp.SOC(cp.Constant(1), x[:2]), cp.ExpCone(x[2], 1, x[0])]
    row = x[2] >= 1
    problem = cp.Problem(cp.Minimize(x[1]), [*cones, row])
    problem.solve(solver=KELLEY(method))
    assert problem.status == "infeasible"
    # The certificate's combination of the constraints is a negative constant.
    combined = (
        sum(cp.vdot(cone.args, cone.dual_value) for cone in cones) - row.dual_value * row.expr
    )
    values = []
    for x.value in (np.zeros(3), np.array([1.0, -2.0, 3.0])):
        values.append(combined.value)
    assert values[0] < 0
    assert values[1] == pytest.approx(values[0], rel=1e-6)
    assert all(np.max(cone.dual_residual) < 1e-6 for cone in cones)


@pytest.mark.parametrize(
    "utility", [cp.log, cp.entr, lambda x: cp.power(x, 0.3, approx=False), cp.sqrt]
)
def test_integers_in_each_cone_against_enumeration(utility):
    x = cp.Variable(3, integer=True)
    weights, prices = np.array([1.0, 2.5, 4.0]), np.array([2, 3, 5])
    objective = cp.Maximize(weights @ utility((x + 0.5) / 8))
    problem = cp.Problem(objective, [prices @ x <= 17, x >= 0])
    found = problem.solve(solver=KELLEY())
    values = []
    for point in itertools.product(range(9), range(6), range(4)):
        if prices @ point <= 17:
            x.value = np.array(point, dtype=float)
            values.append(objective.value)
    assert problem.status == "optimal"
    assert found == pytest.approx(max(values), abs=1e-5)


def test_booleans_keep_their_own_bounds():
    x = cp.Variable(2, boolean=True)
    assert cp.Problem(cp.Minimize(x[0] - x[1] + 5)).solve(solver=KELLEY()) == 4


def test_a_hinge_loss_is_not_cut_off_by_inferred_bounds():
    w = cp.Variable(1)
    margins = cp.multiply([1.0, -1], np.array([[1.0], [-2]]) @ w)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.pos(1 - margins))))
    assert problem.solve(solver=KELLEY()) == pytest.approx(0, abs=1e-9)


def test_the_users_bounds_are_bounds_and_no_others_are(monkeypatch):
    given = []

    def solve(problem, *arguments, **options):
        given.append(problem)
        return kelley.solve(problem, *arguments, **options)

    monkeypatch.setattr("kelley._frontends.cvxpy_solver.solve", solve)
    most = cp.Parameter(2)
    x, y, z = cp.Variable(2, bounds=[-1, most]), cp.Variable(nonneg=True), cp.Variable(boolean=True)
    problem = cp.Problem(cp.Minimize(cp.abs(y - 2 * z) - cp.sum(x)), [y <= 7])
    for most.value in ([3.0, 4.0], [5.0, 6.0]):
        assert problem.solve(solver=KELLEY()) == pytest.approx(-most.value.sum())
        bounds = sorted(zip(given[-1].lower, given[-1].upper, strict=True))
        assert bounds == [(-np.inf, np.inf), *((-1, b) for b in most.value), (0, 1), (0, 7)]
        assert given[-1].A.shape[0] == 2


def test_a_parameter_may_make_a_bound_infinite():
    most = cp.Parameter(2, value=[1.0, np.inf])
    x = cp.Variable(2, bounds=[0, most])
    problem = cp.Problem(cp.Maximize(2 * x[0] + x[1]), [cp.sum(x) <= 5])
    assert problem.solve(solver=KELLEY()) == pytest.approx(6)


@pytest.mark.parametrize("method", ["auto", "barrier"])
def test_a_bounds_dual_goes_to_the_constraint_that_sets_it(method):
    x = cp.Variable(4, nonneg=True)
    rules = [x[0] >= 1, x[0] >= 2, x[0] >= 2, x[1] <= 3, x[2] >= 4, x[2] <= 4, x[3] >= -1]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - [0, 6, 9, -7])), rules)
    problem.solve(solver=KELLEY(method))
    assert [rule.dual_value for rule in rules] == pytest.approx([0, 4, 0, 6, 0, 10, 0], abs=1e-4)


@pytest.mark.parametrize("is_crossed", [False, True])
def test_a_certificate_includes_the_constraints_that_became_bounds(is_crossed):
    x = cp.Variable(2)
    rules = [x >= 1, x[0] <= 0 if is_crossed else x[0] + 2 * x[1] <= 2]
    assert cp.Problem(cp.Minimize(x[0]), rules).solve(solver=KELLEY()) == np.inf
    weights = rules[0].dual_value / rules[1].dual_value
    assert weights == pytest.approx([1, 0] if is_crossed else [1, 2])


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_the_value_of_a_bounded_variable_is_a_start():
    x = cp.Variable(2, nonneg=True, value=[100.0, 6.0])
    problem = cp.Problem(cp.Minimize(x[0]), [x[0] - x[1] >= 50])
    assert problem.solve(solver=KELLEY("barrier"), iteration_limit=0) == 100


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("size", [-1e9, -1e-9, 7e-5, 1.0, 1e9])
@pytest.mark.parametrize("gap", [5e-5, 2e-4, -1e-6, np.inf])
def test_optimal_inaccurate_needs_a_small_relative_gap_of_the_right_sign(monkeypatch, size, gap):
    def stall(*arguments, **options):
        result = kelley.solve(*arguments, **options)
        result.status, result.bound = kelley.Status.STALLED, size - gap * abs(size)
        result.gap = abs(gap * size) / max(1, abs(size))
        return result

    monkeypatch.setattr("kelley._frontends.cvxpy_solver.solve", stall)
    problem = cp.Problem(cp.Minimize(cp.Variable(bounds=[size, None])))
    if 0 <= gap <= 1e-4:
        problem.solve(solver=KELLEY())
        assert problem.status == "optimal_inaccurate"
    else:
        with pytest.raises(cp.SolverError, match="stalled"):
            problem.solve(solver=KELLEY())


def test_unbounded():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(x[1]), [cp.abs(x[0]) <= x[1]])
    assert problem.solve(solver=KELLEY()) == np.inf
    assert problem.solver_stats.extra_stats.certificate is not None


def test_parameters_are_compiled_once_and_the_method_is_not_stale():
    x, total = cp.Variable(2), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) + 7), [cp.sum(x) >= total])
    problem.solve(solver=KELLEY())
    compiled = problem._cache.param_prog
    total.value = 4.0
    assert problem.solve(solver=KELLEY()) == pytest.approx(15)
    assert problem._cache.param_prog is compiled
    problem.solve(solver=KELLEY("barrier"), use_quad_obj=False, gap=1e-8)
    statistics = problem.solver_stats
    assert (statistics.solver_name, statistics.extra_stats.stats.method) == ("KELLEY", "barrier")
    assert statistics.num_iters > 0 and statistics.solve_time > 0
    assert statistics.extra_stats.bound == pytest.approx(15, rel=1e-7)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_limit_returns_the_incumbent_of_a_warm_start():
    random = np.random.default_rng(1)
    x = cp.Variable(25, boolean=True)
    weights = random.integers(20, 99, (3, 25))
    problem = cp.Problem(cp.Maximize(weights.sum(0) @ x), [weights @ x <= weights.sum(1) // 2])
    best = problem.solve(solver=KELLEY(), gap=0.02)
    assert problem.solve(solver=KELLEY(), iteration_limit=0, gap=0) >= best
    assert problem.status == "user_limit"


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_values_are_the_first_start_and_a_limit_without_a_point_is_an_error():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(x[0]), [x >= 5, x[0] - x[1] >= 50])
    x.value = np.array([100.0, 6.0])
    with pytest.raises(cp.SolverError, match="iteration_limit"):
        problem.solve(solver=KELLEY("barrier"), iteration_limit=0, warm_start=False)
    assert problem.solve(solver=KELLEY("barrier"), iteration_limit=0) == 100


@pytest.mark.parametrize(
    ("solver", "options", "text"),
    [
        (KELLEY(), {"max_iter": 3}, "no option 'max_iter'"),
        (KELLEY(), {"gap": -1}, "gap is -1"),
        (KELLEY("dikin"), {}, "linear program"),
    ],
)
def test_bad_options(solver, options, text):
    with pytest.raises(cp.SolverError, match=text):
        cp.Problem(cp.Minimize(cp.norm(cp.Variable(2) - 1))).solve(solver=solver, **options)


def test_a_semidefinite_cone_is_refused_by_name():
    X = cp.Variable((3, 3), symmetric=True)
    with pytest.raises(cp.SolverError, match="PSD"):
        cp.Problem(cp.Minimize(cp.trace(X)), [X >> 0]).solve(solver=KELLEY())
