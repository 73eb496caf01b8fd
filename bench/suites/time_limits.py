"""How far each method overruns a time limit on large problems, and its longest deaf stretch.

A limit should hold within a tenth plus 0.1 s. Each solve gets several, so that they fall in its
loading, its first factorisation and its rounds. The stretch is the longest processor time between
two chances for Ctrl-C, which the native code offers at a check of the clock, every 0.05 s at most.
"""

from __future__ import annotations

import argparse
import fnmatch
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

import kelley

Random = np.random.Generator
SHARE_ALLOWED, SECONDS_ALLOWED = 0.1, 0.1


def scattered(random: Random, rows: int, columns: int, per_row: int) -> sparse.csr_array:
    """Entries at random places, so that every factorisation fills in."""
    count = rows * per_row
    places = np.repeat(np.arange(rows), per_row), random.integers(columns, size=count)
    return sparse.csr_array((random.standard_normal(count), places), shape=(rows, columns))


def definite(random: Random, n: int) -> np.ndarray:
    entries = random.uniform(-1, 1, (n, n))
    return (entries + entries.T) / np.sqrt(n) + 2 * np.eye(n)


def boxed(random: Random, n: int, **arguments: Any) -> kelley.Problem:
    return kelley.Problem(random.standard_normal(n), lower=-1, upper=1, **arguments)


def dense_lp(random: Random) -> kelley.Problem:
    return boxed(random, 1000, A=random.standard_normal((1500, 1000)), row_upper=1)


def sparse_lp(random: Random) -> kelley.Problem:
    return boxed(random, 8000, A=scattered(random, 6000, 8000, 8), row_lower=0, row_upper=0)


def long_lp(random: Random, n: int = 200_000) -> kelley.Problem:
    A = sparse.diags_array(random.uniform(0.5, 2, (5, n)), offsets=[0, 1, 3, 7, 12], shape=(n, n))
    return boxed(random, n, A=A, row_lower=-1, row_upper=1)


def dense_qcqp(random: Random, n: int = 1500) -> kelley.Problem:
    ellipsoid = kelley.Quadratic(definite(random, n), b=n / 8)
    A = random.standard_normal((n // 4, n))
    return boxed(random, n, Q=definite(random, n), A=A, row_upper=1, constraints=[ellipsoid])


def sparse_qcqp(random: Random, n: int = 3000) -> kelley.Problem:
    F = scattered(random, n, n, 3)
    ellipsoid = kelley.Quadratic(F.T @ F + sparse.eye_array(n), b=n / 8)
    return boxed(random, n, A=scattered(random, n // 2, n, 5), row_upper=1, constraints=[ellipsoid])


def dense_cone(random: Random, n: int = 1000) -> kelley.Problem:
    return boxed(random, n, constraints=[kelley.Cone(random.standard_normal((n, n)), b=n / 4)])


def oracle(random: Random, n: int = 1000) -> kelley.Problem:
    def norm(x: np.ndarray) -> tuple[float, np.ndarray]:
        return float(np.abs(x).sum()) - n / 4, np.sign(x)

    return boxed(random, n, constraints=[kelley.Oracle(norm)])


def integer_lp(random: Random, n: int = 20_000) -> kelley.Problem:
    return boxed(random, n, A=scattered(random, n // 2, n, 8), row_upper=1, integer=True)


def integer_qp(random: Random, n: int = 800) -> kelley.Problem:
    return boxed(random, n, Q=definite(random, n), integer=True)


LINEAR = ("dual-simplex", "primal-simplex", "barrier", "dikin", "kelley")
CURVED = ("newton", "barrier", "kelley", "baron", "level")
CASES: dict[Callable[[Random], kelley.Problem], tuple[str, ...]] = {
    dense_lp: (*LINEAR, "newton"),
    sparse_lp: LINEAR,
    long_lp: (*LINEAR, "Simplex"),
    dense_qcqp: (*CURVED, "solve_batch"),
    sparse_qcqp: CURVED,
    dense_cone: ("newton", "barrier", "kelley"),
    oracle: ("level", "kelley"),
    integer_lp: ("branch-and-cut",),
    integer_qp: ("branch-and-cut", "integer-cuts"),
}


@contextmanager
def chances_for_signals() -> Iterator[list[float]]:
    """The processor times at which a signal was handled, while one is nearly always pending."""
    times = [time.process_time()]
    previous = signal.signal(signal.SIGALRM, lambda *_: times.append(time.process_time()))
    signal.setitimer(signal.ITIMER_REAL, 0.005, 0.005)
    try:
        yield times
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
        times.append(time.process_time())


def prepare(problem: kelley.Problem, method: str) -> Callable[[float], str]:
    """From a time limit to a status. Beside the methods there are two other ways in."""
    bounds = {"lower": problem.lower, "upper": problem.upper}
    if method == "Simplex":
        lp = kelley.Simplex(problem.c, **bounds)
        lp.add_rows(problem.A, problem.row_lower, problem.row_upper)
        return lambda limit: lp.solve(time_limit=limit).status
    if method == "solve_batch":
        # A member's own Q is loaded and tested for convexity within the limit.
        batch = kelley.Batch(problem.c, Q=np.stack([np.asarray(problem.Q)] * 4), **bounds)
        return lambda limit: str(kelley.solve_batch(batch, threads=2, time_limit=limit).status[-1])
    return lambda limit: kelley.solve(problem, method, time_limit=limit).status


def measure(problem: kelley.Problem, method: str, limits: list[float]) -> list[str]:
    cells, stretch, holds = [], 0.0, True
    for limit in limits:
        solve = prepare(problem, method)
        start = time.perf_counter()
        with chances_for_signals() as times:
            status = solve(limit)
        seconds = time.perf_counter() - start
        stretch = max(stretch, *(later - earlier for earlier, later in pairwise(times)))
        holds &= seconds <= (1 + SHARE_ALLOWED) * limit + SECONDS_ALLOWED
        cells.append(f"{seconds:.2f} s" + ("" if status == "time_limit" else f", {status}"))
    return [*cells, f"{stretch:.2f} s", "yes" if holds else "NO"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.time_limits", description=__doc__)
    parser.add_argument("--limits", nargs="+", type=float, default=[0.01, 0.15, 0.6], metavar="S")
    parser.add_argument("--match", nargs="+", default=["*"], metavar="PROBLEM/METHOD")
    options = parser.parse_args()
    limits = [f"limit {limit:g} s" for limit in options.limits]
    header = ["problem", "method", *limits, "longest stretch", "holds"]
    print("|", " | ".join(header), "|\n|" + " --- |" * len(header))
    for build, methods in CASES.items():
        name, problem = build.__name__.replace("_", "-"), None
        for method in methods:
            if any(fnmatch.fnmatch(f"{name}/{method}", glob) for glob in options.match):
                problem = problem or build(np.random.default_rng(0))
                cells = [name, method, *measure(problem, method, options.limits)]
                print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
