"""Builds the logical constraints from the parts that a native reader returns."""

from __future__ import annotations

from kelley._core.io import Assembly
from kelley._logic import SOS, Indicator, Logic
from kelley._sparse import SparseMatrix


def build_logic(parts: Assembly, variables: int) -> list[Logic]:
    """They follow the other constraints, in this order."""
    indicators = [
        Indicator(z, SparseMatrix((0, len(used)), used, values, variables), lower, upper, when)
        for z, when, used, values, lower, upper in parts.indicators
    ]
    return [*indicators, *(SOS(*arguments) for arguments in parts.sets)]
