"""New data for a `Solver`: copied, and held to the shapes, patterns and kinds of the first."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import Matrix, Shapes, copy_array, copy_matrix, copy_sides
from kelley._constraint_list import blocks_of, collect_constraints
from kelley._constraints import Constraint
from kelley._errors import ProblemError
from kelley._problem import Problem, copy_rows
from kelley._sparse import SparseMatrix, to_dense, to_sparse

_ABSENT = {"row_lower": -np.inf, "row_upper": np.inf, "lower": -np.inf, "upper": np.inf}
VECTORS = ("c", "offset", *_ABSENT)
_NAMES = (*VECTORS, "A", "Q", "constraints", "integer")


def copy_changes(first: Problem, given: dict[str, Any]) -> dict[str, Any]:
    """Arguments of `Problem`. Their values are still to be checked."""
    for name in given.keys() - _NAMES:
        raise TypeError(f"Solver.solve has no argument {name!r}; it takes {', '.join(_NAMES)}")
    # The native side knows the names by their identity.
    return {sys.intern(name): _copy(first, name, value) for name, value in given.items()}


def drop_unchanged(current: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A Q or constraints that are given again as they were need no new factors."""
    kept = dict(changes)
    if "Q" in changes and _are_equal(current["Q"], changes["Q"]):
        del kept["Q"]
    if changes.get("constraints") == blocks_of(current["constraints"]):
        del kept["constraints"]
    return kept


def _are_equal(old: Matrix | None, new: Matrix) -> bool:
    if isinstance(old, SparseMatrix) and isinstance(new, SparseMatrix):
        return all(map(np.array_equal, old.native(), new.native()))
    return isinstance(old, np.ndarray) and isinstance(new, np.ndarray) and np.array_equal(old, new)


def _copy(first: Problem, name: str, value: Any) -> Any:
    if name == "constraints":
        return _check_constraints(
            blocks_of(first.constraints), blocks_of(collect_constraints(value))
        )
    old = getattr(first, name)
    if name == "A":
        return _like(name, old, copy_rows(value, len(first.c)))
    if name == "Q":
        if old is None:
            raise ProblemError("Q is given, but the problem was set up without a matrix Q")
        return _like(name, old, copy_matrix(name, value))
    if name in ("c", "offset"):
        array = copy_array(name, value)
    else:
        array = copy_sides(name, value, len(old), _ABSENT.get(name, 0.0))
    Shapes(batched=False).check(name, array, *old.shape)
    return array


def _like(name: str, old: Matrix, new: Matrix) -> Matrix:
    """Dense or sparse as the old matrix is. A zero may stand anywhere."""
    Shapes(batched=False).check(name, new, *old.shape)
    if not isinstance(old, SparseMatrix):
        return to_dense(new)
    new = to_sparse(new)
    if np.array_equal(old.indptr, new.indptr) and np.array_equal(old.indices, new.indices):
        return new
    for key in np.setdiff1d(_keys(new), _keys(old) if old._stated is None else old._stated)[:1]:
        row, column = divmod(int(key), old.shape[1])
        raise ProblemError(
            f"{name}[{row}, {column}] is outside the sparsity pattern of the first {name}"
        )
    return new


def _keys(matrix: SparseMatrix) -> NDArray[np.int64]:
    return matrix.row_indices().astype(np.int64) * matrix.shape[1] + matrix.indices


def _check_constraints(
    olds: tuple[Constraint, ...], news: tuple[Constraint, ...]
) -> tuple[Constraint, ...]:
    if len(news) != len(olds):
        raise ProblemError(f"constraints has {len(news)} entries; expected {len(olds)}")
    for i, (old, new) in enumerate(zip(olds, news, strict=True)):
        if type(new) is not type(old):
            kinds = type(new).__name__, type(old).__name__
            raise ProblemError(f"constraints[{i}] is a {kinds[0]}; expected a {kinds[1]}")
        for name in ("Q", "F") if new is not old else ():
            if isinstance(matrix := getattr(old, name, None), np.ndarray | SparseMatrix):
                _like(f"constraints[{i}].{name}", matrix, getattr(new, name))
    return news
