"""Reading model files beside HiGHS, and how time and memory grow at ten times the size."""

from __future__ import annotations

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

import kelley
from bench.suites.memory import memory
from kelley._sparse import SparseMatrix
from tests.support.paths import DATA

try:
    import highspy
except ImportError:
    highspy = None

PER_ROW = 10
REPEATS = 3


def write_linear(path: Path, rows: int) -> None:
    random = np.random.default_rng(0)
    columns = 2 * rows
    entries = np.repeat(np.arange(rows), PER_ROW), random.integers(columns, size=rows * PER_ROW)
    values = random.uniform(0.1, 9, rows * PER_ROW).round(6)
    A = SparseMatrix.from_triplets(*entries, values, (rows, columns))
    cost = random.normal(size=columns).round(6)
    kelley.write(kelley.Problem(cost, A=A, row_upper=1, lower=0, upper=9), path)


def write_quadratics(path: Path, count: int) -> None:
    """Half are balls, and half are cones."""
    rows = (
        f"[ x{k}^2 + y{k}^2 ] <= 1" if k % 2 else f"[ x{k}^2 - y{k} * y{k + 1} ] <= 0"
        for k in range(count)
    )
    path.write_text("\n".join(["min", "x0", "st", *rows, "end"]))


def write_cones(path: Path, count: int) -> None:
    path.write_text(f"VER\n3\nOBJSENSE\nMIN\nVAR\n{3 * count} {count}\n" + "QR 3\n" * count)


def write_formulas(path: Path, count: int) -> None:
    """Rows exp(x[k]) + exp(x[k + 1]) <= 9."""
    n = count + 1
    header = f"g3 1 1 0\n{n} {count} 0\n{count} 0\n0 0\n{n} 0 0\n0 0\n0 0\n0 0\n0 0\n0 0 0\n"
    rows = "".join(f"C{k}\no0\no44\nv{k}\no44\nv{k + 1}\n" for k in range(count))
    path.write_text(header + rows + "r\n" + "1 9\n" * count + "b\n" + "3\n" * n)


# Each file, what writes it, and its usual number of rows.
GENERATED: dict[str, tuple[Callable[[Path, int], None], int]] = {
    "linear.mps": (write_linear, 5000),
    "linear.lp": (write_linear, 5000),
    "quadratics.lp": (write_quadratics, 2000),
    "cones.cbf": (write_cones, 2000),
    "formulas.nl": (write_formulas, 2000),
}


def read_by_highs(path: Path) -> tuple[float, tuple[int, int, int]]:
    highs = highspy.Highs()
    highs.silent()
    start = time.perf_counter()
    highs.readModel(str(path))
    return time.perf_counter() - start, (highs.getNumRow(), highs.getNumCol(), highs.getNumNz())


def compare(path: Path, *, with_peer: bool) -> tuple[float, float | None]:
    """The best time of each reader, once both are seen to have read the same shape."""
    ours, theirs = [], []
    for _ in range(REPEATS):
        start = time.perf_counter()
        A = kelley.read(path).A
        ours.append(time.perf_counter() - start)
        if with_peer and highspy:
            seconds, shape = read_by_highs(path)
            # HiGHS drops the entries that it finds too small.
            if shape[:2] != A.shape or not 0.9 * A.nnz <= shape[2] <= A.nnz:
                raise SystemExit(f"{path}: HiGHS reads {shape}, and kelley {A}")
            theirs.append(seconds)
    return min(ours), min(theirs, default=None)


def show_growth() -> None:
    print("| file | rows | kelley | memory | HiGHS | ratio |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, (write, usual) in GENERATED.items():
            for rows in (usual, 10 * usual):
                write(path := Path(folder, name), rows)
                ours, theirs = compare(path, with_peer=write is write_linear)
                absent = "missing" if write is write_linear else "cannot read it"
                peer = f"{theirs:.3f} s | {ours / theirs:.2f}" if theirs else f"{absent} |"
                used = memory(kelley.read, path)
                print(f"| {name} | {rows} | {ours:.3f} s | {used} | {peer} |", flush=True)


def show_public(data: Path) -> None:
    print("| set | files | kelley | HiGHS | ratio | worst ratio |\n|---|---|---|---|---|---|")
    for name in ("netlib", "miplib"):
        times = [compare(path, with_peer=True) for path in sorted(data.glob(f"{name}/*.mps.gz"))]
        if not times or not highspy:
            print(f"| {name} | {len(times)} | | missing | | |")
            continue
        ours, theirs = np.array(times).T
        print(
            f"| {name} | {len(times)} | {ours.sum():.3f} s | {theirs.sum():.3f} s "
            f"| {ours.sum() / theirs.sum():.2f} | {(ours / theirs).max():.2f} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="where the public sets are")
    warnings.simplefilter("ignore", UserWarning)
    show_public(parser.parse_args().data)
    print()
    show_growth()
