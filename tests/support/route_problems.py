"""A problem for every route, in any size."""

import numpy as np

import kelley
from kelley._sparse import SparseMatrix

ROUTES = [
    ("dense-lp", "dual-simplex"),
    ("sparse-lp", "dual-simplex"),
    ("sparse-lp", "primal-simplex"),
    ("sparse-lp", "barrier"),
    ("sparse-lp", "dikin"),
    ("qcqp", "newton"),
    ("qcqp", "barrier"),
    ("qcqp", "kelley"),
    ("qcqp", "baron"),
    ("qcqp", "level"),
    ("cone", "newton"),
    ("oracle", "level"),
    ("integer-lp", "branch-and-cut"),
    ("integer-qcqp", "branch-and-cut"),
    ("integer-qcqp", "integer-cuts"),
]


def banded(random, n, offsets):
    rows = np.repeat(np.arange(n), len(offsets))
    columns = (rows + np.tile(offsets, n)) % n
    return SparseMatrix.from_triplets(rows, columns, random.integers(1, 5, len(rows)), (n, n))


def route_problem(kind, n):
    """The sparse ones have twenty times the variables, so that even the least stays sparse."""
    random = np.random.default_rng(n)
    n = 20 * n if kind in ("sparse-lp", "integer-lp") else n
    arguments = {"lower": -3, "upper": 3, "integer": kind.startswith("integer")}
    if kind == "dense-lp":
        arguments |= {"A": random.standard_normal((2 * n, n)), "row_upper": 1}
    elif kind.endswith("lp"):
        arguments |= {"A": banded(random, n, [0, 1, 3]), "row_upper": 20}
    elif kind == "cone":
        arguments["constraints"] = [kelley.Cone(banded(random, n, [0, 1]), b=5)]
    elif kind == "oracle":
        arguments["constraints"] = [kelley.Oracle(lambda x: (x @ x - 5, 2 * x))]
    else:
        arguments["constraints"] = [kelley.Quadratic(banded(random, n, [0]), b=5)]
    return kelley.Problem(random.integers(-9, 10, n), **arguments)
