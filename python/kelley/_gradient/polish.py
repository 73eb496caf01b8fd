"""Points that are accurate enough for finite differences. See cpp/kelley/derivative/polish.hpp."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import Array
from kelley._batch_result import BatchResult
from kelley._constraint_list import blocks_of
from kelley._constraints import Quadratic
from kelley._copying import count_processors
from kelley._core.derivative import polish_points
from kelley._errors import ProblemError
from kelley._gradient.answers import read_answers
from kelley._options import NATIVE_METHODS
from kelley._problem import Batch

# With rows and quadratics, a relative gap below this shows that the method has polished the point.
_CLOSED_GAP = 1e-13


def polished(batch: Batch, result: BatchResult, threads: int | None) -> Array:
    """The result's points, or better ones."""
    if batch.integer.any() or not (is_rough := _find_rough(batch, result)).any():
        return result.x
    x, bounds = result.x.copy(), np.ascontiguousarray(result.bound)
    # A batch that can have no gradient keeps its points.
    with suppress(ProblemError, MemoryError):
        answers = read_answers(batch, result)
        checks = (answers.is_optimal & is_rough, bounds, *result._tolerances)
        polish_points(batch._loader, answers.native(), *checks, x, threads or count_processors())
    return x


def _find_rough(batch: Batch, result: BatchResult) -> NDArray[np.bool_]:
    if not all(isinstance(g, Quadratic) for g in blocks_of(batch.constraints)):
        return np.ones(len(result), bool)
    is_rough = np.abs(result.objective - result.bound) > _CLOSED_GAP * np.abs(result.objective)
    if not len(batch.constraints):  # An active-set method then ends at the solution itself.
        is_rough &= result._records["method"] == NATIVE_METHODS.index("barrier")
    return is_rough
