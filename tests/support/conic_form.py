"""A dense continuous problem as the conic solvers take it: A x = b, and h - G x in a cone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

import kelley


@dataclass
class ConicForm:
    """The first `inequalities` rows of G are nonnegative, and second-order cones follow."""

    P: sparse.csc_matrix | None
    c: np.ndarray
    A: sparse.csc_matrix
    b: np.ndarray
    G: sparse.csc_matrix
    h: np.ndarray
    inequalities: int
    cones: list[int]


def square_root(Q: np.ndarray) -> np.ndarray:
    """F with F'F = Q: triangular where Q is definite, and as short as its rank where it is not."""
    values, vectors = np.linalg.eigh(Q)
    unit = np.sqrt(np.where(Q.diagonal() > 0, Q.diagonal(), 1.0))
    rank = np.linalg.matrix_rank(Q / np.outer(unit, unit), hermitian=True)
    if rank == len(Q):
        return np.linalg.cholesky(Q).T
    return (vectors[:, len(Q) - rank :] * np.sqrt(values[len(Q) - rank :])).T


def cone_rows(constraint: kelley.Quadratic | kelley.Cone, n: int) -> tuple[np.ndarray, np.ndarray]:
    a = np.zeros(n) if constraint.a is None else constraint.a
    if isinstance(constraint, kelley.Cone):
        g = np.zeros(len(constraint.F)) if constraint.g is None else constraint.g
        return -np.vstack([a, constraint.F]), np.r_[constraint.b, g]
    F = square_root((constraint.Q + constraint.Q.T) / 2)
    if not a.any() and constraint.b >= 0:
        return -np.vstack([a, F]), np.r_[np.sqrt(2 * constraint.b), np.zeros(len(F))]
    # With t = b - a'x, |Fx|^2 <= 2t is |(Fx, t - 1/2)| <= t + 1/2.
    return np.vstack([a, a, -F]), np.r_[constraint.b + 0.5, constraint.b - 0.5, np.zeros(len(F))]


def conic_form(problem: kelley.Problem, takes_quadratic: bool = True) -> ConicForm:
    """Without `takes_quadratic`, a quadratic objective goes into a cone over one more variable."""
    n = len(problem.c)
    sign = -1.0 if problem.maximize else 1.0
    c, Q = sign * problem.c, None if problem.Q is None else sign * (problem.Q + problem.Q.T) / 2
    rows = np.vstack([problem.A, np.eye(n)])
    lower, upper = np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]
    is_equal = lower == upper
    has_upper, has_lower = np.isfinite(upper) & ~is_equal, np.isfinite(lower) & ~is_equal
    A = rows[is_equal]
    blocks = [(rows[has_upper], upper[has_upper]), (-rows[has_lower], -lower[has_lower])]
    blocks += [cone_rows(constraint, n) for constraint in problem.constraints]
    if Q is not None and not takes_quadratic:
        blocks = [(np.pad(G, ((0, 0), (0, 1))), h) for G, h in blocks]
        blocks.append(cone_rows(kelley.Quadratic(np.pad(Q, (0, 1)), -np.eye(n + 1)[n]), n + 1))
        A, c, Q = np.pad(A, ((0, 0), (0, 1))), np.r_[c, 1.0], None
    return ConicForm(
        None if Q is None else sparse.csc_matrix(np.triu(Q)),
        c,
        sparse.csc_matrix(A),
        upper[is_equal],
        sparse.csc_matrix(np.vstack([G for G, _ in blocks])),
        np.concatenate([h for _, h in blocks]),
        int(has_upper.sum() + has_lower.sum()),
        [len(h) for _, h in blocks[2:]],
    )
