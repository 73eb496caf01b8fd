"""Constraints that are not convex, and that the search branches on."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kelley._arrays import INFINITE_SIDE, Array, MatrixLike, Shapes, copy_array, member_of
from kelley._constraint_list import blocks_of
from kelley._constraints import Constraint, _copy_linear, _linear_of, dense_vector
from kelley._core.logic import make_indicator, make_set, name_of_logic
from kelley._errors import ProblemError
from kelley._held import Holding
from kelley._sparse import SparseMatrix

if TYPE_CHECKING:
    from kelley._problem import Batch, Problem

_RAY = 2e-12  # as for a row, in _verify/point.py


class Logic(Constraint):
    """Its `_linearize` gives the violation at a point, which is no cut."""

    __slots__ = ()
    _plural: str

    @abstractmethod
    def _size(self) -> float:
        """What `verify` multiplies the tolerance by, if that is less than one."""

    @abstractmethod
    def _holds_along(self, x: Array, ray: Array) -> bool:
        """Whether it goes on holding from a point where it holds."""

    def _recedes(self, ray: Array) -> bool:
        return True  # A direction alone decides nothing.

    def _cut_terms(self, x: Array, anchor: Array | None) -> Array:
        return np.zeros(len(x))


class SOS(Logic):
    """A special ordered set: at most one of these variables is nonzero, or with `kind=2` at most
    two, which are neighbours.

    `variables` are indices. They are ordered by `weights`, or else as given. The variables need no
    bounds and may have either sign. A `Batch` shares the set.
    """

    __module__ = "kelley"
    __slots__ = ("kind", "variables", "weights")
    _plural = "SOS constraints"

    def __init__(self, variables: ArrayLike, kind: int = 1, weights: ArrayLike | None = None):
        self.variables = _copy_indices(variables)
        self.kind = _one_of("kind", kind, (1, 2))
        self.weights = None if weights is None else copy_array("weights", weights)
        if self.weights is None:
            return
        if self.weights.shape != self.variables.shape or not np.isfinite(self.weights).all():
            raise ProblemError("weights must hold one finite number for each of the variables")
        if kind == 2 and len(np.unique(self.weights)) < len(self.weights):
            raise ProblemError("weights must differ, since they say which variables are neighbours")

    def _ordered(self) -> NDArray[np.intp]:
        if self.weights is None:
            return self.variables
        return self.variables[np.argsort(self.weights, kind="stable")]

    def _native(self, name: str, variables: int, shapes: Shapes) -> object:
        _check_index(name, "variables", int(self.variables.max(initial=0)), variables)
        return make_set(self._ordered().tolist(), self.kind)

    def _outside(self, magnitudes: Array) -> float:
        """The least that a window can leave outside, as the largest such member."""
        members = magnitudes[self._ordered()]
        if len(members) <= self.kind:
            return 0.0
        before = np.maximum.accumulate(np.append(0.0, members[: -self.kind]))
        after = np.maximum.accumulate(np.append(0.0, members[self.kind :][::-1]))[::-1]
        return float(np.maximum(before, after).min())

    def _linearize(self, x: Array) -> tuple[float, Array]:
        return self._outside(np.abs(x)), np.zeros(len(x))

    def _size(self) -> float:
        return float(np.finfo(float).tiny)  # Zero means zero.

    def _holds_along(self, x: Array, ray: Array) -> bool:
        return self._outside(np.abs(x) + np.abs(ray)) == 0

    def _variables(self, variables: int) -> NDArray[np.intp]:
        return np.sort(self.variables)

    def __reduce__(self) -> tuple[Any, ...]:
        return SOS, (self.variables, self.kind, self.weights)

    def __repr__(self) -> str:
        return f"<SOS of kind {self.kind} in {len(self.variables)} variables>"


class Indicator(Holding, Logic):
    """If x[variable] == when, then lower <= a'x <= upper.

    The variable must be an integer, and `when` is 0 or 1. None means no bound. The variables of the
    row need no bounds. In a `Batch`, `a`, `lower` and `upper` may have a leading batch axis.
    """

    __module__ = "kelley"
    __slots__ = ("a", "lower", "upper", "variable", "when")
    _plural = "indicator constraints"

    def __init__(
        self,
        variable: int,
        a: MatrixLike,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        when: int = 1,
    ) -> None:
        if np.ndim(variable) != 0:
            raise ProblemError("variable must be one index")
        self.variable = int(_copy_indices([variable], "variable")[0])
        self.when = _one_of("when", when, (0, 1))
        row = _copy_linear(a)
        if row is None or row.ndim not in (1, 2):
            raise ProblemError("a must be a vector with one entry for each variable")
        self.a = row
        self.lower = copy_array("lower", -np.inf if lower is None else lower)
        self.upper = copy_array("upper", np.inf if upper is None else upper)

    def _entries(self) -> tuple[NDArray[Any], Array]:
        """The variables of the row, and their coefficients in each member of a batch."""
        if isinstance(self.a, SparseMatrix):
            return self.a.indices, self.a.data
        used = np.flatnonzero(np.atleast_2d(self.a).any(axis=0))
        return used, self.a[..., used]

    def _native(self, name: str, variables: int, shapes: Shapes) -> object:
        _check_index(name, "variable", self.variable, variables)
        is_sparse = isinstance(self.a, SparseMatrix)
        shapes.check(f"{name}.a", self.a, *((1, variables) if is_sparse else (variables,)))
        shapes.check(f"{name}.lower", self.lower)
        shapes.check(f"{name}.upper", self.upper)
        used, values = self._entries()
        # What varies in a batch is checked natively, member by member.
        if values.ndim == 1 and not np.isfinite(values).all():
            raise ProblemError(f"{name}.a has an entry that is not finite")
        for side, sign, label in ((self.lower, 1, "lower"), (self.upper, -1, "upper")):
            if side.ndim == 0 and not sign * side < INFINITE_SIDE:
                raise ProblemError(f"{name}.{label} is {side}")
        members = np.broadcast_shapes(values.shape[:-1], self.lower.shape, self.upper.shape)
        return make_indicator(
            self.variable,
            self.when,
            used.tolist(),
            np.broadcast_to(values, (*members, len(used))),
            np.broadcast_to(self.lower, members),
            np.broadcast_to(self.upper, members),
        )

    def _sides(self) -> tuple[float, float]:
        lower, upper = float(self.lower), float(self.upper)
        return (
            lower if lower > -INFINITE_SIDE else -np.inf,
            upper if upper < INFINITE_SIDE else np.inf,
        )

    def _linearize(self, x: Array) -> tuple[float, Array]:
        if x[self.variable] != self.when:
            return -np.inf, np.zeros(len(x))
        a, (lower, upper) = dense_vector(self.a, len(x)), self._sides()
        activity = float(a @ x)
        return (activity - upper, a) if activity > upper else (lower - activity, -a)

    def _size(self) -> float:
        return float(np.abs(self._entries()[1]).max(initial=0.0))

    def _holds_along(self, x: Array, ray: Array) -> bool:
        distance, step = x[self.variable] - self.when, ray[self.variable]
        if distance != 0 and distance * step >= 0:
            return True
        (used, values), (lower, upper) = self._entries(), self._sides()
        rate, noise = values @ ray[used], _RAY * np.abs(values) @ np.abs(ray[used])
        leaves = (rate > noise and upper < np.inf) or (rate < -noise and lower > -np.inf)
        return step == 0 and not leaves

    def _variables(self, variables: int) -> NDArray[np.intp]:
        return np.union1d(self._entries()[0], [self.variable]).astype(np.intp)

    def _member(self, index: int) -> Indicator:
        lower, upper = (member_of(side, 0, index) for side in (self.lower, self.upper))
        return Indicator(self.variable, _linear_of(self.a, index), lower, upper, self.when)

    def __reduce__(self) -> tuple[Any, ...]:
        return Indicator, (self.variable, self.a, self.lower, self.upper, self.when)

    def __repr__(self) -> str:
        return f"<Indicator: a row holds if x[{self.variable}] == {self.when}>"


def logic_of(problem: Problem | Batch) -> list[Logic]:
    return [g for g in blocks_of(problem.constraints) if isinstance(g, Logic)]


def is_discrete(problem: Problem | Batch) -> bool:
    """Whether a search has to branch."""
    return bool(problem.integer.any() or logic_of(problem))


def refuse_logic(problem: Problem | Batch, taker: str, advice: str = "") -> None:
    """Products with a binary show only once a problem is loaded, which a batch is not."""
    logic = logic_of(problem)
    name = logic[0]._plural if logic else problem._model and name_of_logic(problem._model)
    if name:
        raise ProblemError(f"{taker} cannot take {name}{advice}")


def _copy_indices(given: Any, name: str = "variables") -> NDArray[np.intp]:
    numbers = copy_array(name, given)
    listed = numbers.ravel().tolist()
    is_mask = np.asarray(given).dtype == bool
    if is_mask or numbers.ndim != 1 or not all(map(float.is_integer, listed)):
        raise ProblemError(f"{name} must be given by index, as whole numbers in one list")
    if not all(0 <= index < 2**31 for index in listed):
        raise ProblemError(f"{name} has an index that is negative or too large")
    if len(set(listed)) < len(listed):
        raise ProblemError(f"{name} has an index twice")
    indices = numbers.astype(np.intp)
    indices.setflags(write=False)
    return indices


def _one_of(name: str, value: Any, allowed: tuple[int, int]) -> int:
    if not np.isscalar(value) or value not in allowed:
        raise ProblemError(f"{name} is {value!r}; expected {allowed[0]} or {allowed[1]}")
    return allowed[allowed.index(value)]


def _check_index(name: str, argument: str, index: int, variables: int) -> None:
    if not name:
        raise ProblemError("Q is a logical constraint; pass it in constraints")
    if index >= variables:
        raise ProblemError(
            f"{name}.{argument} has the index {index}, but there are {variables} variables"
        )
