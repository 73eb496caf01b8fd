"""Pictures of a solve that was run with `history=True`. They need Matplotlib."""

from kelley._display.plots import convergence, cuts

__all__ = ["convergence", "cuts"]
