"""A problem measured at one point, or along one ray, in the minimising sense."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kelley._arrays import Array, Matrix
from kelley._constraint_list import numbered_blocks
from kelley._constraints import Constraint, Quadratic, dense_vector
from kelley._logic import Logic
from kelley._problem import Problem
from kelley._result import Result
from kelley._semidefinite import Semidefinite
from kelley._sparse import SparseMatrix
from kelley._verify.cones import group_cones
from kelley._verify.sides import Sides

# The solver's sums and these are added up in different orders. They may differ by this fraction of
# their terms; each tolerance here is a little laxer than its twin in model/tolerances.hpp.
ROUNDING = 1e-12
LAST_PLACES = 1e-15
_RAY = 2e-12
_FLAT_BEND = 4e-15
# A row with a small side is also held to this many times the tolerance of its own terms. None of
# those counts as smaller than the next number times its largest coefficient.
_UNIT_CREDIT = 1e3
_MIN_UNIT = 1e-9


def largest_entries(matrix: Matrix, axis: int) -> Array:
    """The largest magnitude in each row (axis 1) or column (axis 0)."""
    if not isinstance(matrix, SparseMatrix):
        largest: Array = np.abs(matrix).max(axis=axis, initial=0.0)
        return largest
    largest = np.zeros(matrix.shape[1 - axis])
    np.maximum.at(largest, matrix.row_indices() if axis else matrix.indices, np.abs(matrix.data))
    return largest


def coefficient_size(function: Constraint) -> float:
    """The largest coefficient, or 0 for a function that is not made of arrays."""
    if isinstance(function, Logic | Semidefinite):
        return function._size()
    if not isinstance(function, Quadratic):
        return 0.0
    parts = (function.Q, function.a)
    arrays = [
        part.data if isinstance(part, SparseMatrix) else part for part in parts if part is not None
    ]
    return max(float(np.abs(array).max(initial=0.0)) for array in arrays)


def describe(noun: str, index: int, names: Sequence[str] | None) -> str:
    return f"{noun} {repr(names[index]) if names else index}"


def _magnitude(function: Constraint, x: Array, gradient: Array) -> float:
    """The sum of the magnitudes of the terms in the function's value."""
    size = np.abs(x)
    if isinstance(function, Quadratic):
        return float(size @ (abs(function.Q) @ size / 2 + np.abs(dense_vector(function.a, len(x)))))
    if isinstance(function, Semidefinite):
        return float(size @ function._cut_terms(x, None))
    return float(size @ np.abs(gradient))


class Point:
    def __init__(self, problem: Problem, x: Array) -> None:
        self.problem = problem
        self.sides = Sides.of(problem)
        self.sign = -1.0 if problem.maximize else 1.0
        self.x = x
        self.activities = problem.A @ x
        self.activity_magnitudes = abs(problem.A) @ np.abs(x)
        self.row_sizes = largest_entries(problem.A, axis=1)
        self.row_sizes[self.row_sizes == 0] = 1.0
        self.cones, self.other_functions = group_cones(numbered_blocks(problem.constraints))
        self._measure_objective()
        self._measure_violations()

    def _measure_objective(self) -> None:
        problem, sign, x = self.problem, self.sign, self.x
        # A Q is in the problem's own sense, and any other nonlinear part in the minimising sense.
        self.nonlinear_sign = 1.0 if problem.Q is None else sign
        self.cost = sign * problem.c
        self.linear_objective = float(self.cost @ x + sign * problem.offset)
        self.objective = self.linear_objective
        self.objective_magnitude = float(np.abs(self.cost) @ np.abs(x) + abs(problem.offset))
        self.objective_size = float(np.abs(self.cost).max())
        if nonlinear := problem._nonlinear_objective:
            value, gradient = nonlinear._linearize(x)
            self.objective += self.nonlinear_sign * value
            self.objective_magnitude += abs(value) + _magnitude(nonlinear, x, gradient)
            self.objective_size = max(self.objective_size, coefficient_size(nonlinear) or 1.0)
        self.objective_size = self.objective_size or 1.0

    def allowed_gap(self, gap: float, objective: float) -> float:
        """The widest gap that any route may leave."""
        return gap * max(min(1.0, self.objective_size), abs(objective))

    def _measure_violations(self) -> None:
        problem, sides, x = self.problem, self.sides, self.x
        measures = np.zeros((4, len(problem.constraints)))
        for indices, formulas in self.cones:
            measures[:, indices] = formulas.measure(x, LAST_PLACES)
        for i, function in self.other_functions.items():
            value, gradient = function._linearize(x)
            size = coefficient_size(function) or 1.0
            measures[:, i] = value, value, _magnitude(function, x, gradient), size
        self.constraint_values, values, magnitudes, sizes = measures
        self._excess = np.concatenate(
            [
                np.maximum(sides.lower - x, x - sides.upper),
                np.maximum(sides.row_lower - self.activities, self.activities - sides.row_upper),
                values,
            ]
        )
        self._excess[np.isnan(self._excess)] = np.inf
        side = np.minimum(np.abs(sides.row_lower), np.abs(sides.row_upper))
        own = np.maximum(self.activity_magnitudes + side, _MIN_UNIT * self.row_sizes)
        row_sizes = np.minimum(self.row_sizes, np.where(side > 0, _UNIT_CREDIT * own, np.inf))
        exact = np.full(len(x), np.finfo(float).tiny)  # Bounds have no tolerance.
        self._sizes = np.minimum(1.0, np.concatenate([exact, row_sizes, sizes]))
        self._rounding = LAST_PLACES * np.concatenate(
            [np.zeros(len(x)), self.activity_magnitudes, magnitudes]
        )
        self._rounding[~np.isfinite(self._rounding)] = 0.0
        self.violation = float(self._excess.max(initial=0.0))

    def is_feasible(self, feasibility: float) -> bool:
        """Both as given and with each row and constraint scaled to unit size."""
        if not (self._excess <= feasibility * self._sizes + self._rounding).all():
            return False
        unit = np.clip(np.abs(self.x).max(initial=0.0), _MIN_UNIT, 1.0)
        return all(
            function._violation_by_rows(self.x, unit) <= _UNIT_CREDIT * feasibility
            for function in self.other_functions.values()
            if isinstance(function, Semidefinite)
        )

    def worth_of_violations(self, result: Result, row_duals: Array, duals: Array) -> float:
        """What the objective gains, at these prices, from the tolerance that the point uses."""
        rows = self._excess[len(self.x) :][: len(row_duals)]
        worths = np.abs(duals) * np.maximum(self.constraint_values, 0.0)
        for i, function in self.other_functions.items():
            if isinstance(function, Semidefinite) and worths[i] > 0:
                worths[i] = min(worths[i], function._worth(result, i))
        return float(np.abs(row_duals) @ np.maximum(rows, 0.0) + worths.sum())

    @property
    def worst(self) -> str:
        """What is violated most, in words."""
        problem = self.problem
        index = int(np.argmax(self._excess / self._sizes))
        for noun, count, names in (
            ("the bounds of variable", len(self.x), problem.variable_names),
            ("row", len(self.activities), problem.row_names),
        ):
            if index < count:
                return describe(noun, index, names)
            index -= count
        return describe("constraint", index, problem.constraint_names)


def _drift(matrix: Matrix, ray: Array) -> Array:
    """The rate of each row along the ray, or zero where that is lost in its terms."""
    rates = matrix @ ray
    return np.where(np.abs(rates) <= _RAY * (abs(matrix) @ np.abs(ray)), 0.0, rates)


def _recedes(function: Constraint, ray: Array) -> bool:
    if not isinstance(function, Quadratic):
        return function._recedes(ray)
    if function.b == np.inf:
        return True
    a = dense_vector(function.a, len(ray))
    terms = np.abs(a) @ np.abs(ray)
    bend = function.Q @ ray + ray @ function.Q
    is_flat = np.abs(bend) <= _RAY * (abs(function.Q) @ np.abs(ray) + np.abs(ray) @ abs(function.Q))
    curve = ray @ bend <= _FLAT_BEND * np.abs(ray) @ (abs(function.Q) @ np.abs(ray))
    return bool(is_flat.all() and curve and a @ ray <= _RAY * terms)


def is_improving_ray(problem: Problem, ray: Array) -> bool:
    if not np.isfinite(ray).all():
        return False
    sides = Sides.of(problem)
    for rates, lower, upper in (
        (ray, sides.lower, sides.upper),
        (_drift(problem.A, ray), sides.row_lower, sides.row_upper),
    ):
        if (np.isfinite(upper) & (rates > 0) | np.isfinite(lower) & (rates < 0)).any():
            return False
    blocks = list(numbered_blocks(problem.constraints))
    if problem._nonlinear_objective is not None:
        blocks.append((len(problem.constraints), problem._nonlinear_objective))
    cones, others = group_cones(blocks)
    slope = (-1.0 if problem.maximize else 1.0) * problem.c @ ray
    return (
        bool(slope < 0)
        and all(group.formulas.recede(ray, _RAY) for group in cones)
        and all(_recedes(function, ray) for function in others.values())
    )
