"""The rows, constraints and bounds of a problem, written out by name for people to read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from kelley._arrays import INFINITE_SIDE, Matrix
from kelley._constraints import Cone, Constraint, Quadratic, dense_vector
from kelley._expression import Expression, Node, _Branch, _Operation
from kelley._logic import SOS, Indicator
from kelley._nonsymmetric_cone import ExponentialCone, PowerCone
from kelley._problem import Problem
from kelley._semidefinite import Semidefinite
from kelley._sparse import SparseMatrix, to_sparse

Term = tuple[float, str]  # a coefficient, and what it multiplies, which is empty for a constant

_MAX_TERMS = 50  # in one sum or list
# Of one part of a formula. Shared parts could otherwise double its length at every level.
_MAX_FORMULA_LENGTH = 1000


class Algebra:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def variable(self, j: int) -> str:
        names = self._problem.variable_names
        return names[j] if names else f"x[{j}]"

    def row(self, i: int) -> str:
        problem = self._problem
        name = problem.row_names[i] if problem.row_names else f"row {i}"
        A = problem.A
        row = A.take_rows(slice(i, i + 1)) if isinstance(A, SparseMatrix) else A[i]
        total = _sum(self._terms(row))
        return f"{name}: {_between(problem.row_lower[i], total, problem.row_upper[i])}"

    def constraint(self, i: int) -> str:
        names = self._problem.constraint_names
        name = names[i] if names else f"constraint {i}"
        return f"{name}: {self._statement(self._problem.constraints[i])}"

    def bounds(self, lower: list[int], upper: list[int]) -> Iterator[str]:
        """Those of these variables, with a line for each variable."""
        lows = {j: self._problem.lower[j] for j in lower}
        highs = {j: self._problem.upper[j] for j in upper}
        for j in sorted(lows | highs):
            yield _between(lows.get(j, -np.inf), self.variable(j), highs.get(j, np.inf))

    def _statement(self, g: Constraint) -> str:
        if isinstance(g, Quadratic):
            return f"{_sum([*self._products(g.Q), *self._terms(g.a)])} <= {_number(float(g.b))}"
        if isinstance(g, Cone):
            radius = _sum([*self._terms(g.a), (float(g.b), "")])
            return f"norm({_list(self._images(g))}) <= {radius}"
        if isinstance(g, ExponentialCone):
            u, v, w = self._images(g)
            return (
                f"exp({u}) <= {w}"
                if v == "1"
                else f"{_group(v)} exp({_group(u)} / {_group(v)}) <= {w}"
            )
        if isinstance(g, PowerCone):
            (u, v, w), alpha = self._images(g), float(g.alpha.ravel()[0])
            return f"abs({w}) <= {_group(u)}^{_number(alpha)} {_group(v)}^{_number(1 - alpha)}"
        if isinstance(g, Indicator):
            lower, upper = g._sides()
            row = _between(lower, _sum(self._terms(g.a)), upper)
            return f"if {self.variable(g.variable)} = {g.when} then {row}"
        if isinstance(g, SOS):
            return f"SOS{g.kind}({_list(map(self.variable, g._ordered().tolist()))})"
        if isinstance(g, Semidefinite):
            names = _list(map(self.variable, g._variables(len(self._problem.c)).tolist()))
            return f"a matrix of order {len(g.F0)} in ({names}) is positive semidefinite"
        if isinstance(g, Expression):
            texts = list(map(self.variable, g._support.tolist()))
            for node in g._nodes[len(texts) :]:
                text = _formula(node, texts)
                texts.append(text if len(text) <= _MAX_FORMULA_LENGTH else "...")
            return f"{texts[-1]} <= 0"
        return "oracle(x) <= 0"

    def _terms(self, row: Matrix | None) -> list[Term]:
        if row is None:
            return []
        sparse = row if isinstance(row, SparseMatrix) else to_sparse(row[None])
        names = map(self.variable, sparse.indices.tolist())
        return list(zip(sparse.data.tolist(), names, strict=True))

    def _products(self, matrix: Matrix) -> Iterator[Term]:
        """Those of 1/2 x'Qx."""
        Q = to_sparse(matrix)
        pairs = np.sort([Q.row_indices(), Q.indices], axis=0)
        upper = SparseMatrix.from_triplets(pairs[0], pairs[1], Q.data / 2, Q.shape)
        entries = upper.row_indices().tolist(), upper.indices.tolist(), upper.data.tolist()
        for i, j, value in zip(*entries, strict=True):
            yield value, self.variable(i) + ("^2" if i == j else f" * {self.variable(j)}")

    def _images(self, g: Cone | ExponentialCone | PowerCone) -> list[str]:
        """The rows of Fx + g."""
        F = to_sparse(g.F)
        return [
            _sum([*self._terms(F.take_rows(slice(i, i + 1))), (shift, "")])
            for i, shift in enumerate(dense_vector(g.g, F.shape[0]).tolist())
        ]


def _formula(node: Node, texts: list[str]) -> str:
    operation, constant, arguments = node
    if operation == _Operation.SUM:
        return _sum([*((weight, _summand(texts[u])) for u, weight, _ in arguments), (constant, "")])
    if operation != _Operation.PRODUCT:
        return f"{_Operation(operation).name.lower()}({texts[arguments[0][0]]})"
    return " * ".join(
        (f"max({texts[u]}, 0)" if branch == _Branch.ZERO else _group(texts[u]))
        + f"^{_number(exponent)}" * (exponent != 1)
        for u, exponent, branch in arguments
    )


def _number(value: float) -> str:
    """Fifteen digits show what was typed, and still tell apart sides that barely cross."""
    return format(value + 0.0, ".15g")


def _sum(terms: Iterable[Term]) -> str:
    words = []
    for value, name in terms:
        if value:
            factor = "" if name and abs(value) == 1 else _number(abs(value))
            words.append(f"{'-' if value < 0 else '+'} {f'{factor} {name}'.strip()}")
    if len(words) > _MAX_TERMS:
        words[_MAX_TERMS - 1 : -1] = [f"+ ... ({len(words) - _MAX_TERMS} more terms)"]
    text = " ".join(words) or "+ 0"
    return text[2:] if text[0] == "+" else f"-{text[2:]}"


def _list(entries: Iterable[str]) -> str:
    words = list(entries)
    if len(words) > _MAX_TERMS:
        words[_MAX_TERMS:] = [f"... ({len(words) - _MAX_TERMS} more)"]
    return ", ".join(words)


def _group(text: str) -> str:
    return f"({text})" if " " in text or "^" in text or text[0] == "-" else text


def _summand(text: str) -> str:
    """In brackets if it is a sum itself."""
    depth = 0
    for before, letter in zip(f" {text}", text, strict=False):
        depth += (letter == "(") - (letter == ")")
        if depth == 0 and before == " " and letter in "+-":
            return f"({text})"
    return text


def _between(lower: float, middle: str, upper: float) -> str:
    if lower == upper:
        return f"{middle} = {_number(upper)}"
    if lower <= -INFINITE_SIDE:
        return f"{middle} <= {_number(upper)}"
    if upper >= INFINITE_SIDE:
        return f"{middle} >= {_number(lower)}"
    return f"{_number(lower)} <= {middle} <= {_number(upper)}"
