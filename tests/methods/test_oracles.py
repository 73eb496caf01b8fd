"""Oracle, minimize and the level method."""

import gc
import pickle
import time
import traceback
import weakref

import numpy as np
import pytest

import kelley
from kelley.methods import Kelley, Level
from tests.support import nonsmooth

METHODS = ["level", "kelley", "newton"]


class Counted:
    def __init__(self, f):
        self.f, self.points = f, []

    def __call__(self, x):
        self.points.append(tuple(x))
        return self.f(x)


def corner(x):
    """Least, 0, at (1, -2)."""
    return abs(x[0] - 1) + 2 * abs(x[1] + 2), np.array([np.sign(x[0] - 1), 2 * np.sign(x[1] + 2)])


def disc(x):
    return x @ x - 25, 2 * x


def objective(f, n=2, **arguments):
    return kelley.Problem(np.zeros(n), Q=kelley.Oracle(f), **arguments)


def solved(problem, minimum, **options):
    result = kelley.solve(problem, **{"iteration_limit": 5000} | options)
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(minimum, rel=3e-6, abs=3e-6)
    report = kelley.verify(problem, result)
    assert report.ok, report.message
    return result


@pytest.mark.parametrize("has_box", [True, False])
@pytest.mark.parametrize("case", nonsmooth.classical()[:6], ids=lambda case: case.name)
def test_classical_functions(case, has_box):
    radius = case.radius if has_box else np.inf
    problem = objective(case.f, len(case.start), lower=-radius, upper=radius)
    result = solved(problem, case.minimum, start=case.start)
    assert result.stats.method == "level"
    assert result.bound <= case.minimum + 1e-7


def test_maxquad_takes_few_calls_and_none_twice():
    case = nonsmooth.maxquad()
    f = Counted(case.f)
    result = kelley.minimize(f, -10, 10, start=case.start)
    assert result.status == "optimal"
    assert len(set(f.points)) == len(f.points) == result.stats.iterations <= 150


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1, 1e10])
def test_oracle_constraint_without_bounds(method, scale):
    def scaled(x):
        return scale * (x @ x - 25), scale * 2 * x

    problem = kelley.Problem([3, 4], constraints=[kelley.Oracle(scaled)])
    result = solved(problem, -25, method=method, feasibility=1e-6 * scale)
    assert result.constraint_duals[0] * scale == pytest.approx(-0.5, rel=1e-2)


@pytest.mark.parametrize("scale", [1e8, 1e12])
def test_steep_objectives(scale):
    case = nonsmooth.maxquad()
    solved(objective(lambda x: [scale * part for part in case.f(x)], 10), scale * case.minimum)


def test_pieces_of_unlike_slopes():
    def penalized(x):
        excess = x.sum() - 1
        return (x - 1) @ (x - 1) + 1e7 * max(excess, 0), 2 * (x - 1) + 1e7 * (excess > 0)

    solved(objective(penalized, 4), 2.25, start=np.full(4, 2.0))


def test_sets_that_are_far_away_thin_or_a_single_point():
    axes = np.arange(1.0, 21)
    ellipsoid = kelley.Oracle(lambda x: (x @ (axes * x) - 1, 2 * axes * x))
    solved(kelley.Problem(np.ones(20), constraints=[ellipsoid]), -np.sqrt((1 / axes).sum()))
    solved(
        kelley.Problem([-1, 0], constraints=[kelley.Oracle(lambda x: disc(x - [3e6, 0]))]), -3e6 - 5
    )
    for method in ("level", "kelley"):
        result = kelley.solve(
            kelley.Problem([0, 1], lower=[5, None], constraints=[kelley.Oracle(disc)]), method
        )
        assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-3))


def test_tiny_functions_keep_their_minimiser():
    tiny = kelley.Oracle(lambda x: (1e-10 * (x @ x - 2), 2e-10 * x))
    solved(kelley.Problem([-1, -1], lower=-10, upper=10, constraints=[tiny]), -2)
    solved(
        kelley.Problem([-4e-4, 0], Q=1e-4 * np.eye(2), constraints=[kelley.Oracle(disc)]),
        -8e-4,
        gap=1e-8,
    )
    result = kelley.minimize(lambda x: tuple(1e-10 * part for part in corner(x)), [-5, -5], 5)
    assert result.status == "optimal"
    assert result.x == pytest.approx([1, -2], abs=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_oracles_mix_with_rows_quadratics_and_cones(seed):
    random = np.random.default_rng(seed)
    n = 3 + seed % 5
    R, S, F = random.standard_normal((3, n, n))
    Q, W, c = R @ R.T, S @ S.T, 3 * random.standard_normal(n)
    shared = {
        "A": random.standard_normal((2, n)),
        "row_lower": [0, -np.inf],
        "row_upper": [0, 0.5],
        "lower": -3 if seed % 2 else None,
        "upper": 3 if seed % 2 else None,
    }
    others = [kelley.Cone(F, b=2), kelley.Quadratic(np.eye(n), b=2)]
    ellipsoid = kelley.Quadratic(W, b=0.3)
    exact = kelley.solve(kelley.Problem(c, Q=Q, constraints=[ellipsoid, *others], **shared))
    curved = kelley.Oracle(lambda x: (x @ Q @ x / 2, Q @ x))
    halves = [lambda x: (x @ W @ x / 4 - 0.15, W @ x / 2)] * 2
    for goal, limit in [
        (curved, ellipsoid),
        (Q, kelley.Oracle(halves)),
        (curved, kelley.Oracle(halves)),
    ]:
        problem = kelley.Problem(c, Q=goal, constraints=[limit, *others], **shared)
        solved(problem, exact.objective)
        solved(problem, exact.objective, method=Level(supporting=False))
        solved(problem, exact.objective, method=Kelley(cuts="all-violated", lift_cones=True))


def test_integers():
    result = kelley.minimize(corner, -5, 5, A=[2, 2], row_lower=1, integer=[True, True])
    assert (result.status, list(result.x)) == ("optimal", [3, -2])


def test_maximizing_subtracts_the_oracle():
    problem = kelley.Problem([0.5, 0], Q=kelley.Oracle(corner), offset=7, maximize=True)
    assert solved(problem, 7.5).bound >= 7.5 - 1e-9


def test_pieces_and_terms_save_calls():
    random = np.random.default_rng(0)
    A, b = random.standard_normal((40, 10)), random.standard_normal(40)

    def pieces(x):
        return np.abs(A @ x - b), np.sign(A @ x - b)[:, None] * A

    def largest(x):
        values, gradients = pieces(x)
        return values.max(), gradients[values.argmax()]

    whole = lambda x: tuple(part.sum(axis=0) for part in pieces(x))  # noqa: E731
    terms = [lambda x, i=i: tuple(part[i] for part in pieces(x)) for i in range(len(b))]
    for poor, rich in [(largest, pieces), (whole, terms)]:
        slow = kelley.solve(objective(poor, 10))
        fast = solved(objective(rich, 10), slow.objective)
        assert fast.stats.iterations < slow.stats.iterations


@pytest.mark.parametrize("method", ["level", "kelley"])
def test_an_interior_start_gives_a_true_gap_at_a_limit(method):
    problem = kelley.Problem(np.arange(1, 9), lower=-9, upper=9, constraints=[kelley.Oracle(disc)])
    result = kelley.solve(problem, method, start=np.zeros(8), iteration_limit=8)
    assert result.status == "iteration_limit"
    assert disc(result.x)[0] <= 1e-6
    assert result.bound <= -5 * np.linalg.norm(problem.c) <= result.objective + 1e-6 < -40


def logarithms(x):
    if (x <= 0).any():
        return np.inf, None
    return x.sum() - np.log(x) @ [1, 2], 1 - [1, 2] / x


def root(x):
    return x[0] - 4 * np.sqrt(x[0]) + x[1], [1 - 2 / np.sqrt(x[0]) if x[0] else -np.inf, 1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("start", [None, [0, 0]])
def test_points_without_a_value_or_a_subgradient(method, start):
    solved(objective(logarithms, lower=0, upper=10), 3 - 2 * np.log(2), method=method, start=start)
    solved(objective(root, lower=0, upper=[9, 1]), -4, method=method, start=start)


@pytest.mark.parametrize("method", ["level", "kelley"])
@pytest.mark.parametrize("side", [100, np.inf])
def test_a_domain_that_the_bounds_do_not_show(method, side):
    problem = objective(lambda x: logarithms(x - 30), lower=-side, upper=side)
    solved(problem, 3 - 2 * np.log(2), method=method, start=[70, 31])


def test_without_a_point_of_the_domain_it_asks_for_a_start():
    result = kelley.minimize(lambda x: (np.inf, None), [0, 0], 1)
    assert (result.status, result.x) == ("stalled", None)
    assert "give a start" in result.message


def test_a_minimum_on_a_hidden_edge_is_not_called_optimal():
    result = kelley.minimize(
        lambda x: (x[0], [1]) if x[0] >= 1 else (np.inf, None), -5, 5, start=[3]
    )
    assert result.status == "stalled"
    assert result.objective == pytest.approx(1)


def test_an_unbounded_function_ends():
    result = kelley.minimize(lambda x: (x[0] + abs(x[1]), [1, np.sign(x[1])]), start=[0, 1])
    assert (result.status, result.bound) == ("stalled", -np.inf)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("low", [8, 30])
def test_infeasible(method, low):
    problem = kelley.Problem(
        [1, 0], A=[1, 1], row_lower=low, lower=1, upper=9, constraints=[kelley.Oracle(disc)]
    )
    result = kelley.solve(problem, method)
    assert result.status == "infeasible"
    assert kelley.verify(problem, result).ok


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        ((np.nan, [1, 1]), "value is NaN"),
        (([np.inf, np.nan], np.ones((2, 2))), "value is NaN"),
        ((-np.inf, [1, 1]), "value is -inf"),
        ((-1, [1, np.nan]), "subgradient holds NaN"),
        ((-1, [1, 1, 1]), r"shape \(3,\); expected \(2,\)"),
        (([-1, -2], [1, 1]), r"shape \(2,\); expected \(2, 2\)"),
        ((-1, None), "subgradient"),
        (("low", [1, 1]), "real numbers"),
        (-1.0, r"expected \(value, subgradient\)"),
    ],
)
def test_bad_answers_name_the_oracle_and_the_point(method, answer, complaint):
    def faulty(x):
        return answer

    problem = kelley.Problem([1, 1], lower=2, upper=2, constraints=[kelley.Oracle(faulty)])
    with pytest.raises(
        kelley.ProblemError, match=rf"'faulty' of constraints\[0\], at x = \[2., 2.\].*{complaint}"
    ):
        kelley.solve(problem, method)


@pytest.mark.parametrize("method", ["level", "kelley"])
@pytest.mark.parametrize("failure", [ZeroDivisionError, KeyboardInterrupt])
def test_the_best_result_survives_an_exception(method, failure):
    case, values = nonsmooth.maxquad(), []

    def failing(x):
        if len(values) == 20:
            values.append(np.inf)
            raise failure
        values.append(case.f(x)[0])
        return case.f(x)

    problem = objective(failing, 10, lower=-1, upper=1)
    if failure is KeyboardInterrupt:
        result = kelley.solve(problem, method, start=case.start)
    else:
        with pytest.raises(failure) as caught:
            kelley.solve(problem, method, start=case.start)
        assert traceback.extract_tb(caught.value.__traceback__)[-1].name == "failing"
        result = caught.value.partial_result
    assert (result.status, result.objective, len(values)) == ("interrupted", min(values), 21)
    assert -np.inf < result.bound <= case.minimum
    solved(problem, case.minimum)


@pytest.mark.parametrize("method", ["level", "kelley"])
def test_nonconvexity_is_reported_with_two_points(method):
    def dome(x):
        return -(x @ x), -2 * x

    with pytest.raises(kelley.NonconvexError, match="'dome' of the objective") as caught:
        kelley.minimize(dome, -5, 5, start=[0.3], method=method)
    touching, below = caught.value.points
    value, slope = dome(touching)
    assert dome(below)[0] < value + slope @ (below - touching)
    assert caught.value.partial_result.bound == -np.inf


def test_an_oracle_may_reuse_its_buffer_and_spoil_its_argument():
    buffer = np.empty(2)

    def careless(x):
        value, buffer[:] = corner(x)
        x[:] = np.nan
        return value, buffer

    solved(objective([careless, careless], lower=-5, upper=5), 0)


@pytest.mark.parametrize("method", ["level", "kelley"])
def test_no_call_starts_after_the_time_limit(method, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    def slow(x):
        now[0] += 30
        return corner(x)

    problem = objective([slow, slow, slow], lower=-5, upper=5)
    for solves in (1, 2):
        result = kelley.solve(problem, method, time_limit=100, start=[3, 3])
        assert (result.status, result.objective, now[0]) == ("time_limit", 36, 120 * solves)


def test_a_solve_forgets_the_answers_of_the_last():
    shift = np.zeros(2)
    problem = objective(lambda x: corner(x - shift), lower=-5, upper=5)
    solved(problem, 0)
    shift += 1
    assert solved(problem, 0).x == pytest.approx([2, -1], abs=1e-5)


def test_verify_refuses_the_proof_of_another_oracle():
    result = solved(objective(corner, lower=-5, upper=5), 0)
    flatter = objective(
        lambda x: corner(x) if np.array_equal(x, result.x) else (-1, [0, 0]), lower=-5, upper=5
    )
    assert not kelley.verify(flatter, result).ok


def test_arguments():
    solved(pickle.loads(pickle.dumps(objective(corner))), 0)
    assert repr(kelley.Oracle(corner)) == "<Oracle: 'corner'>"
    for call, complaint in [
        (lambda: kelley.Oracle(3), "expected a function"),
        (lambda: kelley.Oracle([]), "expected a function"),
        (lambda: kelley.minimize(corner, -1, 1), "number of variables"),
        (lambda: kelley.minimize(corner, [0, 0], [1, 1, 1]), "upper has shape"),
        (lambda: kelley.minimize(corner, integer=[1, 1], method="level"), "branch-and-cut"),
        (lambda: Level(fraction=1), "fraction"),
    ]:
        with pytest.raises(kelley.ProblemError, match=complaint):
            call()


@pytest.mark.parametrize(("method", "integer"), [("newton", None), ("auto", np.arange(10) < 3)])
def test_native_routes_keep_their_best_result_and_forget_their_answers(method, integer):
    case = nonsmooth.maxquad()
    f = Counted(case.f)
    problem = objective(f, 10, lower=-1, upper=1, integer=integer)
    first = kelley.solve(problem, method)
    calls = len(f.points)
    assert first.status == kelley.solve(problem, method).status == "optimal"
    assert f.points[calls:] == f.points[:calls]
    f.f = lambda x: case.f(x) if len(f.points) != 3 * calls - 1 else 1 / 0
    with pytest.raises(ZeroDivisionError) as caught:
        kelley.solve(problem, method)
    partial = caught.value.partial_result
    assert partial.status == "interrupted"
    assert -np.inf < partial.bound <= first.objective <= partial.objective + 1e-6


def test_an_oracle_that_refers_to_its_problem_is_freed():
    class Owner:
        def __init__(self):
            self.problem = kelley.Problem([1], constraints=[kelley.Oracle(self.excess)])

        def excess(self, x):
            return x @ x - 1, 2 * x

    owner = Owner()
    assert kelley.solve(owner.problem).status == "optimal"
    watched = weakref.ref(owner)
    del owner
    gc.collect()
    assert watched() is None
