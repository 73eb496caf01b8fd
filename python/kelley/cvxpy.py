"""Kelley as a CVXPY solver: `problem.solve(solver=KELLEY())`."""

try:
    from kelley._frontends.cvxpy_solver import KELLEY, register
except ModuleNotFoundError as error:
    if error.name != "cvxpy":
        raise
    raise ModuleNotFoundError(
        "kelley.cvxpy needs CVXPY: pip install 'kelley[cvxpy]'", name="cvxpy"
    ) from None

__all__ = ["KELLEY", "register"]
