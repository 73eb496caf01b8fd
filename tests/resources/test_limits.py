"""Limits, Ctrl-C, callbacks, the history and the log."""

import os
import signal
import threading
import time

import numpy as np
import pytest
from scipy import sparse

import kelley
from kelley._batch.plan import Plan
from tests.support import families, large_problems


def ellipsoids(count, n):
    return families.ellipsoids(np.random.default_rng(0), count, n, 3).batch()


@pytest.fixture
def ctrl_c_when():
    """Sends this process the signal of Ctrl-C, from another thread, once a condition holds."""
    is_over = threading.Event()

    def send_when(condition):
        while not is_over.wait(0.005):
            if condition():
                return os.kill(os.getpid(), signal.SIGINT)

    yield lambda condition: threading.Thread(target=send_when, args=[condition]).start()
    is_over.set()


def has_worked():
    """A condition on processor time, which unlike the clock stands still while others run."""
    enough = time.process_time() + 0.2
    return lambda: time.process_time() > enough


def test_ctrl_c_in_a_driver_keeps_the_bound(ctrl_c_when):
    problem = ellipsoids(1, 100)[0]
    ctrl_c_when(has_worked())
    result = kelley.solve(problem, "kelley", time_limit=60)
    assert result.status == "interrupted"
    assert -np.inf < result.bound < kelley.solve(problem).objective


def test_ctrl_c_in_native_code_keeps_the_point_and_the_bound(ctrl_c_when):
    problem = families.lattice(np.random.default_rng(0), 1, 60, 2).batch()[0]
    ctrl_c_when(has_worked())
    result = kelley.solve(problem, start=np.zeros(60), time_limit=60)
    assert result.status == "interrupted"
    assert -np.inf < result.bound < result.objective <= 0


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_in_a_batch_keeps_the_finished_members(ctrl_c_when, threads, monkeypatch):
    problems = [ellipsoids(1, 250)[0]] * 3000
    run = Plan.run

    def run_until_a_member_is_done(plan, members, starts, seconds, out):
        ctrl_c_when(out._count_finished)
        run(plan, members, starts, seconds, out)

    monkeypatch.setattr(Plan, "run", run_until_a_member_is_done)
    out = kelley.solve_batch(problems, threads=threads)
    assert set(out.status) == {"optimal", "interrupted"}
    assert out.status[-1] == "interrupted"
    assert len(set(out.objective[out.status == "optimal"])) <= 1


@pytest.mark.parametrize("method", ["auto", "kelley", "barrier"])
def test_no_time_at_all(method):
    for problem in (
        ellipsoids(1, 5)[0],
        families.lp(np.random.default_rng(0), 1, 5, 20).batch()[0],
    ):
        assert kelley.solve(problem, method, time_limit=0).status == "time_limit"
        assert kelley.solve(problem, method, time_limit=60).status == "optimal"


@pytest.mark.parametrize("method", ["dual-simplex", "primal-simplex", "barrier"])
def test_a_limit_during_the_set_up_keeps_the_start_and_a_bound(method):
    problem = large_problems.long_lp(np.random.default_rng(0), 25_000)
    result = kelley.solve(problem, method, time_limit=0, start=np.zeros(25_000))
    assert (result.status, result.objective, result.stats.iterations) == ("time_limit", 0, 0)
    assert method == "barrier" or result.bound == pytest.approx(-np.abs(problem.c).sum())


def test_a_simplex_goes_on_wherever_a_limit_has_stopped_it():
    random = np.random.default_rng(0)
    c, A = random.standard_normal(300), large_problems.scattered(random, 280, 300, 12)
    best = kelley.solve(kelley.Problem(c, A=A, row_lower=-1, row_upper=1, lower=-1)).objective
    lp = kelley.Simplex(c, lower=-1)
    lp.add_rows(A, -1, 1)
    limit = 1e-5
    while (result := lp.solve(time_limit=limit)).status == "time_limit":
        assert result.bound <= best + 1e-6
        limit *= 1.02
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


def test_sizes_beyond_the_indices_are_refused():
    for shape in ((2**31 + 1, 2), (1, 2**32 + 2)):
        A = sparse.coo_array(([1.0], ([shape[0] - 1], [shape[1] - 1])), shape=shape)
        with pytest.raises(kelley.ProblemError, match="limit for an axis is 268435456"):
            kelley.Problem([1, 1], A=A)


@pytest.mark.parametrize("method", ["newton", "kelley"])
def test_a_limit_keeps_the_best_point_and_bound(method):
    problem = ellipsoids(1, 8)[0]
    result = kelley.solve(problem, method, iteration_limit=2, start=np.zeros(8))
    assert (result.status, result.stats.iterations) == ("iteration_limit", 2)
    assert -np.inf < result.bound < kelley.solve(problem).objective < result.objective < 0
    assert kelley.verify(problem, result).ok


@pytest.mark.parametrize("method", ["newton", "kelley"])
def test_callback_history_and_log(method, capsys):
    problem = ellipsoids(1, 4)[0]
    result = kelley.solve(problem, method, history=True, verbose=True)
    bounds = [record.bound for record in result.history]
    assert len(bounds) == result.stats.iterations == result.stats["iterations"]
    assert bounds == sorted(bounds)
    assert result.history[-1]["x"] == pytest.approx(result.x)
    log = capsys.readouterr().out
    assert "4 variables, 3 constraints" in log
    assert "optimal: the gap" in log

    stopped = kelley.solve(problem, method, callback=lambda progress: progress.iteration == 1)
    assert (stopped.status, stopped.stats.iterations) == ("interrupted", 2)
    with pytest.raises(ZeroDivisionError):
        kelley.solve(problem, method, callback=lambda progress: 1 / 0)
    nested = kelley.solve(
        problem, method, callback=lambda progress: kelley.solve(problem).x is None
    )
    assert nested.objective == result.objective


@pytest.mark.parametrize("method", ["auto", "kelley"])
def test_lazy_rows_of_a_continuous_problem(method):
    def lazy(x):
        for row, side in (([1, 1], 5), ([1, -1], 1)):
            if row @ x > side + 1e-9:
                return row, None, side
        return None

    problem = kelley.Problem([3, 2], maximize=True, lower=0)
    result = kelley.solve(problem, method, lazy=lazy)
    assert (result.status, result.objective, len(result.row_duals)) == (
        "optimal",
        pytest.approx(13),
        0,
    )
    assert kelley.verify(problem, result).ok
    with pytest.raises(kelley.ProblemError, match="rows that it satisfies"):
        kelley.solve(kelley.Problem([1, 1], lower=0), method, lazy=lambda x: ([1, 1], None, 5))


def test_lazy_rows_that_differ_from_ours_by_rounding():
    for seed in range(40):
        random = np.random.default_rng(seed)
        A, c = random.standard_normal((30, 4)), random.standard_normal(4)

        def lazy(x, A=A):
            return (A[A @ x > 1], None, 1) if (A @ x > 1).any() else None

        whole = kelley.solve(kelley.Problem(c, A=A, row_upper=1, lower=-5, upper=5))
        result = kelley.solve(kelley.Problem(c, lower=-5, upper=5), lazy=lazy)
        assert result.objective == pytest.approx(whole.objective)


def test_stopping_between_lazy_rows_keeps_the_bound_and_no_refused_point():
    def tangent(x):
        return (x / np.linalg.norm(x), None, 1) if np.linalg.norm(x) > 1 + 1e-7 else None

    def interrupt(x):
        raise KeyboardInterrupt

    problem = kelley.Problem([-1, -2, -3], lower=0, upper=3)
    for status, options in [
        ("interrupted", {"lazy": tangent, "callback": lambda progress: True}),
        ("interrupted", {"lazy": interrupt}),
        ("iteration_limit", {"lazy": tangent, "iteration_limit": 4}),
    ]:
        result = kelley.solve(problem, **options)
        assert (result.status, result.x) == (status, None)
        assert -18 <= result.bound <= -np.sqrt(14)
