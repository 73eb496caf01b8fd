"""Bounds for integers that have none, which do not change whether a set can hold together.

A search over an unbounded set without a lattice point never ends. But such a set repeats itself:

- If a direction keeps every member and slackens some, those are needless. A point of the others can
  follow it by whole steps until it meets them too.
- Once they are gone, the directions that are left change no member. Their whole steps form a
  lattice, and the search need cover only one cell of it.

Only the first step is in floating point. An error there drops too much, which keeps a proof valid.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from kelley._arrays import INFINITE_SIDE
from kelley._conflict.members import Indices, Members, Parts
from kelley._problem import Problem
from kelley._result import Result
from kelley._sparse import SparseMatrix

# The elimination is dense and in Python's integers.
_MOST_ENTRIES = 40_000
_MOST_BITS = 512
# No search would cover a longer period, such as that of coefficients which are not whole.
_LONGEST_PERIOD = 10**6


def without_slackened(
    members: Members, chosen: Indices, solve: Callable[[Problem], Result]
) -> Indices:
    """The set without the rows and bounds that a direction slackens. It leaves the variables of
    the constraints alone.

    A linear program gives each inequality a slack of up to 1, and maximises their sum.
    """
    parts, problem = members.split(chosen), members.problem
    A, count = members.A.take_rows(parts.rows), len(problem.c)
    bounded = np.append(parts.lower, parts.upper)
    has_lower = np.r_[
        problem.row_lower[parts.rows] > -INFINITE_SIDE, np.arange(len(bounded)) < len(parts.lower)
    ]
    has_upper = np.r_[problem.row_upper[parts.rows] < INFINITE_SIDE, ~has_lower[len(parts.rows) :]]
    signs, forms = has_lower * 1.0 - has_upper, np.arange(len(has_lower))
    rows = SparseMatrix.from_triplets(
        np.r_[A.row_indices(), forms[len(parts.rows) :], forms],
        np.r_[A.indices, bounded, count + forms],
        np.r_[A.data, np.ones(len(bounded)), -signs],
        (len(forms), count + len(forms)),
    )
    reach = np.where(members.mark_curved(parts.constraints), 0.0, np.inf)
    directions = Problem(
        np.r_[np.zeros(count), np.abs(signs)],
        maximize=True,
        A=rows,
        row_lower=np.where(has_lower, 0.0, -np.inf),
        row_upper=np.where(has_upper, 0.0, np.inf),
        lower=np.r_[-reach, np.zeros(len(forms))],
        upper=np.r_[reach, np.abs(signs)],
    )
    if (x := solve(directions).x) is None:
        return chosen
    stays = np.split(x[count:] < 0.5, np.cumsum([len(parts.rows), len(parts.lower)]))
    return members.join(
        Parts(parts.rows[stays[0]], parts.constraints, parts.lower[stays[1]], parts.upper[stays[2]])
    )


def find_periods(members: Members, parts: Parts) -> dict[int, int]:
    """If the set has a point, it has one at which each of these integers is from 0 up to, and
    without, its period.
    """
    is_free = members.mark_variables(parts) & ~members.mark_curved(parts.constraints)
    is_free[parts.lower] = is_free[parts.upper] = False
    integers = np.flatnonzero(is_free & members.problem.integer).tolist()
    others = np.flatnonzero(is_free & ~members.problem.integer).tolist()
    if (len(integers) + len(others)) * (len(integers) + len(parts.rows)) > _MOST_ENTRIES:
        return {}
    rows = _whole_rows(members.A.take_rows(parts.rows), others + integers)
    try:
        # The continuous variables can follow any step that meets these equations.
        equations = [row[len(others) :] for row in _eliminate(rows, len(others))[1]]
        tracked = [
            [row[k] for row in equations] + [int(k == i) for i in range(len(integers))]
            for k in range(len(integers))
        ]
        steps = [row[len(equations) :] for row in _eliminate(tracked, len(equations))[1]]
        pivots = _eliminate(steps, len(integers))[0]
    except OverflowError:
        return {}
    return {integers[k]: period for k, period in pivots.items() if period <= _LONGEST_PERIOD}


def _whole_rows(A: SparseMatrix, variables: list[int]) -> list[list[int]]:
    """These columns, with each row scaled exactly to whole numbers."""
    rows = []
    for start, end in zip(A.indptr[:-1], A.indptr[1:], strict=True):
        entries = dict(zip(A.indices[start:end].tolist(), A.data[start:end].tolist(), strict=True))
        row = [Fraction(entries.get(j, 0)) for j in variables]
        scale = math.lcm(*(entry.denominator for entry in row))
        rows.append([int(entry * scale) for entry in row])
    return rows


def _eliminate(rows: list[list[int]], columns: int) -> tuple[dict[int, int], list[list[int]]]:
    """Brings the leading columns to echelon form by Euclid's algorithm, which keeps the lattice of
    the rows. Returns the magnitude of each column's pivot, and the rows that are zero in them all.
    """
    pivots = {}
    for k in range(columns):
        live, rows = [row for row in rows if row[k]], [row for row in rows if not row[k]]
        while len(live) > 1:
            sizes = [abs(row[k]) for row in live]
            least = live.pop(sizes.index(min(sizes)))
            if max(map(abs, least)).bit_length() > _MOST_BITS:
                raise OverflowError
            reduced = [
                [a - row[k] // least[k] * b for a, b in zip(row, least, strict=True)]
                for row in live
            ]
            live = [least, *(row for row in reduced if row[k])]
            rows += [row for row in reduced if not row[k]]
        if live:
            pivots[k] = abs(live[0][k])
    return pivots, rows
