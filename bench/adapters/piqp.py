"""PIQP's sparse solver. It has no reader and no time limit, so it gets arrays and a watchdog."""

import time

import highspy
import numpy as np
import piqp
from scipy import sparse

from bench.adapters import Answer, Task


def solve(task: Task) -> Answer:
    # HiGHS reads the file, so that a model which kelley refuses still reaches the peer.
    highs = highspy.Highs()
    highs.silent()
    if highs.readModel(task.unpacked()) == highspy.HighsStatus.kError:
        raise ValueError("HiGHS cannot read the file")
    model = highs.getModel()
    lp, n = model.lp_, model.lp_.num_col_
    rows = _matrix(lp.a_matrix_, (lp.num_row_, n)).tocsr()
    triangle = _matrix(model.hessian_, (n, n)) if model.hessian_.dim_ else sparse.csc_matrix((n, n))
    sign = -1.0 if lp.sense_ == highspy.ObjSense.kMaximize else 1.0
    lower, upper = np.array(lp.row_lower_), np.array(lp.row_upper_)
    equal = lower == upper
    data = (
        sparse.csc_matrix(sign * sparse.tril(triangle).T),
        sign * np.array(lp.col_cost_),
        rows[equal].tocsc(),
        upper[equal],
        rows[~equal].tocsc(),
        lower[~equal],
        upper[~equal],
        np.array(lp.col_lower_),
        np.array(lp.col_upper_),
    )
    solver = piqp.SparseSolver()
    start = time.perf_counter()
    solver.setup(*data)
    status = solver.solve()
    seconds = time.perf_counter() - start
    if status == piqp.PIQP_SOLVED:
        return Answer("optimal", seconds, sign * solver.result.info.primal_obj + lp.offset_)
    is_infeasible = status == piqp.PIQP_PRIMAL_INFEASIBLE
    return Answer("infeasible" if is_infeasible else status.name.lower(), seconds)


def _matrix(columns: highspy.HighsSparseMatrix, shape: tuple[int, int]) -> sparse.csc_matrix:
    return sparse.csc_matrix((columns.value_, columns.index_, columns.start_), shape)
