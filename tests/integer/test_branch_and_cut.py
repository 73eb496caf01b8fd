"""The tree's hard cases: limits, starts, lazy rows, big M, and problems without bounds."""

import csv
import time

import numpy as np
import pytest

import kelley

INFINITY = np.inf


def coupled_squares():
    """(x - 0.6)^2 + (y - 0.7)^2 + 4 (x + y - 1.3)^2, whose rounded relaxation is not optimal."""
    return kelley.Problem([-11.6, -11.8], Q=[[10, 8], [8, 10]], offset=7.61, integer=[True, True])


def disc(squared_radius, scale=1.0):
    """Around (0.5, 0.5)."""
    g = kelley.Quadratic(2 * scale * np.eye(2), [-scale, -scale], scale * (squared_radius - 0.5))
    return kelley.Problem([1, 2], integer=[True, True], constraints=[g])


def market_split(rows, seed=0):
    """Equations over binaries, with slacks to minimise: easy points, and a very large tree."""
    n = 10 * (rows - 1)
    A = np.random.default_rng(seed).integers(0, 100, (rows, n))
    sides = A.sum(axis=1) // 2
    return kelley.Problem(
        np.r_[np.zeros(n), np.ones(2 * rows)],
        A=np.hstack([A, np.eye(rows), -np.eye(rows)]),
        row_lower=sides,
        row_upper=sides,
        lower=0,
        upper=np.r_[np.ones(n), np.full(2 * rows, INFINITY)],
        integer=np.arange(n + 2 * rows) < n,
    )


def assert_optimum(result, objective, x=None):
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(objective, rel=2e-6, abs=2e-6)
    if x is not None:
        assert result.x == pytest.approx(x, abs=5e-3)


def test_rounding_the_relaxation_is_not_enough():
    result = kelley.solve(coupled_squares())
    assert_optimum(result, 0.81)
    assert result.x.tolist() == [0, 1]
    assert result.stats.method == "branch-and-cut"


@pytest.mark.parametrize("scale", [1e-10, 1, 1e10])
def test_points_on_the_boundary_are_kept(scale):
    assert_optimum(kelley.solve(disc(0.5, scale)), 0, [0, 0])
    assert kelley.solve(disc(0.49, scale)).status == "infeasible"


def test_singular_hessian():
    problem = kelley.Problem(
        [-10, -30], Q=[[2, 6], [6, 18]], offset=25, lower=0, upper=[3, 1], integer=[True, True]
    )
    assert_optimum(kelley.solve(problem), 0, [2, 1])


@pytest.mark.parametrize("big", [1e2, 1e8, 1e12])
@pytest.mark.parametrize(("price", "objective", "x"), [(10, 10, [4, 1]), (20, 16, [0, 0])])
def test_nothing_leaks_through_a_big_m(big, price, objective, x):
    problem = kelley.Problem(
        [-8, price],
        Q=np.diag([2, 0]),
        offset=16,
        A=[[1, -big]],
        row_upper=0,
        lower=0,
        upper=[INFINITY, 1],
        integer=[False, True],
    )
    assert_optimum(kelley.solve(problem), objective, x)


def test_maximum_with_a_constant():
    problem = kelley.Problem(
        [2.8, 4], Q=-2 * np.eye(2), offset=1.04, maximize=True, integer=[True, False]
    )
    result = kelley.solve(problem)
    assert_optimum(result, 6.84, [1, 2])
    assert result.bound >= 6.84 - 1e-9


def hidden_rows(A, upper, seen):
    def lazy(x):
        seen.append(x.copy())
        broken = np.asarray(A) @ x > np.asarray(upper) + 1e-7
        return (np.asarray(A)[broken], None, np.asarray(upper)[broken]) if broken.any() else None

    return lazy


@pytest.mark.parametrize("start", [None, [4, 4], [0, 0]])
@pytest.mark.parametrize("upper", [4, None])
def test_lazy_rows_survive_presolve_starts_and_rays(start, upper):
    problem = kelley.Problem([3, 2], maximize=True, lower=0, upper=upper, integer=[True, True])
    seen = []
    result = kelley.solve(problem, start=start, lazy=hidden_rows([[1, 1], [1, -1]], [5, 1], seen))
    assert_optimum(result, 13, [3, 2])
    assert all(np.array_equal(x, np.round(x)) for x in seen)
    assert any(np.array_equal(x, result.x) for x in seen)


@pytest.mark.parametrize("curved", [False, True])
def test_lazy_rows_agree_with_visible_ones(curved):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        A, upper = rng.normal(size=(8, 7)), rng.uniform(1, 4, 8)
        A[0] = [1, 0, 0, 0, 0, 0, -2]  # an equation for presolve to substitute
        lower = np.r_[upper[0], np.full(7, -INFINITY)]
        data = {"c": 3 * rng.normal(size=7), "lower": -3, "upper": 3, "integer": np.arange(7) < 4}
        data["Q"] = np.diag(rng.uniform(0, 1, 7)) if curved else None
        whole = kelley.solve(kelley.Problem(**data, A=A, row_lower=lower, row_upper=upper))
        part = kelley.Problem(**data, A=A[:2], row_lower=lower[:2], row_upper=upper[:2])
        result = kelley.solve(part, lazy=hidden_rows(A[2:], upper[2:], []))
        assert result.status == whole.status, seed
        if whole.x is not None:
            assert_optimum(result, whole.objective)


def test_lazy_rows_that_cut_nothing_off_end_the_search():
    problem = kelley.Problem([1, 1], lower=0, upper=2, integer=[True, True])
    result = kelley.solve(problem, lazy=lambda x: ([[1, 0]], None, [5]), time_limit=10)
    assert result.status == "infeasible"


def test_an_error_in_a_callback_reaches_the_caller():
    def fail(_):
        raise KeyError("mine")

    problem = coupled_squares()
    for option in ("lazy", "callback"):
        with pytest.raises(KeyError, match="mine"):
            kelley.solve(problem, **{option: fail})
    assert_optimum(kelley.solve(problem), 0.81)


def test_no_multiple_fits():
    problem = kelley.Problem([0, 0], A=[[3, -3]], row_lower=1, row_upper=2, integer=[True, True])
    assert kelley.solve(problem, time_limit=10).status == "infeasible"


def test_an_endless_search_ends_at_the_limit():
    """x = 2y and x = 2z + 1, hidden from presolve by a little slack."""
    problem = kelley.Problem(
        np.zeros(4),
        A=[[1, -2, 0, 1], [1, 0, -2, -1], [0, 0, 0, 1]],
        row_lower=[-0.1, 0.9, -0.1],
        row_upper=[0.1, 1.1, 0.1],
        integer=[True, True, True, False],
    )
    for limit in ({"time_limit": 0.2}, {"iteration_limit": 500}):
        result = kelley.solve(problem, **limit)
        assert result.status in ("infeasible", *limit)
        assert result.x is None


def test_integers_without_bounds():
    ball = kelley.Cone(np.eye(2), [-3e6, 0.5], b=5.1)
    problem = kelley.Problem([3, 4], integer=[True, True], constraints=[ball])
    assert_optimum(kelley.solve(problem, gap=1e-9), 9e6 - 26)


def test_unbounded_needs_an_integral_point():
    def strip(low, high):
        return kelley.Problem(
            [0, 0, -1],
            A=[[2, 2, 0], [0, 1, -1]],
            row_lower=[low, -INFINITY],
            row_upper=[high, 0],
            integer=[True, True, True],
        )

    result = kelley.solve(strip(1, 3))
    assert result.status == "unbounded"
    assert result.certificate is not None
    assert kelley.solve(strip(0.5, 1.5)).status == "infeasible"


def test_unbounded_along_a_curve_is_never_optimal():
    parabola = kelley.Quadratic(np.diag([2, 0]), [0, -1])
    problem = kelley.Problem([-1, 0], integer=[True, False], constraints=[parabola])
    assert kelley.solve(problem, time_limit=1).status in ("unbounded", "stalled", "time_limit")


def test_one_node_keeps_the_start_and_a_valid_bound():
    result = kelley.solve(coupled_squares(), start=[1, 1], iteration_limit=1)
    assert 0.81 - 1e-9 <= result.objective <= 2.21 + 1e-9
    assert result.bound <= 0.81 + 1e-9
    assert result.stats.nodes <= 1
    assert result.status == "iteration_limit" or result.gap <= 1e-6
    assert kelley.solve(disc(0.49), iteration_limit=1).x is None


def test_a_start_is_completed():
    problem = market_split(5)
    start = np.zeros(50)
    result = kelley.solve(problem, start=start, iteration_limit=0)
    assert result.status == "iteration_limit"
    assert result.objective == pytest.approx(np.sum(problem.row_upper))


def test_limits_and_reports_on_a_large_tree():
    problem = market_split(5)
    result = kelley.solve(problem, iteration_limit=300, history=True)
    assert (result.status, result.stats.nodes) == ("iteration_limit", 300)
    assert result.bound < result.objective
    bounds = np.array([round_.bound for round_ in result.history])
    assert len(bounds) == 300
    assert np.all(np.diff(bounds) >= -1e-9)
    assert np.array_equal(kelley.solve(problem, iteration_limit=300).x, result.x)

    stopped = kelley.solve(problem, callback=lambda progress: progress.iteration >= 20)
    assert (stopped.status, stopped.stats.nodes) == ("interrupted", 20)
    assert kelley.solve(problem, time_limit=0.1).status == "time_limit"


def test_a_wide_gap_leaves_a_valid_bound():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        A = rng.uniform(1, 9, (4, 18))
        problem = kelley.Problem(
            -rng.uniform(1, 9, 18), A=A, row_upper=30, lower=0, upper=2, integer=np.ones(18, bool)
        )
        exact, rough = kelley.solve(problem), kelley.solve(problem, gap=0.1)
        assert rough.status == "optimal"
        assert rough.bound <= exact.objective + 1e-9 <= rough.objective + 1e-4


def test_an_oracle_with_a_domain():
    def f(x):
        """t >= x + y - ln x - 2 ln y."""
        if min(x[:2]) <= 0:
            return INFINITY, np.zeros(3)
        value = x[0] + x[1] - np.log(x[0]) - 2 * np.log(x[1]) - x[2]
        return value, np.array([1 - 1 / x[0], 1 - 2 / x[1], -1])

    problem = kelley.Problem(
        [0, 0, 1],
        lower=[0, 0, -INFINITY],
        upper=[10, 10, INFINITY],
        integer=[True, False, False],
        constraints=[kelley.Oracle(f)],
    )
    assert_optimum(kelley.solve(problem), 3 - 2 * np.log(2), [1, 2, 3 - 2 * np.log(2)])


def test_a_slow_oracle_is_not_called_past_the_limit():
    calls = []

    def f(x):
        calls.append(time.perf_counter())
        time.sleep(0.1)
        return x @ x - 20.5, 2 * x

    problem = kelley.Problem(
        np.arange(1, 7), lower=-5, upper=5, integer=np.ones(6, bool), constraints=[kelley.Oracle(f)]
    )
    assert kelley.solve(problem, time_limit=0.25).status == "time_limit"
    assert len(calls) <= 4


def facility_location(facilities, customers, seed):
    """Quadratic costs on flows that a facility switches off."""
    rng = np.random.default_rng(seed)
    opening, weights = rng.uniform(5, 40, facilities), rng.uniform(1, 10, (facilities, customers))
    flows = facilities * customers
    demand = np.hstack([np.zeros((customers, facilities)), np.tile(np.eye(customers), facilities)])
    switches = np.hstack([-np.repeat(np.eye(facilities), customers, axis=0), np.eye(flows)])
    problem = kelley.Problem(
        np.r_[opening, np.zeros(flows)],
        Q=np.diag(np.r_[np.zeros(facilities), 2 * weights.ravel()]),
        A=np.vstack([demand, switches]),
        row_lower=np.r_[np.ones(customers), np.full(flows, -INFINITY)],
        row_upper=np.r_[np.ones(customers), np.zeros(flows)],
        lower=0,
        upper=1,
        integer=np.arange(facilities + flows) < facilities,
    )
    choices = np.arange(1, 2**facilities)[:, None] >> np.arange(facilities) & 1
    return problem, np.min(choices @ opening + np.sum(1 / (choices @ (1 / weights)), axis=1))


@pytest.mark.parametrize(("facilities", "customers"), [(9, 15), (8, 60)])
def test_on_off_variables_on_lp_and_barrier_nodes(facilities, customers):
    for seed in range(3):
        problem, optimum = facility_location(facilities, customers, seed)
        assert_optimum(kelley.solve(problem), optimum)


@pytest.mark.parametrize(
    ("folder", "prefixes"),
    [
        ("miplib", ("egout", "flugpl", "gen.", "p0033", "p0282", "set1ch")),
        ("cblib", ("ck_n50_m20_o3", "clay0203h", "estein4_A", "pp-n100-", "sssd-weak-20-4")),
        ("minlplib", ("ball_mk3_10", "batch0812", "jit1", "rsyn0810m.", "slay05m", "syn10")),
    ],
)
def test_public_problems(public_data, folder, prefixes):
    with (public_data / folder / "index.csv").open() as index:
        entries = [entry for entry in csv.DictReader(index) if entry["file"].startswith(prefixes)]
    assert len(entries) >= len(prefixes)
    for entry in entries:
        result = kelley.solve(kelley.read(public_data / folder / entry["file"]), time_limit=60)
        assert result.status == entry["status"], entry["file"]
        if result.status == "optimal":
            assert result.objective == pytest.approx(float(entry["objective"]), rel=1e-5)


@pytest.mark.parametrize("is_curved", [False, True])
@pytest.mark.parametrize("integers", [0, 3])
def test_a_gap_of_zero_is_closed_at_rounding_error(integers, is_curved):
    for seed in range(30):
        random = np.random.default_rng(seed)
        root = random.normal(size=(6, 6))
        rows = {"A": random.normal(size=(3, 6)), "row_upper": random.random(3) + 0.5}
        problem = kelley.Problem(
            3 * random.normal(size=6),
            Q=root @ root.T if is_curved else None,
            lower=-3,
            upper=3,
            integer=np.arange(6) < integers,
            **rows,
        )
        result = kelley.solve(problem, gap=0)
        assert (result.status, result.gap <= 1e-13) == ("optimal", True), seed
        assert kelley.verify(problem, result).ok
