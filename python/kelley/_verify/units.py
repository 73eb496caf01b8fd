"""The natural unit of each variable: the same length, however variables and rows were scaled."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import Array
from kelley._constraints import Cone, Quadratic, dense_vector
from kelley._sparse import to_sparse
from kelley._verify.point import Point, largest_entries

_PASSES = 20


def natural_units(point: Point) -> Array:
    """Those in which the numbers of each sum are most alike, by least squares on their logarithms
    (Curtis and Reid). The right sides count as one more variable, whose unit is 1.
    """
    sums, columns, numbers = (np.concatenate(part) for part in zip(*_numbers(point), strict=True))
    is_used = np.isfinite(numbers) & (numbers != 0)
    is_used &= np.bincount(sums, is_used)[sums] > 1  # a number on its own says nothing
    sums, columns, logs = sums[is_used], columns[is_used], np.log2(np.abs(numbers[is_used]))
    exponents = np.zeros(len(point.x) + 1)
    counts = np.bincount(columns, minlength=len(exponents))
    for _ in range(_PASSES):
        sizes = logs + exponents[columns]
        means = np.bincount(sums, sizes)[sums] / np.bincount(sums)[sums]
        exponents += np.bincount(columns, means - sizes, len(exponents)) / np.maximum(counts, 1)
    return np.where(counts > 0, 2 ** (exponents - exponents[-1]), 1.0)[:-1]


def column_sizes(function: Quadratic | Cone, x: Array) -> Array:
    """For each variable, the terms that make up its entry of the gradient near x."""
    if isinstance(function, Cone):
        return _cone_columns(function)
    root = float(np.sqrt(np.abs(x) @ (abs(function.Q) @ np.abs(x))))
    return root * _root_of_diagonal(function) + np.abs(dense_vector(function.a, len(x)))


def _cone_columns(cone: Cone) -> Array:
    largest = largest_entries(cone.F, axis=0)
    return np.maximum(largest, np.abs(dense_vector(cone.a, len(largest))))


def _root_of_diagonal(quadratic: Quadratic) -> Array:
    Q = to_sparse(quadratic.Q)
    on_diagonal = np.abs(Q.data) * (Q.row_indices() == Q.indices)
    return np.sqrt(np.bincount(Q.indices, on_diagonal, Q.shape[1]))


def _numbers(point: Point) -> Iterator[tuple[NDArray[Any], NDArray[Any], Array]]:
    """The coefficients and right sides: the sum that each is in, its column, and its value."""
    problem, sides, n = point.problem, point.sides, len(point.x)
    A = to_sparse(problem.A)
    rows = np.arange(A.shape[0])
    yield A.row_indices(), A.indices, A.data
    finite = np.nan_to_num([sides.row_lower, sides.row_upper], posinf=0.0, neginf=0.0)
    yield rows, np.full(len(rows), n), np.abs(finite).max(axis=0)
    for index, (coefficients, side) in enumerate(_other_sums(point), start=len(rows)):
        columns = np.flatnonzero(numbers := np.append(coefficients, side))
        yield np.full(len(columns), index), columns, numbers[columns]


def _other_sums(point: Point) -> Iterator[tuple[Array, float]]:
    problem = point.problem
    yield problem.c, 0.0
    for g in (problem._curved, *problem.constraints):
        if isinstance(g, Quadratic):
            yield _root_of_diagonal(g), abs(float(g.b)) ** 0.5
            yield dense_vector(g.a, len(point.x)), float(g.b)
        elif isinstance(g, Cone):
            shift = np.abs(dense_vector(g.g, 0)).max(initial=0.0)
            yield _cone_columns(g), float(max(shift, abs(g.b)))
