"""Weak duality: with its functions replaced by cuts, the Lagrangian's minimum is a bound."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import Array
from kelley._constraints import Constraint
from kelley._tangents import Tangent, Tangents
from kelley._verify.point import LAST_PLACES, ROUNDING, Point

_OBJECTIVE = -1
# A slope this small beside the terms of its own column counts as zero. The solver keeps to 1e-13;
# this is laxer so that results which were stored with less refined duals still pass.
_DUAL_RESIDUAL = 2e-10
# Multipliers that are off by a fraction can fake that fraction of a certificate's terms, so it must
# prove this many times as much. It is a little laxer than its twin in model/tolerances.hpp.
_CERTIFICATE_MARGIN = 100.0
# Multipliers are huge if their terms exceed this many times the objective's.
_HUGE = 1e4


class Lagrangian:
    """The affine function `value + slopes'(z - x)`, below the objective where z is feasible.

    With an objective weight of zero it is below zero there.
    """

    def __init__(
        self,
        point: Point,
        row_duals: Array,
        constraint_duals: Array,
        tangents: Sequence[Tangent],
        objective_weight: float,
    ) -> None:
        self._point = point
        problem = point.problem
        *_, row_lower, row_upper = point.sides
        sides = np.where(row_duals > 0, row_lower, np.where(row_duals < 0, row_upper, 0.0))
        self.has_right_signs = bool(np.isfinite(sides).all() and (constraint_duals <= 0).all())
        self.value = (
            float(row_duals @ (sides - point.activities))
            + objective_weight * point.linear_objective
        )
        self._side_terms = float(np.abs(row_duals) @ np.abs(sides))
        self.magnitude = float(np.abs(row_duals) @ (np.abs(sides) + point.activity_magnitudes))
        self.slopes: Array = objective_weight * point.cost - row_duals @ problem.A

        self._costs = objective_weight * np.abs(point.cost)
        self._terms = self._costs + np.abs(row_duals) @ abs(problem.A)

        packed = Tangents.of(tangents)
        for group in point.cones:
            values, gradient, terms = group.cuts(point.x, -constraint_duals[group.indices], packed)
            self.value += float(values.sum())
            self.slopes = self.slopes + gradient
            self._terms = self._terms + terms
            self.magnitude += float(np.abs(values).sum())
        anchors: dict[int, list[tuple[float, Array]]] = defaultdict(list)
        for k in np.flatnonzero(np.isin(packed.functions, [_OBJECTIVE, *point.other_functions])):
            function, weight, anchor = packed[k]
            anchors[function].append((weight, anchor))
        if problem._nonlinear_objective and objective_weight:
            self._add(
                problem._nonlinear_objective,
                objective_weight,
                anchors[_OBJECTIVE],
                point.nonlinear_sign,
            )
        for i, constraint in point.other_functions.items():
            if constraint_duals[i] < 0:
                self._add(constraint, -constraint_duals[i], anchors[i])
        self.magnitude += float(self._terms @ np.abs(point.x))
        self.negligible = _DUAL_RESIDUAL * self._terms  # as an error in each slope

    def _add(
        self,
        function: Constraint,
        weight: float,
        anchors: list[tuple[float, Array]],
        sign: float = 1.0,
    ) -> None:
        """Adds the function's cuts, in the anchors' proportions, or else its cut at x."""
        point = self._point
        total = sum(fraction for fraction, _ in anchors)
        cuts: list[tuple[float, Array | None]]
        cuts = [(fraction / total, anchor) for fraction, anchor in anchors if fraction > 0]
        for fraction, anchor in cuts or [(1.0, None)]:
            x = point.x
            value, gradient = function._linearize(x) if anchor is None else function._cut(x, anchor)
            self.value += sign * weight * fraction * value
            self.slopes = self.slopes + sign * weight * fraction * gradient
            self._terms = self._terms + weight * fraction * function._cut_terms(x, anchor)
            self.magnitude += weight * fraction * abs(value)

    def _distances(self) -> Array:
        sides, x = self._point.sides, self._point.x
        return np.where(
            self.slopes > 0, x - sides.lower, np.where(self.slopes < 0, sides.upper - x, 0.0)
        )

    def unbounded_slope(self) -> float:
        """The largest slope that points at an infinite bound."""
        return float(np.abs(self.slopes[np.isinf(self._distances())]).max(initial=0.0))

    def _is_forgiven(self) -> NDArray[np.bool_]:
        is_far = self._distances() > np.abs(self._point.x)
        # Huge multipliers must not pass a whole cost off as their rounding error.
        is_drowned = (self._costs > 0) & (np.abs(self.slopes) >= self._costs / 2)
        allowance = np.where(is_drowned, 10 * LAST_PLACES * self._terms, self.negligible)
        return np.asarray(is_far & (np.abs(self.slopes) <= allowance))

    def proves_infeasible(self) -> bool:
        is_open = self._is_forgiven() & np.isinf(self._distances())
        forgiven = (np.abs(self.slopes[is_open]) / self._terms[is_open]).max(initial=0.0)
        margin = (LAST_PLACES + _CERTIFICATE_MARGIN * forgiven) * self._side_terms
        return bool(self.minimum() > margin)

    def minimum(self) -> float:
        """Over the bounds. A negligible slope counts as zero, which also removes its term at x."""
        distances = np.where(self._is_forgiven(), np.abs(self._point.x), self._distances())
        falls = np.abs(self.slopes) * distances
        self.magnitude += float(falls[np.isfinite(falls)].sum())
        return float(self.value - falls.sum())

    def allowance(self, gap: float) -> float:
        """How far the minimum may fall short of a claimed bound, for rounding.

        Huge multipliers that cancel would buy any allowance, and could fake any minimum. So theirs
        is at most the gap, less the last places of their terms, and may be negative.
        """
        point = self._point
        own = point.objective_magnitude + point.objective_size * (1 + float(np.abs(point.x).sum()))
        usual = min(self.magnitude, _HUGE * own)
        excess = self.magnitude - usual
        return ROUNDING * usual + min(ROUNDING * excess, gap) - LAST_PLACES * excess
