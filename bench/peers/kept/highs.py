"""HiGHS, for linear programs, with its basis kept."""

import numpy as np

from bench.peers.kept import Run, Solve
from tests.support.second_opinions import new_highs


def set_up(run: Run) -> Solve | None:
    if run.cones or run.Q is not None:
        return None
    highs, A = new_highs(0.0), run.A
    columns, rows = np.arange(run.n, dtype=np.int32), np.arange(A.shape[0], dtype=np.int32)
    highs.addVars(run.n, run.lower[0], run.upper[0])
    highs.changeColsCost(run.n, columns, run.c[0])
    highs.addRows(len(rows), run.row_lower[0], run.row_upper[0], A.nnz, A.indptr, A.indices, A.data)

    def solve() -> list[np.ndarray]:
        points = []
        for i in range(run.count):
            if "c" in run.varying:
                highs.changeColsCost(run.n, columns, run.c[i])
            if run.varying & {"lower", "upper"}:
                highs.changeColsBounds(run.n, columns, run.lower[i], run.upper[i])
            if run.varying & {"row_lower", "row_upper"}:
                highs.changeRowsBounds(len(rows), rows, run.row_lower[i], run.row_upper[i])
            highs.run()
            points.append(highs.getSolution().col_value)
        return points

    return solve
