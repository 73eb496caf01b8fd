"""PIQP: dense for a small problem, and sparse for a file. It has no reader and no time limit."""

import time
from typing import Any

import numpy as np
import piqp
from scipy import sparse

import kelley
from bench.peers import Task
from bench.peers._shared import answer_from_minimum
from kelley._sparse import to_sparse
from tests.support.public_judge import Answer


def solve(problem: kelley.Problem) -> Answer:
    n = len(problem.c)
    solver = piqp.DenseSolver()
    solver.settings.compute_timings = True
    Q = np.zeros((n, n)) if problem.Q is None else problem.Q
    sides = problem.row_lower, problem.row_upper, problem.lower, problem.upper
    solver.setup(np.asfortranarray(Q), problem.c, None, None, np.asfortranarray(problem.A), *sides)
    is_solved = solver.solve() == piqp.PIQP_SOLVED
    return answer_from_minimum(
        problem, is_solved, solver.result.info.run_time, solver.result.info.primal_obj
    )


def solve_file(task: Task) -> Answer:
    try:
        model = _read_by_kelley(task)
    except kelley.ProblemError:
        model = _read_by_highs(task)
    sign = -1.0 if model["maximize"] else 1.0
    rows, lower, upper = model["A"].tocsr(), model["row_lower"], model["row_upper"]
    equal = lower == upper
    data = (
        sparse.csc_matrix(sign * sparse.tril(model["Q"]).T),
        sign * model["c"],
        rows[equal].tocsc(),
        upper[equal],
        rows[~equal].tocsc(),
        lower[~equal],
        upper[~equal],
        np.array(model["lower"]),
        np.array(model["upper"]),
    )
    solver = piqp.SparseSolver()
    start = time.perf_counter()
    solver.setup(*data)
    status = solver.solve()
    seconds = time.perf_counter() - start
    if status == piqp.PIQP_SOLVED:
        return Answer(
            "optimal", seconds, sign * solver.result.info.primal_obj + float(model["offset"])
        )
    is_infeasible = status == piqp.PIQP_PRIMAL_INFEASIBLE
    return Answer("infeasible" if is_infeasible else status.name.lower(), seconds)


def _read_by_kelley(task: Task) -> dict[str, Any]:
    """The runner compares the answer with the published one, so a wrong reading would show."""
    model = kelley.read(task.path)._arguments()
    n = len(model["c"])
    if model["Q"] is None:
        model["Q"] = sparse.csr_matrix((n, n))
    for name in ("A", "Q"):
        if not sparse.issparse(model[name]):
            rows = to_sparse(model[name])
            model[name] = sparse.csr_matrix((rows.data, rows.indices, rows.indptr), rows.shape)
    return model


def _read_by_highs(task: Task) -> dict[str, Any]:
    """For a model that kelley refuses. HiGHS misreads right sides whose set is named as a row."""
    import highspy

    from bench.peers import highs

    def matrix(columns: Any, rows: int) -> sparse.csc_matrix:
        return sparse.csc_matrix((columns.value_, columns.index_, columns.start_), (rows, n))

    model = highs.load(task).getModel()
    lp, n = model.lp_, model.lp_.num_col_
    return {
        "c": np.array(lp.col_cost_),
        "Q": matrix(model.hessian_, n) if model.hessian_.dim_ else sparse.csc_matrix((n, n)),
        "offset": lp.offset_,
        "maximize": lp.sense_ == highspy.ObjSense.kMaximize,
        "A": matrix(lp.a_matrix_, lp.num_row_),
        "row_lower": np.array(lp.row_lower_),
        "row_upper": np.array(lp.row_upper_),
        "lower": lp.col_lower_,
        "upper": lp.col_upper_,
    }
