"""Nogoods, the learning search, cliques, dominance and components: what they keep and gain."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import kelley
from kelley._planted import solve_with_planted_point

UNITS = [1e-6, 1e-3, 1, 1e4, 1e9]


def check_against_highs(cost, rows, least, most, lower, upper, integer, unit=1.0):
    """Plants the optimum, with the objective and the continuous variables in the given unit."""
    reference = milp(
        cost,
        constraints=LinearConstraint(rows, least, most),
        bounds=Bounds(lower, upper),
        integrality=integer,
        options={"mip_rel_gap": 0},
    )
    scales = np.where(integer, 1.0, unit)
    size = 1.0 if integer.all() else unit
    problem = kelley.Problem(
        cost * unit / scales,
        A=sparse.csr_matrix(size * rows / scales),
        row_lower=least * size,
        row_upper=most * size,
        lower=lower * scales,
        upper=upper * scales,
        integer=integer,
    )
    options = {"feasibility": 1e-6 * size}
    if reference.status == 2:
        assert kelley.solve(problem, **options).status == "infeasible"
        return
    # With the integers fixed, the point no longer leans on HiGHS's tolerance.
    fixed = Bounds(*(np.where(integer, reference.x.round(), end) for end in (lower, upper)))
    point = milp(cost, constraints=LinearConstraint(rows, least, most), bounds=fixed).x * scales
    result = solve_with_planted_point(problem, point, **options)
    assert result.status == "optimal"
    assert result.objective / unit == pytest.approx(reference.fun, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("seed", range(15))
def test_nogoods_through_continuous_start_times_keep_the_best_schedule(seed):
    rng = np.random.default_rng(seed)
    jobs = 6
    length, release = rng.integers(2, 9, jobs), rng.integers(0, 12, jobs)
    pairs = list(itertools.combinations(range(jobs), 2))
    rows, most = np.zeros((2 * len(pairs), jobs + len(pairs))), []
    for k, (a, b) in enumerate(pairs):
        rows[2 * k, [a, b, jobs + k]] = 1, -1, 60
        rows[2 * k + 1, [b, a, jobs + k]] = 1, -1, -60
        most += [60 - length[a], -length[b]]
    check_against_highs(
        np.r_[rng.integers(1, 9, jobs), np.zeros(len(pairs))],
        rows,
        np.full(len(rows), -np.inf),
        np.array(most, float),
        np.r_[release, np.zeros(len(pairs))],
        np.r_[release + rng.integers(10, 28, jobs), np.ones(len(pairs))],
        np.r_[np.arange(jobs) < seed % 3 * 3, np.ones(len(pairs), bool)],
        UNITS[seed % 5],
    )


@pytest.mark.parametrize("seed", range(15))
def test_nogoods_on_general_integers_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    lower = rng.integers(-3, 2, 9)
    points = lower + np.indices([4] * 9).reshape(9, -1).T
    rows = rng.integers(-30, 31, (3, 9)) * (rng.random((3, 9)) < 0.8)
    sides = rows @ points[rng.integers(len(points))] + (seed % 5 == 0)
    points = points[(points @ rows.T == sides).all(axis=1)]
    cost = rng.integers(-9, 10, 9) * UNITS[seed % 5]
    problem = kelley.Problem(
        cost, A=rows, row_lower=sides, row_upper=sides, lower=lower, upper=lower + 3, integer=True
    )
    if len(points) == 0:
        assert kelley.solve(problem).status == "infeasible"
    for point in points[np.argsort(points @ cost)[:2]]:
        result = solve_with_planted_point(problem, point)
        assert result.objective == pytest.approx((points @ cost).min(), abs=1e-3 * UNITS[seed % 5])


def lights_out(side, seed, unit):
    """The fewest presses that make each light odd or even, and the presses that were hidden."""
    path = np.eye(side, k=1) + np.eye(side, k=-1)
    toggles = np.eye(side**2) + np.kron(path, np.eye(side)) + np.kron(np.eye(side), path)
    presses = np.random.default_rng(seed).integers(0, 2, side**2)
    pairs, odd = np.divmod(toggles @ presses, 2)
    problem = kelley.Problem(
        np.repeat([unit, 0], side**2),
        A=sparse.csr_matrix(np.c_[toggles, -2 * np.eye(side**2)]),
        row_lower=odd,
        row_upper=odd,
        lower=0,
        upper=np.repeat([1, np.inf], side**2),
        integer=True,
    )
    return problem, np.r_[presses, pairs]


@pytest.mark.parametrize("unit", UNITS)
def test_the_only_solution_of_a_parity_puzzle_is_found_and_proven(unit):
    problem, point = lights_out(8, UNITS.index(unit), unit)
    result = solve_with_planted_point(problem, point, iteration_limit=1000)
    assert result.status == "optimal"
    assert np.array_equal(result.x, point)


def colouring(vertices, colours, density, seed):
    rng = np.random.default_rng(seed)
    hidden = np.arange(vertices) % colours
    edges = [
        np.eye(vertices)[[a, b]].sum(axis=0)
        for a, b in itertools.combinations(range(vertices), 2)
        if hidden[a] != hidden[b] and rng.random() < density
    ]
    rows = sparse.vstack(
        [sparse.kron(sparse.eye(vertices), np.ones(colours)), sparse.kron(edges, np.eye(colours))]
    ).tocsr()
    rows.eliminate_zeros()
    point = np.eye(colours)[hidden].ravel()
    least = np.where(np.arange(rows.shape[0]) < vertices, 1, -np.inf)
    # One colour of the first vertex costs, so that the objective has steps.
    cost = np.eye(1, len(point), 1)[0]
    problem = kelley.Problem(
        cost, A=rows, row_lower=least, row_upper=1, lower=0, upper=1, integer=True
    )
    return problem, point


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_a_hidden_colouring_is_found_with_hardly_a_node(seed, threads):
    problem, point = colouring(100, 5, 0.2, seed)
    result = solve_with_planted_point(problem, point, iteration_limit=100, threads=threads)
    assert (result.status, result.objective) == ("optimal", 0)


@pytest.mark.parametrize("seed", range(60))
def test_columns_that_nearly_repeat_each_other_agree_with_highs(seed):
    rng = np.random.default_rng(seed)
    originals = rng.integers(0, 4, (6, 6)) * (rng.random((6, 6)) < 0.6)
    rows = np.repeat(originals, 3, axis=1) + (rng.random((6, 18)) < 0.1)
    integer = rng.random(18) < [1, 0.7][seed % 2]
    lower = rng.integers(-1, 2, 18).astype(float)
    upper = lower + rng.choice([1, 1, 2, 9, np.inf], 18)
    cost = rng.integers(1, 6, 18) * np.where(np.isinf(upper), 1, rng.choice([1, 1, -1], 18))
    sides = rows @ (lower + (rng.random(18) < 0.15))
    kinds = rng.choice(3, 6, p=[0.6, 0.25, 0.15])
    least, most = np.where(kinds == 1, -np.inf, sides), np.where(kinds == 0, np.inf, sides)
    if seed % 3 == 0:
        rows, cost, lower, upper = -rows, -cost, -upper, -lower
    check_against_highs(cost, rows, least, most, lower, upper, integer, UNITS[seed % 5])


@pytest.mark.parametrize("seed", range(20))
def test_binaries_with_one_lock_agree_with_highs(seed):
    rng = np.random.default_rng(seed)
    links = np.c_[np.eye(8), -np.eye(8)[rng.integers(0, 8, 8)]] * rng.choice([-1, 1], (8, 1))
    rows = np.r_[links, np.c_[-rng.integers(0, 3, (3, 8)), rng.integers(-2, 7, (3, 8))]]
    most = np.r_[rng.integers(0, 2, 8), rng.integers(0, 9, 3)].astype(float)
    upper = rng.choice([1.0, 1.0, 3.0], 16)
    cost = rng.integers(-4, 3, 16)
    check_against_highs(
        cost, rows, np.full(11, -np.inf), most, np.zeros(16), upper, np.ones(16, bool)
    )


@pytest.mark.parametrize("seed", range(20))
def test_merged_cliques_of_literals_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    signs = rng.choice([1, 1, -1], 10)
    rows, most = np.zeros((24, 10)), np.ones(24)
    for row in rows:
        members = rng.choice(10, rng.choice([2, 2, 3]), replace=False)
        row[members] = signs[members] * rng.choice([1, -1], len(members), p=[0.95, 0.05])
    most -= (rows < 0).sum(axis=1)
    least = np.where(np.arange(24) < seed % 2, most, -np.inf)
    points = np.indices([2] * 10).reshape(10, -1).T
    points = points[((points @ rows.T >= least) & (points @ rows.T <= most)).all(axis=1)]
    cost, unit = -signs * rng.uniform(1, 2, 10), UNITS[seed % 5]
    problem = kelley.Problem(
        cost,
        A=rows * unit,
        row_lower=least * unit,
        row_upper=most * unit,
        lower=0,
        upper=1,
        integer=True,
    )
    options = {"feasibility": 1e-6 * min(unit, 1)}
    assert (kelley.solve(problem, **options).status == "infeasible") == (len(points) == 0)
    for point in points[np.argsort(points @ cost)[:10]]:
        result = solve_with_planted_point(problem, point, **options)
        assert result.objective == pytest.approx((points @ cost).min())


def test_lazy_rows_still_see_a_dominated_column_and_a_small_component():
    rows = sparse.block_diag([[[1, 1, 0], [1, 1, 1]], [[2, 3, 4, 5]]]).tocsr()
    problem = kelley.Problem(
        [1, 2, 1, 3, 4, 5, 6], A=rows, row_lower=[1, 1, 6], lower=0, upper=1, integer=True
    )
    assert kelley.solve(problem).x[:3].tolist() == [1, 0, 0]
    result = kelley.solve(problem, lazy=lambda x: ([np.eye(7)[0]], None, [0]) if x[0] else None)
    assert result.x[:3].tolist() == [0, 1, 0]


@pytest.mark.parametrize("unit", UNITS)
def test_independent_knapsacks_cost_the_sum_of_their_trees(unit):
    rng = np.random.default_rng(0)
    points = np.indices([2] * 14).reshape(14, -1).T
    blocks, values, limits, best = [], [], [], []
    for _ in range(30):
        blocks.append(rng.integers(20, 99, (3, 14)))
        values.append((blocks[-1].sum(axis=0) + 20 * rng.random(14)) * unit)
        limits.append(blocks[-1].sum(axis=1) // 2)
        fitting = points[(points @ blocks[-1].T <= limits[-1]).all(axis=1)]
        best.append(fitting[np.argmax(fitting @ values[-1])])
    problem = kelley.Problem(
        np.ravel(values),
        maximize=True,
        A=sparse.block_diag(blocks).tocsr(),
        row_upper=np.ravel(limits),
        lower=0,
        upper=1,
        integer=True,
    )
    result = solve_with_planted_point(problem, np.ravel(best), iteration_limit=5000)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(np.vdot(values, best), rel=1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_components_with_continuous_variables_agree_with_highs(seed):
    rng = np.random.default_rng(seed)
    rows = sparse.block_diag([rng.integers(-9, 10, (3, size)) for size in (4, 5, 6)]).toarray()
    sides = rows @ rng.uniform(0, 3, 15).round(1)
    integer, box = rng.random(15) < 0.7, (np.zeros(15), np.full(15, 4.0))
    cost = rng.normal(size=15)
    check_against_highs(cost, rows, sides - 3, sides + 3, *box, integer, UNITS[seed % 5])


@pytest.mark.parametrize("seed", range(50))
def test_a_point_near_zero_is_found_without_an_objective_or_bounds(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(3, 9)
    rows = rng.integers(-9, 10, (rng.integers(1, count), count))
    sides = rows @ rng.integers(-4, 5, count)
    problem = kelley.Problem(
        np.zeros(count), A=rows, row_lower=sides, row_upper=sides, integer=True
    )
    result = kelley.solve(problem, iteration_limit=50_000)
    assert result.status == "optimal"
    assert np.array_equal(rows @ result.x, sides)
