"""What the ways of calling cost: one solve, the import, a very large batch, and warm starts."""

from __future__ import annotations

import argparse
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import kelley
from bench.comparison import TOLERANCE, compare, show_seconds
from bench.tables import print_header, print_row
from tests.support import families
from tests.support.paths import DATA

OPTIONS = {"gap": TOLERANCE, "feasibility": TOLERANCE, "threads": 1}


def time_in_turn(repeats: int, *works: Callable[[], object]) -> list[float]:
    """The median seconds of each. Taking turns exposes all of them to the same drift."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(repeats):
        for work, own in zip(works, times, strict=True):
            started = time.perf_counter()
            work()
            own.append(time.perf_counter() - started)
    return [statistics.median(own) for own in times]


def solve_all(batch: kelley.Batch, **options: object):
    out = kelley.solve_batch(batch, **OPTIONS, **options)
    if (out._records["status"] != 0).any():
        raise AssertionError(f"not every member was solved: {out!r}")
    return out


def print_single_solve(random: np.random.Generator) -> None:
    batch = families.ellipsoids(random, 500, 10, 3).batch()
    problems = [batch[i] for i in range(len(batch))]

    def solve_singly() -> None:
        for problem in problems:
            if kelley.solve(problem, **OPTIONS).status != "optimal":
                raise AssertionError("a member was not solved")

    single, member = (
        seconds / len(batch) for seconds in time_in_turn(15, solve_singly, lambda: solve_all(batch))
    )
    qoco = compare(families.ellipsoids(random, 200, 3, 2), ["QOCO"], 200)[1]["QOCO"]
    print_header(
        "one solve of ellipsoids(10,3)",
        "`solve`",
        "a member of a batch",
        "difference",
        "QOCO on ellipsoids(3,2)",
    )
    print_row(*map(show_seconds, (single, member, single - member)), qoco or "missing")


def print_import() -> None:
    def time_import(module: str) -> float:
        code = (
            f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
        )
        return float(subprocess.check_output([sys.executable, "-c", code]))

    pairs = [(time_import("kelley"), time_import("numpy")) for _ in range(11)]
    ours, numpy = map(statistics.median, zip(*pairs, strict=True))
    print_header("import, in a new process", "kelley, with NumPy", "NumPy", "ratio")
    print_row(show_seconds(ours), show_seconds(numpy), f"{ours / numpy:.2f}")


def print_million(random: np.random.Generator) -> None:
    """Both sides solve the same million, so that they take equally long."""
    whole, part = 1_000_000, 10_000
    family = families.safety(random, whole, 3, 6)

    def solve_in_parts() -> None:
        for first in range(0, whole, part):
            own = {
                name: family.arguments[name][first : first + part]
                for name in ("c", "A", "row_upper")
            }
            solve_all(families.Family("", family.arguments | own, family.quadratics).batch())

    one, many = time_in_turn(3, lambda: solve_all(family.batch()), solve_in_parts)
    print_header("safety(3,6), a problem", "a million in one call", "ten thousand a call", "ratio")
    print_row(show_seconds(one / whole), show_seconds(many / whole), f"{one / many:.2f}")


def print_warm_frontier(family: families.Family) -> None:
    works = [lambda warm=warm: solve_all(family.batch(), warm_start=warm) for warm in (False, True)]
    outs = [work() for work in works]
    if np.abs(outs[0].objective - outs[1].objective).max() > TOLERANCE:
        raise AssertionError(f"{family.name}: the warm answers are not the cold ones")
    cold, warm = (seconds / len(outs[0]) for seconds in time_in_turn(9, *works))
    rounds = (f"{out._records['iterations'].mean():.1f}" for out in outs)
    print_row(family.name, show_seconds(cold), show_seconds(warm), f"{cold / warm:.1f}", *rounds)


def print_warm_frontiers(folder: Path) -> None:
    if not folder.is_dir():
        print(f"\nThe warm starts are left out: there is no folder {folder}.")
        return
    print_header("warm starts", "family", "cold", "warm", "ratio", "rounds, cold", "rounds, warm")
    for market in range(1, 5):
        print_warm_frontier(families.frontier(folder, market)[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", type=Path, default=DATA)
    arguments = parser.parse_args()
    random = np.random.default_rng(arguments.seed)
    print_single_solve(random)
    print_import()
    print_warm_frontiers(arguments.data / "orlib")
    print_million(random)
