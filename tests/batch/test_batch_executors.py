"""Batches on executors and on a Dask cluster, streams, and the progress bar."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import weakref
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

import kelley
from kelley._batch import dispatch, pools
from kelley._batch.chunks import _PROBLEM
from tests.support.local_cluster import local_client

ARRAYS = ("x", "objective", "bound", "gap", "violation")
DUALS = ("row_duals", "bound_duals", "constraint_duals")


def balls(count, n=4, seed=0):
    c = np.random.default_rng(seed).standard_normal((count, n))
    return kelley.Batch(c, lower=-1, upper=1, constraints=[kelley.Quadratic(np.eye(n), b=0.5)])


def slow(count):
    """Small trees, which take about a millisecond each."""
    random = np.random.default_rng(1)
    M = random.standard_normal((10, 10))
    ball = kelley.Quadratic(M @ M.T + np.eye(10), b=40.0)
    c = random.standard_normal((count, 10))
    return kelley.Batch(c, lower=-9, upper=9, integer=True, constraints=[ball])


def mixed(count=60):
    """Shared and own arrays of each kind, with invalid and infeasible members."""
    random = np.random.default_rng(2)
    c, Q = random.standard_normal((count, 3)), np.tile(np.eye(3), (count, 1, 1))
    sides, marks = random.uniform(0.5, 1, (count, 2)), np.zeros((count, 3))
    c[0, 1], Q[17, 0, 0], sides[30], marks[5, 0], marks[6, 0] = np.nan, -1, -50, 1, np.nan
    cone = kelley.Cone(np.eye(3), 0.1 * random.standard_normal((count, 3)), b=1.0)
    return kelley.Batch(
        c,
        Q=np.eye(3),
        offset=np.arange(count),
        A=random.standard_normal((2, 3)),
        row_upper=sides,
        lower=-2,
        upper=2,
        integer=marks,
        constraints=[kelley.Quadratic(Q, b=random.uniform(0.2, 1, count)), cone],
        variable_names="uvw",
    )


def assert_same(out, local, members=slice(None)):
    assert list(out.status[members]) == list(local.status[members])
    for name in ARRAYS + DUALS:
        np.testing.assert_array_equal(getattr(out, name)[members], getattr(local, name)[members])
    for index in np.arange(len(local))[members][:100]:
        a, b = out[index], local[index]
        assert (a.message, a.variable_names) == (b.message, b.variable_names)
        assert {**a.stats, "seconds": 0} == {**b.stats, "seconds": 0}
        np.testing.assert_equal((a.certificate, a._tangents), (b.certificate, b._tangents))


def assert_stopped(out, batch, status):
    finished = out.status == "optimal"
    assert finished.any()
    assert set(out.status[~finished]) == {status}
    assert out[-1].x is None
    assert np.isnan(out.x[-1]).all()
    for index in np.flatnonzero(finished)[[0, -1]]:
        np.testing.assert_array_equal(out.x[index], kelley.solve(batch[index]).x)


class Recorder(Executor):
    """Solves each chunk at once, and keeps what it was sent."""

    def __init__(self):
        self.calls = []

    def submit(self, function, *arguments):
        self.calls.append(arguments)
        future = Future()
        future.set_result(function(*arguments))
        return future


@pytest.fixture(autouse=True)
def short_chunks(monkeypatch):
    monkeypatch.setattr(dispatch, "CHUNK_SECONDS", 0.03)


@pytest.fixture(scope="module")
def client():
    pytest.importorskip("distributed")
    with local_client() as client:
        yield client


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("client")
    elif request.param == "threads":
        with ThreadPoolExecutor(2) as pool:
            yield pool
    else:
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool


def test_results_equal_the_local_ones(executor):
    batch = mixed()
    local = kelley.solve_batch(batch)
    assert set(local.status) == {"optimal", "invalid", "infeasible"}
    assert_same(kelley.solve_batch(batch, None, executor), local)


def test_problems_of_different_shapes_with_starts(executor):
    problems = [balls(1, n=2 + index % 5, seed=index)[0] for index in range(20)]
    problems[3] = mixed()[1]
    first = kelley.solve_batch(problems)
    for options in {"start": first}, {"start": np.full(6, 0.1), "method": "kelley", "gap": 1e-2}:
        out = kelley.solve_batch(problems, executor=executor, **options)
        assert_same(out, kelley.solve_batch(problems, **options))


@pytest.fixture
def clock(monkeypatch):
    """The dispatcher's clock, which a test can put forward. Workers keep the real one."""
    clock = SimpleNamespace(skipped=0.0, perf_counter=lambda: time.perf_counter() + clock.skipped)
    monkeypatch.setattr(dispatch, "time", clock)
    return clock


def after_the_first_chunk(monkeypatch, action):
    store, actions = dispatch._Dispatch._store, [action]

    def store_then_act(self, future):
        chunk = store(self, future)
        if actions:
            actions.pop()()
        return chunk

    monkeypatch.setattr(dispatch._Dispatch, "_store", store_then_act)


def test_a_time_limit_keeps_the_finished_members(executor, clock, monkeypatch):
    batch = slow(20_000)
    after_the_first_chunk(monkeypatch, lambda: setattr(clock, "skipped", 100))
    assert_stopped(kelley.solve_batch(batch, 1, executor, time_limit=100), batch, "time_limit")


def test_a_worker_stops_at_the_time_limit_of_its_chunk():
    class Late(Recorder):
        def submit(self, function, *arguments):
            chunk = arguments[-1]
            assert 0 < chunk.seconds <= 100
            chunk.deadline = 0.0  # as if it had waited in a queue for too long
            return super().submit(function, *arguments)

    assert set(kelley.solve_batch(balls(9), 1, Late(), time_limit=100).status) == {"time_limit"}


def test_ctrl_c_keeps_the_finished_members(executor, monkeypatch):
    batch = slow(20_000)
    timer = threading.Timer(0.01, signal.pthread_kill, (threading.get_ident(), signal.SIGINT))
    after_the_first_chunk(monkeypatch, timer.start)
    try:
        out = kelley.solve_batch(batch, executor=executor, time_limit=100)
    finally:
        timer.cancel()
    assert_stopped(out, batch, "interrupted")


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_ctrl_c_inside_a_finaliser_is_not_lost(executor, monkeypatch):
    store = dispatch._Dispatch._store

    def finalise_then_store(self, future):
        weakref.finalize(set(), signal.raise_signal, signal.SIGINT)
        return store(self, future)

    monkeypatch.setattr(dispatch._Dispatch, "_store", finalise_then_store)
    batch = slow(500)
    assert_stopped(kelley.solve_batch(batch, executor=executor), batch, "interrupted")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_killed_worker_loses_nothing(client, monkeypatch):
    batch = slow(200)
    address, pid = next(iter(client.run(os.getpid).items()))
    store, held = dispatch._Dispatch._store, []

    def kill_then_store(self, future):
        if not held and client.processing().get(address) and self._next > 20:
            held.append(len(self._running))
            os.kill(pid, signal.SIGKILL)
        return store(self, future)

    monkeypatch.setattr(dispatch._Dispatch, "_store", kill_then_store)
    out = kelley.solve_batch(batch, executor=client, time_limit=60)
    assert held
    assert_same(out, kelley.solve_batch(batch))
    client.wait_for_workers(2, timeout=60)
    assert pid not in client.run(os.getpid).values()


def test_dask_is_sent_the_shared_arrays_once(client, monkeypatch):
    submit, sent = client.submit, []

    def record(function, *arguments, **options):
        sent.extend(type(argument).__name__ for argument in arguments)
        return submit(function, *arguments, **options)

    monkeypatch.setattr(client, "submit", record)
    kelley.solve_batch(balls(100), executor=client)
    assert sent.count("Shared") == 1 < sent.count("Chunk")


def test_an_executor_is_sent_the_shared_arrays_once_for_each_worker():
    recorder = Recorder()
    recorder._max_workers = 2
    kelley.solve_batch(balls(2000), executor=recorder)
    assert sum(shared is not None for _, shared, _ in recorder.calls) == 2 < len(recorder.calls)
    assert not pools._kept


def test_a_worker_without_the_shared_arrays_hands_its_chunk_back():
    class Forgetful(Recorder):
        def submit(self, function, *arguments):
            pools._kept.clear()
            return super().submit(function, *arguments)

    assert_same(kelley.solve_batch(mixed(), executor=Forgetful()), kelley.solve_batch(mixed()))


@pytest.mark.parametrize("options", [{}, {"history": True}], ids=["native", "in turn"])
def test_warm_results_equal_the_local_ones(executor, options):
    batch = mixed()
    options = options | {"start": kelley.solve_batch(batch, gap=0.1), "warm_start": True}
    assert_same(
        kelley.solve_batch(batch, executor=executor, **options),
        kelley.solve_batch(batch, **options),
    )


def test_chunks_hold_only_their_own_arrays_and_are_bounded(monkeypatch):
    monkeypatch.setattr(dispatch, "CHUNK_BYTES", 3200)
    recorder = Recorder()
    kelley.solve_batch(balls(2000), executor=recorder)
    assert all(list(chunk.arrays) == [(_PROBLEM, "c")] for *_, chunk in recorder.calls)
    sizes = [len(chunk.arrays[_PROBLEM, "c"]) for *_, chunk in recorder.calls]
    assert sum(sizes) == 2000
    assert 1 < max(sizes) <= 100


def test_one_quick_member_does_not_send_the_rest_to_one_worker():
    recorder = Recorder()
    kelley.solve_batch(balls(16), executor=recorder)
    assert max(len(chunk.arrays[_PROBLEM, "c"]) for *_, chunk in recorder.calls) <= 8


@pytest.mark.parametrize("method", ["auto", "barrier", "kelley"])
def test_chunks_of_one_member(monkeypatch, method):
    sparse = pytest.importorskip("scipy.sparse")
    monkeypatch.setattr(dispatch, "CHUNK_BYTES", 1)
    random = np.random.default_rng(3)
    a = random.standard_normal((12, 9)) * (random.random((12, 9)) < 0.3)
    F = sparse.csr_array(random.standard_normal((3, 9)) * (np.arange(9) % 3 == 1))
    constraints = [kelley.Quadratic(F.T @ F, a, 1.0), kelley.Cone(F, a=a, b=2.0)]
    varying = kelley.Batch(random.standard_normal(9), lower=-1, upper=1, constraints=constraints)
    for batch in varying, mixed(31), kelley.Batch([1.0], lower=0), balls(0):
        out = kelley.solve_batch(batch, executor=Recorder(), method=method)
        assert_same(out, kelley.solve_batch(batch, method=method))


def test_an_executor_that_never_answers_cannot_outlast_the_limit(clock, monkeypatch):
    monkeypatch.setattr(dispatch, "_GRACE_SECONDS", 0.01)
    futures = []

    class Silent(Executor):
        def submit(self, *_):
            clock.skipped = 100
            futures.append(Future())
            return futures[-1]

    out = kelley.solve_batch(balls(50), executor=Silent(), time_limit=100)
    assert set(out.status) == {"time_limit"}
    assert futures
    assert all(future.cancelled() for future in futures)


def test_errors_and_stops_reach_the_caller():
    with pytest.raises(TypeError, match="executor is a str"):
        kelley.solve_batch(balls(2), executor="dask")
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(ZeroDivisionError):
            kelley.solve_batch(balls(9), 1, pool, method="kelley", callback=lambda _: 1 / 0)
        out = kelley.solve_batch(balls(9), 1, pool, method="kelley", callback=lambda _: True)
    assert set(out.status) == {"interrupted"}


def test_a_stream_holds_one_batch_at_a_time():
    made = []

    def make(seed):
        assert all(reference() is None for reference in made)
        batch = balls(30, seed=seed)
        made.append(weakref.ref(batch))
        return batch

    for seed, out in enumerate(kelley.solve_batch(map(make, range(4)))):
        assert len(made) == seed + 1
        assert_same(out, kelley.solve_batch(balls(30, seed=seed)))
    assert len(made) == 4


def test_a_stream_on_an_executor(executor):
    batches = [balls(9), balls(5, n=2)]
    for out, batch in zip(kelley.solve_batch(batches, 1, executor), batches, strict=True):
        assert_same(out, kelley.solve_batch(batch))


def test_a_limit_ends_an_endless_stream():
    *finished, last = kelley.solve_batch(iter(lambda: balls(50), None), time_limit=0.1)
    assert all(set(out.status) == {"optimal"} for out in finished)
    assert "time_limit" in set(last.status)


def test_a_stream_takes_only_batches():
    with pytest.raises(TypeError, match="holds a Problem"):
        list(kelley.solve_batch([balls(2), balls(2)[0]]))


def test_the_bar_changes_no_result(capsys):
    pytest.importorskip("tqdm")
    local = kelley.solve_batch(mixed())
    assert capsys.readouterr().err == ""
    for executor in None, Recorder():
        assert_same(kelley.solve_batch(mixed(), None, executor, True), local)
        assert "60/60" in capsys.readouterr().err
    assert len(list(kelley.solve_batch([balls(7), balls(8)], progress=True))) == 2
    assert "15 problems" in capsys.readouterr().err


def test_the_bar_moves_during_a_native_solve_and_counts_no_marked_member(capsys, monkeypatch):
    pytest.importorskip("tqdm")
    count_finished, seen = kelley.BatchResult._count_finished, set()

    def interrupt_at_the_second_advance(out):
        count = count_finished(out)
        if count and count not in seen:
            seen.add(count)
            if len(seen) == 2:
                os.kill(os.getpid(), signal.SIGINT)
        return count

    monkeypatch.setattr(kelley.BatchResult, "_count_finished", interrupt_at_the_second_advance)
    out = kelley.solve_batch(slow(100_000), threads=1, progress=True, time_limit=100)
    assert out.status[-1] == "interrupted"
    counts = [int(part.split()[-1]) for part in capsys.readouterr().err.split("/100000")[:-1]]
    assert counts[-1] == (out.status == "optimal").sum()
    assert any(0 < count < counts[-1] for count in counts)


def test_the_bar_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match=r"kelley\[progress\]"):
        kelley.solve_batch(balls(2), progress=True)
