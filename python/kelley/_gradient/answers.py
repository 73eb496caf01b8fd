"""A result and the slopes of a loss, checked against their problem, with a row for each member."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import Array, copy_array
from kelley._batch_result import VECTORS, BatchResult
from kelley._errors import ProblemError
from kelley._problem import Batch, Problem
from kelley._result import STATUSES, Result, Status
from kelley._tangents import BatchTangents, Tangents

_OTHER_PROBLEM = "the result is that of another problem"
_LAZY_ROWS = "the result rests on rows that lazy added; make them rows of the problem"


class Answers(NamedTuple):
    is_optimal: NDArray[np.bool_]
    x: Array
    row_duals: Array
    bound_duals: Array
    constraint_duals: Array
    tangents: BatchTangents

    def native(self) -> tuple[list[Array], list[Array], Any]:
        arrays = [self.x, self.row_duals, self.bound_duals, self.constraint_duals]
        return arrays, self.tangents.blocks, self.tangents.places


def read_answers(problem: Problem | Batch, result: Result | BatchResult) -> Answers:
    variables = problem.c.shape[-1]
    sizes = (variables, problem.A.shape[-2], variables, len(problem.constraints))
    expected = BatchResult if isinstance(problem, Batch) else Result
    if not isinstance(result, expected):
        raise TypeError(f"result is a {type(result).__name__}; expected a {expected.__name__}")
    is_optimal, arrays, tangents = (
        _of_batch(result) if isinstance(result, BatchResult) else _of_problem(result, sizes)
    )
    if [array.shape for array in arrays] != [(problem._members, size) for size in sizes]:
        raise ProblemError(_OTHER_PROBLEM)
    x, row_duals, bound_duals, constraint_duals = arrays
    return Answers(is_optimal, x, row_duals, bound_duals, constraint_duals, tangents)


def read_slopes(problem: Problem | Batch, answers: Answers, dx: Any) -> Array:
    slopes = dx if type(dx) is np.ndarray and dx.dtype == np.float64 else copy_array("dx", dx)
    shape = answers.x.shape if isinstance(problem, Batch) else answers.x.shape[1:]
    if slopes.shape != shape:
        raise ProblemError(f"dx has shape {slopes.shape}; expected {shape}, like x")
    slopes = slopes.reshape(answers.x.shape)
    if not (is_finite := np.isfinite(slopes)).all():
        for member, j in np.argwhere(~is_finite & answers.is_optimal[:, None])[:1]:
            place = f"{member}, {j}" if isinstance(problem, Batch) else j
            raise ProblemError(f"dx[{place}] is {slopes[member, j]}; expected a finite number")
    return slopes


def _of_batch(out: BatchResult) -> tuple[Any, list[Array], BatchTangents]:
    records = out._records
    is_optimal = (records["status"] == STATUSES.index(Status.OPTIMAL)) & (records["has_duals"] != 0)
    tangents = BatchTangents(len(out))
    tangents.store(0, out._tangents)
    for member, extra in out._extras.items():
        if extra.get("_lazy_rows") is not None:
            raise ProblemError(_LAZY_ROWS)
        _place(tangents, member, extra.get("_tangents", ()))
    return is_optimal, [getattr(out, name) for name in VECTORS], tangents


def _of_problem(result: Result, sizes: tuple[int, ...]) -> tuple[Any, list[Array], BatchTangents]:
    if result._lazy_rows is not None:
        raise ProblemError(_LAZY_ROWS)
    vectors = [getattr(result, name) for name in VECTORS]
    is_optimal = result.status == Status.OPTIMAL and all(v is not None for v in vectors)
    arrays = [
        np.zeros((1, size)) if vector is None else np.asarray(vector)[None]
        for vector, size in zip(vectors, sizes, strict=True)
    ]
    tangents = BatchTangents(1)
    _place(tangents, 0, result._tangents)
    return np.array([is_optimal]), arrays, tangents


def _place(tangents: BatchTangents, member: int, own: Any) -> None:
    if len(own):
        tangents.blocks.append(Tangents.of(own).packed)
        tangents.places[member] = len(tangents.blocks), 0
