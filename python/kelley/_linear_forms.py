"""The standard form of a linear program, and its dual."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kelley._arrays import Array, Matrix, Shapes, copy_array
from kelley._constraint_list import blocks_of
from kelley._errors import ProblemError
from kelley._logic import logic_of
from kelley._problem import Problem
from kelley._semidefinite import Semidefinite
from kelley._sparse import SparseMatrix, to_sparse

# A dense problem gives a dense result of at most this many times its size.
_DENSE_GROWTH = 20


@dataclass(frozen=True, slots=True)
class StandardForm:
    """Minimise c'z + offset subject to Az = b and z >= 0, where x = origin + directions z."""

    c: Array
    offset: float
    A: SparseMatrix
    b: Array
    origin: Array
    directions: SparseMatrix

    @classmethod
    def of(cls, problem: Problem, check_time: Callable[[], None] = lambda: None) -> StandardForm:
        """`check_time` is called between passes over the rows, and may raise."""
        # A row's value is one more variable: Ax - value = 0, with the row's sides as its bounds.
        rows, variables = problem.A.shape
        lower, upper, row_lower, row_upper = _sides_of(problem)
        lower, upper = np.append(lower, row_lower), np.append(upper, row_upper)
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        origin = np.where(has_lower, lower, np.where(has_upper, upper, 0.0))
        moving = np.flatnonzero(lower != upper)
        free = np.flatnonzero(~has_lower & ~has_upper)
        sources = np.concatenate([moving, free])
        signs = np.concatenate(
            [np.where(has_upper & ~has_lower, -1.0, 1.0)[moving], -np.ones(len(free))]
        )
        boxed = np.flatnonzero((has_lower & has_upper)[moving])
        # A problem needs a variable, even if everything is fixed.
        count = max(len(sources) + len(boxed), 1)

        A = to_sparse(problem.A)
        check_time()
        i = np.concatenate([A.row_indices(), np.arange(rows)])
        j = np.concatenate([A.indices, variables + np.arange(rows)])
        entries = np.concatenate([A.data, np.full(rows, -1.0)])
        pieces = []
        for first, members in ((0, moving), (len(moving), free)):
            check_time()
            column_of = np.full(len(lower), -1)
            column_of[members] = first + np.arange(len(members))
            kept = (column_of >= 0)[j]
            columns = column_of[j[kept]]
            pieces.append((i[kept], columns, entries[kept] * signs[columns]))
        for columns in (boxed, len(sources) + np.arange(len(boxed))):
            pieces.append((rows + np.arange(len(boxed)), columns, np.ones(len(boxed))))

        joined = _join(pieces, (rows + len(boxed), count), check_time)
        check_time()
        own = np.flatnonzero(sources < variables)
        directions = SparseMatrix.from_triplets(sources[own], own, signs[own], (variables, count))
        sense = -1.0 if problem.maximize else 1.0
        widths = (upper - lower)[moving[boxed]]
        return cls(
            sense * problem.c @ directions,
            sense * float(problem.offset + problem.c @ origin[:variables]),
            joined,
            np.concatenate([origin[variables:] - A @ origin[:variables], widths]),
            origin[:variables],
            directions,
        )

    def restore(self, z: ArrayLike) -> Array:
        """The original problem's point for a point of the standard form."""
        point = copy_array("the point", z)
        Shapes(batched=False).check("the point", point, len(self.c))
        return self.origin + self.directions @ point


def standard_form(problem: Problem) -> tuple[Problem, Callable[[ArrayLike], Array]]:
    """A linear program as: minimise c'z + offset subject to Az = b and z >= 0.

    Returns that problem, and a function that maps its points back to the original's. Its first rows
    are the original's, dependent ones included. A maximum changes its sign.
    """
    require_linear(problem, "standard_form takes")
    form = StandardForm.of(problem)
    A = _stored_like(problem, form.A)
    standard = Problem(form.c, offset=form.offset, A=A, row_lower=form.b, row_upper=form.b, lower=0)
    return standard, form.restore


def dual(problem: Problem) -> Problem:
    """The dual of a linear program: it has the opposite sense and the same optimum.

    Row j belongs to variable j, and the first variables are the rows' multipliers, in the signs of
    `Result.row_duals`. More follow for the upper sides of ranges, and for bounds other than zero.
    """
    require_linear(problem, "dual takes")
    lower, upper, row_lower, row_upper = _sides_of(problem)
    A = to_sparse(problem.A)
    has_lower, has_upper = np.isfinite(row_lower), np.isfinite(row_upper)
    is_range = has_lower & has_upper & (row_lower != row_upper)
    ranges = np.flatnonzero(is_range)
    lows, highs = (np.flatnonzero(np.isfinite(bound) & (bound != 0)) for bound in (lower, upper))

    i = A.row_indices()
    again = is_range[i]
    bounded = np.concatenate([lows, highs])
    first_bound = A.shape[0] + len(ranges)
    pieces = [
        (A.indices, i, A.data),
        (A.indices[again], A.shape[0] + np.searchsorted(ranges, i[again]), A.data[again]),
        (bounded, first_bound + np.arange(len(bounded)), np.ones(len(bounded))),
    ]
    sides = np.where(has_lower, row_lower, np.where(has_upper, row_upper, 0.0))
    c = np.concatenate([sides, row_upper[ranges], lower[lows], upper[highs]])
    # In a minimisation a lower side has a positive multiplier, and an upper side a negative one.
    at_lower = np.repeat([False, True, False], [len(ranges), len(lows), len(highs)])
    may_rise = np.concatenate([has_lower, at_lower])
    may_fall = np.concatenate([has_upper & ~is_range, ~at_lower])
    # The multiplier of a zero bound costs nothing, so it is the slack of its row.
    has_slack, has_surplus = lower == 0, upper == 0
    if problem.maximize:
        may_rise, may_fall, has_slack, has_surplus = may_fall, may_rise, has_surplus, has_slack
    if len(c) == 0:
        c, may_rise, may_fall = np.zeros(1), np.array([False]), np.array([False])
    return Problem(
        c,
        offset=problem.offset,
        maximize=not problem.maximize,
        A=_stored_like(problem, _join(pieces, (A.shape[1], len(c)))),
        row_lower=np.where(has_slack, -np.inf, problem.c),
        row_upper=np.where(has_surplus, np.inf, problem.c),
        lower=np.where(may_fall, -np.inf, 0.0),
        upper=np.where(may_rise, np.inf, 0.0),
    )


def require_linear(problem: Problem, subject: str, advice: str = "") -> None:
    if not isinstance(problem, Problem):
        raise TypeError(f"{subject} a Problem, not a {type(problem).__name__}")
    for is_present, feature in (
        *((True, g._plural) for g in logic_of(problem)),
        (problem.integer.any(), "integer variables"),
        (problem._nonlinear_objective is not None, "a curved objective"),
        (Semidefinite in map(type, blocks_of(problem.constraints)), "semidefinite constraints"),
        (problem.constraints, "curved constraints"),
    ):
        if is_present:
            raise ProblemError(f"{subject} a linear program, but this one has {feature}{advice}")


def _sides_of(problem: Problem) -> tuple[Array, Array, Array, Array]:
    """The bounds and then the rows' sides, as a solve reads them: 1e20 is infinite."""
    model = problem._model
    sides = model.lower, model.upper, model.row_lower, model.row_upper
    if np.inf in np.append(*sides[::2]) or -np.inf in np.append(*sides[1::2]):
        raise ProblemError("a lower side is +inf or an upper side is -inf; no form has those")
    return sides


def _join(
    pieces: Sequence[tuple[ArrayLike, ...]],
    shape: tuple[int, int],
    check_time: Callable[[], None] = lambda: None,
) -> SparseMatrix:
    rows, columns, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
    check_time()
    # `from_triplets` would sort too, but with no look at the clock in between.
    order = np.argsort(rows * np.int64(shape[1]) + columns, kind="stable")
    rows, columns, values = rows[order], columns[order], values[order]
    check_time()
    return SparseMatrix.from_triplets(rows, columns, values, shape)


def _stored_like(problem: Problem, matrix: SparseMatrix) -> Matrix:
    """Dense if the problem is, unless the rows and columns for its sides would outgrow it."""
    if isinstance(problem.A, SparseMatrix):
        return matrix
    is_small = matrix.shape[0] * matrix.shape[1] <= _DENSE_GROWTH * (
        problem.A.size + len(problem.c)
    )
    return matrix.toarray() if is_small else matrix
