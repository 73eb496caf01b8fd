"""cvxpylayers over diffcp. Whatever the members share is a constant of its compiled problem."""

import cvxpy
import numpy as np
from cvxpylayers.torch import CvxpyLayer
from scipy import sparse

from bench.peers.layers import Block, ConicForm, Pass, to_tensor

_SETTINGS = {"SCS": {"eps": 1e-6}, "Clarabel": {}}
VARIANTS = tuple(_SETTINGS)


def set_up(form: ConicForm, variant: str) -> Pass:
    x, parameters, tensors = cvxpy.Variable(form.n), [], []

    def given(array: np.ndarray, varies: bool):
        if not varies:
            return array
        parameters.append(cvxpy.Parameter(array.shape[1:]))
        tensors.append(to_tensor(array, True))
        return parameters[-1]

    def slack(block: Block) -> cvxpy.Expression:
        side = given(block.side, block.side.ndim == 2)
        if block.is_shared:
            return side - block.matrix @ x
        rows, columns = block.matrix.any(axis=0).nonzero()
        total = sparse.csr_array(
            (np.ones(len(rows)), (rows, np.arange(len(rows)))), (block.rows, len(rows))
        )
        return side - total @ cvxpy.multiply(
            given(block.matrix[:, rows, columns], True), x[columns]
        )

    constraints = [slack(block) == 0 for block in form.zeros]
    constraints += [slack(block) >= 0 for block in form.nonnegatives]
    constraints += [cvxpy.SOC(rows[0], rows[1:]) for rows in map(slack, form.cones)]
    objective = given(form.q, form.q.ndim == 2) @ x
    if form.P is not None:
        objective += cvxpy.sum_squares(_root(form.P) @ x) / 2
    layer = CvxpyLayer(cvxpy.Problem(cvxpy.Minimize(objective), constraints), parameters, [x])
    settings = {"solve_method": variant, "n_jobs_forward": 1, "n_jobs_backward": 1}
    return Pass(lambda: layer(*tensors, solver_args=settings | _SETTINGS[variant])[0], tensors)


def _root(P: sparse.csr_matrix) -> sparse.csr_array:
    used = P.diagonal() > 0
    factor = sparse.csr_array(np.linalg.cholesky(P[used][:, used].toarray()).T)
    return factor @ sparse.eye_array(len(used), format="csr")[used]
