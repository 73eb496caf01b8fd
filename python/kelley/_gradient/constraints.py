"""The gradients of a constraint's arrays, under the names that the constraint has for them."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from kelley._arrays import Array
from kelley._constraints import Cone, Constraint, Quadratic
from kelley._gradient.adjoints import Adjoints, Role, shaped_like
from kelley._nonsymmetric_cone import ExponentialCone, PowerCone
from kelley._second_order_cones import SecondOrderCones
from kelley._semidefinite import Semidefinite


class ConstraintGradient:
    """Each array is formed when it is first read, and is None where the constraint's is."""

    def __init__(self, adjoints: Adjoints, constraint: Any, index: int, entry: int) -> None:
        self._adjoints = adjoints
        self._constraint = constraint
        self._index = index  # in the problem's list, of its first cone
        self._entry = entry  # its first

    def __repr__(self) -> str:
        return f"<Gradient of {repr(self._constraint)[1:-1]}>"


class QuadraticGradient(ConstraintGradient):
    @cached_property
    def Q(self) -> Any:
        return self._adjoints.of_matrix(Role.CURVATURE, self._entry, self._constraint.Q)

    @cached_property
    def a(self) -> Any:
        return self._adjoints.of_vector(Role.LINEAR_PART, self._entry, self._constraint.a)

    @cached_property
    def b(self) -> Any:
        return self._adjoints.of_constants(self._entry, self._constraint.b, 0)


class ConeGradient(ConstraintGradient):
    @cached_property
    def F(self) -> Any:
        return self._adjoints.of_matrix(Role.MAP, self._entry + 1, self._constraint.F)

    @cached_property
    def g(self) -> Any:
        return self._adjoints.of_constants(self._entry + 1, self._constraint.g, 1)

    @cached_property
    def a(self) -> Any:
        return self._adjoints.of_vector(Role.MAP, self._entry, self._constraint.a)

    @cached_property
    def b(self) -> Any:
        return self._adjoints.of_constants(self._entry, self._constraint.b, 0)


class ConesOfThreeGradient(ConstraintGradient):
    @cached_property
    def F(self) -> Any:
        return self._adjoints.of_matrix(Role.MAP, self._entry, self._constraint.F)

    @cached_property
    def g(self) -> Any:
        return self._adjoints.of_constants(self._entry, self._constraint.g, 1)


class PowerConeGradient(ConesOfThreeGradient):
    @cached_property
    def alpha(self) -> Array:
        alpha, exponents = self._constraint.alpha, self._adjoints.tables.exponents
        slopes = exponents[:, self._index : self._index + self._constraint._count]
        is_one_for_all = alpha.shape[-1:] in ((), (1,))
        return shaped_like(alpha, 1, slopes.sum(1, keepdims=True) if is_one_for_all else slopes)


class SemidefiniteGradient(ConstraintGradient):
    @cached_property
    def F0(self) -> Any:
        return self._adjoints.of_constants(self._entry, self._constraint.F0, 2)

    @cached_property
    def F(self) -> Any:
        F = self._constraint.F
        by_entry = self._adjoints.of_matrix(Role.MAP, self._entry, self._constraint._map)
        if not isinstance(F, np.ndarray):
            return by_entry
        return np.ascontiguousarray(by_entry.swapaxes(-1, -2)).reshape(F.shape)


GRADIENT_TYPES: dict[type, type[ConstraintGradient]] = {
    Quadratic: QuadraticGradient,
    Cone: ConeGradient,
    ExponentialCone: ConesOfThreeGradient,
    PowerCone: PowerConeGradient,
    Semidefinite: SemidefiniteGradient,
}


def gradient_type(constraint: Constraint) -> type[ConstraintGradient]:
    return next(made for kind, made in GRADIENT_TYPES.items() if isinstance(constraint, kind))


def count_entries(constraint: Constraint) -> int | None:
    """Of its dual vector. None for a constraint that has no gradient."""
    if isinstance(constraint, Quadratic):
        return 1
    if isinstance(constraint, Cone):
        return 1 + int(constraint.F.shape[-2])
    if isinstance(constraint, ExponentialCone | PowerCone):
        return int(constraint.F.shape[-2])
    if isinstance(constraint, Semidefinite):
        return int(constraint.F0.shape[-1]) ** 2
    return constraint.map.shape[0] if isinstance(constraint, SecondOrderCones) else None
