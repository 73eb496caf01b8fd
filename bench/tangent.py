"""A cutting-plane loop written in Python: solve, add the unit ball's tangent at x, and repeat."""

from __future__ import annotations

import math
import time

import numpy as np

import kelley

MAX_ROUNDS = 500
VIOLATION = 1e-6


def with_kelley(c: np.ndarray) -> tuple[float, list[np.ndarray], list[float]]:
    """Seconds in all, the rows that were added, and the minimum in each round."""
    rows, minima = [], []
    started = time.perf_counter()
    lp = kelley.Simplex(c, -1.0, 1.0)
    for _ in range(MAX_ROUNDS):
        result = lp.solve(gap=1e-8, feasibility=1e-8)
        minima.append(result.objective if result.status == "optimal" else math.nan)
        length = math.sqrt(result.x @ result.x)
        if length <= 1 + VIOLATION:
            break
        rows.append(result.x / length)
        lp.add_rows(rows[-1], row_upper=1.0)
    return time.perf_counter() - started, rows, minima


def with_highs(c: np.ndarray, rows: list[np.ndarray]) -> tuple[float, list[float]]:
    """The same sequence of programs, so that both sides do the same work and can be checked."""
    import highspy

    n = len(c)
    columns = np.arange(n, dtype=np.int32)
    minima = []
    started = time.perf_counter()
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highs.addVars(n, np.full(n, -1.0), np.full(n, 1.0))
    highs.changeColsCost(n, columns, c)
    for row in [*rows, None][:MAX_ROUNDS]:
        highs.run()
        minima.append(c @ highs.getSolution().col_value)
        if row is not None:
            highs.addRow(-highspy.kHighsInf, 1.0, n, columns, row)
    return time.perf_counter() - started, minima


def compare(random: np.random.Generator, n: int, count: int) -> tuple[float, float | None]:
    """Mean seconds a round: ours, and highspy's unless it is missing."""
    ours = theirs = rounds = 0.0
    for c in random.standard_normal((count, n)):
        seconds, rows, minima = with_kelley(c)
        ours, rounds = ours + seconds, rounds + len(minima)
        try:
            seconds, their_minima = with_highs(c, rows)
        except ImportError:
            continue
        np.testing.assert_allclose(minima, their_minima, rtol=1e-5)
        theirs += seconds
    return ours / rounds, theirs / rounds or None
