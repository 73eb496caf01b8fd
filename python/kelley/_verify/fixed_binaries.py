"""A problem as it is along a ray, which moves no binary."""

from __future__ import annotations

import numpy as np

from kelley._arrays import Array, Matrix
from kelley._constraints import Constraint, Quadratic, dense_vector
from kelley._problem import Problem
from kelley._sparse import SparseMatrix, to_sparse


def with_products_fixed(problem: Problem, x: Array) -> Problem:
    """Each product with a binary becomes the linear term that it is at x. Constants are lost."""
    is_binary = problem.integer & (problem.lower > -1) & (problem.upper < 2)
    if not is_binary.any():
        return problem
    values = np.where(is_binary, x, 0.0)

    def split(Q: Matrix) -> tuple[SparseMatrix, Array]:
        sparse = to_sparse(Q)
        rows, columns = sparse.row_indices(), sparse.indices
        kept = np.where(is_binary[rows] | is_binary[columns], 0.0, sparse.data)
        rest = SparseMatrix.from_triplets(rows, columns, kept, sparse.shape)
        return rest, (sparse @ values + values @ sparse) / 2

    def fixed(g: Constraint) -> Constraint:
        if not isinstance(g, Quadratic):
            return g
        rest, slopes = split(g.Q)
        return Quadratic(rest, dense_vector(g.a, len(x)) + slopes, g.b)

    arguments = problem._arguments()
    arguments["constraints"] = list(map(fixed, problem.constraints))
    if problem.Q is not None:
        rest, slopes = split(problem.Q)
        arguments |= {"Q": rest, "c": problem.c + slopes}
    return Problem(**arguments)
