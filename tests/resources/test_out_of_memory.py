"""Running out of memory is a MemoryError, after which everything still works."""

import contextlib
import multiprocessing
import os
import sys
from pathlib import Path

import numpy as np
import pytest

import kelley
from tests.support.child_process import run_in_child
from tests.support.route_problems import ROUTES, banded, route_problem

if sys.platform != "linux":
    pytest.skip("only Linux enforces a cap on the address space", allow_module_level=True)

import resource

TIMES = int(os.environ.get("KELLEY_SEEDS", "1"))
# In bytes beyond what the process has, so that each fails at another allocation.
ROOMS = [0, *np.geomspace(2**16, 2**22, 3 * TIMES).astype(int).tolist()]


@contextlib.contextmanager
def room_for(size):
    usual = resource.getrlimit(resource.RLIMIT_AS)
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, usual)


def fails_within(size, call, *arguments, **options):
    try:
        with room_for(size):
            call(*arguments, **options)
    except MemoryError:
        return True
    return False


@pytest.fixture(autouse=True)
def heap_without_reserve(monkeypatch):
    """Otherwise glibc keeps what earlier solves have freed, and the cap is never met."""
    monkeypatch.setenv("MALLOC_MMAP_THRESHOLD_", "4096")
    monkeypatch.setenv("MALLOC_TOP_PAD_", "0")


def in_fork(function, *arguments):
    """Each starts from a heap without holes, and without the stacks of earlier threads."""
    child = multiprocessing.get_context("fork").Process(target=function, args=arguments)
    child.start()
    child.join()
    assert child.exitcode == 0, arguments


def starve_every_route():
    for kind, method in ROUTES:
        in_fork(starve_a_route, kind, method)


def starve_a_route(kind, method):
    problem = route_problem(kind, 100 if kind.endswith("lp") else 400)
    small = route_problem(kind, 4)
    before = kelley.solve(small, method, iteration_limit=3)
    options = {"iteration_limit": 1, "time_limit": 0.05}
    failures = [fails_within(size, kelley.solve, problem, method, **options) for size in ROOMS]
    assert any(failures)
    assert kelley.solve(small, method, iteration_limit=3).bound == before.bound


def test_every_route():
    run_in_child(starve_every_route)


def starve_a_simplex():
    random = np.random.default_rng(0)
    for n in (70, 2000):
        c, A = random.standard_normal(n), banded(random, n, [0, 1, 3])
        rows = A.toarray() if n < 100 else A
        tight = kelley.solve(kelley.Problem(c, A=A, row_upper=1, lower=-3, upper=3)).objective
        refusals = 0
        for size in ROOMS:
            lp = kelley.Simplex(c, -3, 3)
            is_refused = fails_within(size, lp.add_rows, rows, row_upper=1)
            refusals += is_refused + fails_within(size, lp.solve)
            result = lp.solve()
            assert result.objective == pytest.approx(-3 * np.abs(c).sum() if is_refused else tight)
            assert len(result.row_duals) == (0 if is_refused else n)
        assert refusals > 0


def test_a_simplex_keeps_its_program():
    run_in_child(starve_a_simplex)


def starve_a_batch(size, n):
    problems = [route_problem("qcqp", 100)] * 4 + [route_problem("qcqp", n)] * 4
    options = {"method": "newton", "iteration_limit": 1, "threads": 3}
    assert fails_within(size, kelley.solve_batch, problems, **options) or n == 100
    assert (kelley.solve_batch(problems[:4], threads=3).status == "optimal").all()


def starve_batches():
    stack = max(resource.getrlimit(resource.RLIMIT_STACK)[0], 2**21)
    # No room for a thread, and then room for one that could not work.
    for size in [2**22, *(stack + room for room in ROOMS)]:
        in_fork(starve_a_batch, size, 100)
    # The threads start, and each meets a member that is too large.
    in_fork(starve_a_batch, 2**27, 5000)


def test_the_threads_of_a_batch():
    run_in_child(starve_batches)


def send_sparse_problems_to_dense_methods():
    problem = route_problem("qcqp", 200_000)
    for method in ("newton", "baron", "level"):
        with room_for(2**31), pytest.raises(MemoryError, match="this machine has"):
            kelley.solve(problem, method)


def test_a_dense_method_refuses_what_the_machine_cannot_hold():
    run_in_child(send_sparse_problems_to_dense_methods)
