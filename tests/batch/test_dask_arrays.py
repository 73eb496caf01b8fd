"""`kelley.dask.solve`, on Dask's own schedulers and on a cluster of two local processes."""

import os
import pickle
import signal

import numpy as np
import pytest
from scipy import sparse

import kelley
from tests.support import families
from tests.support.local_cluster import local_client

da = pytest.importorskip("dask.array")

import dask  # noqa: E402

import kelley.dask  # noqa: E402

FIELDS = ("x", "objective", "bound")


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def assert_same(out, expected):
    assert list(out.status) == list(expected.status)
    for name in FIELDS:
        np.testing.assert_array_equal(getattr(out, name), getattr(expected, name))


def ellipsoids(count, chunks=None):
    family = families.ellipsoids(np.random.default_rng(0), count, 4, 2)
    if chunks is None:
        return kelley.solve_batch(family.batch())
    constraints = [
        kelley.Quadratic(da.from_array(Q, (chunks, 4, 4)), da.from_array(a, (chunks, 4)), b)
        for Q, a, b in family.quadratics
    ]
    c = da.from_array(family.arguments["c"], (chunks, 4))
    return kelley.dask.solve(c, lower=-1, upper=1, constraints=constraints)


def test_the_results_are_lazy_and_equal_the_local_ones():
    out = ellipsoids(50, chunks=20)
    assert out.x.chunks == ((20, 20, 10), (4,))
    assert out.status.chunks == out.objective.chunks == out.bound.chunks == ((20, 20, 10),)
    assert (out.status == "optimal").all().compute()
    assert_same(out.compute(), ellipsoids(50))
    assert_same(out.persist().compute(), ellipsoids(50))


def test_each_chunk_is_solved_once_and_only_on_demand(monkeypatch):
    solve, sizes = kelley._layers.outline.solve_batch, []

    def counting(batch, **options):
        sizes.extend([len(batch)] * bool(len(batch)))
        return solve(batch, **options)

    monkeypatch.setattr(kelley._layers.outline, "solve_batch", counting)
    out = ellipsoids(50, chunks=20)
    assert not sizes
    dask.compute(out.x, out.status, out.objective.sum())
    assert sorted(sizes) == [10, 20, 20]
    out.x[45].compute()
    assert sizes[3:] == [10]


@pytest.mark.parametrize(
    "lazy",
    [lambda c: da.from_array(c, (2, 2)) + 1, lambda c: da.from_array(c, (2, 2)).map_blocks(np.exp)],
)
def test_an_input_is_made_inside_the_task_that_solves_it(lazy):
    def tasks(**more):
        x = kelley.dask.solve(lazy(np.ones((6, 2))), **more).x
        return dask.optimize(x)[0].__dask_graph__().values()

    # Each task waits for its stored chunks and for what is shared, and for nothing that is made.
    made = lazy(np.zeros((6, 2)))
    needed = {key[0] for task in tasks(lower=made) for key in getattr(task, "dependencies", ())}
    assert needed and not any(name.startswith(("add", "exp")) for name in needed)


@pytest.mark.parametrize(
    "make",
    [
        lambda M: M.sum(axis=1),
        lambda M: (M @ M.transpose(0, 2, 1))[:, 0] / 2,
        lambda M: M.map_blocks(np.sum, axis=1, drop_axis=1, dtype=float),
        lambda M: M[:, 0] * (M[0, 0] + 1),
        lambda M: kelley.dask.solve(M[:, 0], Q=np.eye(2)).x,
    ],
)
def test_inputs_may_come_from_any_graph_and_from_each_other(make):
    c = make(da.random.default_rng(0).standard_normal((6, 2, 2), chunks=(4, 1, 2)))
    total = c.sum(axis=1, keepdims=True)
    out = kelley.dask.solve(-c - 1, Q=np.eye(2), A=[1, 1], row_lower=total, row_upper=total)
    np.testing.assert_allclose(*dask.compute(out.x, c), atol=1e-9)


def test_a_shared_dask_array_is_made_once():
    calls = []
    Q = da.map_blocks(lambda: calls.append(1) or np.eye(2), chunks=((2,), (2,)), meta=np.eye(0))
    x = kelley.dask.solve(da.ones((6, 2), chunks=2).map_blocks(np.abs), Q=Q).x.compute()
    assert len(calls) == 1 and np.allclose(x, -1)


def test_arrays_of_every_sort_and_chunking_mix():
    random = np.random.default_rng(1)
    c, upper = random.standard_normal((12, 3)), random.uniform(1, 2, (12, 1))
    radii, alpha = random.uniform(1, 2, 12), random.uniform(0.2, 0.8, 12)
    rows = [sparse.csr_array(random.standard_normal((2, 3))) for _ in range(12)]
    F = random.standard_normal((3, 2, 2))

    def arguments(lazy):
        return {
            "c": lazy(c.astype(np.float32), (5, 2)),
            "Q": lazy(np.eye(3), 2),
            "offset": lazy(np.array(3.0), ()),
            "A": rows,
            "row_upper": [1, None],
            "upper": lazy(upper, 7),
            "constraints": [
                kelley.Quadratic(sparse.eye_array(3), b=radii),
                kelley.Cone(np.eye(3), b=lazy(radii, 11)),
                kelley.PowerCone(np.eye(3), [1, 1, 0], alpha=lazy(alpha, 5)),
                kelley.ExponentialCone(lazy(np.eye(3), 1), [0, 1, 3]),
                kelley.Semidefinite(np.eye(2), lazy(F, 2)),
            ],
        }

    out = kelley.dask.solve(**arguments(da.from_array), start=da.zeros((12, 3), chunks=6))
    assert out.x.chunks[0] == (5, 1, 1, 3, 1, 1)
    expected = kelley.solve_batch(kelley.Batch(**arguments(lambda array, _: array)))
    out = out.compute()
    assert (out.status == "optimal").all()
    np.testing.assert_allclose(out.objective, expected.objective, rtol=1e-5)


def test_integers_and_indicators_are_taken():
    limit = da.from_array(np.array([1.0, 3.0, 5.0]), 2)
    switched = kelley.Indicator(0, [0, 1], upper=limit)
    out = kelley.dask.solve(
        [2, 1], maximize=True, lower=0, upper=[1, 6], integer=[1, 0], constraints=[switched]
    )
    assert out.objective.compute() == pytest.approx([6, 6, 7])


def test_a_bad_member_has_a_status_and_spares_the_others():
    c = da.from_array(np.array([[1.0], [np.nan], [-1.0], [1.0]]), 2)
    out = kelley.dask.solve(c, lower=0, A=[1], row_lower=0, row_upper=[[1], [1], [1e30], [-1]])
    assert list(out.status.compute()) == ["optimal", "invalid", "unbounded", "infeasible"]


def test_no_batch_axis_and_no_members():
    out = kelley.dask.solve(da.ones(2, chunks=1), lower=1).compute()
    assert (out.status, out.objective, out.x.tolist()) == ("optimal", 2, [1, 1])
    assert kelley.dask.solve([1, 1], lower=1).objective.compute() == 2
    assert kelley.dask.solve(da.ones((0, 2)), lower=1).x.compute().shape == (0, 2)
    with_empty_chunk = da.ones((3, 2), chunks=((2, 0, 1), 2))
    assert kelley.dask.solve(with_empty_chunk, lower=1).objective.sum().compute() == 6


@pytest.mark.parametrize(
    ("arguments", "error", "text"),
    [
        ({"lower": da.ones((5, 2))}, kelley.ProblemError, "lower has 5 members, but c has 4"),
        ({"A": da.ones((4, 1, 3))}, kelley.ProblemError, r"A has shape \(4, 1, 3\)"),
        ({"Q": -np.eye(2)}, kelley.NonconvexError, "Q"),
        ({"offset": da.ones(4)[da.ones(4) > 0]}, kelley.ProblemError, "offset has chunks of unk"),
        ({"gap": -1}, kelley.ProblemError, "gap is -1"),
        ({"method": "best"}, kelley.ProblemError, "method is 'best'"),
        ({"gaps": 1}, TypeError, "gaps"),
        ({"executor": None}, TypeError, "no option 'executor'"),
        ({"constraints": [kelley.Cone(da.eye(2), h=1)]}, TypeError, "Cone takes"),
        ({"constraints": [3]}, kelley.ProblemError, r"constraints\[0\] is a int"),
    ],
)
def test_mistakes_raise_before_anything_is_computed(arguments, error, text):
    with pytest.raises(error, match=text):
        kelley.dask.solve(da.ones((4, 2)), **arguments)


def test_a_problem_computes_the_dask_arrays_that_it_is_given():
    ball = kelley.Quadratic(2 * da.eye(2), b=1)
    problem = kelley.Problem([3, 4], Q=da.zeros((2, 2)), constraints=[ball])
    assert type(problem.constraints[0]) is kelley.Quadratic
    assert kelley.solve(problem).objective == pytest.approx(-5, rel=1e-5)


def test_the_graph_holds_shared_arrays_once_and_no_data_of_the_workers():
    def graph_bytes(members, chunks):
        c = da.random.default_rng(0).standard_normal(
            (members, 100), chunks=(members // chunks, 100)
        )
        return len(pickle.dumps(dict(kelley.dask.solve(c, Q=np.eye(100)).x.dask)))

    assert graph_bytes(10**8, 10) < 1.01 * graph_bytes(100, 10) < 2 * np.eye(100).nbytes


@pytest.fixture(scope="module")
def client():
    pytest.importorskip("distributed")
    with local_client() as client:
        yield client


def test_a_batch_goes_from_storage_to_storage_though_a_worker_is_killed(client, tmp_path):
    c = np.random.default_rng(0).standard_normal((8, 25, 3))
    for k, chunk in enumerate(c):
        np.save(tmp_path / f"c{k}.npy", chunk)
    caller, killed = os.getpid(), tmp_path / "killed"

    def load(block_id):
        assert os.getpid() != caller
        return np.load(tmp_path / f"c{block_id[0]}.npy")

    def save(x, block_id):
        if block_id[0] == 4 and not killed.exists():
            killed.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)  # this worker, with results that it alone holds
        np.save(tmp_path / f"x{block_id[0]}.npy", x)
        return x[:, 0]

    ball = kelley.Quadratic(np.eye(3), b=0.5)
    stored = da.map_blocks(load, chunks=((25,) * 8, (3,)), meta=np.empty((0, 0)))
    out = kelley.dask.solve(stored, constraints=[ball])
    saved = out.x.map_blocks(save, drop_axis=1, meta=np.empty(0))
    _, status = dask.compute(saved, out.status, scheduler=client)
    assert int(killed.read_text()) not in client.run(os.getpid).values()
    assert (status == "optimal").all()
    expected = kelley.solve_batch(kelley.Batch(c.reshape(-1, 3), constraints=[ball]))
    x = np.vstack([np.load(tmp_path / f"x{k}.npy") for k in range(8)])
    np.testing.assert_array_equal(x, expected.x)
    assert_same(ellipsoids(50, chunks=20).compute(scheduler=client), ellipsoids(50))
