"""A cutting-plane solver for convex and mixed-integer convex problems."""

import importlib as _importlib
import typing as _typing

from kelley import methods
from kelley._constraints import Cone, Quadratic
from kelley._errors import NonconvexError, ProblemError
from kelley._logic import SOS, Indicator
from kelley._nonsymmetric_cone import ExponentialCone, PowerCone
from kelley._oracle import Oracle
from kelley._problem import Batch, Problem
from kelley._result import Progress, Result, Status
from kelley._semidefinite import Semidefinite
from kelley._solve import solve

__version__ = "0.1.0"

__all__ = [
    "SOS",
    "Batch",
    "BatchResult",
    "Cone",
    "Conflict",
    "ExponentialCone",
    "Gradient",
    "Indicator",
    "NonconvexError",
    "Oracle",
    "PowerCone",
    "Problem",
    "ProblemError",
    "Progress",
    "Quadratic",
    "Report",
    "Result",
    "Semidefinite",
    "Simplex",
    "Solver",
    "Status",
    "conflict",
    "dual",
    "gradient",
    "methods",
    "minimize",
    "read",
    "solve",
    "solve_batch",
    "standard_form",
    "verify",
    "write",
]

# The module of each name that a single solve does not need. It is loaded on first use.
_DEFERRED = {
    "BatchResult": "_batch_result",
    "Conflict": "_conflict",
    "Gradient": "_gradient",
    "Report": "_verify.report",
    "Simplex": "_simplex",
    "Solver": "_solver",
    "conflict": "_conflict",
    "dual": "_linear_forms",
    "gradient": "_gradient",
    "minimize": "_minimize",
    "read": "_io",
    "solve_batch": "_batch",
    "standard_form": "_linear_forms",
    "verify": "_verify",
    "write": "_io",
}

if _typing.TYPE_CHECKING:
    from kelley._batch import solve_batch
    from kelley._batch_result import BatchResult
    from kelley._conflict import Conflict, conflict
    from kelley._gradient import Gradient, gradient
    from kelley._io import read, write
    from kelley._linear_forms import dual, standard_form
    from kelley._minimize import minimize
    from kelley._simplex import Simplex
    from kelley._solver import Solver
    from kelley._verify import verify
    from kelley._verify.report import Report
else:

    def __getattr__(name: str) -> object:
        if name not in _DEFERRED:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(_importlib.import_module(f"kelley.{_DEFERRED[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_DEFERRED})
