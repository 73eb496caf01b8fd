"""What `verify` returns."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(slots=True)
class Report:
    """Whether a result's claims hold, and the residuals behind that; None where one does not apply.

    violation: of the bounds, rows and constraints, as given.
    integrality: the largest distance of an integer variable from a whole number.
    objective_error: between the reported objective and that of the point.
    bound, gap: what the duals prove, worked out again. With `exact`, the bound is rounded outward.
    stationarity: the largest entry of the Lagrangian's gradient, bound duals included.
    complementarity: the sum of each dual times its slack.
    """

    ok: bool = True
    message: str = "the result holds"
    violation: float | None = None
    integrality: float | None = None
    objective_error: float | None = None
    bound: float | None = None
    gap: float | None = None
    stationarity: float | None = None
    complementarity: float | None = None

    def __bool__(self) -> bool:
        return self.ok

    def _require(self, holds: object, otherwise: str) -> bool:
        if self.ok and not holds:
            self.ok, self.message = False, otherwise
        return bool(holds)

    def _note(self, message: str) -> None:
        """Says what holds, unless something does not."""
        if self.ok:
            self.message = message
