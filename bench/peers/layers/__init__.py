"""Peers that are layers in PyTorch.

Each module has `VARIANTS`, and `set_up(form, variant)`. That returns None if its solver cannot take
the members, and else a `Pass`. Only the pass is timed. The peers are given each quadratic
constraint as a cone, already factorised, and need not differentiate through the factorisation.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy import sparse

import kelley
from bench.peers.kept import _to_scipy


@dataclass
class Pass:
    """The function that gives the points, and the tensors whose gradients are wanted."""

    forward: Callable[[], torch.Tensor]
    leaves: list[torch.Tensor]


def to_tensor(array: np.ndarray, varies: bool) -> torch.Tensor:
    return torch.tensor(np.ascontiguousarray(array), dtype=torch.float64, requires_grad=varies)


@dataclass
class Block:
    """The rows side - matrix @ x. Each array is shared, or has an entry for each member."""

    matrix: Any  # sparse if it is shared
    side: np.ndarray

    @property
    def rows(self) -> int:
        return self.side.shape[-1]

    @property
    def is_shared(self) -> bool:
        return sparse.issparse(self.matrix)


class ConicForm:
    """Minimise x'Px / 2 + q'x, with blocks that are zero, nonnegative, or in second-order cones."""

    def __init__(self, batch: kelley.Batch) -> None:
        self.count, self.n = len(batch), batch.c.shape[-1]
        self.P = None if batch.Q is None else _to_scipy(batch.Q)
        self.q = batch.c
        self.zeros: list[Block] = []
        self.nonnegatives: list[Block] = []
        self._add_sides(batch.A, batch.row_lower, batch.row_upper)
        self._add_sides(np.eye(self.n), batch.lower, batch.upper)
        self.cones = [_cone_of(g) for g in batch.constraints]

    @property
    def blocks(self) -> list[Block]:
        return self.zeros + self.nonnegatives + self.cones

    def sides(self, blocks: list[Block]) -> torch.Tensor:
        each = [np.broadcast_to(block.side, (self.count, block.rows)) for block in blocks]
        return to_tensor(np.hstack(each), any(block.side.ndim == 2 for block in blocks))

    def costs(self) -> torch.Tensor:
        return to_tensor(np.broadcast_to(self.q, (self.count, self.n)), self.q.ndim == 2)

    def _add_sides(self, A: Any, lower: np.ndarray, upper: np.ndarray) -> None:
        def for_all(marks: np.ndarray) -> np.ndarray:
            return np.atleast_2d(marks).all(axis=0)

        is_equal = for_all(lower == upper)
        for blocks, sign, side, chosen in (
            (self.zeros, 1, upper, is_equal),
            (self.nonnegatives, 1, upper, for_all(np.isfinite(upper)) & ~is_equal),
            (self.nonnegatives, -1, lower, for_all(np.isfinite(lower)) & ~is_equal),
        ):
            if chosen.any():
                rows = A[:, chosen] if A.ndim == 3 else _to_scipy(A)[chosen]
                blocks.append(Block(sign * rows, sign * side[..., chosen]))


def _cone_of(g: kelley.Quadratic | kelley.Cone) -> Block:
    if isinstance(g, kelley.Cone):  # of the workloads, which share their cones
        shift = np.zeros(g.F.shape[0]) if g.g is None else g.g
        return Block(-sparse.vstack([g.a[None], _to_scipy(g.F)]).tocsr(), np.r_[g.b, shift])
    # With Q = LL' and Ls = a, the constraint is |L'x + s| <= sqrt(2b + s's).
    L = np.linalg.cholesky(g.Q)
    s = np.zeros(L.shape[-1]) if g.a is None else np.linalg.solve(L, g.a[..., None])[..., 0]
    radius = np.sqrt(2 * g.b + (s * s).sum(axis=-1))[..., None]
    side = np.concatenate([radius, np.broadcast_to(s, (*radius.shape[:-1], L.shape[-1]))], -1)
    rows = np.concatenate([np.zeros_like(L[..., :1, :]), -L.swapaxes(-1, -2)], axis=-2)
    return Block(rows if rows.ndim == 3 else sparse.csr_matrix(rows), side)
