"""`auto` leaves a losing route, and an LP ends at a vertex by either one."""

import itertools

import numpy as np
import pytest
from scipy import sparse

import kelley
from tests.support import families


def solve(problem, method="auto", **options):
    result = kelley.solve(problem, method, **options)
    assert result.status == "optimal", result.message
    assert kelley.verify(problem, result).ok
    return result


def pairwise_differences(periods=50, assets=15, at_most=np.inf):
    """The least sum of |r[s] - r[t]| over all pairs of a portfolio's returns."""
    returns = np.random.default_rng(0).standard_normal((periods, assets))
    pairs = np.array([s - t for s, t in itertools.combinations(returns, 2)])
    slacks = sparse.eye_array(len(pairs))
    rows = sparse.block_array([[pairs, slacks], [-pairs, slacks], [np.ones((1, assets)), None]])
    cost = np.r_[np.zeros(assets), np.ones(len(pairs))]
    rows = sparse.vstack([rows, -cost[None]]).tocsr()
    return kelley.Problem(
        cost, A=rows, row_lower=np.r_[np.zeros(2 * len(pairs)), 1, -at_most], lower=0
    )


def chain_of_norms(steps):
    """A point moves to 1 in each of three coordinates, by steps of the least total length."""
    moves = sparse.eye_array(3 * steps)
    places = moves - sparse.eye_array(3 * steps, k=-3)
    rows = sparse.hstack([places, -moves, sparse.csr_array((3 * steps, steps))]).tocsr()
    unit = np.eye(7 * steps)
    cones = [kelley.Cone(unit[3 * (steps + t) :][:3], a=unit[6 * steps + t]) for t in range(steps)]
    lower, upper = np.full((2, 7 * steps), [[-np.inf], [np.inf]])
    lower[3 * steps - 3 : 3 * steps] = upper[3 * steps - 3 : 3 * steps] = 1
    cost = np.r_[np.zeros(6 * steps), np.ones(steps)]
    sides = {"row_lower": 0, "row_upper": 0, "lower": lower, "upper": upper}
    return kelley.Problem(cost, A=rows, constraints=cones, **sides)


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e9])
@pytest.mark.parametrize("cost", [0.0, 1.0])
def test_the_barrier_ends_an_lp_at_a_vertex(scale, cost):
    """Every assignment is optimal, and the centre of that face is none."""
    ones, unit = np.ones((1, 12)), sparse.eye_array(12)
    rows = sparse.vstack([sparse.kron(unit, ones), sparse.kron(ones, unit)])
    problem = kelley.Problem([cost] * 144, A=rows, row_lower=scale, row_upper=scale, lower=0)
    result = solve(problem, "barrier")
    assert result.stats.method == "barrier"
    assert np.sort(result.x / scale) == pytest.approx([0] * 132 + [1] * 12, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_a_crossover_leaves_few_pivots(seed):
    random = np.random.default_rng(seed)
    rows = random.integers(-2, 3, (60, 120)) * (random.random((60, 120)) < 0.08)
    sides = rows @ random.integers(0, 2, 120)
    problem = kelley.Problem(
        random.integers(-1, 2, 120),
        A=sparse.csr_array(rows),
        row_lower=sides - random.integers(0, 2, 60),
        row_upper=sides,
        lower=0,
        upper=2,
    )
    result = solve(problem, "barrier")
    assert result.objective == pytest.approx(solve(problem, "dual-simplex").objective, abs=1e-9)
    assert result.stats.pivots <= 3


def test_the_simplex_gives_way_where_it_is_slow():
    problem = pairwise_differences()
    chosen, simplex = solve(problem), solve(problem, "dual-simplex")
    assert chosen.stats.method == "barrier"
    assert chosen.stats.pivots < simplex.stats.pivots / 2
    assert chosen.x == pytest.approx(simplex.x, abs=1e-9)
    assert np.array_equal(solve(problem, callback=lambda _: False).x, chosen.x)


def test_the_rival_of_the_simplex_proves_infeasibility():
    problem = pairwise_differences(at_most=0.99 * solve(pairwise_differences()).bound)
    result = kelley.solve(problem)
    assert (result.status, result.stats.method) == ("infeasible", "barrier")
    assert kelley.verify(problem, result).ok


def test_a_callback_stops_the_rival_of_the_simplex():
    seen = []

    def stop_when_pivots_pause(progress):
        seen.append(progress.iteration)
        return seen[-2:] == [progress.iteration] * 2

    result = kelley.solve(pairwise_differences(), callback=stop_when_pivots_pause)
    assert result.status == "interrupted"


def test_a_small_sparse_cone_program_takes_the_barrier():
    result = solve(chain_of_norms(14))
    assert result.stats.method == "barrier"
    assert result.objective == pytest.approx(np.sqrt(3))


@pytest.mark.parametrize(
    ("family", "sizes"),
    [
        (families.ellipsoids, (50, 10)),
        (families.portfolio, (100,)),
        (families.robust_lp, (12, 30)),
        (families.group_lasso, (5, 4)),
    ],
)
def test_small_dense_problems_keep_newton(family, sizes):
    batch = family(np.random.default_rng(0), 5, *sizes).batch()
    assert {solve(batch[k]).stats.method for k in range(5)} == {"newton"}
