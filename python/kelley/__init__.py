"""A cutting-plane solver for convex and mixed-integer convex problems."""

from importlib import import_module as _import_module
from typing import Any as _Any

from kelley import methods
from kelley._constraints import Cone, Quadratic
from kelley._errors import NonconvexError, ProblemError
from kelley._problem import Batch, Problem
from kelley._result import Result, Status
from kelley._solve import solve

__version__ = "0.1.0"

_LAZY = {
    "Oracle": "_oracle",
    "minimize": "_minimize",
    "read": "_io",
    "write": "_io",
    "standard_form": "_linear_forms",
    "dual": "_linear_forms",
    "verify": "_verify",
    "solve_batch": "_batch",
    "Simplex": "_simplex",
}


def __getattr__(name: str) -> _Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'kelley' has no attribute {name!r}")
    return getattr(_import_module(f"kelley.{_LAZY[name]}"), name)


__all__ = [
    "Batch",
    "Cone",
    "NonconvexError",
    "Problem",
    "ProblemError",
    "Quadratic",
    "Result",
    "Status",
    "methods",
    "solve",
]
