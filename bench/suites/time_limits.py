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

import numpy as np

import kelley
from tests.support import large_problems

FRACTION_ALLOWED, SECONDS_ALLOWED = 0.1, 0.1


LINEAR = ("dual-simplex", "primal-simplex", "barrier", "dikin", "kelley")
CURVED = ("newton", "barrier", "kelley", "baron", "level")
CASES: dict[Callable[[np.random.Generator], kelley.Problem], tuple[str, ...]] = {
    large_problems.dense_lp: (*LINEAR, "newton"),
    large_problems.sparse_lp: LINEAR,
    large_problems.long_lp: (*LINEAR, "Simplex"),
    large_problems.dense_qcqp: (*CURVED, "solve_batch"),
    large_problems.sparse_qcqp: CURVED,
    large_problems.dense_cone: ("newton", "barrier", "kelley"),
    large_problems.oracle: ("level", "kelley"),
    large_problems.integer_lp: ("branch-and-cut",),
    large_problems.integer_qp: ("branch-and-cut", "integer-cuts"),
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
        holds &= seconds <= (1 + FRACTION_ALLOWED) * limit + SECONDS_ALLOWED
        cells.append(f"{seconds:.2f} s" + ("" if status == "time_limit" else f", {status}"))
    return [*cells, f"{stretch:.2f} s", "yes" if holds else "NO"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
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
