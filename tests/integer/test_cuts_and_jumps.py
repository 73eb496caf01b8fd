"""Flow covers, path inequalities, zero-half cuts and jumps: what they keep, and what they gain."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import kelley
from kelley._planted import solve_with_planted_point

UNITS = [1e-6, 1e-3, 1, 1e4, 1e9]


def fixed_charge(incidence, demand, capacity, charge, price, unit=1.0, sense="="):
    """Flows, then their switches."""
    arcs = incidence.shape[1]
    links = sparse.hstack([sparse.eye(arcs), sparse.diags(-capacity * unit)])
    balances = sparse.hstack([sparse.csr_matrix(incidence), sparse.csr_matrix(incidence.shape)])
    most = demand * unit if sense == "=" else np.full(len(demand), np.inf)
    return kelley.Problem(
        np.r_[price / unit, charge],
        A=sparse.vstack([balances, links]).tocsr(),
        row_lower=np.r_[demand * unit, np.full(arcs, -np.inf)],
        row_upper=np.r_[most, np.zeros(arcs)],
        lower=0,
        upper=np.r_[np.full(arcs, np.inf), np.ones(arcs)],
        integer=np.arange(2 * arcs) >= arcs,
    )


def incidence_of(nodes, arcs):
    matrix = np.zeros((nodes, len(arcs)))
    for k, (tail, head) in enumerate(arcs):
        matrix[tail, k], matrix[head, k] = -1, 1
    return matrix


@pytest.mark.parametrize("seed", range(10))
def test_every_design_of_a_small_network_is_kept(seed):
    rng = np.random.default_rng(seed)
    tree = [(rng.integers(head), head) for head in range(1, 5)]
    arcs = tree + [tuple(rng.choice(5, 2, replace=False)) for _ in range(3)]
    incidence = incidence_of(5, arcs)[1:]
    demand = rng.integers(0, 6, 4) + rng.random(4).round(2)
    capacity = np.r_[np.full(4, 40.0), rng.choice([3.0, 7.5, 40.0], 3)]
    charge, price = rng.uniform(5, 30, 7), rng.random(7)
    designs = []
    for opened in itertools.product([0, 1], repeat=7):
        if (np.maximum(incidence, 0) @ opened).min() == 0:
            continue
        box = np.c_[np.zeros(7), capacity * opened]
        flow = linprog(price, A_eq=incidence, b_eq=demand, bounds=box)
        if flow.status == 0:
            designs.append((flow.fun + charge @ opened, flow.x, opened))
    best = min(cost for cost, _, _ in designs)
    for unit in UNITS:
        problem = fixed_charge(incidence, demand, capacity, charge, price, unit, "=>"[seed % 2])
        for _, flow, opened in designs:
            result = solve_with_planted_point(
                problem, np.r_[flow * unit, opened], feasibility=1e-6 * unit
            )
            assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-5))


@pytest.mark.parametrize("unit", UNITS)
def test_a_spanning_tree_with_a_big_m_needs_hardly_any_branching(unit):
    rng = np.random.default_rng(0)
    grid = np.arange(49).reshape(7, 7)
    edges = [(v, v + 7) for v in grid[:-1].flat] + [(v, v + 1) for v in grid[:, :-1].flat]
    lengths = rng.uniform(1, 9, len(edges))
    arcs = edges + [(head, tail) for tail, head in edges]
    problem = fixed_charge(
        incidence_of(49, arcs)[1:],
        np.ones(48),
        np.full(len(arcs), 48.0),
        np.r_[lengths, lengths],
        np.zeros(len(arcs)),
        unit,
    )
    graph = sparse.coo_matrix((lengths, tuple(np.transpose(edges))), shape=(49, 49))
    result = kelley.solve(problem, iteration_limit=20, feasibility=1e-6 * unit)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(sparse.csgraph.minimum_spanning_tree(graph).sum())


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("seed", range(3))
def test_lot_sizing_agrees_with_dynamic_programming(seed, unit):
    rng = np.random.default_rng(seed)
    periods = 80
    demand, setup = rng.uniform(1, 9, periods), rng.uniform(40, 160, periods)
    plans = [(0.0, np.zeros(periods))]
    for end in range(1, periods + 1):
        options = []
        for start, (cost, made) in enumerate(plans):
            held = demand[start:end] @ np.arange(end - start)
            lot = (np.arange(periods) == start) * demand[start:end].sum()
            options.append((cost + setup[start] + held, made + lot))
        plans.append(min(options, key=lambda plan: plan[0]))
    best, made = plans[-1]
    stocks = (np.eye(periods, k=-1) - np.eye(periods))[:, :-1]
    problem = fixed_charge(
        np.c_[np.eye(periods), stocks],
        demand,
        np.full(2 * periods - 1, 1000.0),
        np.r_[setup, np.zeros(periods - 1)],
        np.r_[np.zeros(periods), np.ones(periods - 1)],
        unit,
    )
    stock = np.maximum(np.cumsum(made - demand)[:-1], 0)
    point = np.r_[made * unit, stock * unit, made > 0, np.ones(periods - 1)]
    result = solve_with_planted_point(problem, point, iteration_limit=40, feasibility=1e-6 * unit)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-5))


@pytest.mark.parametrize("seed", range(30))
def test_rows_of_small_whole_numbers_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    lower = rng.integers(-2, 2, 8)
    points = lower + np.array(list(itertools.product(range(3), repeat=8)))
    rows = rng.integers(-3, 4, (40, 8)) * (rng.random((40, 8)) < 0.5)
    centre = rows @ points[rng.integers(len(points))]
    least, most = centre - rng.integers(1, 9, 40), centre + rng.integers(1, 9, 40)
    points = points[((points @ rows.T >= least) & (points @ rows.T <= most)).all(axis=1)]
    cost = rng.normal(size=8)
    problem = kelley.Problem(
        cost, A=rows, row_lower=least, row_upper=most, lower=lower, upper=lower + 2, integer=True
    )
    for point in points[np.argsort(points @ cost)[:10]]:
        result = solve_with_planted_point(problem, point)
        assert result.objective == pytest.approx((points @ cost).min())


def clauses(variables, count):
    """Clauses of three literals that a hidden point satisfies."""
    rng = np.random.default_rng(0)
    hidden = rng.integers(0, 2, variables)
    members = np.array([rng.choice(variables, 3, replace=False) for _ in range(count)])
    signs = rng.choice([-1.0, 1.0], (count, 3))
    signs[:, 0] = 2 * hidden[members[:, 0]] - 1
    rows = sparse.csr_matrix((signs.ravel(), members.ravel(), 3 * np.arange(count + 1)))
    least = 1 - (signs < 0).sum(axis=1)
    cost = rng.normal(size=variables)
    return kelley.Problem(cost, A=rows, row_lower=least, lower=0, upper=1, integer=True)


def test_a_large_model_has_a_point_before_any_pivot_and_lazy_can_refuse_it():
    problem = clauses(500, 2200)
    shown = []

    def lazy(x):
        shown.append(x.copy())
        return [np.ones(500)], [501], None

    for _ in range(2):
        result = kelley.solve(problem, lazy=lazy)
        assert (result.status, result.stats.pivots) == ("infeasible", 0)
    assert np.all(problem.A @ shown[0] >= problem.row_lower)
    assert np.array_equal(shown[0], shown[-1])
