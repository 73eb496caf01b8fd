"""Repeated calls leak neither memory nor references. KELLEY_SEEDS=200 makes a million re-solves."""

import ctypes
import gc
import itertools
import os
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest

import kelley
from tests.support.route_problems import ROUTES, banded, route_problem

TIMES = int(os.environ.get("KELLEY_SEEDS", "1"))
SHARED = (None, True, False, (), kelley.Result, kelley.Status.OPTIMAL)

if sys.platform != "linux" or not hasattr(ctypes.CDLL(None), "mallinfo2"):
    pytest.skip("the heap is measured through glibc", allow_module_level=True)


class HeapTotals(ctypes.Structure):
    _fields_ = (("counts", ctypes.c_size_t * 10),)


def measure(watched):
    """Resident bytes, bytes of the heap in use, Python's own blocks, and reference counts."""
    gc.collect()
    sys._clear_type_cache()  # it holds thousands of the names that native code has looked up
    report = ctypes.CDLL(None).mallinfo2
    report.restype = HeapTotals
    counts = report().counts
    resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    mapped, used = counts[4], counts[7]
    return np.array(
        [resident, mapped + used, sys.getallocatedblocks(), *map(sys.getrefcount, watched)]
    )


def assert_steady(call, count, *watched):
    """Caches and workspaces grow now and then, and a leak grows in each half of the calls."""
    watched = (*SHARED, *watched)
    gc.freeze()  # spares each collection the objects of the other tests
    try:
        call()
        marks = [measure(watched)]
        for _ in range(2):
            for _ in range(count // 2):
                call()
            marks.append(measure(watched))
    finally:
        gc.unfreeze()
    resident, heap, blocks, *references = np.diff(marks, axis=0).min(axis=0)
    assert resident < 2**20
    assert heap < 2**13
    assert blocks < min(count // 2, 200)
    assert max(references) < min(count // 2, 20)


@pytest.mark.parametrize(("n", "count"), [(5, 5000), (100, 500)], ids=["dense", "sparse"])
def test_re_solves(n, count):
    random = np.random.default_rng(0)
    costs, rows = (itertools.cycle(random.standard_normal((k, n))) for k in (7, 11))
    lp = kelley.Simplex(next(costs), -1, 1)
    lp.add_rows(banded(random, n, [0, 1, 3]), row_upper=1)
    held = []

    def re_solve():
        held.append(lp.add_rows(next(rows), row_upper=0.5))
        if len(held) == 10:
            lp.remove_rows(held)
            lp.set_cost(next(costs))
            held.clear()
        assert lp.solve().status == "optimal"

    assert_steady(re_solve, count * TIMES, lp)


@pytest.mark.parametrize(("kind", "method"), ROUTES)
def test_solves(kind, method):
    def callback(progress):
        return False

    def solve():
        problem = route_problem(kind, 4)
        kelley.solve(problem, method, callback=callback, history=True, iteration_limit=3)

    assert_steady(solve, min(20 * TIMES, 600), callback)


def test_batches():
    c = np.random.default_rng(0).standard_normal((50, 4))
    c[3, 0] = np.nan
    ball = kelley.Quadratic(np.eye(4), b=1)

    def solve():
        kelley.solve_batch(kelley.Batch(c, constraints=[ball]), threads=2)[0]

    assert_steady(solve, 100 * TIMES, ball, ball.Q)


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_reading(suffix, tmp_path):
    kelley.write(route_problem("integer-qcqp", 4), path := tmp_path / f"model.{suffix}")
    assert_steady(lambda: kelley.read(path), 100 * TIMES)


def test_errors(tmp_path):
    def fail(_):
        raise ZeroDivisionError

    (bad_file := tmp_path / "bad.mps").write_text("ROWS\n N cost\nCOLUMNS\n x missing 1\n")
    lp, problem = kelley.Simplex([1, 1]), route_problem("qcqp", 4)
    failures = [
        lambda: kelley.Problem([1, np.nan]),
        lambda: kelley.Problem([1, 1], Q=[[1, 2], [2, 1]]),
        lambda: kelley.read(bad_file),
        lambda: lp.add_rows([1, np.nan]),
        lambda: kelley.solve(problem, "dual-simplex"),
        lambda: kelley.solve(problem, "barrier", callback=fail),
        lambda: kelley.minimize(fail, [0, 0], [1, 1]),
    ]

    def fail_in_each_way():
        for failure in failures:
            with pytest.raises((kelley.ProblemError, ZeroDivisionError)):
                failure()

    assert_steady(fail_in_each_way, 60 * TIMES, fail, problem, lp)


def test_an_owner_whose_method_is_its_oracle_is_freed():
    class Owner:
        def __init__(self):
            self.problem = kelley.Problem([1], constraints=[kelley.Oracle(self.square)])

        def square(self, x):
            return x @ x - 1, 2 * x

    owner = weakref.ref(Owner())
    gc.collect()
    assert owner() is None
