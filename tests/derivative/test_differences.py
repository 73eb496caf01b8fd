"""Gradients agree with finite differences, whatever the method, the storage and the units."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import kelley
from tests.support import differences, families, workloads
from tests.support.differences import KINDS, direction, measured_slope, predicted_slope, read


def draw(kind, seed, n=6):
    random = np.random.default_rng(seed)
    return differences.draw(kind, random, n), random.standard_normal(n), random


def gradient_of(case, dx, **options):
    problem = case.build()
    result = kelley.solve(problem, **options)
    assert result.status == "optimal"
    return kelley.gradient(problem, result, dx)


def assert_close(actual, expected, tolerance, key=None):
    assert np.shape(actual) == np.shape(expected), key
    assert np.abs(actual - expected).max() <= tolerance * (1 + np.abs(expected).max()), key


@pytest.mark.parametrize("kind", KINDS)
def test_each_array_agrees_with_differences(kind):
    """Every array must be seen to matter. Differences of interior points are good to 1e-3."""
    seen = set()
    for seed in range(40):
        case, dx, random = draw(kind, seed)
        case = case.maximized() if seed % 2 else case
        g = gradient_of(case, dx)
        for key in [key for key in case.arrays if key not in seen or seed < 2]:
            change = direction(case, [key], random)
            predicted = predicted_slope(g, change)
            if seed >= 2 and abs(predicted) < 0.02:
                continue
            if (measured := measured_slope(case, dx, change)) is not None:
                assert predicted == pytest.approx(measured, rel=2e-3, abs=2e-3), (seed, key)
                seen |= {key} if abs(measured) > 0.01 else set()
    names = {differences.name_of(key) for key in case.arrays}
    idle = {"lp": {"c"}, "apex": {"lower"}}.get(kind, set())
    assert {differences.name_of(key) for key in seen} >= names - idle


@pytest.mark.parametrize("kind", KINDS)
def test_the_method_and_the_gap_hardly_matter(kind):
    for seed in range(8):
        case, dx, _ = draw(kind, seed, 9)
        exact = gradient_of(case, dx, gap=1e-9, feasibility=1e-9)
        for gap in (1e-6, 1e-4):
            rough = gradient_of(case, dx, method="barrier", gap=gap)
            for key in set(case.arrays) - {"row_lower", "row_upper"}:
                assert_close(read(rough, key), read(exact, key), 1e-4, (seed, key))


@pytest.mark.parametrize(
    ("kind", "seed", "sizes"), [("exponential", 100, (5, 14)), ("power", 203, (60, 90))]
)
def test_rough_answers_on_an_edge_and_with_a_close_decision(kind, seed, sizes):
    random = np.random.default_rng(seed)
    case = differences.draw(kind, random, int(random.integers(*sizes)))
    dx = random.standard_normal(len(case.arrays["c"]))
    change = direction(case, ["c", "row_upper", (0, "g")], random)
    predicted = predicted_slope(gradient_of(case, dx, gap=1e-4), change)
    assert predicted == pytest.approx(
        predicted_slope(gradient_of(case, dx, gap=1e-9), change), 1e-4
    )


def test_the_answer_of_a_cutting_plane_method_is_polished():
    case, dx, _ = draw("quadratic", 3, 4)
    exact, rough = gradient_of(case, dx), gradient_of(case, dx, method=kelley.methods.Kelley())
    for key in case.arrays:
        assert_close(read(rough, key), read(exact, key), 1e-5, key)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("size", "objective", "span"), [(1e-6, 1e6, 0), (1e9, 1, 0), (1, 1e-6, 0), (1, 1e3, 3)]
)
def test_units_do_not_matter(kind, size, objective, span):
    for seed in range(4):
        case, dx, random = draw(kind, seed)
        units = 10 ** random.uniform(-span, span, len(dx)) / size
        factors = case.factors(units, objective, random, span)
        scaled = case.changed({key: case.arrays[key] * factors[key] for key in factors})
        plain = gradient_of(case, dx)
        g = gradient_of(scaled, dx * units, method="barrier" if seed % 2 else "auto")
        for key in factors:
            assert_close(read(g, key) * factors[key], read(plain, key), 1e-4, (seed, key))


@pytest.mark.parametrize("kind", KINDS)
def test_a_sparse_matrix_gets_its_part_of_the_dense_gradient(kind):
    case, dx, random = draw(kind, 1)
    case = case.changed({"A": case.arrays["A"] * (random.random(case.arrays["A"].shape) < 0.6)})
    thin = case.with_sparse_matrices()
    dense, g = gradient_of(case, dx), gradient_of(thin, dx)
    for key, given in thin.arrays.items():
        actual, expected = read(g, key), read(dense, key)
        if hasattr(given, "indices"):
            assert np.array_equal(actual.indptr, given.indptr)
            assert np.array_equal(actual.indices, given.indices)
            expected = expected if expected.ndim == 2 else expected.reshape(len(dx), -1).T
            actual, expected = actual.toarray(), expected * (given.toarray() != 0)
        assert_close(actual, expected, 1e-5, key)


@pytest.mark.parametrize(
    ("make", "sizes"),
    [
        (workloads.mpc_condensed, (3, 10)),
        (workloads.mpc_sparse, (3, 10)),
        (workloads.mpc_sparse, (4, 16)),
        (workloads.unmixing, (12,)),
        (workloads.rebalancing, (60, 5)),
        (workloads.landing, (10,)),
        (workloads.transport, (8,)),
        (workloads.filtering, (40,)),
        (workloads.contact, (4,)),
        (families.portfolio, (20,)),
        (families.group_lasso, (5, 3)),
    ],
)
def test_a_workload_agrees_with_differences(make, sizes):
    """Costs and the sides of the rows move, in each member by itself."""
    random, count = np.random.default_rng(0), 24
    family = make(random, count, *sizes)
    given = family.batch()
    arrays = {
        name: np.broadcast_to(array := getattr(given, name), (count, array.shape[-1]))
        for name in ("c", "row_lower", "row_upper")
        if name in family.arguments
    }
    shift = 0.02 * random.standard_normal((count, given.A.shape[-2]))
    change = dict.fromkeys(arrays, shift) | {"c": 0.01 * random.standard_normal(arrays["c"].shape)}
    change["c"] *= np.abs(arrays["c"]).mean() / np.abs(kelley.solve(given[0]).x).max()
    dx = random.standard_normal(arrays["c"].shape)

    def moved(step):
        arguments = family.arguments | {name: arrays[name] + step * change[name] for name in arrays}
        return families.Family("", arguments, family.quadratics, family.cones).batch()

    def loss(step):
        return (kelley.solve_batch(moved(step), gap=1e-11, feasibility=1e-10).x * dx).sum(axis=1)

    g = kelley.gradient(moved(0), kelley.solve_batch(moved(0)), dx)
    predicted = sum((getattr(g, name) * change[name]).sum(axis=1) for name in arrays)
    step = 5e-2 if family.cones else 1e-3  # the points of a barrier method are rougher
    before, at, after = loss(-step), loss(0), loss(step)
    measured = (after - before) / (2 * step)
    is_smooth = np.abs(after - 2 * at + before) < 2e-3 * step * (1 + np.abs(measured))
    assert is_smooth.sum() >= count // 3
    assert predicted[is_smooth] == pytest.approx(measured[is_smooth], rel=3e-3, abs=3e-3)


@pytest.mark.parametrize(("n", "order"), [(3000, 1), (300, 2)])
def test_a_long_chain_is_not_taken_for_flat(n, order):
    """x sums its inputs once or twice over, and Q has a condition of up to 1e10."""
    random, D = np.random.default_rng(0), sparse.eye(n)
    for _ in range(order):
        D = (sparse.eye(n) - sparse.eye(n, k=-1)) @ D
    problem = kelley.Problem(-D.T @ (D @ random.standard_normal(n)), Q=D.T @ D)
    dx = random.standard_normal(n)
    expected = spsolve(D.tocsc(), spsolve(D.T.tocsc(), dx))
    assert_close(-kelley.gradient(problem, kelley.solve(problem), dx).c, expected, 1e-6)


@pytest.mark.parametrize("spread", [1, 20])
def test_the_derivative_of_a_softmax(spread):
    """With the wider spread most cones are closer to a face than the gap can tell."""
    random, n = np.random.default_rng(0), 30
    scores, dx = spread * random.standard_normal(n), random.standard_normal(n)
    x, t = np.eye(2 * n)[:n], np.eye(2 * n)[n:]
    rows = np.stack([-t, x, 0 * x], axis=1).reshape(3 * n, -1)
    entropy = kelley.ExponentialCone(rows, np.tile([0, 0, 1], n))
    cost = np.append(-scores, np.ones(n))
    problem = kelley.Problem(cost, A=x.sum(0), row_lower=1, row_upper=1, constraints=[entropy])
    g = kelley.gradient(problem, kelley.solve(problem), dx @ x)
    shares = np.exp(scores) / np.exp(scores).sum()
    assert_close(-g.c[:n], shares * (dx - shares @ dx), 1e-6)


def test_the_derivative_of_the_nearest_semidefinite_matrix():
    random, (i, j) = np.random.default_rng(0), np.triu_indices(12)
    each = np.arange(len(i))
    basis = np.zeros((len(i), 12, 12))
    basis[each, i, j] = basis[each, j, i] = np.where(i == j, 1, np.sqrt(0.5))
    point, dx = random.standard_normal((2, len(i)))

    def project(entries):
        values, vectors = np.linalg.eigh(np.tensordot(entries, basis, 1))
        return np.tensordot(basis, vectors * values.clip(0) @ vectors.T)

    cone = kelley.Semidefinite(np.zeros((12, 12)), basis)
    problem = kelley.Problem(-point, Q=np.eye(len(i)), constraints=[cone])
    expected = (project(point + 1e-6 * dx) - project(point - 1e-6 * dx)) / 2e-6
    assert_close(-kelley.gradient(problem, kelley.solve(problem), dx).c, expected, 1e-6)
