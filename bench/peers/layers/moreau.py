"""Moreau's own layer. Its structure is analysed once, outside the timed pass."""

import os

import moreau
import moreau.torch
import numpy as np
import torch
from scipy import sparse

from bench.peers.layers import ConicForm, Pass, to_tensor

os.environ.setdefault("RAYON_NUM_THREADS", "1")

VARIANTS = ("ipm", "active_set")


def set_up(form: ConicForm, variant: str) -> Pass | None:
    if variant == "active_set" and form.cones:
        return None
    P = sparse.csr_matrix((form.n, form.n)) if form.P is None else form.P
    A, values = _stack(form)
    cones = moreau.Cones(
        num_zero_cones=sum(block.rows for block in form.zeros),
        num_nonneg_cones=sum(block.rows for block in form.nonnegatives),
        so_cone_dims=[block.rows for block in form.cones],
    )
    pattern = (torch.tensor(part).long() for part in (P.indptr, P.indices, A.indptr, A.indices))
    settings = moreau.Settings(device="cpu", solver=variant, batch_size=form.count)
    solver = moreau.torch.Solver(form.n, A.shape[0], *pattern, cones, settings)
    curvature = np.broadcast_to(P.data, (*values.shape[:-1], P.nnz))  # batched if A is
    tensors = [to_tensor(curvature, False), values, form.costs(), form.sides(form.blocks)]
    return Pass(lambda: solver.solve(*tensors).x, tensors)


def _stack(form: ConicForm) -> tuple[sparse.csr_matrix, torch.Tensor]:
    """The pattern of all rows, and their values: for each member, if any differ."""
    patterns, values = [], []
    for block in form.blocks:
        if block.is_shared:
            patterns.append(block.matrix.sorted_indices())
            values.append(np.broadcast_to(patterns[-1].data, (form.count, patterns[-1].nnz)))
        else:
            is_entry = block.matrix.any(axis=0)
            patterns.append(sparse.csr_matrix(is_entry.astype(float)))
            values.append(block.matrix[:, is_entry])
    A = sparse.vstack(patterns, format="csr")
    varies = not all(block.is_shared for block in form.blocks)
    return A, to_tensor(np.hstack(values) if varies else A.data, varies)
