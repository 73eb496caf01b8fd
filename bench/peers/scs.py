"""SCS, timed from the arrays to the answer. Its default tolerance is too loose to be judged."""

import time

import numpy as np
import scs as peer
from scipy import sparse

from bench.peers import Task
from bench.peers._cone_programs import ConeData, answer_to_file, small_cones
from tests.support.public_judge import Answer

TOLERANCE = 1e-6
_STATUSES = {"solved": "optimal"}


def solve_arrays(data: ConeData, time_limit: float) -> Answer:
    A, b = data.in_triangles(np.triu_indices)
    arrays = {"A": A, "b": b, "c": data.q}
    if data.P is not None:
        arrays["P"] = sparse.triu(data.P, format="csc")
    cones = {"z": data.zeros, "l": data.nonnegatives, "q": data.second_order, "s": data.orders}
    cones |= {"ep": data.exponentials, "p": data.exponents}
    limits = {"time_limit_secs": time_limit, "max_iters": 10**9}
    start = time.perf_counter()
    solver = peer.SCS(arrays, cones, eps_abs=TOLERANCE, eps_rel=TOLERANCE, verbose=False, **limits)
    info = solver.solve()["info"]
    seconds = time.perf_counter() - start
    status = "time_limit" if seconds > time_limit else _STATUSES.get(info["status"], info["status"])
    return Answer(status, seconds, info["pobj"] if status == "optimal" else None)


def solve_file(task: Task) -> Answer:
    solve_arrays(small_cones("second_order", 2), task.time_limit)  # loads the code
    return answer_to_file(task.path, lambda data: solve_arrays(data, task.time_limit))
