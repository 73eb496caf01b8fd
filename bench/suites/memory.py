"""What a sparse solve adds to the peak memory of a fresh process, at one and ten times the size."""

from __future__ import annotations

import argparse
import multiprocessing
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import kelley

_STATUS = Path("/proc/self/status")
USUAL_VARIABLES = 3000


def _growth_of_peak(work: Callable[..., object], arguments: tuple[Any, ...]) -> float:
    def peak() -> int:
        return int(_STATUS.read_text().partition("VmHWM:")[2].split()[0])

    before = peak()
    work(*arguments)
    return (peak() - before) / 1024


def memory(work: Callable[..., object], *arguments: Any) -> str:
    """What the call adds to the peak of a fresh process, where the system tells."""
    if not _STATUS.exists():
        return "unknown"
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return f"{pool.apply(_growth_of_peak, (work, arguments)):.1f} MiB"


def solve_banded(n: int, method: str, is_curved: bool) -> None:
    """Builds and solves a covering problem with four entries in each row."""
    random = np.random.default_rng(0)
    A = sparse.diags_array(random.uniform(0.5, 2, (4, n)), offsets=[0, 1, 3, 7], shape=(n, n + 7))
    Q = sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(n + 7, n + 7))
    c = random.uniform(1, 2, n + 7)
    problem = kelley.Problem(c, Q=Q if is_curved else None, A=A, row_lower=1, lower=0)
    if (status := kelley.solve(problem, method).status) != "optimal":
        raise AssertionError(f"{method} ended {status}")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    sizes = (USUAL_VARIABLES, 10 * USUAL_VARIABLES)
    print(f"| problem | method | {sizes[0]} rows | {sizes[1]} rows |\n|---|---|---|---|")
    for method, is_curved in (("dual-simplex", False), ("barrier", False), ("auto", True)):
        cells = " | ".join(memory(solve_banded, n, method, is_curved) for n in sizes)
        print(f"| {'QP' if is_curved else 'LP'} | {method} | {cells} |", flush=True)
