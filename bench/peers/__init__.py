"""Each solver behind one function, `solve(task) -> Answer`, in a module of its own.

The module imports its solver, so a missing one fails there and nowhere else.
"""

from __future__ import annotations

import gzip
from dataclasses import dataclass
from pathlib import Path

INTEGER_GAP = 1e-6


@dataclass(frozen=True)
class Task:
    path: Path
    time_limit: float
    scratch: Path  # an empty folder
    tolerance: float  # our gap and feasibility on a continuous problem

    def unpacked(self) -> str:
        """A plain copy of the file, under a name that every reader knows."""
        copy = self.scratch / self.path.stem.lower().replace(".qps", ".mps")
        copy.write_bytes(gzip.decompress(self.path.read_bytes()))
        return str(copy)


@dataclass(frozen=True)
class Answer:
    status: str  # "optimal", "infeasible", or the solver's word for anything else
    seconds: float  # set-up and solve, without reading the file
    objective: float | None = None
    bound: float | None = None
    nodes: int | None = None
    verified: bool = True  # false if an independent check rejects the answer
    message: str = ""
