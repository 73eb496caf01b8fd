"""Weak duality: with its functions replaced by cuts, the Lagrangian's minimum is a bound."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from kelley._arrays import Array
from kelley._constraints import Cone, Constraint, Quadratic
from kelley._sparse import to_sparse
from kelley._verify.point import LAST_PLACES, ROUNDING, Point, coefficient_size, largest_entries
from kelley._verify.units import column_sizes, natural_units

_OBJECTIVE = -1
# A slope this small beside its column may point at an infinite bound, or at one this far away.
_DUAL_RESIDUAL = 2e-10
_FAR = 1e3
# A column's size as given says little if the variables are in very different units, so it counts
# for at most this many times a size that no units change. Laxer than in model/tolerances.hpp.
_UNIT_CREDIT = 1e4
# In a certificate, a negligible slope towards an infinite bound is charged over this many units.
_INFEASIBILITY_HORIZON = 1e8
# Multipliers that are off by a share can fake that share of a certificate's terms, so it must prove
# this many times as much. Both are a little laxer than their twins in model/tolerances.hpp.
_CERTIFICATE_MARGIN = 100.0


class Lagrangian:
    """The affine function `value + slopes'(z - x)`, below the objective where z is feasible.

    With an objective weight of zero it is below zero there.
    """

    def __init__(
        self,
        point: Point,
        row_duals: Array,
        constraint_duals: Array,
        tangents: Sequence[tuple[int, float, Array]],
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

        self._terms = objective_weight * np.abs(point.cost) + np.abs(row_duals) @ abs(problem.A)
        self._own_terms = self._terms.copy()
        self._functions: list[tuple[Quadratic | Cone, float]] = []
        self._least_term = objective_weight * min(1.0, point.objective_size)
        rows = to_sparse(problem.A)
        unit_rows = type(rows)(
            rows.indptr,
            rows.indices,
            rows.data / point.row_sizes[rows.row_indices()],
            rows.shape[1],
        )
        self._reach = largest_entries(unit_rows, axis=0)
        self._largest_dual = float(
            np.max(
                np.abs(row_duals) * point.row_sizes, initial=objective_weight * point.objective_size
            )
        )

        anchors: dict[int, list[tuple[float, Array]]] = defaultdict(list)
        for function, weight, anchor in tangents:
            anchors[function].append((weight, anchor))
        if problem._curved and objective_weight:
            self._add(problem._curved, objective_weight, anchors[_OBJECTIVE], point.curved_sign)
        for i in np.flatnonzero(constraint_duals < 0):
            self._add(problem.constraints[i], -constraint_duals[i], anchors[int(i)])
        given = self._terms + self._largest_dual * self._reach
        self.negligible = _DUAL_RESIDUAL * given  # as an error in each slope
        self._sizes = np.minimum(given, _UNIT_CREDIT * self._own_terms)
        if ((self._sizes < given) & (np.abs(self.slopes) > ROUNDING * self._sizes)).any():
            self._sizes = np.clip(_UNIT_CREDIT * self._natural_sizes(), self._sizes, given)

    def _add(
        self,
        function: Constraint,
        weight: float,
        anchors: list[tuple[float, Array]],
        sign: float = 1.0,
    ) -> None:
        """Adds the function's cuts, in the anchors' proportions, or else its cut at x."""
        point = self._point
        total = sum(share for share, _ in anchors)
        cuts = [
            (share / total, function._cut(point.x, anchor))
            for share, anchor in anchors
            if share > 0
        ]
        size = coefficient_size(function)
        for share, (value, gradient) in cuts or [(1.0, function._linearize(point.x))]:
            self.value += sign * weight * share * value
            self.slopes = self.slopes + sign * weight * share * gradient
            self._terms = self._terms + weight * share * np.abs(gradient)
            self._own_terms += weight * share * np.abs(gradient)
            self.magnitude += weight * share * (abs(value) + np.abs(gradient) @ np.abs(point.x))
            size = size or max(1.0, np.abs(gradient).max())
        support = function._variables(len(point.x))
        self._terms[support] += weight * size * np.maximum(1.0, np.abs(point.x[support]))
        self._reach[support] = 1.0
        self._largest_dual = max(self._largest_dual, weight * size)
        if isinstance(function, Quadratic | Cone):
            self._own_terms += weight * column_sizes(function, point.x)
            self._functions.append((function, weight))
        else:
            self._own_terms[support] += weight * size

    def _natural_sizes(self) -> Array:
        """The slope at which one natural unit of a variable is worth the largest term."""
        units = natural_units(self._point)
        terms = [self._own_terms, *(w * column_sizes(g, units) for g, w in self._functions)]
        return max(self._least_term, *(float((term * units).max()) for term in terms)) / units

    def _distances(self) -> Array:
        sides, x = self._point.sides, self._point.x
        return np.where(
            self.slopes > 0, x - sides.lower, np.where(self.slopes < 0, sides.upper - x, 0.0)
        )

    def unbounded_slope(self) -> float:
        """The largest slope that points at an infinite bound."""
        return float(np.abs(self.slopes[np.isinf(self._distances())]).max(initial=0.0))

    def proves_infeasible(self) -> bool:
        is_far = self._distances() > _FAR * np.maximum(1.0, np.abs(self._point.x))
        shares = np.abs(self.slopes[is_far]) / self._sizes[is_far]
        forgiven = shares[(shares > LAST_PLACES) & (shares <= _DUAL_RESIDUAL)].max(initial=0.0)
        margin = (LAST_PLACES + _CERTIFICATE_MARGIN * forgiven) * self._side_terms
        return bool(self.minimum(_INFEASIBILITY_HORIZON) > margin)

    def minimum(self, horizon: float) -> float:
        """Over the bounds. A negligible slope counts for `horizon` units, not for ever."""
        slopes, distances = np.abs(self.slopes), self._distances()
        unit = np.maximum(1.0, np.abs(self._point.x))
        distances = np.where(
            np.isinf(distances) & (slopes <= _DUAL_RESIDUAL * self._sizes),
            horizon * unit,
            distances,
        )
        is_rounding = slopes <= ROUNDING * self._sizes
        distances = np.where(is_rounding & (distances > _FAR * unit), 0.0, distances)
        self.magnitude += float(self._sizes @ np.minimum(np.maximum(distances, unit), _FAR * unit))
        return float(self.value - slopes @ distances)
