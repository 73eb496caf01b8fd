"""Clarabel, with its ordering and scaling kept. That needs its presolve to be off."""

import clarabel
import numpy as np

from bench.peers.kept import Run, Solve


def set_up(run: Run) -> Solve:
    form = run.conic()
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.presolve_enable, settings.max_threads = False, False, 1
    cones = [clarabel.ZeroConeT(form.zeros), clarabel.NonnegativeConeT(form.nonnegatives)]
    cones += map(clarabel.SecondOrderConeT, form.cones)
    solver = clarabel.DefaultSolver(run.P, run.c[0], form.A, form.b[0], cones, settings)
    varying = {
        name: rows for name, rows in (("q", run.c), ("b", form.b)) if np.any(rows != rows[0])
    }
    steps = [{name: rows[i].tolist() for name, rows in varying.items()} for i in range(run.count)]

    def solve() -> list[np.ndarray]:
        points = []
        for changes in steps:
            solver.update(**changes)
            points.append(solver.solve().x)
        return points

    return solve
