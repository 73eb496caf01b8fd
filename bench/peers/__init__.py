"""One module for each solver, with one or both of two functions that return an `Answer`.

`solve(problem)` takes a small dense problem. The peer runs at its defaults and is timed by its own
clock, which covers its set-up and solve, and neither building its input nor its Python layer.
`solve_file(task)` takes a file of a public set.

A module imports its solver, so a missing one raises `ImportError` there and nowhere else.
"""

from __future__ import annotations

import gzip
from dataclasses import dataclass
from pathlib import Path

INTEGER_GAP = 1e-6
TIME_LIMIT = 20.0  # seconds, for `solve`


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
