"""Moreau, which takes the whole batch in one call."""

import os

import moreau
from scipy import sparse

from bench.peers.kept import Run, Solve

os.environ.setdefault("RAYON_NUM_THREADS", "1")


def set_up(run: Run) -> Solve:
    form = run.conic()
    P, A = sparse.csr_matrix((run.n, run.n)) if run.Q is None else run.Q, form.A.tocsr()
    cones = moreau.Cones(
        num_zero_cones=form.zeros, num_nonneg_cones=form.nonnegatives, so_cone_dims=form.cones
    )
    settings = moreau.Settings(device="cpu", batch_size=run.count)
    solver = moreau.CompiledSolver(
        run.n, A.shape[0], P.indptr, P.indices, A.indptr, A.indices, cones, settings
    )
    solver.setup(P.data, A.data)
    return lambda: solver.solve(run.c, form.b).x
