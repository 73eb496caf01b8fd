"""Conflicts of Netlib's infeasible programs, beside the irreducible sets of HiGHS.

Each time is the least of several, from a model in memory to its set. Our conflicts are then tested
on new problems. `verify` checks the certificate of each conflict, and the point that is found
without each member. HiGHS gives a second opinion on the same problems.
"""

from __future__ import annotations

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import highspy

import kelley
from bench.peers import TIME_LIMIT, Task
from bench.peers.highs import load
from bench.tables import print_header, print_row
from tests.support.conflicts import each_without_one, highs_status, members_of, restricted
from tests.support.paths import DATA

# By default HiGHS looks only at single rows. Each of these asks for an irreducible set, and the
# second first narrows the model by an elastic program. A model counts with the faster of the two.
IRREDUCIBLE = int(highspy.IisStrategy.kIisStrategyIrreducible)
STRATEGIES = IRREDUCIBLE, IRREDUCIBLE | int(highspy.IisStrategy.kIisStrategyFromLp)
HIGHS_IRREDUCIBLE = 3  # its status for a set that it has confirmed


def time_ours(problem: kelley.Problem) -> tuple[float, kelley.Conflict | None]:
    start = time.perf_counter()
    conflict = kelley.conflict(problem)
    return time.perf_counter() - start, conflict


def time_highs(task: Task, strategy: int) -> tuple[float, int, bool]:
    """The seconds, the rows of its set, and whether it calls that irreducible."""
    highs = load(task)
    highs.setOptionValue("iis_strategy", strategy)
    highs.setOptionValue("iis_time_limit", task.time_limit)
    start = time.perf_counter()
    _, found = highs.getIis()
    seconds = time.perf_counter() - start
    return seconds, len(found.row_index_), found.valid_ and found.status_ == HIGHS_IRREDUCIBLE


def best_of_highs(file: Path, repeats: int) -> tuple[float, int, bool]:
    """A run is stopped once it is clearly slower than an earlier one."""
    runs: list[tuple[float, int, bool]] = []
    with tempfile.TemporaryDirectory() as folder:
        for strategy in STRATEGIES[::-1] * repeats:
            limit = 1.5 * min(runs)[0] + 0.01 if runs else TIME_LIMIT
            runs.append(time_highs(Task(file, limit, Path(folder), 0.0), strategy))
    return min(runs)


def check(problem: kelley.Problem, conflict: kelley.Conflict) -> tuple[bool, int]:
    """Whether `verify` confirms every claim, and how many of them HiGHS does not."""
    claims = [(restricted(problem, members_of(conflict)), "infeasible")]
    claims += [(rest, "optimal") for rest in each_without_one(problem, conflict)]
    holds = conflict.is_minimal
    for part, status in claims:
        result = kelley.solve(part)
        holds &= result.status == status and kelley.verify(part, result).ok
    return holds, sum(highs_status(part) != status for part, status in claims)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, metavar="FOLDER")
    parser.add_argument("--repeats", type=int, default=3, metavar="N")
    options = parser.parse_args()
    files = sorted((options.data / "netlib-infeas").glob("*.mps.gz"))
    if not files:
        parser.error(f"{options.data / 'netlib-infeas'} has no models")
    warnings.simplefilter("ignore", UserWarning)
    columns = "rows", "bounds", "verified", "claims that HiGHS doubts", "kelley, ms"
    print_header("Conflicts", "model", *columns, "HiGHS, ms", "its rows", "irreducible")
    ours = theirs = verified = irreducible = 0.0
    for file in files:
        problem = kelley.read(file)
        runs = [time_ours(problem) for _ in range(options.repeats)]
        seconds, conflict = min(runs, key=lambda run: run[0])
        if conflict is None:
            raise SystemExit(f"{file.name} is taken for feasible")
        holds, doubts = check(problem, conflict)
        peer_seconds, peer_rows, is_irreducible = best_of_highs(file, options.repeats)
        print_row(
            file.name.split(".")[0],
            *(len(conflict.rows), len(conflict.lower) + len(conflict.upper)),
            *("yes" if holds else "NO", doubts, f"{1e3 * seconds:.1f}"),
            *(f"{1e3 * peer_seconds:.1f}", peer_rows, "yes" if is_irreducible else "no"),
        )
        ours, theirs = ours + seconds, theirs + peer_seconds
        verified, irreducible = verified + holds, irreducible + is_irreducible
    totals = f"{verified:.0f}", "", f"{1e3 * ours:.0f}", f"{1e3 * theirs:.0f}"
    print_row(f"all {len(files)}", "", "", *totals, "", f"{irreducible:.0f}")
    return int(verified < len(files))
