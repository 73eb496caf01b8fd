"""The routes that a batch keeps from member to member: the lanes, the active set, the simplex."""

import numpy as np
import pytest
from scipy import sparse

import kelley
from tests.support import families, workloads
from tests.support.families import Family
from tests.support.paths import DATA
from tests.support.random_problems import random_problem

TIGHT = {"gap": 1e-8, "feasibility": 1e-8}
FIELDS = ("x", "objective", "bound", "row_duals", "bound_duals", "constraint_duals")
# A workload, its sizes, and the method that answers.
WORKLOADS = [
    (workloads.mpc_condensed, (3, 10), "newton"),
    (workloads.mpc_sparse, (3, 10), "newton"),
    (workloads.mpc_sparse, (4, 12), "newton"),
    (workloads.unmixing, (12,), "newton"),
    (workloads.rebalancing, (40, 4), "barrier"),
    (workloads.landing, (10,), "barrier"),
    (workloads.transport, (8,), "dual-simplex"),
    (workloads.dispatch, (10, 24), "barrier"),
    (workloads.storage, (24,), "dual-simplex"),
    (workloads.filtering, (40,), "barrier"),
    (workloads.contact, (4,), "barrier"),
    (families.ellipsoids, (10, 3), "barrier"),
    (families.safety, (3, 6), "barrier"),
]
each_workload = pytest.mark.parametrize(
    ("make", "sizes", "method"), WORKLOADS, ids=[f"{row[0].__name__}{row[1]}" for row in WORKLOADS]
)


def draw(make, sizes, count=19):
    return make(np.random.default_rng(1), count, *sizes)


def assert_like_single_solves(batch, out, every=1, **options):
    for i in range(0, len(batch), every):
        alone = kelley.solve(batch[i], **options)
        assert out[i].status == alone.status, i
        if alone.status == "optimal":
            assert out[i].objective == pytest.approx(alone.objective, rel=3e-6, abs=2e-6), i
        assert alone.status == "stalled" or kelley.verify(batch[i], out[i]).ok, i


@each_workload
def test_a_workload_takes_its_route_and_agrees_with_single_solves(make, sizes, method):
    batch = draw(make, sizes).batch()
    cold = kelley.solve_batch(batch, **TIGHT)
    assert {result.stats.method for result in cold} == {method}
    assert_like_single_solves(batch, cold, every=6, **TIGHT)
    for options in ({"warm_start": True}, {"start": cold}, {"method": "barrier"}):
        other = kelley.solve_batch(batch, **TIGHT, **options)
        assert other.objective == pytest.approx(cold.objective, rel=3e-8)


@each_workload
def test_no_member_depends_on_its_lane_or_its_neighbours(make, sizes, method):
    family = draw(make, sizes)
    whole = kelley.solve_batch(family.batch(), threads=1)
    for chosen in (np.random.default_rng(0).permutation(19)[:13], [7]):
        part = kelley.solve_batch(family.members(chosen).batch(), threads=2)
        for name in FIELDS:
            np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[chosen])


def in_units(family, x, objective):
    """The variables in units of 1 / x, and the objective times a factor."""
    given = dict(family.arguments)
    for name in given.keys() & {"row_lower", "row_upper", "lower", "upper"}:
        given[name] = x * np.asarray(given[name])
    given["c"] = objective / x * given["c"]
    if "Q" in given:
        given["Q"] = objective / x**2 * given["Q"]
    quadratics = [(Q, None if a is None else x * a, x**2 * b) for Q, a, b in family.quadratics]
    return Family(family.name, given, quadratics, family.cones)


@each_workload
@pytest.mark.parametrize(("x", "objective"), [(1e-6, 1.0), (1e4, 1e9), (1.0, 1e-6)])
def test_units_change_neither_the_route_nor_the_answer(make, sizes, method, x, objective):
    family = draw(make, sizes, 8)
    out = kelley.solve_batch(in_units(family, x, objective).batch())
    assert out.objective / objective == pytest.approx(
        kelley.solve_batch(family.batch()).objective, rel=2e-6
    )
    assert sum(result.stats.method == method for result in out) >= 7


@pytest.mark.parametrize("method", ["auto", "barrier"])
@pytest.mark.parametrize("warm_start", [False, True])
@pytest.mark.parametrize("kinds", [(), ("quadratic",), ("cone", "quadratic")])
def test_members_whose_sides_come_and_go(kinds, warm_start, method):
    """Of one seeded problem: with bounds dropped, fixed and moved, so that some have no optimum."""
    for seed in range(10):
        random = np.random.default_rng(seed)
        given = random_problem(seed, kinds, largest=7)._arguments()
        n = len(given["c"])
        if not kinds and seed % 2:
            given["Q"] = (-1 if given["maximize"] else 1) * families.definite(random, 1, n)[0]
        given["c"] = given["c"] + random.standard_normal((11, n))
        for lower, upper in (("lower", "upper"), ("row_lower", "row_upper")):
            low, high = (np.tile(given[name], (11, 1)) for name in (lower, upper))
            fate = random.random(low.shape)
            given[lower] = np.where(fate < 0.1, -np.inf, low)
            given[upper] = np.where((fate > 0.93) & np.isfinite(low), low, high + (fate > 0.7))
        batch = kelley.Batch(**given)
        out = kelley.solve_batch(batch, method=method, warm_start=warm_start)
        assert_like_single_solves(batch, out)
        if not warm_start:
            alone = Family("", given).members([4]).arguments
            np.testing.assert_array_equal(
                kelley.solve_batch(kelley.Batch(**alone), method=method).x[0], out.x[4]
            )


@pytest.mark.parametrize(
    ("make", "sizes"), [(workloads.landing, (10,)), (workloads.mpc_sparse, (3, 10))]
)
def test_bad_and_infeasible_members_affect_no_other(make, sizes):
    family = draw(make, sizes)
    before = kelley.solve_batch(family.batch())
    sides = family.arguments["row_lower"]
    sides[2, 0], sides[5, :6], sides[11, 1] = np.nan, 1e5, -1e9
    out = kelley.solve_batch(family.batch())
    assert list(out.status[[2, 5, 11]]) == ["invalid", "infeasible", "infeasible"]
    assert kelley.verify(family.batch()[5], out[5]).ok
    others = np.delete(np.arange(19), [2, 5, 11])
    np.testing.assert_array_equal(out.x[others], before.x[others])


@pytest.mark.parametrize("Q", [None, np.eye(2)])
def test_rows_that_conflict_only_by_rounding_are_feasible(Q):
    """A controller whose state is on a limit has such rows."""
    sides = [[-1e-17, 0.3, -0.1 - 0.2], [-1e-3, 1, 1], [0, 0.3, -0.31]]
    batch = kelley.Batch([1, 2], Q=Q, A=[[0, 0], [1, 1], [-1, -1]], row_upper=sides, lower=-9)
    assert list(kelley.solve_batch(batch).status) == ["optimal", "infeasible", "infeasible"]


def test_sparse_members_of_several_patterns():
    random = np.random.default_rng(0)
    given = draw(workloads.rebalancing, (30, 3)).arguments
    matrices = [given["A"].copy() for _ in range(19)]
    for i, matrix in enumerate(matrices):
        matrix.data[30:120] *= random.uniform(0.5, 1.5, 90)
        matrix.data[30 + i // 3 % 2] = 0
        matrix.eliminate_zeros()
    batch = kelley.Batch(**given | {"A": matrices})
    out = kelley.solve_batch(batch)
    assert_like_single_solves(batch, out, every=3)
    backwards = Family("", given).members(slice(None, None, -1)).arguments | {"A": matrices[::-1]}
    np.testing.assert_array_equal(kelley.solve_batch(kelley.Batch(**backwards)).x[::-1], out.x)


def test_a_variable_on_its_bound_is_exactly_there():
    out = kelley.solve_batch(draw(families.portfolio, (20,), 40).batch())
    assert (out.x == 0).mean() > 0.3
    assert ((out.x > 0) & (out.x < 1e-7)).mean() < 0.01


def test_a_q_that_is_definite_only_on_the_equations():
    for steps in (5, 20):  # a dense factor, and a sparse one
        family = draw(workloads.mpc_sparse, (3, steps), 6)
        family.arguments["Q"] = sparse.diags(np.repeat([0.0, 1.0], [6 * steps, 2 * steps]))
        family.arguments["c"] = np.full(8 * steps, 0.01)
        out = kelley.solve_batch(family.batch(), **TIGHT)
        assert {result.stats.iterations for result in out} == {1}
        assert_like_single_solves(family.batch(), out, every=2, **TIGHT)


def test_a_linear_chain_keeps_its_basis():
    batch = draw(workloads.transport, (15,), 100).batch()
    cold, warm = (kelley.solve_batch(batch, warm_start=flag) for flag in (False, True))
    assert sum(r.stats.pivots for r in warm) < sum(r.stats.pivots for r in cold) / 5


@pytest.mark.parametrize("name", ["diesel", "crane", "chain80", "chain80w"])
def test_a_recorded_run_has_its_published_optima(name):
    if not (path := DATA / "mpc-seq" / f"{name}.npz").exists():
        pytest.skip("the public problems are not here")
    family, optima = workloads.recorded_run(path)
    for warm_start in (False, True):
        out = kelley.solve_batch(family.batch(), warm_start=warm_start, **TIGHT)
        assert out.objective == pytest.approx(optima, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("method", ["auto", "barrier"])
@pytest.mark.parametrize("warm_start", [False, True])
@pytest.mark.parametrize("Q", [None, np.eye(2)])
def test_sides_that_cross_by_less_than_the_tolerance_are_infeasible(Q, warm_start, method):
    lower, row_lower = np.zeros((4, 2)), np.zeros((4, 1))
    lower[1, 0] = row_lower[3] = 1 + 1e-9
    sides = {"lower": lower, "upper": 1, "row_lower": row_lower, "row_upper": 1}
    batch = kelley.Batch([-3, -1], Q=Q, A=[[1, 1]], **sides)
    out = kelley.solve_batch(batch, method=method, warm_start=warm_start)
    assert list(out.status) == ["optimal", "infeasible"] * 2


@pytest.mark.parametrize("warm_start", [False, True])
def test_members_that_fix_different_variables(warm_start):
    random = np.random.default_rng(0)
    is_fixed = random.random((20, 12)) < 0.3
    batch = kelley.Batch(
        random.standard_normal((20, 12)),
        Q=families.definite(random, 1, 12)[0],
        A=np.ones((1, 12)),
        row_lower=1,
        row_upper=1,
        lower=np.where(is_fixed, 0.1, -1),
        upper=np.where(is_fixed, 0.1, 1),
    )
    out = kelley.solve_batch(batch, warm_start=warm_start)
    assert (out.x[is_fixed] == 0.1).all()
    assert_like_single_solves(batch, out)


def test_a_start_with_a_large_active_set_is_not_factorised():
    """Even one that is right, since the interior-point route is far quicker."""
    Q = sparse.diags([-1, 2.1, -1], [-1, 0, 1], (600, 600))
    costs = 3 * np.random.default_rng(0).standard_normal((2, 600))
    batch = kelley.Batch(costs, Q=Q, lower=-0.5, upper=0.5)
    cold = kelley.solve_batch(batch)
    warm = kelley.solve_batch(batch, start=cold)
    assert {result.stats.method for result in warm} == {"barrier"}
    assert warm.objective == pytest.approx(cold.objective)
