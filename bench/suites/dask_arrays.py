"""Two Dask workers beside one on arrays that the workers make, and what a chunk costs the caller.

    python -m bench dask_arrays [--members 192000] [--repeats 3]

The family is ellipsoids(10,3). The scheduler runs in the caller's process, so that process's
processor time is all that does not spread over the workers. What it uses beyond an idle cluster's
upkeep is the cost of the chunks, and a chunk's work divided by its cost is the most workers that
can be kept busy.
"""

from __future__ import annotations

import argparse
import statistics
import time
import tracemalloc
from typing import Any

import dask.array as da
import numpy as np

import kelley
import kelley.dask
from bench.comparison import show_seconds
from bench.suites.cluster import measure_upkeep
from bench.tables import print_header, print_row
from tests.support import families
from tests.support.local_cluster import local_client

N, M = 10, 3
MEMBER_BYTES = 8 * (N + M * (N * N + N))
CHUNKS_FOR_SPEED, CHUNKS_FOR_COST = 24, 16
CHUNK_SIZES = (100, 1000, 10_000, 30_000)


def definite(size: int, seed: int, block_id: tuple[int, ...]) -> np.ndarray:
    return families.definite(np.random.default_rng([seed, block_id[0]]), size, N)


def ellipsoids(chunks: int, size: int) -> kelley.dask.LazyResult:
    """Each array is made by tasks of its own, as it would be if it were read from a store."""
    random, members = da.random.default_rng(0), (size,) * chunks
    c, *slopes = (random.standard_normal((sum(members), N), chunks=(size, N)) for _ in range(1 + M))
    layout = {"chunks": (members, (N,), (N,)), "meta": np.empty((0, 0, 0))}
    balls = [
        kelley.Quadratic(da.map_blocks(definite, size, seed, **layout), 0.3 * a, N / 8)
        for seed, a in enumerate(slopes)
    ]
    return kelley.dask.solve(c, lower=-1, upper=1, constraints=balls)


def solve(client: Any, chunks: int, size: int) -> tuple[float, float, float]:
    """From building the graph to its result: the sum of the optima, the seconds, and ours alone."""
    wall, processor = time.perf_counter(), time.process_time()
    out = ellipsoids(chunks, size)
    total, solved = da.compute(
        out.objective.sum(), (out.status == "optimal").sum(), scheduler=client
    )
    if solved != chunks * size:
        raise AssertionError(f"only {solved} of {chunks * size} members are optimal")
    return total, time.perf_counter() - wall, time.process_time() - processor


def median_seconds(client: Any, size: int, repeats: int) -> tuple[float, float]:
    solve(client, CHUNKS_FOR_SPEED, 10)  # the workers import kelley
    totals, seconds, _ = zip(
        *(solve(client, CHUNKS_FOR_SPEED, size) for _ in range(repeats)), strict=True
    )
    return totals[0], statistics.median(seconds)


def measure_work(size: int) -> float:
    """The processor seconds to make and solve one chunk, without Dask."""
    before = time.process_time()
    kelley.solve_batch(families.ellipsoids(np.random.default_rng(0), size, N, M).batch(), threads=1)
    return time.process_time() - before


def print_costs(client: Any, sizes: list[int]) -> None:
    columns = ["bytes in a chunk", "work in a chunk", "caller's cost of a chunk"]
    columns += ["caller's peak memory", "workers kept busy, at most"]
    print_header("the caller", "members in a chunk", *columns)
    upkeep = measure_upkeep()
    for size in sizes:
        work = measure_work(size)
        _, seconds, caller = solve(client, CHUNKS_FOR_COST, size)
        cost = (caller - upkeep * seconds) / CHUNKS_FOR_COST
        tracemalloc.start()  # in a run of its own, as it slows the caller
        solve(client, CHUNKS_FOR_COST, size)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        shown = f"{size * MEMBER_BYTES / 1e6:.3g} MB", show_seconds(work), show_seconds(cost)
        print_row(size, *shown, f"{peak / 1e6:.2f} MB", f"{work / cost:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--members", type=int, default=192_000, help="for the speed-up")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--sizes", type=int, nargs="*", default=CHUNK_SIZES, help="of a chunk")
    options = parser.parse_args()
    size = options.members // CHUNKS_FOR_SPEED
    with local_client(workers=1) as client:
        total, one = median_seconds(client, size, options.repeats)
    with local_client(workers=2) as client:
        again, two = median_seconds(client, size, options.repeats)
        if again != total:
            raise AssertionError("two workers' results are not those of one")
        print_header(
            "speed-up", "family", "members", "chunks", "one worker", "two workers", "ratio"
        )
        cells = size * CHUNKS_FOR_SPEED, CHUNKS_FOR_SPEED, show_seconds(one), show_seconds(two)
        print_row(f"ellipsoids({N},{M})", *cells, f"{one / two:.2f}")
        print_costs(client, options.sizes)
