"""A Pyomo model as arrays. They are laid out once for each structure, and filled for each solve."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.common.numeric_types import native_types
from pyomo.core.expr.numvalue import value

from kelley._arrays import Array
from kelley._core.io import Assembly, FileModel
from kelley._errors import ProblemError
from kelley._frontends.pyomo.function import Formula, Function, Number


class Column:
    """A variable. Its bounds are numbers in the sense of `Number`."""

    def __init__(self, variable: Any) -> None:
        self.variable = variable
        self.name: str = variable.name
        self.is_integer = not (variable.fixed or variable.is_continuous())
        if self.is_integer and not variable.is_integer():
            raise ProblemError(f"the domain of {self.name!r} is no interval of reals or integers")
        if variable.fixed:
            lower = upper = variable
        elif type(variable._lb) in native_types and type(variable._ub) in native_types:
            lower, upper = variable.bounds
        else:
            lower, upper = variable.lower, variable.upper
        self.lower, self.upper = _sides(lower, upper)


def _sides(lower: Number, upper: Number) -> tuple[Number, Number]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


class Row:
    """A constraint, or an objective, which has no sides."""

    def __init__(self, component: Any, lower: Number, body: Any, upper: Number) -> None:
        self.name: str = component.name
        self.lower, self.upper = _sides(lower, upper)
        try:
            self.function = Function(body)
        except ProblemError as error:
            raise ProblemError(f"in {self.name!r}, {error}") from None


class _Numbers:
    """An array of which some entries follow mutable parameters or fixed variables."""

    def __init__(self, numbers: Iterable[Number]) -> None:
        listed = list(numbers)
        self._mutable = {k: n for k, n in enumerate(listed) if not isinstance(n, float | int)}
        for k in self._mutable:
            listed[k] = math.nan
        self._values = np.array(listed, dtype=float)

    def now(self) -> Array:
        self._values[list(self._mutable)] = [value(number) for number in self._mutable.values()]
        return self._values


def _starts(counts: Iterable[int]) -> NDArray[np.intp]:
    return np.cumsum([0, *counts])


class Layout:
    """It stays valid while only parameters, bounds and domains change."""

    def __init__(
        self,
        columns: Sequence[Column],
        rows: Mapping[Any, Row],
        objective: Row,
        maximize: bool,
        sets: Iterable[Any],
    ) -> None:
        self.variables = [column.variable for column in columns]
        self.columns = {id(variable): j for j, variable in enumerate(self.variables)}
        self.rows = {constraint: i for i, constraint in enumerate(rows)}
        # A problem needs a variable, so a model without one gets one that is fixed.
        self._variable_names = [column.name for column in columns] or ["none"]
        self.read_domains(columns)
        self._row_names = [row.name for row in rows.values()]
        self._maximize = maximize
        self._sets = list(sets)
        self._lower = _Numbers(row.lower for row in rows.values())
        self._upper = _Numbers(row.upper for row in rows.values())
        # The objective is the last function.
        functions = [row.function for row in (*rows.values(), objective)]
        self._constants = _Numbers(function.constant for function in functions)
        self._starts = _starts(len(function.variables) for function in functions)
        self._indices = self._find(chain.from_iterable(f.variables for f in functions))
        self._weights = _Numbers(chain.from_iterable(f.weights for f in functions))
        self._is_constant = np.array([f.is_constant for f in functions[:-1]], bool)
        products = list(chain.from_iterable(function.products for function in functions))
        self._product_rows = np.repeat(range(len(functions)), [len(f.products) for f in functions])
        self._factors = [self._find(product[k] for product in products) for k in (0, 1)]
        self._product_weights = _Numbers(weight for _, _, weight in products)
        self._lay_out_formulas({i: f.formula for i, f in enumerate(functions) if f.formula})

    def read_domains(self, columns: Sequence[Column]) -> None:
        """Of the same variables as before."""
        self._is_integer = np.array([column.is_integer for column in columns] or [False])
        self._least = _Numbers([column.lower for column in columns] or [0])
        self._most = _Numbers([column.upper for column in columns] or [0])

    def assemble(self, feasibility: float) -> Assembly:
        """With the numbers as they now stand."""
        model = FileModel()
        model.set_variables(
            self._least.now(), self._most.now(), self._is_integer, self._variable_names
        )
        width = len(self._variable_names)
        constants, weights = self._constants.now(), self._weights.now()
        end = self._starts[-2]
        cost = np.bincount(self._indices[end:], weights[end:], width)
        model.set_objective(cost.astype(float), constants[-1], self._maximize)
        # A row of fixed variables holds only as well as the solve that gave them their values.
        slack = feasibility * self._is_constant
        model.set_rows(
            (self._starts[:-1], self._indices[:end], weights[:end], width),
            self._lower.now() - constants[:-1] - slack,
            self._upper.now() - constants[:-1] + slack,
            self._row_names,
        )
        first, second = self._factors
        model.set_products(self._product_rows, first, second, self._product_weights.now())
        self._set_formulas(model)
        for sos in self._sets:
            if sos.level > 2:
                raise ProblemError(f"{sos.name!r} is an SOS of kind {sos.level}; expected 1 or 2")
            members = [(self.columns[id(v)], value(weight)) for v, weight in sos.get_items()]
            model.add_set(sos.name, sos.level, members)
        return model.assemble()

    def _find(self, variables: Iterable[Any]) -> NDArray[np.intp]:
        return np.fromiter(map(self.columns.__getitem__, map(id, variables)), np.intp)

    def _lay_out_formulas(self, formulas: Mapping[int, Formula]) -> None:
        self._roots: dict[int, int] = {}
        arguments = [np.zeros(0, np.intp)]
        end = len(self._variable_names)
        for i, formula in formulas.items():
            start, end = end, end + len(formula.operations)
            self._roots[i] = end - 1
            # The index ~k counts from the back.
            nodes = np.concatenate([np.arange(start, end), self._find(formula.variables)[::-1]])
            arguments.append(nodes[formula.arguments])
        each = formulas.values()
        self._operations = np.fromiter(chain.from_iterable(f.operations for f in each), np.int32)
        self._node_constants = _Numbers(chain.from_iterable(f.constants for f in each))
        self._node_starts = _starts(chain.from_iterable(f.counts for f in each))
        self._arguments = np.concatenate(arguments)
        self._argument_weights = _Numbers(chain.from_iterable(f.weights for f in each))

    def _set_formulas(self, model: FileModel) -> None:
        if not self._roots:
            return
        of_rows = dict(self._roots)
        of_objective = of_rows.pop(len(self.rows), -1)
        arguments = self._node_starts, self._arguments, self._argument_weights.now(), 0
        constants = self._node_constants.now()
        model.set_formulas(self._operations, constants, arguments, of_rows, of_objective)
