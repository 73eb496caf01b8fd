"""Records what kelley answers on seeded problems over every route, and compares two records.

    python -m bench fingerprint FILE           records
    python -m bench fingerprint BEFORE AFTER   compares; the exit code is 1 if they differ

A change that only moves code leaves every bit of the record as it was. No solve has a time limit,
so the load of the machine does not matter, but the kernels that its processor selects do.
"""

import argparse
import json
from collections import Counter
from pathlib import Path

import numpy as np

import kelley
from tests.support import families
from tests.support.planted_problems import planted
from tests.support.random_problems import problem_of_class
from tests.support.route_problems import ROUTES, route_problem

COUNTS = ("iterations", "pivots", "cuts", "nodes")
ITERATION_LIMIT = 300
SEEDS = 20
METHODS_BY_CLASS = {
    "LP": ("auto", "dual-simplex", "primal-simplex", "barrier", "dikin"),
    "QP": ("auto", "barrier", "kelley"),
    "QCQP": ("auto", "barrier", "kelley", "baron", "level"),
    "SOCP": ("auto", "barrier", "kelley"),
    "MILP": ("auto", "integer-cuts"),
    "MIQP": ("auto",),
    "MIQCQP": ("auto",),
    "MISOCP": ("auto",),
}
# The first ones are large enough for the tree to branch, cut and restart.
FAMILIES = (
    (families.lattice, (10, 2)),
    (families.cardinality, (20, 5)),
    (families.least_squares, (15,)),
    (families.ellipsoids, (30, 5)),
    (families.portfolio, (40,)),
    (families.lp, (30, 90)),
    (families.cones, (10, 3, 5)),
    (families.group_lasso, (5, 3)),
)


def results():
    """Pairs of a name, whose first word is its group, and a result."""

    def solve(problem, method="auto"):
        return kelley.solve(problem, method, iteration_limit=ITERATION_LIMIT)

    for name, methods in METHODS_BY_CLASS.items():
        for seed in range(SEEDS):
            problem = problem_of_class(name, seed)
            for method in methods:
                yield f"{name}/{method} {seed}", solve(problem, method)
    for kind, method in ROUTES:
        for size in (3, 6) if method == "integer-cuts" else (3, 10, 25):
            yield f"{kind}/{method} {size}", solve(route_problem(kind, size), method)
    for kinds in ((), ("quadratic", "cone"), ("exponential", "power")):
        for seed in range(SEEDS):
            problem, _ = planted(seed, kinds, feasible=seed % 4 > 0)
            yield f"planted({','.join(kinds)}) {seed}", solve(problem)
    for make, sizes in FAMILIES:
        family = make(np.random.default_rng(0), 4, *sizes)
        for is_warm in (False, True):
            out = kelley.solve_batch(family.batch(), threads=1, warm_start=is_warm)
            for index, result in enumerate(out):
                yield f"{family.name}/{'warm' if is_warm else 'cold'} {index}", result


def fingerprint(result):
    """Floats are kept as text, which is exact, and under which NaN equals itself."""
    return {
        "status": str(result.status),
        "method": result.stats.method,
        "objective": repr(result.objective),
        "bound": repr(result.bound),
        "x": None if result.x is None else " ".join(map(repr, result.x.tolist())),
    } | {name: result.stats[name] for name in COUNTS}


def compare(before, after):
    """Prints each solve that differs, and returns how many do."""
    groups = Counter()
    for name in before | after:
        old, new = before.get(name, {}), after.get(name, {})
        if changes := [
            key if key == "x" else f"{key} {old.get(key)} -> {new.get(key)}"
            for key in old | new
            if old.get(key) != new.get(key)
        ]:
            groups[name.split()[0]] += 1
            print(f"{name}: {', '.join(changes)}")
    for group, count in groups.items():
        print(f"{count} in {group}")
    print(f"{groups.total()} of {len(before | after)} solves differ")
    return groups.total()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path, help="where to record, or the earlier of two records")
    parser.add_argument("after", type=Path, nargs="?", help="a record to compare with it")
    options = parser.parse_args()
    if options.after:
        records = (json.loads(path.read_text()) for path in (options.file, options.after))
        return int(compare(*records) > 0)
    record = {name: fingerprint(result) for name, result in results()}
    options.file.write_text(json.dumps(record, indent=1) + "\n")
    print(f"{len(record)} solves, {kelley._core.kernels} kernels")
    return 0
