"""QOCO, with its ordering and scaling kept."""

import numpy as np
import qoco

from bench.peers.kept import Run, Solve


def set_up(run: Run) -> Solve:
    form = run.conic()
    b, h = form.b[:, : form.zeros], form.b[:, form.zeros :]
    solver = qoco.QOCO()
    equations = (form.A[: form.zeros], b[0].copy()) if form.zeros else (None, None)
    solver.setup(
        *(run.n, h.shape[1], form.zeros, None if run.Q is None else run.P, run.c[0].copy()),
        *(*equations, form.A[form.zeros :], h[0].copy()),
        *(form.nonnegatives, len(form.cones), form.cones),
    )
    steps = list(
        zip(*(run.each(rows, np.any(rows != rows[0])) for rows in (run.c, b, h)), strict=True)
    )

    def solve() -> list[np.ndarray]:
        points = []
        for changes in steps:
            solver.update_vector_data(*changes)
            points.append(np.array(solver.solve().x))
        return points

    return solve
