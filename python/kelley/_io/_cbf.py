"""Writes the Conic Benchmark Format: affine rows in cones, and no names."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from kelley._arrays import INFINITE_SIDE, Array
from kelley._constraint_list import numbered_blocks
from kelley._constraints import ConicConstraint, Constraint, Quadratic, dense_vector
from kelley._core.cones import square_root
from kelley._errors import ProblemError
from kelley._io._statement import number
from kelley._nonsymmetric_cone import ExponentialCone, PowerCone
from kelley._problem import Problem
from kelley._semidefinite import Semidefinite
from kelley._sparse import SparseMatrix, concatenate_ranges, to_sparse

_OBJECTIVE = -1


class _Rows:
    """The rows Ax + b of the section CON, and the cones that they lie in."""

    def __init__(self, variables: int) -> None:
        self.variables = variables
        self.maps: list[SparseMatrix] = []
        self.shifts: list[Array] = []
        self.cones: list[tuple[str, int]] = []
        self.exponents: dict[float, int] = {}  # with their numbers in POWCONES

    def add(self, rows: SparseMatrix, shift: Array, cones: list[tuple[str, int]]) -> None:
        if not np.isfinite(shift).all():
            raise ProblemError("a side is infinite, and no value meets it")
        self.maps.append(SparseMatrix.adopt(rows.indptr, rows.indices, rows.data, self.variables))
        self.shifts.append(shift)
        self.cones += cones

    def add_sides(self, rows: SparseMatrix, lower: Array, upper: Array) -> None:
        """A row with two different sides is written twice, and one with none is left out."""
        sides = np.column_stack([lower, upper])
        is_equation = lower == upper
        has_side = np.column_stack([lower > -INFINITE_SIDE, upper < INFINITE_SIDE])
        has_side[:, 1] &= ~(is_equation & has_side[:, 0])
        chosen, side = np.nonzero(has_side)
        kinds = np.array(["L+", "L-", "L="])[np.where(is_equation[chosen], 2, side)]
        self.add(rows.take_rows(chosen), -sides[chosen, side], _runs(kinds.tolist()))

    def add_cones(self, cones: ConicConstraint) -> None:
        rows, shift, heads, exponents = cones._stacked()
        is_on = shift[heads[:-1]] != np.inf
        sizes = np.diff(heads)[is_on]
        order = concatenate_ranges(heads[:-1][is_on], sizes)
        if isinstance(cones, ExponentialCone):
            order, kinds = order.reshape(-1, 3)[:, [1, 0, 2]].ravel(), ["EXP"] * len(sizes)
        elif isinstance(cones, PowerCone):
            known = self.exponents
            kinds = [f"@{known.setdefault(a, len(known))}:POW" for a in exponents.tolist()]
        else:
            kinds = ["Q"] * len(sizes)
        self.add(rows.take_rows(order), shift[order], list(zip(kinds, sizes.tolist(), strict=True)))

    def add_quadratic(self, root: SparseMatrix, a: SparseMatrix, b: float) -> None:
        """|root x|^2 / 2 + a'x <= b."""
        empty, zeros = SparseMatrix((0, 0), (), (), self.variables), np.zeros(root.shape[0])
        if a.nnz or b < 0:
            rows = SparseMatrix.vstack([a.take_rows(slice(1), negated=True), empty, root])
            self.add(rows, np.append([b, 1.0], zeros), [("QR", rows.shape[0])])
        else:
            rows = SparseMatrix.vstack([empty, root])
            self.add(rows, np.append(math.sqrt(2 * b), zeros), [("Q", rows.shape[0])])


def lines(problem: Problem) -> Iterator[str]:
    """Bounds other than a sign become rows. A quadratic objective takes one more variable."""
    if problem._nonlinear_objective is not None and problem.Q is None:
        raise ProblemError("the objective is not quadratic, so this format cannot hold it")
    n, has_epigraph = len(problem.c), problem.Q is not None
    rows = _Rows(n + has_epigraph)
    rows.add_sides(to_sparse(problem.A), problem.row_lower, problem.row_upper)
    is_nonnegative = problem.lower == 0
    is_nonpositive = (problem.upper == 0) & ~is_nonnegative
    rows.add_sides(
        SparseMatrix(np.arange(n + 1), np.arange(n), np.ones(n), n),
        np.where(is_nonnegative, -np.inf, problem.lower),
        np.where(is_nonpositive, np.inf, problem.upper),
    )
    matrices = []
    for index, constraint in numbered_blocks(problem.constraints):
        if isinstance(constraint, Semidefinite):
            matrices.append(constraint)
        else:
            _add_constraint(rows, problem, index, constraint)
    domains = np.where(is_nonnegative, "L+", np.where(is_nonpositive, "L-", "F")).tolist()
    cost = problem.c
    if has_epigraph:
        root = SparseMatrix.adopt(*square_root(problem._model, _OBJECTIVE))
        rows.add_quadratic(root, SparseMatrix((0, 1), [n], [-1.0], n + 1), 0.0)
        cost, domains = np.append(cost, -1.0 if problem.maximize else 1.0), [*domains, "F"]

    yield from ("VER", "3", "")
    if rows.exponents:
        yield from ("POWCONES", f"{len(rows.exponents)} {2 * len(rows.exponents)}")
        for a in rows.exponents:
            yield from ("2", number(a), number(1 - a))
        yield ""
    yield from ("OBJSENSE", "MAX" if problem.maximize else "MIN", "")
    yield from _cone_section("VAR", _runs(domains))
    if problem.integer.any():
        yield from _section("INT", list(map(str, np.flatnonzero(problem.integer).tolist())))
    if matrices:
        yield from _section("PSDCON", [str(len(matrix.F0)) for matrix in matrices])
    yield from _cone_section("CON", rows.cones)
    yield from _section("OBJACOORD", _nonzeros(cost))
    if problem.offset:
        yield from ("OBJBCOORD", number(float(problem.offset)), "")
    A = SparseMatrix.vstack(rows.maps)
    entries = zip(A.row_indices().tolist(), A.indices.tolist(), A.data.tolist(), strict=True)
    yield from _section("ACOORD", [f"{i} {j} {number(value)}" for i, j, value in entries])
    yield from _section("BCOORD", _nonzeros(np.concatenate(rows.shifts)))
    if matrices:
        yield from _matrix_sections(matrices)


def _matrix_sections(matrices: list[Semidefinite]) -> Iterator[str]:
    """The lower triangles of their symmetric parts."""
    terms, constants = [], []
    for m, matrix in enumerate(matrices):
        k, F = len(matrix.F0), matrix._triangle()
        entries = zip(F.row_indices().tolist(), F.indices.tolist(), F.data.tolist(), strict=True)
        terms += [f"{m} {j} {e // k} {e % k} {number(value)}" for e, j, value in entries]
        F0 = np.tril(matrix._symmetric(matrix.F0))
        constants += [f"{m} {i} {j} {number(float(F0[i, j]))}" for i, j in np.argwhere(F0).tolist()]
    yield from _section("HCOORD", terms)
    yield from _section("DCOORD", constants)


def _add_constraint(rows: _Rows, problem: Problem, index: int, constraint: Constraint) -> None:
    if isinstance(constraint, ConicConstraint):
        rows.add_cones(constraint)
    elif not isinstance(constraint, Quadratic):
        raise ProblemError(
            f"constraint {index} is no quadratic or cone, so this format cannot hold it"
        )
    elif constraint.b < np.inf:
        a = constraint.a
        linear = a if isinstance(a, SparseMatrix) else dense_vector(a, len(problem.c))[None]
        root = SparseMatrix.adopt(*square_root(problem._model, index))
        rows.add_quadratic(root, to_sparse(linear), float(constraint.b))


def _runs(kinds: list[str]) -> list[tuple[str, int]]:
    return [(kind, len(list(run))) for kind, run in groupby(kinds)]


def _nonzeros(vector: Array) -> list[str]:
    return [f"{k} {number(value)}" for k, value in enumerate(vector.tolist()) if value]


def _section(keyword: str, entries: list[str]) -> list[str]:
    return [keyword, str(len(entries)), *entries, ""]


def _cone_section(keyword: str, cones: list[tuple[str, int]]) -> list[str]:
    total = sum(size for _, size in cones)
    return [keyword, f"{total} {len(cones)}", *(f"{kind} {size}" for kind, size in cones), ""]
