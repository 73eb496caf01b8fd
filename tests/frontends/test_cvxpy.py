import copy
import itertools
import subprocess
import sys

import numpy as np
import pytest

cp = pytest.importorskip("cvxpy")

from cvxpy.tests import solver_test_helpers as standard  # noqa: E402

import kelley  # noqa: E402
from kelley.cvxpy import KELLEY  # noqa: E402

needs_1_9 = pytest.mark.skipif(
    cp.__version__.startswith("1.8."),
    reason="CVXPY 1.8 passes on no certificate, no parameter in a bound, and no value beside one",
)
SUITES = ("LPs", "QPs", "SOCPs", "ECPs", "MixedCPs", "PCPs", "SDPs", "InfeasibleProblems")
# The first needs a multiprecision package, and the second is made to run into a time limit.
SET_APART = ("test_lp_7", "test_mi_lp_6")
STANDARD_TESTS = [
    pytest.param(getattr(suite, name), method, id=f"{name}-{method}")
    for suite in (getattr(standard, f"StandardTest{title}", object) for title in SUITES)
    for name in vars(suite)
    if name.startswith("test_") and name not in SET_APART
    for method in (["auto"] if "_mi_" in name else ["auto", "barrier"])
]


@pytest.mark.parametrize(("test", "method"), STANDARD_TESTS)
def test_standard(test, method):
    test(KELLEY(method))


@pytest.mark.parametrize("method", ["auto", "barrier"])
@needs_1_9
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


@needs_1_9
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
        assert problem.solve(solver=KELLEY(), warm_start=False) == pytest.approx(-most.value.sum())
        bounds = sorted(zip(given[-1].lower, given[-1].upper, strict=True))
        assert bounds == [(-np.inf, np.inf), *((-1, b) for b in most.value), (0, 1), (0, 7)]
        assert given[-1].A.shape[0] == 2


@needs_1_9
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
@needs_1_9
def test_a_certificate_includes_the_constraints_that_became_bounds(is_crossed):
    x = cp.Variable(2)
    rules = [x >= 1, x[0] <= 0 if is_crossed else x[0] + 2 * x[1] <= 2]
    assert cp.Problem(cp.Minimize(x[0]), rules).solve(solver=KELLEY()) == np.inf
    weights = rules[0].dual_value / rules[1].dual_value
    assert weights == pytest.approx([1, 0] if is_crossed else [1, 2])


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@needs_1_9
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
        (KELLEY(), {"eps": 3}, "no option 'eps'"),
        (KELLEY(), {"max_iter": 3, "iteration_limit": 4}, "not both"),
        (KELLEY(), {"gap": -1}, "gap is -1"),
        (KELLEY("dikin"), {}, "linear program"),
    ],
)
def test_bad_options(solver, options, text):
    with pytest.raises(cp.SolverError, match=text):
        cp.Problem(cp.Minimize(cp.norm(cp.Variable(2) - 1))).solve(solver=solver, **options)


def test_semidefinite_duals_beside_each_other_cone():
    random = np.random.default_rng(0)
    X, Y = cp.Variable((3, 3), PSD=True), cp.Variable((2, 2))
    C = cp.Parameter((3, 3))
    constraints = [
        cp.norm(X[0]) <= 2,
        Y + np.array([[0, 1], [0, 0]]) >> X[1:, 1:],
        X[0, 1] >= 0.2,
        X << 3 * np.eye(3),
        Y[0, 1] == 2 * Y[1, 0],
    ]
    cost = cp.trace(C @ X) + cp.sum_squares(Y) - cp.log_det(X)
    problem = cp.Problem(cp.Minimize(cost), constraints)
    for C.value in random.normal(size=(3, 3, 3)):
        expected = cp.Problem(problem.objective, constraints).solve(solver="CLARABEL")
        duals = [constraint.dual_value for constraint in constraints]
        assert problem.solve(solver=KELLEY()) == pytest.approx(expected, abs=1e-4)
        for constraint, dual in zip(constraints, duals, strict=True):
            assert constraint.dual_value == pytest.approx(dual, abs=1e-2)


@needs_1_9
def test_a_stack_of_semidefinite_matrices():
    M = np.random.default_rng(0).normal(size=(2, 3, 3))
    M += M.swapaxes(1, 2)
    t = cp.Variable((2, 1, 1))
    stack = cp.multiply(t, np.eye(3)[None]) - M >> 0
    cp.Problem(cp.Minimize(cp.sum(t)), [stack]).solve(solver=KELLEY(), canon_backend="SCIPY")
    values, vectors = np.linalg.eigh(M)
    assert t.value.ravel() == pytest.approx(values[:, -1], abs=1e-4)
    top = vectors[:, :, -1]
    assert stack.dual_value == pytest.approx(top[:, :, None] * top[:, None], abs=1e-3)


@needs_1_9
def test_a_semidefinite_certificate():
    X = cp.Variable((2, 2), symmetric=True)
    cone, trace, corner = X >> 0, cp.trace(X) <= 1, X[0, 1] >= 1
    problem = cp.Problem(cp.Minimize(0), [cone, trace, corner])
    problem.solve(solver=KELLEY())
    assert problem.status == "infeasible"
    Z, a, b = cone.dual_value, trace.dual_value, corner.dual_value
    assert pytest.approx(np.array([[a, -b / 2], [-b / 2, a]])) == Z
    assert a < b <= 2 * a * (1 + 1e-9)


def test_a_semidefinite_design_with_integers_against_enumeration():
    rows = np.vander(np.linspace(-1, 1, 4), 3)
    counts = cp.Variable(4, integer=True)
    objective = cp.Maximize(cp.lambda_min(rows.T @ cp.diag(counts) @ rows))
    found = cp.Problem(objective, [counts >= 0, cp.sum(counts) <= 6]).solve(solver=KELLEY())
    designs = [np.array(each) for each in itertools.product(range(7), repeat=4) if sum(each) == 6]
    best = max(np.linalg.eigvalsh(rows.T * design @ rows)[0] for design in designs)
    assert found == pytest.approx(best, abs=1e-5)


def test_only_the_entries_of_a_matrix_variable_stay_without_bounds():
    X, t = cp.Variable((3, 3), PSD=True), cp.Variable()
    constraints = [cp.diag(X) <= 1, t >= 2, t * np.eye(3) >> np.ones((3, 3))]
    data = cp.Problem(cp.Minimize(t - cp.sum(X)), constraints).get_problem_data(KELLEY())[0]
    assert np.isinf(data["upper_bounds"]).all()
    assert data["lower_bounds"].max() == 2


def test_options_of_the_solver_hold_until_a_call_overrides_them():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.exp(x))), [cp.sum(x) == 9, x[0] - x[1] >= 1])
    for solver, options in [(KELLEY(max_iter=0), {}), (KELLEY(), {"max_iter": 0})]:
        with pytest.raises(cp.SolverError, match="iteration_limit"):
            problem.solve(solver=solver, **options)
    best = np.exp(4) + np.exp(5)
    assert problem.solve(solver=KELLEY(iteration_limit=0), max_iter=99) == pytest.approx(best)
    assert problem.solve(solver=KELLEY(), warm_start=False) == pytest.approx(best)
    assert repr(KELLEY(gap=0.1)) == "KELLEY(method='auto', gap=0.1)"
    with pytest.raises(cp.SolverError, match="no option 'eps'"):
        KELLEY(eps=1)


def test_a_quasiconvex_problem_gets_the_options_in_each_bisection():
    x, y, seen = cp.Variable(), cp.Variable(pos=True), []
    problem = cp.Problem(cp.Maximize(cp.sqrt(x) / y), [cp.exp(x) <= y])
    value = problem.solve(solver=KELLEY(callback=seen.append), qcp=True)
    assert value == pytest.approx(np.sqrt(0.5 / np.e), rel=1e-4)
    assert seen


def test_the_name_works_once_registered_and_the_default_stays():
    script = """
import cvxpy as cp, kelley.cvxpy
x, k = cp.Variable(2), cp.Variable(2, integer=True)
objectives = [cp.norm1(x - 1), cp.sum_squares(x), cp.norm(x - 1), cp.norm1(k - 0.8)]
def choices(**options):
    problems = [cp.Problem(cp.Minimize(f), [x >= -9]) for f in objectives]
    return [(p.solve(**options), p.solver_stats.solver_name)[1] for p in problems]
before = choices()
assert "KELLEY" not in cp.installed_solvers()
kelley.cvxpy.register()
kelley.cvxpy.register()
assert cp.installed_solvers().count("KELLEY") == 1
assert choices() == before
seen = []
choices(solver=kelley.cvxpy.KELLEY(callback=seen.append))
seen.clear()
assert choices(solver="KELLEY") == choices(solver="kelley") == ["KELLEY"] * 4
assert not seen
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("loss", [cp.sum_squares, cp.norm, lambda r: cp.sum(cp.square(r))])
def test_integer_least_squares_takes_the_nodes_of_its_quadratic_form(loss):
    random = np.random.default_rng(1)
    A, x = random.normal(size=(50, 25)), cp.Variable(25, integer=True)
    b = A @ random.integers(-5, 5, 25) + 3 * random.normal(size=50)
    found = []
    for objective in (cp.quad_form(x, A.T @ A) - 2 * b @ A @ x + b @ b, loss(A @ x - b)):
        problem = cp.Problem(cp.Minimize(objective), [x >= -10, x <= 10])
        problem.solve(solver=KELLEY(), warm_start=False)
        found.append((list(x.value), problem.solver_stats.extra_stats.stats.nodes))
    assert found[1][0] == found[0][0]
    assert found[1][1] <= 1.2 * found[0][1]


@pytest.fixture
def plain_solves(monkeypatch):
    """The problems that were solved without a kept `Solver`."""
    given = []

    def solve(problem, **options):
        given.append(problem)
        return kelley.solve(problem, **options)

    monkeypatch.setattr("kelley._frontends.cvxpy_solver.solve", solve)
    return given


@pytest.mark.parametrize("is_integer", [False, True])
@pytest.mark.parametrize("has_cone", [False, True])
def test_new_values_go_through_a_kept_solver_where_it_takes_them(
    plain_solves, is_integer, has_cone
):
    x = cp.Variable(3, integer=is_integer)
    cost, row = cp.Parameter(3, value=[1, -2, 3]), cp.Parameter(3, value=[1, 2, 0])
    side, most, center = (cp.Parameter(value=value) for value in (4, 5, 0))
    weight = cp.Parameter(nonneg=True, value=1)
    rules = [row @ x >= side, x <= most, cp.sum(x) == 3, *[cp.norm(x - center) <= 9] * has_cone]
    problem = cp.Problem(cp.Minimize(weight * cp.sum_squares(x) + cost @ x + side), rules)
    steps = [
        (side, 4, True),
        (side, 7, False),
        (cost, [9, 1, -4], False),
        (most, 3, False),
        (side, 99, False),  # infeasible
        (side, 6, False),
        (row, [1.5, 2, 0], False),
        (weight, 0.3, False),
        (row, [1, 2, 0.5], True),  # a new entry
        (side, 5, False),
        (center, 4, has_cone),
        (side, 4, False),
    ]
    for parameter, value, is_plain in steps:
        parameter.value = value
        expected = cp.Problem(problem.objective, rules).solve(solver=KELLEY(), ignore_dpp=True)
        duals = [rule.dual_value for rule in rules]
        plain_solves.clear()
        assert problem.solve(solver=KELLEY()) == pytest.approx(expected, rel=1e-5)
        assert bool(plain_solves) == is_plain, (parameter, value)
        if problem.status == "optimal" and not is_integer:
            for rule, dual in zip(rules, duals, strict=True):
                assert rule.dual_value == pytest.approx(dual, abs=1e-2)
    assert copy.deepcopy(problem._solver_cache)
    for options in ({"gap": 1e-3}, {"gap": 1e-3, "warm_start": False}):
        plain_solves.clear()
        problem.solve(solver=KELLEY(), **options)
        assert plain_solves
