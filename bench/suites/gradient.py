"""Prints the processor time of `gradient` beside that of `solve_batch`, on one thread."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import kelley
from bench.comparison import geometric_mean, show_seconds
from bench.suites import speed, workloads
from bench.tables import print_header, print_row

TABLES = {name: speed.TABLES[name][1] for name in ("qcqp", "shapes", "lp", "cones")}
TABLES |= workloads.TABLES
REPEATS = 5


def backward(batch: kelley.Batch, out: kelley.BatchResult, dx: np.ndarray) -> list[Any]:
    """Reads the gradient of every array, since each is formed only then."""
    g = kelley.gradient(batch, out, dx, threads=1)
    if len(g.skipped):
        raise AssertionError(f"{g!r}")
    arrays = [g.c, g.Q, g.A, g.row_lower, g.row_upper, g.lower, g.upper]
    return arrays + [getattr(each, name, None) for each in g.constraints for name in "QFgab"]


def least_seconds(run: Callable[..., object], *arguments: Any, **options: Any) -> float:
    times = []
    for _ in range(REPEATS):
        started = time.process_time()
        run(*arguments, **options)
        times.append(time.process_time() - started)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(TABLES)}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--fraction", type=float, default=1.0, help="of the members to take")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"there is no table {unknown.pop()!r}")
    for name in arguments.tables or TABLES:
        print_header(name, "family", "forward", "backward", "backward / forward")
        ratios = []
        for make, sizes, members, _ in TABLES[name]:
            random = np.random.default_rng(arguments.seed)
            count = max(round(members * arguments.fraction), 2)
            family = make(random, count, *sizes)
            batch = family.batch()
            out = kelley.solve_batch(batch)
            seconds = (
                least_seconds(kelley.solve_batch, batch, threads=1) / count,
                least_seconds(backward, batch, out, random.standard_normal(out.x.shape)) / count,
            )
            ratios.append(seconds[1] / seconds[0])
            print_row(family.name, *map(show_seconds, seconds), f"{ratios[-1]:.2f}")
        print_row("geometric mean", "", "", f"**{geometric_mean(ratios):.2f}**")
