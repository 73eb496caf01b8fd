"""PIQP, dense or sparse as the data are, with its ordering and scaling kept."""

import numpy as np
import piqp

from bench.peers.kept import Run, Solve


def set_up(run: Run) -> Solve | None:
    if run.cones:
        return None
    equal = (run.row_lower == run.row_upper).all(axis=0)
    is_dense = 2 * run.P.nnz + run.A.nnz > 0.25 * run.n * (run.n + run.A.shape[0])
    P, A, G = (
        matrix.toarray(order="F") if is_dense else matrix.tocsc()
        for matrix in (run.P, run.A[equal], run.A[~equal])
    )
    vectors = {"c": run.c, "b": run.row_upper[:, equal], "h_l": run.row_lower[:, ~equal]}
    vectors |= {"h_u": run.row_upper[:, ~equal], "x_l": run.lower, "x_u": run.upper}
    solver = piqp.DenseSolver() if is_dense else piqp.SparseSolver()
    solver.setup(P=P, A=A, G=G, **{name: rows[0].copy() for name, rows in vectors.items()})
    varying = {name: rows for name, rows in vectors.items() if np.any(rows != rows[0])}
    steps = [{name: rows[i].copy() for name, rows in varying.items()} for i in range(run.count)]

    def solve() -> list[np.ndarray]:
        points = []
        for changes in steps:
            solver.update(**changes)
            solver.solve()
            points.append(solver.result.x.copy())
        return points

    return solve
