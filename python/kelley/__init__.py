"""A cutting-plane solver for convex and mixed-integer convex problems."""

from kelley import methods
from kelley._batch import solve_batch
from kelley._constraints import Cone, Quadratic
from kelley._errors import NonconvexError, ProblemError
from kelley._io import read, write
from kelley._linear_forms import dual, standard_form
from kelley._minimize import minimize
from kelley._oracle import Oracle
from kelley._problem import Batch, Problem
from kelley._result import Result, Status
from kelley._simplex import Simplex
from kelley._solve import solve
from kelley._verify import verify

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
