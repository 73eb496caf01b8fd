"""A problem as MPS and LP files state it: named variables, and rows with optional products."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from kelley._arrays import Array, Matrix
from kelley._constraints import Cone, Constraint, Quadratic, dense_vector
from kelley._core.io import INFINITE_BOUND
from kelley._errors import ProblemError
from kelley._io._assembly import LocalQuadratic
from kelley._logic import SOS, Indicator
from kelley._nonsymmetric_cone import ExponentialCone, PowerCone
from kelley._problem import Problem
from kelley._semidefinite import Semidefinite
from kelley._sparse import SparseMatrix, to_sparse

Terms = dict[int, float]
Affine = tuple[Terms, float]
Products = dict[tuple[int, int], float]  # the coefficient of x[i] * x[j], with i <= j

# A cone's number is written as its square only between this and its inverse. A larger square could
# pass for an infinite side, and beside it a reader could take a smaller one for rounding error.
_LARGEST_SQUARED = 1e6


@dataclass(slots=True)
class Variable:
    name: str
    cost: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf
    is_integer: bool = False


@dataclass(slots=True)
class Row:
    name: str
    terms: Terms
    lower: float
    upper: float
    products: Products = field(default_factory=dict)
    condition: tuple[int, int] | None = None  # it holds only if this variable has this value


@dataclass(slots=True)
class OrderedSet:
    name: str
    kind: int
    weights: Terms


class Names:
    """Hands out distinct names that a format can hold, and keeps every given one that it can."""

    def __init__(self, given: Iterable[str], is_plain: Callable[[str], bool]) -> None:
        self._unclaimed = set(filter(is_plain, given))
        self._taken = set(self._unclaimed)
        self.replaced: list[tuple[str, str]] = []

    def keep(self, given: Sequence[str] | None, prefix: str, count: int) -> list[str]:
        names = []
        for k in range(count):
            if given and given[k] in self._unclaimed:
                self._unclaimed.remove(given[k])
                names.append(given[k])
                continue
            names.append(self.fresh(f"{prefix}{k}"))
            if given:
                self.replaced.append((given[k], names[-1]))
        return names

    def fresh(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name


class Statement:
    """The problem's own variables and rows come first. Those that a cone needs follow them."""

    def __init__(self, problem: Problem, is_plain: Callable[[str], bool]) -> None:
        if problem._nonlinear_objective is not None and problem.Q is None:
            raise ProblemError("the objective is not quadratic, so this format cannot hold it")
        given_rows = (*(problem.row_names or ()), *(problem.constraint_names or ()))
        self.variable_names = Names(problem.variable_names or (), is_plain)
        self.row_names = Names(given_rows, is_plain)
        self.maximize = problem.maximize
        self.offset = float(problem.offset)
        self.products = {} if problem.Q is None else _products(to_sparse(problem.Q))

        names = self.variable_names.keep(problem.variable_names, "x", len(problem.c))
        columns = (problem.c, _sides(problem.lower), _sides(problem.upper), problem.integer)
        self.variables = list(map(Variable, names, *(column.tolist() for column in columns)))
        names = self.row_names.keep(problem.row_names, "r", problem.A.shape[0])
        sides = _sides(problem.row_lower).tolist(), _sides(problem.row_upper).tolist()
        self.rows = list(map(Row, names, _rows_of(problem.A), *sides))
        names = self.row_names.keep(problem.constraint_names, "q", len(problem.constraints))
        self.sets: list[OrderedSet] = []
        for name, constraint in zip(names, problem.constraints, strict=True):
            self._add_constraint(name, constraint)
        self.objective_name = self.row_names.fresh("obj")

    def _add_constraint(self, name: str, constraint: Constraint) -> None:
        if isinstance(constraint, SOS):
            return self._add_set(name, constraint)
        if isinstance(constraint, Indicator):
            return self._add_indicator(name, constraint)
        if isinstance(constraint, ExponentialCone | PowerCone):
            raise ProblemError(
                f"constraint {name!r} is an exponential or power cone, which only .cbf can hold"
            )
        if isinstance(constraint, Semidefinite):
            raise ProblemError(f"constraint {name!r} is semidefinite, which only .cbf can hold")
        if not isinstance(constraint, Quadratic | Cone):
            raise ProblemError(
                f"constraint {name!r} is no quadratic or cone, so this format cannot hold it"
            )
        terms = {} if constraint.a is None else _rows_of(constraint.a)[0]
        b = float(constraint.b)
        if b >= INFINITE_BOUND:
            self.rows.append(Row(name, {}, -math.inf, math.inf))
        elif isinstance(constraint, Cone):
            shift = dense_vector(constraint.g, constraint.F.shape[0]).tolist()
            self._add_cone(name, list(zip(_rows_of(constraint.F), shift, strict=True)), (terms, b))
        elif isinstance(constraint, LocalQuadratic):
            products = _products(constraint._matrix, constraint._support.tolist())
            self.rows.append(Row(name, terms, -math.inf, b, products))
        else:
            self.rows.append(Row(name, terms, -math.inf, b, _products(to_sparse(constraint.Q))))

    def _add_set(self, name: str, given: SOS) -> None:
        """Other readers want weights that differ, even where they do not matter."""
        members, weights = given.variables, given.weights
        if weights is None or len(np.unique(weights)) < len(members):
            members, weights = given._ordered(), np.arange(1.0, len(members) + 1)
        terms = dict(zip(members.tolist(), weights.tolist(), strict=True))
        self.sets.append(OrderedSet(name, given.kind, terms))

    def _add_indicator(self, name: str, given: Indicator) -> None:
        variable = self.variables[given.variable]
        if variable.lower <= -1 or variable.upper >= 2:
            raise ProblemError(
                f"constraint {name!r} is an indicator on a variable that is not binary, "
                "so this format cannot hold it"
            )
        variable.lower, variable.upper = max(variable.lower, 0.0), min(variable.upper, 1.0)
        condition = given.variable, given.when
        self.rows.append(Row(name, _rows_of(given.a)[0], *given._sides(), condition=condition))

    def _add_cone(self, name: str, members: list[Affine], side: Affine) -> None:
        """Writes y'y <= t^2 or y'y <= uv, in which each letter is a multiple of one variable."""
        used: set[int] = set()
        pair = _rotation(members[-1], side) if members else None
        is_radius = not side[0] and side[1] >= 0 and _may_be_squared(side[1])
        if pair:
            members = members[:-1]
            u, v = (self._as_variable(factor, used, is_factor=True) for factor in pair)
        elif not is_radius:
            u = v = self._as_variable(side, used, is_factor=True)
        row = Row(name, {}, -math.inf, 0.0)
        if is_radius:
            row.upper = side[1] ** 2
        else:
            row.products[min(u[0], v[0]), max(u[0], v[0])] = -u[1] * v[1]
        for member in members:
            if member[0] or not _may_be_squared(member[1]):
                j, factor = self._as_variable(member, used, is_factor=False)
                row.products[j, j] = factor**2
            else:
                row.upper -= member[1] ** 2
        self.rows.append(row)

    def _as_variable(self, form: Affine, used: set[int], *, is_factor: bool) -> tuple[int, float]:
        """The form as a multiple of a variable not yet used. A factor's bounds keep it from < 0."""
        terms, constant = form
        if len(terms) == 1 and constant == 0:
            [(j, factor)] = terms.items()
            has_sign = factor > 0 and self.variables[j].lower >= 0
            if j not in used and (has_sign or not is_factor) and _may_be_squared(factor):
                used.add(j)
                return j, factor
        if abs(constant) >= INFINITE_BOUND:
            raise ProblemError(
                f"a cone has the constant {constant:g}, which would be read as infinite"
            )
        j = len(self.variables)
        name = self.variable_names.fresh(f"cone{j}")
        self.variables.append(Variable(name, lower=0.0 if is_factor else -math.inf))
        self.rows.append(Row(self.row_names.fresh(name), terms | {j: -1.0}, -constant, -constant))
        return j, 1.0

    def split_rows(self, needs_two: Callable[[Row], bool]) -> None:
        """Gives the upper side of these rows a row of its own, which the LP reader joins again."""
        rows = []
        for row in self.rows:
            rows.append(row)
            if needs_two(row):
                name = self.row_names.fresh(f"{row.name}~upper")
                rows.append(Row(name, row.terms, -math.inf, row.upper, condition=row.condition))
                row.upper = math.inf
        self.rows = rows


def _may_be_squared(value: float) -> bool:
    return value == 0 or 1 / _LARGEST_SQUARED <= abs(value) <= _LARGEST_SQUARED


def _rotation(last: Affine, side: Affine) -> tuple[Affine, Affine] | None:
    """u and v, if the side is (u + v) / 2 and the last member (u - v) / 2, with nothing shared."""
    if not side[0] or any(abs(last[0].get(j, 0.0)) != abs(a) for j, a in side[0].items()):
        return None
    if len(last[0]) != len(side[0]):
        return None
    u = {j: 2 * a for j, a in side[0].items() if last[0][j] == a}
    v = {j: 2 * a for j, a in side[0].items() if last[0][j] != a}
    return (u, side[1] + last[1]), (v, side[1] - last[1])


def _sides(sides: Array) -> Array:
    return np.where(np.abs(sides) >= INFINITE_BOUND, np.copysign(np.inf, sides), sides)


def _rows_of(matrix: Matrix) -> list[Terms]:
    sparse = matrix if isinstance(matrix, SparseMatrix) else to_sparse(np.atleast_2d(matrix))
    starts, columns, values = sparse.indptr.tolist(), sparse.indices.tolist(), sparse.data.tolist()
    return [
        dict(zip(columns[first:last], values[first:last], strict=True))
        for first, last in pairwise(starts)
    ]


def _products(Q: SparseMatrix, support: Sequence[int] | None = None) -> Products:
    """Those of 1/2 x'Qx, where Q may be local to a support."""
    variables = range(Q.shape[0]) if support is None else support
    products: Products = defaultdict(float)
    entries = Q.row_indices().tolist(), Q.indices.tolist(), Q.data.tolist()
    for i, j, value in zip(*entries, strict=True):
        products[variables[min(i, j)], variables[max(i, j)]] += value / 2
    return {pair: value for pair, value in sorted(products.items()) if value}


def number(value: float) -> str:
    """The shortest text that reads back exactly, or 1e30, which all readers take as infinite."""
    if math.isinf(value):
        return "1e30" if value > 0 else "-1e30"
    return repr(value + 0.0).removesuffix(".0")
