"""Python threads that solve at once and share what they can, and forks."""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import kelley
from tests.support import families
from tests.support.child_process import run_in_child
from tests.support.route_problems import ROUTES, banded, route_problem


@pytest.fixture(autouse=True)
def frequent_switches():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


def at_once(*jobs):
    line = threading.Barrier(len(jobs))

    def run(job):
        line.wait()
        return job()

    with ThreadPoolExecutor(len(jobs)) as pool:
        return list(pool.map(run, jobs))


def outcome(result):
    return result.status, result.bound, np.asarray(result.x).tolist(), result.stats.iterations


@pytest.mark.parametrize(("kind", "method"), ROUTES)
def test_threads_share_a_problem_and_a_driver(kind, method):
    name = kelley.methods._DRIVERS.get(method)
    shared = getattr(kelley.methods, name)() if name else method
    problems = [route_problem(kind, 4), route_problem(kind, 5)]

    def solve_all():
        return [outcome(kelley.solve(problem, shared, iteration_limit=30)) for problem in problems]

    alone = solve_all()
    assert {status for status, *_ in alone} <= {"optimal", "iteration_limit"}
    assert at_once(solve_all, solve_all) == [alone, alone]


def test_threads_share_a_batch():
    batch = families.ellipsoids(np.random.default_rng(0), 400, 8, 3).batch()
    alone = kelley.solve_batch(batch, threads=1)
    for out in at_once(*[lambda: kelley.solve_batch(batch, threads=2)] * 2):
        assert np.array_equal(out.x, alone.x)


@pytest.mark.parametrize("n", [20, 400])
def test_a_shared_simplex_answers_or_refuses(n):
    random = np.random.default_rng(0)
    c, A = random.standard_normal(n), banded(random, n, [0, 1, 3])
    optima = [
        kelley.solve(kelley.Problem(sign * c, A=A, row_upper=1, lower=-3, upper=3)).objective
        for sign in (1, -1)
    ]
    lp = kelley.Simplex(c, -3, 3)
    lp.add_rows(A, row_upper=1)

    def insist(call, *arguments, **options):
        while True:
            try:
                return call(*arguments, **options)
            except RuntimeError as error:
                assert "being solved in another thread" in str(error)

    def use(sign, limit):
        for _ in range(20):
            insist(lp.set_cost, sign * c)
            ids = insist(lp.add_rows, np.ones(n), row_upper=4.0 * n)
            result = insist(lp.solve, iteration_limit=limit)
            insist(lp.remove_rows, ids)
            if limit is None:
                assert result.objective in [pytest.approx(optimum) for optimum in optima]
            else:
                assert result.stats.pivots <= limit

    at_once(lambda: use(1, None), lambda: use(-1, 1))


def fork_after_and_during_batches():
    batch = families.ellipsoids(np.random.default_rng(0), 300, 8, 3).batch()
    expected = kelley.solve_batch(batch, threads=2).x

    def fork():
        if (child := os.fork()) == 0:
            signal.alarm(60)
            os._exit(int(not np.array_equal(kelley.solve_batch(batch, threads=2).x, expected)))
        assert os.waitpid(child, 0)[1] == 0

    fork()
    at_once(fork, lambda: [kelley.solve_batch(batch, threads=2) for _ in range(5)])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_forked_child_solves_batches():
    run_in_child(fork_after_and_during_batches)
