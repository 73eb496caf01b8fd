"""SDPA, through sdpa-python, at its defaults. It has no time limit.

It is timed by its own clock, which leaves out the conversions and checks of its Python layer.
"""

import sdpap as peer

import kelley
from bench.peers import Task
from bench.peers._cone_programs import ConeData, answer_to_file
from tests.support.public_judge import Answer

# It is given the dual of our problem, which is its standard form.
_STATUSES = {
    "pdOPT": "optimal",
    "pFEAS_dINF": "infeasible",
    "pUNBD": "infeasible",
    "pINF_dFEAS": "unbounded",
    "dUNBD": "unbounded",
}


def solve_arrays(data: ConeData) -> Answer:
    if data.P is not None or data.second_order or data.exponentials or data.exponents:
        raise kelley.ProblemError("it is no linear semidefinite program")
    cone = peer.SymCone(f=data.zeros, l=data.nonnegatives, s=tuple(data.orders))
    equations, options = peer.SymCone(f=len(data.q)), {"print": "no", "numThreads": 1}
    *_, info, times, own = peer.solve(data.A.T, -data.q, data.b, cone, equations, options)
    status = _STATUSES.get(own["phasevalue"], own["phasevalue"])
    return Answer(status, times["sdpa"], -info["dualObj"] if status == "optimal" else None)


def solve_file(task: Task) -> Answer:
    return answer_to_file(task.path, solve_arrays)
