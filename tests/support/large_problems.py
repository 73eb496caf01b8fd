"""Problems so large that loading or one factorisation outlasts a short time limit."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

import kelley

Random = np.random.Generator


def scattered(random: Random, rows: int, columns: int, per_row: int) -> sparse.csr_array:
    """Entries at random places, so that every factorisation fills in."""
    count = rows * per_row
    places = np.repeat(np.arange(rows), per_row), random.integers(columns, size=count)
    return sparse.csr_array((random.standard_normal(count), places), shape=(rows, columns))


def definite(random: Random, n: int) -> np.ndarray:
    entries = random.uniform(-1, 1, (n, n))
    return (entries + entries.T) / np.sqrt(n) + 2 * np.eye(n)


def boxed(random: Random, n: int, **arguments: Any) -> kelley.Problem:
    return kelley.Problem(random.standard_normal(n), lower=-1, upper=1, **arguments)


def dense_lp(random: Random) -> kelley.Problem:
    return boxed(random, 1000, A=random.standard_normal((1500, 1000)), row_upper=1)


def sparse_lp(random: Random) -> kelley.Problem:
    return boxed(random, 8000, A=scattered(random, 6000, 8000, 8), row_lower=0, row_upper=0)


def long_lp(random: Random, n: int = 200_000) -> kelley.Problem:
    A = sparse.diags_array(random.uniform(0.5, 2, (5, n)), offsets=[0, 1, 3, 7, 12], shape=(n, n))
    return boxed(random, n, A=A, row_lower=-1, row_upper=1)


def dense_qcqp(random: Random, n: int = 1500) -> kelley.Problem:
    ellipsoid = kelley.Quadratic(definite(random, n), b=n / 8)
    A = random.standard_normal((n // 4, n))
    return boxed(random, n, Q=definite(random, n), A=A, row_upper=1, constraints=[ellipsoid])


def sparse_qcqp(random: Random, n: int = 3000) -> kelley.Problem:
    F = scattered(random, n, n, 3)
    ellipsoid = kelley.Quadratic(F.T @ F + sparse.eye_array(n), b=n / 8)
    return boxed(random, n, A=scattered(random, n // 2, n, 5), row_upper=1, constraints=[ellipsoid])


def dense_cone(random: Random, n: int = 1000) -> kelley.Problem:
    return boxed(random, n, constraints=[kelley.Cone(random.standard_normal((n, n)), b=n / 4)])


def oracle(random: Random, n: int = 1000) -> kelley.Problem:
    def norm(x: np.ndarray) -> tuple[float, np.ndarray]:
        return float(np.abs(x).sum()) - n / 4, np.sign(x)

    return boxed(random, n, constraints=[kelley.Oracle(norm)])


def integer_lp(random: Random, n: int = 20_000) -> kelley.Problem:
    return boxed(random, n, A=scattered(random, n // 2, n, 8), row_upper=1, integer=True)


def integer_qp(random: Random, n: int = 800) -> kelley.Problem:
    return boxed(random, n, Q=definite(random, n), integer=True)
