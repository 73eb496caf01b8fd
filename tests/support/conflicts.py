"""Tests a conflict's two claims on problems that are built anew from its indices."""

import numpy as np

import kelley
from kelley._sparse import to_sparse

KINDS = ("rows", "constraints", "lower", "upper")


def members_of(conflict):
    return [(kind, index) for kind in KINDS for index in getattr(conflict, kind).tolist()]


def restricted(problem, members):
    """The problem with these members alone, and no objective."""
    rows, constraints, lower, upper = (
        np.array([index for kind, index in members if kind == wanted], dtype=int)
        for wanted in KINDS
    )
    variables = np.arange(len(problem.c))
    return kelley.Problem(
        np.zeros(len(variables)),
        A=to_sparse(problem.A).take_rows(rows),
        row_lower=problem.row_lower[rows],
        row_upper=problem.row_upper[rows],
        lower=np.where(np.isin(variables, lower), problem.lower, -np.inf),
        upper=np.where(np.isin(variables, upper), problem.upper, np.inf),
        integer=problem.integer,
        constraints=[problem.constraints[i] for i in constraints],
    )


def each_without_one(problem, conflict):
    members = members_of(conflict)
    for k in range(len(members)):
        yield restricted(problem, members[:k] + members[k + 1 :])


def highs_status(problem):
    """Of a sparse linear problem without an objective."""
    from tests.support.second_opinions import new_highs

    highs, A, count = new_highs(), problem.A, len(problem.c)
    highs.addVars(count, problem.lower, problem.upper)
    highs.changeColsIntegrality(count, np.arange(count), problem.integer.astype(np.uint8))
    sides = problem.row_lower, problem.row_upper
    highs.addRows(A.shape[0], *sides, A.nnz, A.indptr[:-1], A.indices, A.data)
    highs.run()
    return highs.modelStatusToString(highs.getModelStatus()).lower()
