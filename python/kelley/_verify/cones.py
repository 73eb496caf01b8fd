"""A problem's cones gathered by kind, so that checking them takes no Python for each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import Array
from kelley._cone_formulas import Formulas, StackedRows
from kelley._constraints import ConicConstraint, Constraint
from kelley._sparse import concatenate_ranges
from kelley._tangents import Tangents


class ConeGroup(NamedTuple):
    indices: NDArray[np.intp]  # among the constraints, ascending
    formulas: Formulas

    def cuts(self, x: Array, weights: Array, tangents: Tangents) -> tuple[Array, Array, Array]:
        """The weighted value of each cut, the sum of their gradients, and its terms' magnitudes.

        A cone with a positive weight has its tangents in their proportions, or else its cut at x.
        """
        formulas, count = self.formulas, len(self.indices)
        cones = np.minimum(np.searchsorted(self.indices, tangents.functions), count - 1)
        lengths = formulas.row_counts[cones] - formulas.unanchored_rows
        is_own = (self.indices[cones] == tangents.functions) & (np.diff(tangents.starts) == lengths)
        used = np.flatnonzero(is_own & (weights[cones] > 0) & (tangents.weights > 0))
        totals = np.bincount(cones[used], tangents.weights[used], count)
        unlisted = np.flatnonzero((weights > 0) & (totals == 0))

        cuts = formulas.cuts_of(np.append(cones[used], unlisted))
        fractions = np.append(tangents.weights[used] / totals[cones[used]], np.ones(len(unlisted)))
        anchors = formulas.anchors_at(x)[cuts.rows] if len(unlisted) else np.zeros(len(cuts.rows))
        is_anchored = (
            cuts.rows - formulas.heads[cuts.cones][cuts.owners] >= formulas.unanchored_rows
        )
        given = concatenate_ranges(tangents.starts[used], lengths[used])
        anchors[is_anchored & (cuts.owners < len(used))] = tangents.anchors[given]
        shares = weights[cuts.cones] * fractions
        values, gradient, terms = formulas.combine(x, cuts, anchors, shares)
        return shares * values, gradient, terms


def group_cones(
    blocks: Iterable[tuple[int, Constraint]],
) -> tuple[list[ConeGroup], dict[int, Constraint]]:
    """The cones, and the other functions by their indices."""
    kinds: dict[type[Formulas], list[tuple[int, ConicConstraint]]] = defaultdict(list)
    others = {}
    for first, block in blocks:
        if not isinstance(block, ConicConstraint):
            others[first] = block
        elif block._count:
            kinds[block._formulas_type].append((first, block))
    groups = []
    for kind, members in kinds.items():
        firsts, counts = np.array([(first, block._count) for first, block in members]).T
        stack = StackedRows.join([block._stacked() for _, block in members])
        groups.append(ConeGroup(concatenate_ranges(firsts, counts), kind(stack)))
    return groups, others
