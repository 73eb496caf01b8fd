"""Time and memory against the number of small cones, from CVXPY's arrays to its dual vector.

Each row has a process of its own. Times are processor time, and memory is the growth of the peak.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import time

import kelley
from bench.peers._cone_programs import small_cones
from bench.peers.ours import convert, convert_back
from bench.tables import print_header, print_row

KINDS = ("second_order", "exponential", "power")


def _peak_mebibytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(kind: str, count: int) -> list[str]:
    data, memory = small_cones(kind, count), _peak_mebibytes()
    clock = [time.process_time()]
    rows, program = convert(data)
    clock.append(time.process_time())
    result = kelley.solve(program.problem, threads=1)
    clock.append(time.process_time())
    convert_back(rows, program, result)
    clock.append(time.process_time())
    memory = _peak_mebibytes() - memory
    verdict = result.status if kelley.verify(program.problem, result).ok else "WRONG"
    clock.append(time.process_time())
    times = [f"{clock[k + 1] - clock[k]:.4f} s" for k in range(4)]
    return [*times, f"{memory:.0f} MiB", str(result.stats.iterations), verdict]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", nargs="+", type=int, default=[10_000, 100_000], metavar="N")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    options = parser.parse_args()
    steps = ("in", "solve", "out", "verify")
    print_header("many cones", "kind", "cones", *steps, "memory", "iterations", "status")
    for kind in options.kinds:
        for count in options.counts:
            with multiprocessing.Pool(1) as pool:
                print_row(kind, count, *pool.apply(measure, (kind, count)))
