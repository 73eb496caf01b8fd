"""Prints kelley's speed beside its peers on generated problems, as Markdown."""

from __future__ import annotations

import argparse
import statistics
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import kelley
from bench import tangent
from bench.comparison import Timing, compare, geometric_mean, show_seconds, time_ours
from bench.tables import print_header, print_row
from tests.support import families
from tests.support.paths import DATA

CONIC = ["QOCO", "ECOS", "Clarabel"]
COMMERCIAL = "Gurobi"

# For each table its peers, and for each row: a family, its sizes, how many members we solve, and
# how many of them the peers solve.
TABLES = {
    "qcqp": (
        [*CONIC, COMMERCIAL],
        [
            (families.ellipsoids, (3, 2), 10_000, 200),
            (families.ellipsoids, (10, 3), 4000, 100),
            (families.ellipsoids, (30, 5), 500, 20),
            (families.ellipsoids, (100, 5), 40, 3),
            (families.portfolio, (20,), 2000, 100),
            (families.portfolio, (100,), 100, 10),
            (families.safety, (3, 6), 10_000, 200),
        ],
    ),
    "shapes": (
        CONIC,
        [
            (families.ellipsoids, (10, 50), 500, 20),
            (families.low_rank, (50, 5, 3), 200, 20),
            (families.badly_scaled, (10, 3), 4000, 100),
        ],
    ),
    "lp": (
        ["DAQP", "PIQP", "HiGHS"],
        [(families.lp, (10, 30), 4000, 400), (families.lp, (50, 150), 200, 50)],
    ),
    "cones": (
        CONIC,
        [
            (families.cones, (3, 2, 2), 10_000, 200),
            (families.cones, (10, 3, 5), 2000, 100),
            (families.cones, (30, 5, 10), 300, 30),
            (families.robust_lp, (10, 15), 500, 30),
            (families.group_lasso, (5, 3), 1000, 100),
        ],
    ),
    "integers": (
        ["DAQP", "SCIP", COMMERCIAL],
        [
            (families.lattice, (6, 2), 20, 20),
            (families.lattice, (12, 2), 4, 4),
            (families.cardinality, (20, 5), 4, 4),
            (families.cardinality, (30, 6), 3, 3),
            (families.least_squares, (20,), 4, 4),
        ],
    ),
}


def takes(peer: str, family: families.Family) -> bool:
    is_binary = np.all(np.asarray(family.arguments.get("upper", np.inf)) <= 1)
    return (
        peer != "DAQP" or "integer" not in family.arguments or (is_binary and not family.quadratics)
    )


def print_table(title: str, peers: list[str], rows: Iterable[tuple[families.Family, int]]) -> None:
    groups = {"fastest open peer": [peer for peer in peers if peer != COMMERCIAL]}
    if COMMERCIAL in peers:
        groups[COMMERCIAL] = [COMMERCIAL]
    print_header(title, "family", "kelley", *peers, *(f"{group} / kelley" for group in groups))
    ratios: dict[str, list[float]] = {group: [] for group in groups}
    for family, sample in rows:
        ours, theirs = compare(family, [peer for peer in peers if takes(peer, family)], sample)
        cells = [theirs[peer] or "missing" if peer in theirs else "cannot" for peer in peers]
        for group, members in groups.items():
            times = [
                timing.seconds
                for peer in members
                if (timing := theirs.get(peer)) and timing.seconds > 0
            ]
            ratios[group] += [min(times) / ours.seconds] if times else []
            cells.append(f"{ratios[group][-1]:.1f}" if times else "-")
        print_row(family.name, ours, *cells)
    means = [
        f"**{geometric_mean(numbers):.1f}**" if numbers else "-" for numbers in ratios.values()
    ]
    print_row("geometric mean", *[""] * (1 + len(peers)), *means)


def print_frontiers(folder: Path) -> None:
    if not folder.is_dir():
        print(f"\nThe frontiers are left out: there is no folder {folder}.")
        return
    markets = [families.frontier(folder, market) for market in range(1, 5)]
    print_table("frontier", CONIC, [(family, 30) for family, _ in markets])
    errors = [
        np.abs(-time_ours(family)[1].objective - returns).max() for family, returns in markets
    ]
    print(
        "\nLargest differences from the published returns: "
        + ", ".join(f"{error:.1e}" for error in errors)
    )


def print_tangents(random: np.random.Generator) -> None:
    print_header("tangent", "a round of", "kelley", "highspy", "highspy / kelley")
    for n, count in ((10, 10), (50, 2)):
        ours, theirs = tangent.compare(random, n, count)
        cells = (Timing(theirs), f"{theirs / ours:.1f}") if theirs else ("missing", "-")
        print_row(f"tangent({n})", Timing(ours), *cells)


def print_threads(random: np.random.Generator) -> None:
    print_header("threads", "family", "one thread", "two threads", "ratio")
    for family in (
        families.safety(random, 40_000, 3, 6),
        families.ellipsoids(random, 10_000, 10, 3),
        families.portfolio(random, 400, 100),
    ):
        pairs = [(time_ours(family, 1)[0], time_ours(family, 2)[0]) for _ in range(3)]
        one, two = map(statistics.median, zip(*pairs, strict=True))
        print_row(family.name, show_seconds(one), show_seconds(two), f"{one / two:.2f}")


def main() -> None:
    names = [*TABLES, "frontier", "tangent", "threads"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(names)}; by default all"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", type=Path, default=DATA)
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(names):
        parser.error(f"there is no table {unknown.pop()!r}")
    print(f"kelley {kelley.__version__}, {kelley._core.kernels} kernels, seed {arguments.seed}")
    for name in arguments.tables or names:
        random = np.random.default_rng(arguments.seed)
        if name == "frontier":
            print_frontiers(arguments.data / "orlib")
        elif name == "tangent":
            print_tangents(random)
        elif name == "threads":
            print_threads(random)
        else:
            peers, rows = TABLES[name]
            print_table(
                name,
                peers,
                ((make(random, count, *sizes), sample) for make, sizes, count, sample in rows),
            )
