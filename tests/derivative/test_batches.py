"""The gradient of a batch, the shapes of what is returned, and what is refused."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import kelley
from kelley._second_order_cones import SecondOrderCones
from kelley._sparse import SparseMatrix
from tests.support import differences, families, workloads
from tests.support.differences import KINDS, read


def arrays_of(g):
    own = [getattr(g, name) for name in ("c", "Q", "A", "row_lower", "row_upper", "lower", "upper")]
    own += [getattr(each, name, None) for each in g.constraints for name in "QFgab"]
    return [a.toarray() if sparse.issparse(a) else a for a in own if a is not None]


def alone(batch, dx, member):
    return kelley.gradient(batch[member], kelley.solve(batch[member]), dx[member])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_members_get_their_own_gradients_and_shared_arrays_the_sum(kind, seed):
    random, count = np.random.default_rng(seed), 21
    case = differences.draw(kind, random)
    case = case.maximized() if seed == 1 else case
    varies = {key for key in case.arrays if key == "c" or random.random() < 0.25 * seed}
    scales = random.uniform(0.9, 1.1, count)
    stacked = {key: np.multiply.outer(scales, case.arrays[key]) for key in varies}
    batch = case.changed(stacked | {"c": stacked["c"] + random.standard_normal((count, 6))})
    batch, dx = batch.build(kelley.Batch), random.standard_normal((count, 6))
    g = kelley.gradient(batch, kelley.solve_batch(batch), dx)
    singles = [alone(batch, dx, member) for member in range(count)]
    for key in case.arrays:
        each = np.array([read(single, key) for single in singles])
        expected = each if key in varies else each.sum(axis=0)
        assert np.shape(read(g, key)) == expected.shape
        assert read(g, key) == pytest.approx(expected, abs=1e-4 * (1 + np.abs(each).max())), key


@pytest.mark.parametrize(
    ("make", "count", "sizes"),
    [
        (families.ellipsoids, 3000, (5, 2)),
        (families.group_lasso, 200, (5, 3)),
        (workloads.mpc_sparse, 500, (3, 10)),
        (workloads.mpc_sparse, 100, (4, 24)),
        (workloads.rebalancing, 50, (60, 5)),
        (workloads.landing, 50, (10,)),
    ],
)
def test_no_bit_depends_on_the_threads(make, count, sizes):
    random = np.random.default_rng(0)
    batch = make(random, count, *sizes).batch()
    out = kelley.solve_batch(batch)
    dx = random.standard_normal(out.x.shape)
    one, many = (arrays_of(kelley.gradient(batch, out, dx, threads=n)) for n in (1, 4))
    assert all(a.tobytes() == b.tobytes() for a, b in zip(one, many, strict=True))


def test_members_of_a_shared_program_may_have_other_equations():
    random, count, n = np.random.default_rng(0), 30, 6
    upper = random.uniform(0.1, 0.5, (count, 2))
    fixed = np.where(random.random((count, n)) < 0.1, 1.0, -1.0)
    batch = kelley.Batch(
        random.standard_normal((count, n)),
        Q=np.diag([1, 2, 3, 4, 5, 6]),
        A=random.standard_normal((2, n)),
        row_lower=np.where(random.random((count, 2)) < 0.5, upper, -1),
        row_upper=upper,
        lower=fixed,
        upper=1,
    )
    dx = random.standard_normal((count, n))
    g = kelley.gradient(batch, kelley.solve_batch(batch), dx)
    for member in range(count):
        single = alone(batch, dx, member)
        for name in ("c", "row_lower", "row_upper", "lower"):
            assert getattr(g, name)[member] == pytest.approx(getattr(single, name), abs=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_a_shared_program_in_odd_units_and_with_dependent_rows(seed):
    random, count, n = np.random.default_rng(seed), 40, (5, 12, 60)[seed % 3]
    case = differences.draw("qp", random, n)
    if seed % 2:  # an equation fixes a variable at its bound, and a row repeats a bound
        case.arrays["A"][:2], case.arrays["lower"][0] = np.eye(2, n), 0
        case.arrays["row_upper"][1] = case.arrays["upper"][1]
    units = 10 ** random.uniform(-3, 3, n)
    factors = case.factors(units, 10 ** random.uniform(-4, 4), random, 3)
    case = case.changed({"c": 2 * random.standard_normal((count, n))})
    batch = case.changed({key: case.arrays[key] * factors[key] for key in factors})
    batch, dx = batch.build(kelley.Batch), random.standard_normal((count, n)) * units
    out = kelley.solve_batch(batch)
    singles = [kelley.gradient(batch[i], out[i], dx[i]) for i in range(count)]
    g = kelley.gradient(batch, out, dx)
    for key in ("c", "Q"):
        each = np.array([read(single, key) for single in singles])
        expected = (each if key == "c" else each.sum(axis=0)) * factors[key]
        assert read(g, key) * factors[key] == pytest.approx(expected, abs=1e-6), key


def test_results_from_elsewhere():
    """From a pickle, an executor, a driver and a kept solver. The cones end at their apex."""
    random = np.random.default_rng(0)
    batch = families.group_lasso(random, 6, 3, 2).batch()
    out = kelley.solve_batch(batch)
    dx = random.standard_normal(out.x.shape)
    expected = kelley.gradient(batch, out, dx).c
    with ThreadPoolExecutor(2) as pool:
        others = [pickle.loads(pickle.dumps(out)), kelley.solve_batch(batch, executor=pool)]
    for other in (*others, kelley.solve_batch(batch, history=True)):
        assert kelley.gradient(batch, other, dx).c == pytest.approx(expected, abs=1e-5)
    solver = kelley.Solver(batch[1])
    result = solver.solve(c=batch.c[0], Q=batch.Q[0])
    assert kelley.gradient(solver.problem, result, dx[0]).c == pytest.approx(expected[0], abs=1e-5)


def test_members_that_are_not_optimal_get_zeros_and_are_reported():
    c = np.array([[np.nan, 0], [-2, -1], [-2, -1], [-1, -3.0]])
    disc = kelley.Quadratic(np.eye(2), np.zeros(2), [1, 1, -1, 1])
    batch = kelley.Batch(c, Q=np.eye(2), A=[[1, 1]], row_upper=1.5, constraints=[disc])
    out = kelley.solve_batch(batch)
    g = kelley.gradient(batch, out, out.x)
    assert g.skipped.tolist() == [0, 2]
    assert "2 skipped" in repr(g)
    assert not g.c[[0, 2]].any()
    first, second = (alone(batch, out.x, member) for member in (1, 3))
    assert pytest.approx(first.A + second.A, abs=1e-6) == g.A
    assert pytest.approx(first.constraints[0].Q + second.constraints[0].Q) == g.constraints[0].Q


def test_a_problem_that_is_not_optimal_gets_zeros():
    problem = kelley.Problem([1, 1], A=[[1, 1]], row_upper=-1, lower=0)
    g = kelley.gradient(problem, kelley.solve(problem), [1, 1])
    assert g.skipped.tolist() == [0]
    assert not any(array.any() for array in arrays_of(g))


def test_a_member_that_overflows_is_skipped():
    batch = kelley.Batch(np.zeros((2, 1)), Q=[[1e-5]])
    g = kelley.gradient(batch, kelley.solve_batch(batch), [[1e308], [1]])
    assert g.skipped.tolist() == [0]
    assert g.c.ravel() == pytest.approx([0, -1e5])


def test_an_empty_batch():
    batch = kelley.Batch(np.zeros((0, 2)), Q=np.eye(2))
    g = kelley.gradient(batch, kelley.solve_batch(batch), np.zeros((0, 2)))
    assert g.c.shape == (0, 2)
    assert not g.Q.any()


def test_a_sequence_of_sparse_matrices_gets_a_list():
    random, count, n = np.random.default_rng(0), 5, 60
    members = [sparse.random(20, n, 0.06, "csr", rng=random) for _ in range(count)]
    arguments = {"c": -random.uniform(1, 2, n), "Q": sparse.eye(n), "row_upper": 1}
    dx = random.standard_normal((count, n))
    batch = kelley.Batch(A=members, **arguments)
    full = kelley.Batch(A=[each.toarray() for each in members], **arguments)
    thin, dense = (kelley.gradient(b, kelley.solve_batch(b), dx).A for b in (batch, full))
    assert dense.any()
    for own, actual, expected in zip(members, thin, dense, strict=True):
        assert actual.nnz == own.nnz
        assert actual.toarray() == pytest.approx(expected * (own.toarray() != 0), abs=1e-5)


def test_a_stored_zero_has_a_gradient(monkeypatch):
    A = sparse.csr_array(([1.0, 0.0], [0, 1], [0, 2]), shape=(1, 3))
    problem = kelley.Problem([-2, -1, 0], Q=np.eye(3), A=A, row_upper=1)
    result = kelley.solve(problem)
    assert kelley.gradient(problem, result, [1, 0, 0]).A.data == pytest.approx([-1, -1])
    monkeypatch.setitem(sys.modules, "scipy.sparse", None)
    assert kelley.gradient(problem, result, [1, 0, 0]).A.toarray()[0] == pytest.approx([-1, -1, 0])


def test_cones_in_bulk_are_listed_one_by_one():
    random = np.random.default_rng(0)
    rows, shift = random.standard_normal((7, 4)), np.array([9, 0, 0.1, 1, 0.2, 0, 0])
    bulk = SecondOrderCones(SparseMatrix.from_dense(rows), shift, [0, 3, 7])
    disc = kelley.Quadratic(np.eye(4), b=9)
    problem = kelley.Problem([-5, 3, -4, -2], Q=np.eye(4), constraints=[bulk, disc])
    apart = kelley.Problem(problem.c, Q=problem.Q, constraints=list(problem.constraints))
    actual, expected = (kelley.gradient(p, kelley.solve(p), [1, 2, 3, 4]) for p in (problem, apart))
    assert abs(actual.constraints[1].b) > 0.01
    for a, b in zip(arrays_of(actual), arrays_of(expected), strict=True):
        assert a == pytest.approx(b, abs=1e-6)


@pytest.mark.parametrize("shape", [(), (1,), (2,), (3, 1), (3, 2)])
def test_an_exponent_keeps_its_shape(shape):
    def slopes(alpha):
        cones = kelley.PowerCone(np.eye(6), alpha=alpha)
        c = -np.outer([1, 2, 3], [1, 2, 4, 2, 1, -5])
        batch = kelley.Batch(c, Q=np.eye(6), constraints=[cones])
        return kelley.gradient(batch, kelley.solve_batch(batch), c).constraints[0].alpha

    whole = slopes(np.full((3, 2), 0.3))
    sums = {(): whole.sum(), (1,): whole.sum()[None], (2,): whole.sum(0), (3, 2): whole}
    actual = slopes(np.full(shape, 0.3))
    assert actual.shape == shape
    assert actual == pytest.approx(sums.get(shape, whole.sum(1, keepdims=True)), rel=1e-5)


def test_what_is_absent_has_no_gradient_and_dx_is_not_kept():
    problem = kelley.Problem([1, 0], constraints=[kelley.Cone(np.eye(2), b=1)])
    dx = np.array([0.0, 1.0])
    g = kelley.gradient(problem, kelley.solve(problem), dx)
    dx[:] = np.nan
    assert (g.Q, g.constraints[0].g, g.constraints[0].a) == (None, None, None)
    assert (g.A.shape, g.row_lower.shape, g.offset.shape) == ((0, 2), (0,), ())
    assert g.c == pytest.approx([0, -1], abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"integer": [False, True], "variable_names": ["a", "b"]}, "variable 'b' is an integer"),
        ({"constraints": [kelley.SOS([0, 1])]}, r"constraints\[0\] is of type SOS"),
        (
            {
                "constraints": [kelley.Oracle(lambda x: (x @ x - 1, 2 * x))],
                "constraint_names": ["disc"],
            },
            "constraint 'disc' is of type Oracle",
        ),
    ],
)
def test_what_has_no_gradient_is_refused_by_name(arguments, words):
    problem = kelley.Problem([1, 1], lower=0, upper=1, **arguments)
    with pytest.raises(kelley.ProblemError, match=words):
        kelley.gradient(problem, kelley.solve(problem), [1, 1])


def test_bad_arguments():
    def disc(rows):
        cone = kelley.Cone(np.ones((rows, 2)) + np.eye(rows, 2), a=[0.1, 0.1])
        return kelley.Problem([0.1, 0.1], Q=np.eye(2), constraints=[cone])

    problem = disc(2)
    result = kelley.solve(problem)
    for arguments, error, words in [
        ((problem, result, [1]), kelley.ProblemError, r"dx has shape \(1,\)"),
        ((problem, result, [1, np.inf]), kelley.ProblemError, r"dx\[1\] is inf"),
        ((kelley.Problem([1, 1]), result, [1, 1]), kelley.ProblemError, "another problem"),
        ((disc(9), result, [1, 1]), kelley.ProblemError, "another problem"),
        ((problem, kelley.solve_batch([problem]), [1, 1]), TypeError, "expected a Result"),
        (([problem], result, [1, 1]), TypeError, "expected a Problem or a Batch"),
    ]:
        with pytest.raises(error, match=words):
            kelley.gradient(*arguments)
    with pytest.raises(kelley.ProblemError, match="threads"):
        kelley.gradient(problem, result, [1, 1], threads=0)
