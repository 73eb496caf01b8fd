"""Cone programs in CVXPY's form, from its own arrays or from a `Problem`, for us and for peers."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy import sparse

import kelley
from kelley._constraint_list import blocks_of
from kelley._constraints import ConicConstraint
from kelley._sparse import SparseMatrix, to_sparse
from tests.support.public_judge import Answer


@dataclass
class ConeData:
    """Minimise x'Px / 2 + q'x with b - Ax in the cones, which come in the order of these fields.

    The semidefinite cones of `orders` are an exception: they follow the second-order cones. Their
    matrices, and P, have both triangles.
    """

    P: sparse.csc_array | None
    q: np.ndarray
    A: sparse.csc_array
    b: np.ndarray
    zeros: int
    nonnegatives: int
    second_order: list[int]
    exponentials: int
    exponents: list[float]
    orders: list[int] = field(default_factory=list)

    def in_triangles(
        self, indices: Callable = np.tril_indices
    ) -> tuple[sparse.csc_array, np.ndarray]:
        """A and b with a triangle of each symmetric matrix, times sqrt(2) off the diagonal."""
        if not self.orders:
            return self.A, self.b
        first = self.zeros + self.nonnegatives + sum(self.second_order)
        rows, scales = [np.arange(first)], [np.ones(first)]
        for k in self.orders:
            i, j = indices(k)
            rows.append(first + i * k + j)
            scales.append(np.where(i == j, 1.0, np.sqrt(2)))
            first += k * k
        kept = np.concatenate([*rows, np.arange(first, len(self.b))])
        scale = np.concatenate([*scales, np.ones(len(self.b) - first)])
        A = sparse.diags_array(scale) @ self.A.tocsr()[kept]
        return sparse.csc_array(A), scale * self.b[kept]


def read_arrays(path: Path) -> ConeData:
    """Arrays that CVXPY built. The file holds the upper triangle of P."""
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
        P = sparse.csc_array(sparse.triu(P) + sparse.triu(P, 1).T) if P.nnz else None
        cones = (sizes[name] for name in ("zero", "nonneg", "soc", "exp", "p3d"))
        return ConeData(P, file["q"], A, file["b"], *cones)


def _to_scipy(matrix: np.ndarray | SparseMatrix) -> sparse.csr_array:
    rows = to_sparse(matrix)
    return sparse.csr_array((rows.data, rows.indices, rows.indptr), rows.shape)


def from_problem(problem: kelley.Problem) -> ConeData:
    """A continuous problem with cones, as a minimisation without its offset."""
    sign, n = -1.0 if problem.maximize else 1.0, len(problem.c)
    rows = sparse.vstack([_to_scipy(problem.A), sparse.eye_array(n)], format="csr")
    lower, upper = np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]
    is_equal = lower == upper
    has_upper, has_lower = np.isfinite(upper) & ~is_equal, np.isfinite(lower) & ~is_equal
    blocks = [(rows[is_equal], upper[is_equal]), (rows[has_upper], upper[has_upper])]
    blocks.append((-rows[has_lower], -lower[has_lower]))
    order = {kelley.Semidefinite: 1, kelley.ExponentialCone: 2, kelley.PowerCone: 3}
    second_order, exponentials, exponents, orders = [], 0, [], []
    for cones in sorted(blocks_of(problem.constraints), key=lambda g: order.get(type(g), 0)):
        if isinstance(cones, kelley.Semidefinite):
            orders.append(k := len(cones.F0))
            F, mirrored = _to_scipy(cones._map), np.arange(k * k).reshape(k, k).T.ravel()
            blocks.append((-(F + F[mirrored]) / 2, (cones.F0 + cones.F0.T).ravel() / 2))
            continue
        if not isinstance(cones, ConicConstraint):
            raise kelley.ProblemError("it has a constraint that is no cone")
        stack = cones._stacked()
        F, g = stack.map, stack.shift
        if isinstance(cones, kelley.ExponentialCone):
            F, g = cones.F, cones.g
            exponentials += len(stack.exponents)
        elif isinstance(cones, kelley.PowerCone):
            exponents += stack.exponents.tolist()
        else:
            second_order += np.diff(stack.heads).tolist()
        blocks.append((-_to_scipy(F), np.zeros(F.shape[0]) if g is None else g))
    maps, sides = zip(*blocks, strict=True)
    Q = None if problem.Q is None else _to_scipy(problem.Q)
    return ConeData(
        None if Q is None else sparse.csc_array(sign * (Q + Q.T) / 2),
        sign * problem.c,
        sparse.vstack(maps, format="csc"),
        np.concatenate(sides),
        int(is_equal.sum()),
        int(has_upper.sum() + has_lower.sum()),
        second_order,
        exponentials,
        exponents,
        orders,
    )


def answer_to_file(path: Path, solve_arrays: Callable[[ConeData], Answer]) -> Answer:
    """In the file's own sense, from a peer that takes the arrays."""
    if path.suffix == ".npz":
        return solve_arrays(read_arrays(path))
    problem = kelley.read(path)
    if problem.integer.any():
        raise kelley.ProblemError("it has integer variables")
    answer = solve_arrays(from_problem(problem))
    if answer.objective is None:
        return answer
    objective = (-1 if problem.maximize else 1) * answer.objective + float(problem.offset)
    return replace(answer, objective=objective)


def small_cones(kind: str, count: int) -> ConeData:
    """A chain of `count` points, each tied to the next by a cone of three rows."""
    random = np.random.default_rng(0)
    data = random.uniform(0.5, 1.5, count)
    k = np.arange(count)
    here, after, t = k, (k + 1) % count, count + k
    # Each minimises the sum of t, where d = x[k] - x[k + 1] / 2 - data[k].
    #   second_order: |(d, x[k])| <= t;   exponential: exp(d) <= t;   power: |d|^1.5 <= t.
    row_of_t, row_of_d = {"second_order": (0, 1), "exponential": (2, 0), "power": (0, 2)}[kind]
    rows = [3 * k + row_of_t, 3 * k + row_of_d, 3 * k + row_of_d]
    columns, values = [t, here, after], [-1.0, -1.0, 0.5]
    b = np.zeros(3 * count)
    b[3 * k + row_of_d] = -data
    if kind == "second_order":
        rows, columns, values = [*rows, 3 * k + 2], [*columns, here], [*values, -1.0]
    else:
        b[3 * k + 1] = 1.0
    places = np.concatenate(rows), np.concatenate(columns)
    A = sparse.csc_array((np.repeat(values, count), places), shape=(3 * count, 2 * count))
    q = np.r_[-random.uniform(0.2, 0.3, count), np.ones(count)]
    sizes = [3] * count * (kind == "second_order")
    exponents = [2 / 3] * count * (kind == "power")
    return ConeData(None, q, A, b, 0, 0, sizes, count * (kind == "exponential"), exponents)
