"""kelley, with the checks of `Problem` in its time, and each claim put to `verify`."""

import json
import time
from pathlib import Path

import numpy as np
from scipy import sparse

import kelley
from bench.peers import INTEGER_GAP, Task
from kelley._frontends.bound_rows import BoundRows
from kelley._frontends.cone_program import ConeProgram
from tests.support.public_judge import Answer


def _read_cone_program(path: Path) -> kelley.Problem:
    """Arrays that CVXPY built, as `KELLEY` takes them. The file holds the upper triangle of P."""
    with np.load(path) as file:
        rows, columns = file["shape"]
        P, A = (
            sparse.csc_array(
                tuple(file[f"{name}_{part}"] for part in ("data", "indices", "indptr")),
                shape=(height, columns),
            )
            for name, height in (("P", columns), ("A", rows))
        )
        sizes = json.loads(file["dims"].item())
        if sizes["psd"] or sizes["pnd"]:
            raise kelley.ProblemError("it has a semidefinite or an n-dimensional power cone")
        kept = BoundRows(A, file["b"], sizes["zero"], sizes["nonneg"])
        cones = sizes["zero"], kept.nonnegatives, sizes["soc"], sizes["exp"], sizes["p3d"]
        Q = sparse.triu(P) + sparse.triu(P, 1).T if P.nnz else None
        rest = {"c": file["q"], "Q": Q, "lower": kept.lower, "upper": kept.upper}
        return ConeProgram(kept.A, kept.b, *cones, **rest).problem


def solve_file(task: Task) -> Answer:
    read = _read_cone_program if task.path.suffix == ".npz" else kelley.read
    arguments = read(task.path)._arguments()
    tolerance = INTEGER_GAP if arguments["integer"].any() else task.tolerance
    start = time.perf_counter()
    problem = kelley.Problem(**arguments)
    result = kelley.solve(
        problem, gap=tolerance, feasibility=tolerance, time_limit=task.time_limit, threads=1
    )
    seconds = time.perf_counter() - start
    is_claim = result.status in ("optimal", "infeasible", "unbounded")
    return Answer(
        str(result.status),
        seconds,
        result.objective,
        result.bound,
        result.stats.nodes,
        verified=not is_claim or bool(kelley.verify(problem, result).ok),
        message=result.message,
    )
