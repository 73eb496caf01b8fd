"""A cutting-plane solver for convex and mixed-integer convex problems."""

import importlib as _importlib
import typing as _typing

from kelley import methods
from kelley._constraints import Cone, Quadratic
from kelley._errors import NonconvexError, ProblemError
from kelley._oracle import Oracle
from kelley._problem import Batch, Problem
from kelley._result import Result, Status
from kelley._solve import solve

__version__ = "0.1.0"

__all__ = [
    "Batch",
    "Cone",
    "NonconvexError",
    "Oracle",
    "Problem",
    "ProblemError",
    "Quadratic",
    "Result",
    "Simplex",
    "Status",
    "dual",
    "methods",
    "minimize",
    "read",
    "solve",
    "solve_batch",
    "standard_form",
    "verify",
    "write",
]

# What a single solve does not need is loaded on first use. By name, its module:
_DEFERRED = {
    "Simplex": "_simplex",
    "dual": "_linear_forms",
    "minimize": "_minimize",
    "read": "_io",
    "solve_batch": "_batch",
    "standard_form": "_linear_forms",
    "verify": "_verify",
    "write": "_io",
}

if _typing.TYPE_CHECKING:
    from kelley._batch import solve_batch
    from kelley._io import read, write
    from kelley._linear_forms import dual, standard_form
    from kelley._minimize import minimize
    from kelley._simplex import Simplex
    from kelley._verify import verify
else:

    def __getattr__(name: str) -> object:
        if name not in _DEFERRED:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(_importlib.import_module(f"kelley.{_DEFERRED[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_DEFERRED})
