"""The errors that a caller can cause. Hitting a limit is a status, never one of these."""


class ProblemError(ValueError):
    """Bad data, or a method that cannot take the problem."""

    __module__ = "kelley"


class NonconvexError(ProblemError):
    """A function that is not convex. The text names it and gives the evidence."""

    __module__ = "kelley"
