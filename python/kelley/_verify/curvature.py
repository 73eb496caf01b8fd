"""A diagonal matrix that is proven to lie below a symmetric one, in exact arithmetic."""

from __future__ import annotations

import heapq
from collections import defaultdict
from fractions import Fraction

# A symmetric matrix, as its entries (j, k) with j <= k.
Triangle = dict[tuple[int, int], Fraction]

# The diagonals that are tried in turn, as fractions of (the matrix's own diagonal, its largest
# entry).
_TRIALS = (
    (Fraction(1, 2**24), 0),  # definite
    (Fraction(-1, 2**80), 0),  # singular
    (Fraction(-1, 2**46), 0),  # singular, and then rounded to doubles
    (Fraction(-1, 2**28), Fraction(-1, 2**40)),  # all that a `Problem` accepts as convex
)
# Elimination counts in this fraction of the least diagonal entry, far below any of those.
_UNIT = Fraction(1, 2**120)
# It is not tried if it would take more updates than this, as a dense matrix of order 670 does.
_MAX_UPDATES = 50_000_000


def diagonal_below(matrix: Triangle, order: int) -> list[Fraction]:
    """A d with s'Hs >= the sum of d[j] s[j]^2 for every s. If d >= 0, H is semidefinite."""
    # Gershgorin's always holds, since 2 |s[j] s[k]| <= s[j]^2 + s[k]^2.
    diagonal = [matrix.get((j, j), Fraction()) for j in range(order)]
    below = list(diagonal)
    neighbours: dict[int, set[int]] = defaultdict(set)
    for (j, k), entry in matrix.items():
        if j != k and entry:
            below[j] -= abs(entry)
            below[k] -= abs(entry)
            neighbours[j].add(k)
            neighbours[k].add(j)
    # For a variable without neighbours it cannot be bettered.
    if all(below[j] > 0 for j in neighbours) or not (coupled := _order_by_degree(neighbours)):
        return below
    largest = max(map(abs, matrix.values()))
    for own_share, largest_share in _TRIALS:
        trial = {j: own_share * abs(diagonal[j]) + largest_share * largest for j in coupled}
        if own_share < 0 and all(below[j] >= trial[j] for j in coupled):
            break
        shifted = matrix | {(j, j): diagonal[j] - trial[j] for j in coupled}
        if _is_proven_definite(shifted, coupled):
            return [trial.get(j, below[j]) for j in range(order)]
    return below


def _is_proven_definite(matrix: Triangle, variables: list[int]) -> bool:
    """Of the block of these variables, by Gaussian elimination in whole numbers of a tiny unit.

    Each entry is rounded at most n times, by less than a unit. So this is the exact elimination of
    a matrix within n^2 units in norm, and that much is taken off the diagonal beforehand.
    """
    n = len(variables)
    unit = _UNIT * min(matrix[j, j] for j in variables)
    if unit <= 0:
        return False
    position = {j: p for p, j in enumerate(variables)}
    rows: list[dict[int, int]] = [{} for _ in variables]
    for (j, k), entry in matrix.items():
        if entry and j in position:
            p, q = sorted((position[j], position[k]))
            rows[p][q] = entry // unit - (n * n if p == q else 0)
    for p, row in enumerate(rows):
        pivot = row.pop(p)
        if pivot <= 0:
            return False
        rest = sorted(row.items())
        for first, (q, left) in enumerate(rest):
            target = rows[q]
            for r, right in rest[first:]:
                target[r] = target.get(r, 0) - left * right // pivot
        row.clear()
    return True


def _order_by_degree(neighbours: dict[int, set[int]]) -> list[int] | None:
    """All of the variables, in an order that limits the fill, or None if there is too much."""
    queue = sorted((len(others), j) for j, others in neighbours.items())
    ordered, updates = [], 0
    while neighbours:
        degree, j = heapq.heappop(queue)
        if j not in neighbours or degree != len(neighbours[j]):
            continue
        ordered.append(j)
        if (updates := updates + degree * (degree + 1) // 2) > _MAX_UPDATES:
            return None
        others = neighbours.pop(j)
        for k in others:
            neighbours[k] |= others
            neighbours[k] -= {j, k}
            heapq.heappush(queue, (len(neighbours[k]), k))
    return ordered
