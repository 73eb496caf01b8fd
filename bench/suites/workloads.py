"""Prints kelley's speed on batches that share their matrices, beside peers that set up once."""

from __future__ import annotations

import argparse
import importlib
import statistics
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

import kelley
from bench.comparison import AGREEMENT, TOLERANCE, Timing, geometric_mean, show_seconds
from bench.peers.kept import Run
from bench.tables import print_header, print_row
from tests.support import workloads
from tests.support.families import Family
from tests.support.paths import DATA

PEERS = ["DAQP", "PIQP", "QOCO", "Moreau", "Clarabel", "HiGHS"]
OPTIONS = {"gap": TOLERANCE, "feasibility": TOLERANCE}
REPEATS = 5
# A peer that takes this many times as long as the best on a few members is not run on all.
HOPELESS, FEW = 2.5, 6

# A workload, its sizes, how many members we solve, and how many of those the peers solve.
TABLES = {
    "ten": [
        (workloads.mpc_condensed, (3, 10), 2000, 2000),
        (workloads.mpc_condensed, (6, 20), 1000, 300),
        (workloads.mpc_sparse, (3, 10), 2000, 500),
        (workloads.mpc_sparse, (6, 30), 400, 30),
        (workloads.unmixing, (12,), 4000, 4000),
        (workloads.rebalancing, (100, 10), 400, 60),
        (workloads.rebalancing, (500, 20), 48, 8),
        (workloads.landing, (10,), 400, 50),
        (workloads.landing, (30,), 200, 20),
        (workloads.transport, (15,), 1000, 300),
    ],
    "others": [
        (workloads.dispatch, (10, 24), 200, 30),
        (workloads.storage, (48,), 400, 100),
        (workloads.filtering, (100,), 400, 60),
        (workloads.contact, (4,), 2000, 300),
    ],
}
RECORDED = ("diesel", "crane", "chain80", "chain80w")


def time_in_turn(contestants: dict[str, tuple[Callable[[], object], int]]) -> dict[str, float]:
    """The median seconds a member of each, given a function and how many members it solves."""
    times: dict[str, list[float]] = {name: [] for name in contestants}
    for _ in range(REPEATS):
        for name, (solve, count) in contestants.items():
            started = time.perf_counter()
            solve()
            times[name].append((time.perf_counter() - started) / count)
    return {name: statistics.median(each) for name, each in times.items()}


def count_wrong(run: Run, points: Iterable[np.ndarray], optima: np.ndarray) -> int:
    x = np.array(points)
    values = (run.c * x).sum(axis=1) + (0 if run.Q is None else (x @ run.Q * x).sum(axis=1) / 2)
    wanted = optima[: run.count]
    return int((~(abs(values - wanted) <= AGREEMENT * np.maximum(1, abs(wanted)))).sum())


def try_peer(name: str, batch: kelley.Batch, count: int, optima: np.ndarray):
    """Its function for these members, and a first timing. Or None, and why there is none."""
    try:
        peer = importlib.import_module(f"bench.peers.kept.{name.lower()}")
    except ImportError:
        return None, "missing"
    run = Run(batch, count)
    if (solve := peer.set_up(run)) is None:
        return None, "cannot"
    started = time.perf_counter()
    points = solve()
    return solve, Timing((time.perf_counter() - started) / count, count_wrong(run, points, optima))


def choose_peers(family: Family, names: list[str], sample: int, optima: np.ndarray):
    """The contestants that may be the fastest, and a cell for every peer."""
    batch = family.batch()
    cells = {name: try_peer(name, batch, FEW, optima)[1] for name in names}
    right = {name: t.seconds for name, t in cells.items() if isinstance(t, Timing) and not t.failed}
    contestants = {}
    for name, seconds in right.items():
        # A method that starts warm is at its worst on the first few.
        if seconds <= HOPELESS * min(right.values()) * (2 if name in ("DAQP", "HiGHS") else 1):
            solve, cells[name] = try_peer(name, batch, sample, optima)
            contestants[name] = solve, sample
    return contestants, cells


def as_batch(family: Family, **options) -> kelley.BatchResult:
    return kelley.solve_batch(family.batch(), **{"threads": 1} | OPTIONS | options)


def check_ours(family: Family) -> np.ndarray:
    """The optima, once both ways of starting have found them and `verify` has seen a sample."""
    batch, cold, warm = family.batch(), as_batch(family), as_batch(family, warm_start=True)
    for out in (cold, warm):
        sample = range(0, len(batch), len(batch) // 5)
        if (out.status != "optimal").any() or not all(
            kelley.verify(batch[i], out[i]).ok for i in sample
        ):
            raise AssertionError(f"{family.name}: {out!r}, or an answer that does not verify")
    return cold.objective


def batch_contestants(family: Family, count: int) -> dict:
    return {
        "cold": (lambda: as_batch(family), count),
        "warm": (lambda: as_batch(family, warm_start=True), count),
    }


def print_workloads(title: str, rows: Iterable[tuple[Family, int]]) -> None:
    print_header(title, "workload", "kelley, cold", "warm", *PEERS, "fastest peer / kelley")
    ratios = []
    for family, sample in rows:
        optima = check_ours(family)
        peers, cells = choose_peers(family, PEERS, sample, optima)
        times = time_in_turn(batch_contestants(family, len(optima)) | peers)
        for name in peers:
            cells[name].seconds = times[name]
        ratios.append(min(times[name] for name in peers) / min(times["cold"], times["warm"]))
        ours = show_seconds(times["cold"]), show_seconds(times["warm"])
        print_row(family.name, *ours, *cells.values(), f"{ratios[-1]:.1f}")
    print_row("geometric mean", *[""] * (2 + len(PEERS)), f"**{geometric_mean(ratios):.1f}**")


def stepper(family: Family) -> Callable[[], list[float]]:
    """Sets up a `Solver`, and returns the function that takes it through the members."""
    batch = family.batch()
    run = Run(batch, len(batch))
    solver = kelley.Solver(batch[0], **OPTIONS)
    steps = [{name: getattr(run, name)[i] for name in run.varying} for i in range(run.count)]
    return lambda: [solver.solve(**changes).objective for changes in steps]


def print_recorded(folder: Path) -> None:
    if not folder.is_dir():
        return print(f"\nThe recorded runs are left out: there is no folder {folder}.")
    columns = ["kelley, batch", "DAQP / kelley", "kelley, Solver", "DAQP / kelley"]
    print_header("recorded", "run", "DAQP", *columns, "largest error")
    ratios = []
    for name in RECORDED:
        family, published = workloads.recorded_run(folder / f"{name}.npz")
        count, step = len(published), stepper(family)
        errors = abs(np.array([check_ours(family), step()]) - published) / np.maximum(
            1, abs(published)
        )
        peers, cells = choose_peers(family, ["DAQP"], count, published)
        times = time_in_turn(batch_contestants(family, count) | {"step": (step, count)} | peers)
        ours = min(times["cold"], times["warm"]), times["step"]
        ratios.append([times.get("DAQP", np.nan) / seconds for seconds in ours])
        if peers:
            cells["DAQP"].seconds = times["DAQP"]
        pairs = [
            (show_seconds(t), f"{ratio:.2f}") for t, ratio in zip(ours, ratios[-1], strict=True)
        ]
        print_row(name, cells["DAQP"], *pairs[0], *pairs[1], f"{errors.max():.0e}")
    means = [f"**{geometric_mean(column):.2f}**" for column in zip(*ratios, strict=True)]
    print_row("geometric mean", "", "", means[0], "", means[1], "")


def print_threads(rows: Iterable[tuple[Family, int]]) -> None:
    print_header("threads", "workload", "one thread", "two threads", "ratio")
    for family, _ in rows:
        count = len(family.batch())
        times = time_in_turn(
            {n: (lambda n=n, family=family: as_batch(family, threads=n), count) for n in (1, 2)}
        )
        print_row(family.name, *map(show_seconds, times.values()), f"{times[1] / times[2]:.2f}")


def main() -> None:
    names = [*TABLES, "recorded", "threads"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(names)}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", type=Path, default=DATA)
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(names):
        parser.error(f"there is no table {unknown.pop()!r}")

    def rows(table: str, multiple: int = 1) -> Iterable[tuple[Family, int]]:
        for make, sizes, count, sample in TABLES[table]:
            yield make(np.random.default_rng(arguments.seed), multiple * count, *sizes), sample

    print(f"kelley {kelley.__version__}, {kelley._core.kernels} kernels, seed {arguments.seed}")
    for name in arguments.tables or names:
        if name == "recorded":
            print_recorded(arguments.data / "mpc-seq")
        elif name == "threads":
            print_threads(rows("ten", 4))
        else:
            print_workloads(name, rows(name))
