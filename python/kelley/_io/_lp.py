"""Writes the CPLEX LP format."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator

from kelley._io._statement import Products, Statement, number

# What every reader takes as one name. To some, "inflow" and "nano" start with a number.
_NAME = re.compile(r"(?!inf|nan)[a-z_][a-z0-9_!#$%&(),.?@{}|~]{0,239}", re.ASCII | re.IGNORECASE)
# Gurobi takes a bare number in the objective for a name. Its own way is a variable of this name
# that is fixed at 1, which every reader understands.
_CONSTANT = "Constant"
# The keywords, that variable, and the one that SCIP adds for a quadratic objective.
_RESERVED = re.compile(
    r"(min|max)(imi[sz]e|imum)?|subject|to|such|that|st\.?|s\.t\.|lazy|user|constraints|cuts"
    r"|bounds?|free|gen(erals?|cons)?|g\.c\.|int(egers?)?|bin(ary|aries)?|semis?|continuous|sos"
    rf"|pwl(obj)?|multi|scenario|end|(?-i:{_CONSTANT})|quadobjvar|__pwl.*|.*~upper.*",
    re.IGNORECASE,
)
_LINE_WIDTH = 100


def is_plain(name: str) -> bool:
    is_balanced = name.count("(") == name.count(")")  # or it would look like arithmetic
    return is_balanced and bool(_NAME.fullmatch(name)) and not _RESERVED.fullmatch(name)


def lines(model: Statement) -> Iterator[str]:
    model.split_rows(lambda row: row.lower != row.upper and math.isfinite(row.upper - row.lower))
    names = [variable.name for variable in model.variables]
    yield "Maximize" if model.maximize else "Minimize"
    # Every variable is listed, since their order is that of their first appearance.
    words = [_term(variable.cost, variable.name) for variable in model.variables]
    if model.offset:
        words.append(_term(model.offset, _CONSTANT))
    if model.products:
        words += ["+ [", *_products(model.products, names, 2.0), "] / 2"]
    yield from _wrap(f" {model.objective_name}:", words)

    yield "Subject To"
    for row in model.rows:
        words = [_term(value, names[j]) for j, value in row.terms.items()]
        if row.products:
            words += ["+ [", *_products(row.products, names, 1.0), "]"]
        relation = "=" if row.lower == row.upper else "<=" if row.lower == -math.inf else ">="
        side = f"{relation} {number(row.upper if relation == '<=' else row.lower)}"
        condition = f" {names[row.condition[0]]} = {row.condition[1]} ->" if row.condition else ""
        yield from _wrap(f" {row.name}:{condition}", [*(words or [_term(0.0, names[0])]), side])

    yield "Bounds"
    for variable in model.variables:
        if (variable.lower, variable.upper) == (-math.inf, math.inf):
            yield f" {variable.name} free"
        elif (variable.lower, variable.upper) != (0, math.inf):
            yield f" {_bound(variable.lower)} <= {variable.name} <= {_bound(variable.upper)}"
    if model.offset:
        yield f" {_CONSTANT} = 1"
    if integers := [variable.name for variable in model.variables if variable.is_integer]:
        yield "Generals"
        yield from _wrap("", integers)
    if model.sets:
        yield "SOS"
    for ordered in model.sets:
        words = [f"{names[j]}:{number(weight)}" for j, weight in ordered.weights.items()]
        yield from _wrap(f" {ordered.name}: S{ordered.kind}::", words)
    yield "End"


def _bound(value: float) -> str:
    return f"{value:+}" if math.isinf(value) else number(value)


def _term(value: float, name: str) -> str:
    return f"{'-' if value < 0 else '+'}{number(abs(value))} {name}"


def _products(products: Products, names: list[str], factor: float) -> Iterator[str]:
    for (i, j), value in products.items():
        yield _term(factor * value, f"{names[i]}^2" if i == j else f"{names[i]} * {names[j]}")


def _wrap(line: str, words: Iterable[str]) -> Iterator[str]:
    for word in words:
        if len(line) + len(word) >= _LINE_WIDTH and line.strip():
            yield line
            line = " "
        line += f" {word}"
    yield line
