"""Batches of small semidefinite programs on one thread, in processor time for each member.

Each minimises c'x with F0 + the sum of x[j] F[j] positive semidefinite. F is shared, and c and F0
vary. Every solver is asked for 1e-6, and is timed from arrays in its own form, with its set-up.
Clarabel and SCS are set up once and then updated, and Moreau takes the batch in one call.
"""

from __future__ import annotations

import argparse
import os
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

import kelley
from bench.tables import print_header, print_row

TOLERANCE = 1e-6
AGREEMENT = 1e-4
Solve = Callable[[], np.ndarray]  # returns the points


class Programs(NamedTuple):
    c: np.ndarray
    F0: np.ndarray
    F: np.ndarray

    def in_triangles(self, indices: Callable) -> tuple[sparse.csc_array, np.ndarray]:
        """A and each b, with b - Ax in the cone."""
        i, j = indices(self.F.shape[-1])
        scale = np.where(i == j, 1.0, np.sqrt(2))
        b = np.ascontiguousarray(scale * self.F0[:, i, j])
        return sparse.csc_array(-(scale * self.F[:, i, j]).T), b


def _definite(random: np.random.Generator, count: int, order: int) -> np.ndarray:
    roots = random.normal(size=(count, order, order))
    return roots @ roots.swapaxes(1, 2) / order + 0.1 * np.eye(order)


def dense(count: int, order: int) -> Programs:
    """As many variables as the order, with strictly feasible points on both sides."""
    random = np.random.default_rng(order)
    F = random.normal(size=(order, order, order))
    F += F.swapaxes(1, 2)
    c = np.einsum("jkl,bkl->bj", F, _definite(random, count, order))
    return Programs(c, _definite(random, count, order), F)


def max_cut(count: int, order: int) -> Programs:
    """The dual of the relaxation of the largest cut, for random weights."""
    weights = np.random.default_rng(order).random((count, order, order))
    F = np.eye(order)[:, :, None] * np.eye(order)
    return Programs(np.ones((count, order)), (weights + weights.swapaxes(1, 2)) / 2, F)


def _kelley(programs: Programs) -> Solve:
    def solve() -> np.ndarray:
        batch = kelley.Batch(programs.c, constraints=[kelley.Semidefinite(*programs[1:])])
        out = kelley.solve_batch(batch, gap=TOLERANCE, feasibility=TOLERANCE, threads=1)
        return np.where((out.status == "optimal")[:, None], out.x, np.nan)

    return solve


def _clarabel(programs: Programs) -> Solve:
    import clarabel

    A, b = programs.in_triangles(np.tril_indices)
    P, cones = sparse.csc_array((A.shape[1],) * 2), [clarabel.PSDTriangleConeT(programs.F.shape[1])]
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.presolve_enable = settings.chordal_decomposition_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = TOLERANCE
    settings.max_threads = 1

    def solve() -> np.ndarray:
        solver, points = clarabel.DefaultSolver(P, programs.c[0], A, b[0], cones, settings), []
        for c, sides in zip(programs.c, b, strict=True):
            solver.update(q=c, b=sides)
            points.append(solver.solve().x)
        return np.array(points)

    return solve


def _scs(programs: Programs) -> Solve:
    import scs

    A, b = programs.in_triangles(np.triu_indices)
    arrays, cones = {"A": A, "b": b[0], "c": programs.c[0]}, {"s": [programs.F.shape[1]]}

    def solve() -> np.ndarray:
        solver = scs.SCS(arrays, cones, eps_abs=TOLERANCE, eps_rel=TOLERANCE, verbose=False)
        points = []
        for c, sides in zip(programs.c, b, strict=True):
            solver.update(b=sides, c=c)
            points.append(solver.solve(warm_start=False)["x"])
        return np.array(points)

    return solve


def _moreau(programs: Programs) -> Solve:
    os.environ.setdefault("RAYON_NUM_THREADS", "1")
    import moreau

    columns, b = programs.in_triangles(np.tril_indices)
    (m, n), A = columns.shape, columns.tocsr()
    P, cones = sparse.csr_array((n, n)), moreau.Cones(psd_dims=[programs.F.shape[1]])
    accuracy = moreau.IPMSettings(tol_gap_abs=TOLERANCE, tol_gap_rel=TOLERANCE, tol_feas=TOLERANCE)
    settings = moreau.Settings(device="cpu", batch_size=len(b), ipm_settings=accuracy)

    def solve() -> np.ndarray:
        patterns = P.indptr, P.indices, A.indptr, A.indices
        solver = moreau.CompiledSolver(n, m, *patterns, cones, settings)
        solver.setup(P.data, A.data)
        return solver.solve(programs.c, b).x

    return solve


SOLVERS = {"kelley": _kelley, "Clarabel": _clarabel, "SCS": _scs, "Moreau": _moreau}


def measure(programs: Programs, repeats: int) -> list[str]:
    """A cell for each solver, and the fastest peer's time over ours."""
    cells, times, ours = [], [], None
    for set_up in SOLVERS.values():
        try:
            solve = set_up(programs)
        except ImportError:
            cells.append("missing")
            continue
        times.append(np.inf)
        for _ in range(repeats):
            start = time.process_time()
            points = solve()
            times[-1] = min(times[-1], (time.process_time() - start) / len(points))
        objectives = np.einsum("bj,bj->b", programs.c, points)
        ours = objectives if ours is None else ours
        differ = np.count_nonzero(~np.isclose(objectives, ours, AGREEMENT, AGREEMENT))
        cells.append(f"{1e6 * times[-1]:.0f} µs" + f", {differ} unsolved or apart" * bool(differ))
    return [*cells, f"{min(times[1:], default=np.nan) / times[0]:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", nargs="+", type=int, default=[3, 5, 7, 10], metavar="K")
    parser.add_argument("--members", type=int, default=500, metavar="B")
    parser.add_argument("--repeats", type=int, default=3, metavar="N")
    options = parser.parse_args()
    print_header("semidefinite batches", "family", "order", *SOLVERS, "times as fast")
    for family in (dense, max_cut):
        for order in options.orders:
            programs = family(options.members, order)
            print_row(family.__name__, order, *measure(programs, options.repeats))
