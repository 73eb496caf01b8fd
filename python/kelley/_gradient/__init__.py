"""The derivative of a loss in the data of a problem or batch."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kelley._arrays import Array
from kelley._batch_result import BatchResult
from kelley._constraint_list import blocks_of, numbered_blocks
from kelley._copying import count_processors
from kelley._errors import ProblemError
from kelley._gradient.adjoints import Adjoints, Role
from kelley._gradient.answers import read_answers, read_slopes
from kelley._gradient.constraints import count_entries, gradient_type
from kelley._nonsymmetric_cone import PowerCone
from kelley._options import check_count
from kelley._problem import Batch, Problem
from kelley._result import Result
from kelley._second_order_cones import SecondOrderCones


def gradient(
    problem_or_batch: Problem | Batch,
    result: Result | BatchResult,
    dx: ArrayLike,
    *,
    threads: int | None = None,
) -> Gradient:
    """The derivative of a loss L in each array of a continuous problem or batch.

    result: what `solve` or `solve_batch` returned for it.
    dx: dL/dx, shaped like `result.x`.
    threads: by default, one for each processor. Results do not depend on it.

    An array that the members share gets the sum over them. A member that is not `optimal` gets
    zeros, and is listed in `skipped`. Where x has no derivative, the gradient is a finite choice.
    Integers, logical constraints, oracles and formulas raise `ProblemError`.
    """
    problem = problem_or_batch
    if not isinstance(problem, Problem | Batch):
        raise TypeError(f"the problem is a {type(problem).__name__}; expected a Problem or a Batch")
    check_count("threads", threads, minimum=1)
    _refuse_without_gradient(problem)
    firsts = _number_entries(problem)
    has_exponents = any(isinstance(g, PowerCone) for g in blocks_of(problem.constraints))
    answers = read_answers(problem, result)
    slopes = read_slopes(problem, answers, dx)
    adjoints = Adjoints(
        problem, answers, slopes, firsts[-1], has_exponents, threads or count_processors()
    )
    return Gradient(problem, adjoints, firsts)


class Gradient:
    """dL/d(each array), under the array's name and shaped like it, or None where that is None.

    `constraints[i]` has the arrays of the i-th constraint that was given. A sparse matrix gets a
    SciPy `csr_array` of its own pattern, and a sequence of them a list. Each array is formed when
    it is first read. `skipped` has the indices of the members that got zeros, and `uncertain`
    those whose gradients are not to be relied on, as where the solution is not unique or nearly so.
    """

    __module__ = "kelley"

    def __init__(self, problem: Problem | Batch, adjoints: Adjoints, firsts: list[int]) -> None:
        self._problem = problem
        self._adjoints = adjoints
        self._firsts = firsts
        self.skipped: NDArray[np.intp] = adjoints.skipped
        self.uncertain: NDArray[np.intp] = adjoints.uncertain

    @cached_property
    def c(self) -> Any:
        return self._adjoints.of_vector(Role.LINEAR_PART, 0, self._problem.c)

    @cached_property
    def Q(self) -> Any:
        return self._adjoints.of_matrix(Role.CURVATURE, 0, self._problem.Q)

    @cached_property
    def offset(self) -> Array:
        return np.zeros(self._problem.offset.shape)

    @cached_property
    def A(self) -> Any:
        return self._adjoints.of_matrix(Role.MAP, 1, self._problem.A)

    @cached_property
    def row_lower(self) -> Array:
        return self._of_sides("row_lower")

    @cached_property
    def row_upper(self) -> Array:
        return self._of_sides("row_upper")

    @cached_property
    def lower(self) -> Array:
        return self._of_sides("lower")

    @cached_property
    def upper(self) -> Array:
        return self._of_sides("upper")

    @cached_property
    def constraints(self) -> tuple[Any, ...]:
        gradients = []
        blocks = numbered_blocks(self._problem.constraints)
        for (index, block), first in zip(blocks, self._firsts, strict=False):
            parts = [(block, index, first)]
            if isinstance(block, SecondOrderCones):  # no caller has seen these but one by one
                heads = enumerate(block.heads[:-1].tolist())
                parts = [(block._part(k), index + k, first + head) for k, head in heads]
            gradients += [gradient_type(part[0])(self._adjoints, *part) for part in parts]
        return tuple(gradients)

    def _of_sides(self, name: str) -> Array:
        by_member: Array = getattr(self._adjoints.tables, name)
        return by_member if getattr(self._problem, name).ndim == 2 else by_member.sum(axis=0)

    def __repr__(self) -> str:
        counts = {"skipped": len(self.skipped), "uncertain": len(self.uncertain)}
        remarks = "".join(f", {count} {name}" for name, count in counts.items() if count)
        return f"<Gradient of {repr(self._problem)[1:-1]}{remarks}>"


def _refuse_without_gradient(problem: Problem | Batch) -> None:
    if problem.integer.any():
        j = int(np.nonzero(problem.integer)[-1][0])
        name = repr(problem.variable_names[j]) if problem.variable_names else j
        raise ProblemError(f"variable {name} is an integer; gradient takes continuous problems")
    if problem.Q is None and (objective := problem._nonlinear_objective) is not None:
        raise ProblemError(
            f"the objective is of type {type(objective).__name__}; "
            "gradient takes linear and quadratic objectives"
        )


def _number_entries(problem: Problem | Batch) -> list[int]:
    """The first entry of each constraint as it was given, and then the count of all."""
    firsts = [1 + problem.A.shape[-2]]
    for index, block in numbered_blocks(problem.constraints):
        if (count := count_entries(block)) is None:
            names = problem.constraint_names
            name = f"constraint {names[index]!r}" if names else f"constraints[{index}]"
            raise ProblemError(
                f"{name} is of type {type(block).__name__}; gradient takes quadratics and cones"
            )
        firsts.append(firsts[-1] + count)
    return firsts
