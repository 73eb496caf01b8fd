"""qpth, which takes dense QPs with a definite Q."""

import numpy as np
import torch
from qpth.qp import QPFunction

from bench.peers.layers import Block, ConicForm, Pass, to_tensor

VARIANTS = ("batched",)
# What makes a singular Q definite. The suite checks that the optimum stays.
_RIDGE = 1e-7
# It factorises a dense matrix of this order for each member and step, which then takes seconds.
_MAX_ROWS = 1000


def set_up(form: ConicForm, variant: str) -> Pass | None:
    if form.cones or sum(block.rows for block in form.blocks) > _MAX_ROWS:
        return None
    Q = np.zeros((form.n, form.n)) if form.P is None else form.P.toarray()
    Q += _RIDGE * np.diag(Q.diagonal() == 0)

    def rows_of(blocks: list[Block]) -> list[torch.Tensor]:
        if not blocks:
            return [torch.empty(0, dtype=torch.float64)] * 2
        matrix = np.vstack([block.matrix.toarray() for block in blocks])
        return [to_tensor(matrix, False), form.sides(blocks)]

    tensors = [to_tensor(Q, False), form.costs(), *rows_of(form.nonnegatives), *rows_of(form.zeros)]
    layer = QPFunction(eps=1e-8, verbose=-1, check_Q_spd=False)
    return Pass(lambda: layer(*tensors), tensors)
