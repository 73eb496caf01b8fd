"""Two Dask workers beside one local thread, and what a chunk costs the caller.

    python -m bench cluster [--seconds 5] [--repeats 3]

The scheduler runs in the caller's process, so that process's processor time is all that does not
spread over the workers. What it uses beyond an idle cluster's upkeep is the cost of the chunks, and
the local time divided by that cost is the most workers that can be kept busy.
"""

from __future__ import annotations

import argparse
import importlib.util
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import kelley
from bench.comparison import show_seconds
from tests.support import families
from tests.support.local_cluster import local_client

WORKERS = 2
PILOT = 200
# A family with large members stops short of the seconds that were asked for.
MAX_MEMBERS = 200_000


def shared_ellipsoids(random: np.random.Generator, count: int) -> families.Family:
    one = families.ellipsoids(random, 1, 30, 5)
    arguments = one.arguments | {"c": random.standard_normal((count, 30))}
    parts = [(Q[0], a[0], b) for Q, a, b in one.quadratics]
    return families.Family(f"{one.name}, shared matrices", arguments, parts)


FAMILIES = (
    lambda random, count: families.lattice(random, count, 8, 2),
    shared_ellipsoids,
    lambda random, count: families.ellipsoids(random, count, 10, 3),
)


def timed(batch: kelley.Batch, executor: Any = None) -> tuple[Any, float, float]:
    """The results, the seconds, and the processor seconds of this process."""
    wall, processor = time.perf_counter(), time.process_time()
    out = kelley.solve_batch(batch, threads=1, executor=executor)
    return out, time.perf_counter() - wall, time.process_time() - processor


def measure_upkeep() -> float:
    """The processor seconds that this process uses in a second while the cluster is idle."""
    before = time.process_time()
    time.sleep(1.0)
    return time.process_time() - before


def count_tasks(client: Any) -> int:
    return client.cluster.scheduler.n_tasks


def compare(make: Callable[..., families.Family], client: Any, seconds: float, repeats: int) -> str:
    random = np.random.default_rng(0)
    pilot = make(random, PILOT).batch()
    timed(pilot, client)  # the workers import kelley
    family = make(random, min(round(PILOT * seconds / timed(pilot)[1]), MAX_MEMBERS))
    batch = family.batch()
    upkeep = measure_upkeep()
    runs = []
    for _ in range(repeats):
        local, local_seconds, _ = timed(batch)
        before = count_tasks(client)
        remote, remote_seconds, caller_seconds = timed(batch, client)
        caller_seconds -= upkeep * remote_seconds
        if list(remote.status) != list(local.status) or remote.x.tobytes() != local.x.tobytes():
            raise AssertionError(f"{family.name}: the cluster's results are not the local ones")
        runs.append((local_seconds, remote_seconds, caller_seconds, count_tasks(client) - before))
    alone, spread, caller, chunks = map(statistics.median, zip(*runs, strict=True))
    cells = (
        family.name,
        len(batch),
        show_seconds(alone),
        show_seconds(spread),
        f"{alone / spread:.2f}",
        round(chunks),
        show_seconds(alone / chunks),
        show_seconds(caller / chunks),
        f"{alone / caller:.0f}",
    )
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=5.0, help="of a batch on one thread")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if not importlib.util.find_spec("distributed"):
        print("Dask is missing: pip install 'kelley[dask]'")
        return
    with local_client(WORKERS) as client:
        print(
            f"| family | members | one thread | {WORKERS} workers | speed-up | chunks "
            "| work in a chunk | caller's cost of a chunk | workers kept busy, at most |"
        )
        print("|---" + "|--:" * 8 + "|")
        for make in FAMILIES:
            print(compare(make, client, options.seconds, options.repeats), flush=True)
        least = kelley.Batch([1.0], lower=0)
        seconds = statistics.median(timed(least, client)[1] for _ in range(10 * options.repeats))
        print(f"\nA call with one trivial member takes {show_seconds(seconds)}.")
