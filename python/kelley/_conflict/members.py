"""What a conflict is made of: the rows, the constraints and the bounds of a problem."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import INFINITE_SIDE, Array
from kelley._constraints import ConicConstraint, Constraint, Quadratic, dense_vector
from kelley._problem import Problem
from kelley._sparse import SparseMatrix, to_sparse

Indices = NDArray[np.intp]

# A term this small beside its like is taken for rounding error when a certificate is read. That is
# only a guess, which a solve then tests. The first is for a vertex, and the second for an interior
# point, at which no multiplier is quite zero.
NOISE_LEVELS = (1e-13, 1e-6)


class Parts(NamedTuple):
    """Indices of rows, of constraints, and twice of variables."""

    rows: Indices
    constraints: Indices
    lower: Indices
    upper: Indices


class Members:
    """Numbers the rows, constraints, lower bounds and upper bounds, in that order.

    A *set* is an ascending array of those numbers. It stands for the problem that has only these
    members and no objective. Integrality is no member: it holds in every set.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.A = to_sparse(problem.A)
        counts = [0, self.A.shape[0], len(problem.constraints), len(problem.c)]
        self._firsts = np.cumsum(counts)
        self._variables: dict[int, Indices] = {}

    def all(self) -> Indices:
        """Without what is infinite, and so no restriction."""
        problem = self.problem
        has_side = (problem.row_lower > -INFINITE_SIDE) | (problem.row_upper < INFINITE_SIDE)
        has_bound = problem.lower > -INFINITE_SIDE, problem.upper < INFINITE_SIDE
        is_constraint = np.ones(len(problem.constraints), dtype=bool)
        return np.flatnonzero(np.concatenate([has_side, is_constraint, *has_bound]))

    def without_free_rows(self, certificate: Array) -> Array:
        """Turns a certificate of the whole problem into one of the set `all`."""
        chosen = self.all()
        return np.asarray(certificate[chosen[chosen < self._firsts[2]]])

    def split(self, chosen: Indices) -> Parts:
        ends = [*chosen.searchsorted(self._firsts).tolist(), len(chosen)]
        return Parts(*(chosen[ends[k] : ends[k + 1]] - self._firsts[k] for k in range(4)))

    def join(self, parts: Parts) -> Indices:
        return np.concatenate([part + k for part, k in zip(parts, self._firsts, strict=True)])

    def with_constraints(self, chosen: Indices, constraints: list[int]) -> Indices:
        return self.join(self.split(chosen)._replace(constraints=np.array(constraints, np.intp)))

    def variables_of(self, constraint: int) -> Indices:
        if constraint not in self._variables:
            given = self.problem.constraints[constraint]
            self._variables[constraint] = _find_variables(given, len(self.problem.c))
        return self._variables[constraint]

    def mark_variables(self, parts: Parts) -> NDArray[np.bool_]:
        """Those that occur in these rows and constraints."""
        occurs = self.mark_curved(parts.constraints)
        occurs[self.A.take_rows(parts.rows).indices] = True
        return occurs

    def bounds(self, parts: Parts) -> tuple[Array, Array]:
        """Of every variable, and infinite where the bound is not among the parts."""
        lower, upper = (np.full(len(self.problem.c), side) for side in (-np.inf, np.inf))
        lower[parts.lower] = self.problem.lower[parts.lower]
        upper[parts.upper] = self.problem.upper[parts.upper]
        return lower, upper

    def without_idle_bounds(self, chosen: Indices) -> Indices:
        """Bounds cannot matter if their variable occurs nowhere and has a value between them."""
        parts = self.split(chosen)
        lower, upper = self.bounds(parts)
        is_empty = np.where(self.problem.integer, np.ceil(lower), lower) > upper
        is_empty |= np.isposinf(lower) | np.isneginf(upper)
        matters = self.mark_variables(parts) | is_empty
        return self.join(
            parts._replace(
                lower=parts.lower[matters[parts.lower]], upper=parts.upper[matters[parts.upper]]
            )
        )

    def support(self, chosen: Indices, certificate: Array, noise: float) -> Indices:
        """The members of a set that its Farkas certificate seems to rest on.

        The certificate has a multiplier for each row and then each constraint of the set.
        """
        parts = self.split(chosen)
        is_used = np.abs(certificate) > noise * np.abs(certificate).max(initial=0.0)
        has_row, has_constraint = np.split(is_used, [len(parts.rows)])
        rows, constraints = parts.rows[has_row], parts.constraints[has_constraint]
        # A slope needs the bound that it points at. Those of a curved constraint are not at hand.
        A, multipliers = self.A.take_rows(rows), certificate[: len(parts.rows)][has_row]
        slopes, margins = -(multipliers @ A), noise * (np.abs(multipliers) @ abs(A))
        is_curved = self.mark_curved(constraints)
        needs_lower, needs_upper = is_curved | (slopes > margins), is_curved | (slopes < -margins)
        lower, upper = parts.lower[needs_lower[parts.lower]], parts.upper[needs_upper[parts.upper]]
        return self.join(Parts(rows, constraints, lower, upper))

    def shortest_unreachable_row(self) -> Indices | None:
        """A row that the problem's bounds alone seem to rule out, with the bounds that do so."""
        problem, A = self.problem, self.A
        rows, count = A.row_indices(), A.shape[0]
        lower, upper = self.bounds(self.split(self.all()))
        multipliers = np.zeros(count)
        for sign, side in ((1.0, problem.row_lower), (-1.0, problem.row_upper)):
            farthest = np.where(sign * A.data > 0, upper[A.indices], lower[A.indices])
            with np.errstate(over="ignore", invalid="ignore"):
                terms = sign * A.data * farthest
                shortfall = sign * side - np.bincount(rows, terms, count)
                is_short = shortfall > NOISE_LEVELS[0] * np.bincount(rows, np.abs(terms), count)
            multipliers[is_short] = sign
        if not len(candidates := np.flatnonzero(multipliers)):
            return None
        row = candidates[[np.diff(A.indptr)[candidates].argmin()]]
        chosen = self.split(self.all())._replace(rows=row, constraints=row[:0])
        return self.support(self.join(chosen), multipliers[row], 0.0)

    def mark_curved(self, constraints: Indices) -> NDArray[np.bool_]:
        occurs = np.zeros(len(self.problem.c), dtype=bool)
        for i in constraints.tolist():
            occurs[self.variables_of(i)] = True
        return occurs


def is_among(members: Indices, chosen: Indices) -> NDArray[np.bool_]:
    return chosen.searchsorted(members, "right") > chosen.searchsorted(members)


def without(chosen: Indices, others: Indices) -> Indices:
    return np.delete(chosen, chosen.searchsorted(others[is_among(others, chosen)]))


def _find_variables(constraint: Constraint, count: int) -> Indices:
    """Unlike the native function, this leaves out the empty columns of a dense matrix."""
    if isinstance(constraint, ConicConstraint):
        return np.unique(constraint._stacked().map.indices).astype(np.intp)
    variables = constraint._variables(count)
    if isinstance(constraint, Quadratic) and len(variables) == count:
        Q, a = constraint.Q, dense_vector(constraint.a, count)
        if not isinstance(Q, SparseMatrix):
            return np.flatnonzero(Q.any(axis=0) | Q.any(axis=1) | (a != 0))
    return variables
