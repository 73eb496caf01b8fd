"""A Pyomo expression as linear terms and a formula, whose numbers may follow mutable parameters."""

from __future__ import annotations

import math
from itertools import starmap, takewhile
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core.expr import numeric_expr as expr
from pyomo.core.expr.numvalue import is_fixed

from kelley._errors import ProblemError
from kelley._expression import _Operation

# A number, or a Pyomo expression without free variables, which is evaluated before each solve.
Number = Any
Term = tuple[Any, Number]  # an expression, and its weight or exponent

_POWER = len(_Operation)  # Only a graph that is not yet simplified has this operation.
_FUNCTIONS = {
    "exp": (_Operation.EXP, 1.0),
    "log": (_Operation.LOG, 1.0),
    "abs": (_Operation.ABS, 1.0),
    "sqrt": (_Operation.PRODUCT, 0.5),
}


class Function:
    """The constant, plus the weights times the variables, plus either products or a formula.

    A fixed variable counts as a number.
    """

    def __init__(self, expression: Any) -> None:
        terms, self.constant = _open_sums([(expression, 1.0)])
        linear = [term for term in terms if term[0].is_variable_type()]
        self.variables = [variable for variable, _ in linear]
        self.weights = [weight for _, weight in linear]
        curved = [term for term in terms if not term[0].is_variable_type()]
        # A long quadratic form is far cheaper as its entries than as a formula.
        self.products: list[Any] = list(takewhile(bool, starmap(_as_product, curved)))
        self.formula: Formula | None = None
        if len(self.products) < len(curved):
            self.products, self.formula = [], Formula(curved)

    @property
    def is_constant(self) -> bool:
        return not (self.variables or self.products or (self.formula and self.formula.variables))


class Formula:
    """A sum of nonlinear terms, as nodes of which the last is the sum. Arguments come first.

    Node i has the next `counts[i]` of the arguments. An argument k >= 0 is a node, and ~k stands
    for `variables[k]`.
    """

    def __init__(self, terms: list[Term]) -> None:
        self.variables: list[Any] = []
        # Nodes are found from the top down, in a list that grows as it is read.
        self._waiting: list[Any] = [None]
        nodes = [(_Operation.SUM, 0.0, self._refer_to(terms))]
        while len(nodes) < len(self._waiting):
            operation, constant, arguments = _to_node(self._waiting[len(nodes)])
            nodes.append((operation, constant, self._refer_to(arguments)))
        nodes.reverse()
        del self._waiting
        self.operations = [operation for operation, _, _ in nodes]
        self.constants = [constant for _, constant, _ in nodes]
        self.counts = [len(arguments) for _, _, arguments in nodes]
        pairs = [pair for _, _, arguments in nodes for pair in arguments]
        self.arguments = [k if k < 0 else len(nodes) - 1 - k for k, _ in pairs]
        self.weights = [weight for _, weight in pairs]

    def _refer_to(self, terms: list[Term]) -> list[tuple[int, Number]]:
        references = []
        for term, weight in terms:
            if not _is_number(term) and term.is_variable_type():
                references.append((~len(self.variables), weight))
                self.variables.append(term)
            else:
                references.append((len(self._waiting), weight))
                self._waiting.append(term)
        return references


def _is_number(term: Any) -> bool:
    """At a glance: an expression in fixed variables does not count."""
    if type(term) in native_types:
        return True
    return bool(term.fixed if term.is_variable_type() else not term.is_potentially_variable())


def _open_sums(waiting: list[Term]) -> tuple[list[Term], Number]:
    """The same sum, as a constant and terms that are free variables or nonlinear operations."""
    terms, constant = [], 0.0
    for term, weight in waiting:  # which grows
        if type(term) is expr.MonomialTermExpression:  # most terms, so this comes first
            factor, term = term.args
            weight = weight * factor
        if _is_number(term):
            constant = constant + weight * term
        elif term.is_variable_type():
            terms.append((term, weight))
        elif (parts := _parts_of(term, weight)) is not None:
            waiting += parts
        elif _is_supported(term):
            terms.append((term, weight))
        elif is_fixed(term):
            constant = constant + weight * term
        else:
            raise ProblemError(f"the operator {term.getname()!r} is not supported")
    return terms, constant


def _parts_of(term: Any, weight: Number) -> list[Term] | None:
    """The terms of a sum or a multiple, or None for anything else."""
    if isinstance(term, expr.SumExpression):
        return [(part, weight) for part in term.args]
    if isinstance(term, expr.NegationExpression):
        return [(term.arg(0), -weight)]
    if isinstance(term, expr.ProductExpression):
        left, right = term.args
        if _is_number(left):
            return [(right, weight * left)]
        return [(left, weight * right)] if _is_number(right) else None
    if isinstance(term, expr.DivisionExpression) and _is_number(term.arg(1)):
        return [(term.arg(0), weight / term.arg(1))]
    if term.is_named_expression_type():
        return [(term.expr, weight)]
    if isinstance(term, expr.UnaryFunctionExpression) and term.getname() == "log10":
        return [(expr.log(term.arg(0)), weight / math.log(10))]
    return None


def _as_product(term: Any, weight: Number) -> tuple[Any, Any, Number] | None:
    """Two free variables and their weight, or None for anything else."""
    if isinstance(term, expr.ProductExpression):
        factors = list(term.args)
    elif isinstance(term, expr.PowExpression) and type(term.arg(1)) in native_types:
        factors = [term.arg(0)] * 2 if term.arg(1) == 2 else []
    else:
        return None
    for k, factor in enumerate(factors):
        if type(factor) is expr.MonomialTermExpression:
            weight, factors[k] = weight * factor.arg(0), factor.arg(1)
        if not factors[k].is_variable_type() or factors[k].fixed:
            return None
    return (factors[0], factors[1], weight) if factors else None


def _is_supported(term: Any) -> bool:
    if isinstance(term, expr.UnaryFunctionExpression):
        return term.getname() in _FUNCTIONS
    return isinstance(term, expr.ProductExpression | expr.DivisionExpression | expr.PowExpression)


def _to_node(expression: Any) -> tuple[Any, Number, list[Term]]:
    """Its operation, its constant and its arguments."""
    terms, constant = _open_sums([(expression, 1.0)])
    if len(terms) != 1 or terms[0][0] is not expression:
        return _Operation.SUM, constant, terms
    if isinstance(expression, expr.UnaryFunctionExpression):
        operation, exponent = _FUNCTIONS[expression.getname()]
        return operation, 0.0, [(expression.arg(0), exponent)]
    left, right = expression.args
    if not isinstance(expression, expr.PowExpression):
        exponent = -1.0 if isinstance(expression, expr.DivisionExpression) else 1.0
        return _Operation.PRODUCT, 0.0, [(left, 1.0), (right, exponent)]
    if _is_number(right):
        return _Operation.PRODUCT, 0.0, [(left, right)]
    return _POWER, 0.0, [(left, 1.0), (right, 1.0)]
