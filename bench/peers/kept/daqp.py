"""DAQP, with its factor of Q and its working set kept."""

import daqp
import numpy as np

from bench.peers.kept import Run, Solve

_EQUALITY = 5
# It is dense, and beyond this it takes seconds to lose.
_MAX_VARIABLES = 600


def set_up(run: Run) -> Solve | None:
    if run.cones or run.n > _MAX_VARIABLES:
        return None
    upper = np.minimum(np.c_[run.upper, run.row_upper], 1e30)
    lower = np.maximum(np.c_[run.lower, run.row_lower], -1e30)
    senses = np.where((lower == upper).all(axis=0), _EQUALITY, 0).astype(np.intc)
    model = daqp.Model()
    Q = np.zeros((run.n, run.n)) if run.Q is None else run.Q.toarray()
    if (
        model.setup(Q, run.c[0].copy(), run.A.toarray(), upper[0].copy(), lower[0].copy(), senses)[
            0
        ]
        < 0
    ):
        return None
    sides = (run.each(side, run.has_varying_sides) for side in (upper, lower))
    steps = list(zip(run.each(run.c, "c" in run.varying), *sides, strict=True))

    def solve() -> list[np.ndarray]:
        points = []
        for c, above, below in steps:
            model.update(f=c, bupper=above, blower=below)
            points.append(model.solve()[0])
        return points

    return solve
