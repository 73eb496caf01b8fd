"""Seeded problems of every class, each solved by kelley and a peer, and judged by evidence."""

import sys
from collections import Counter

import numpy as np

import kelley
from tests.support.disguises import DISGUISES, Disguised
from tests.support.evidence import judge
from tests.support.random_problems import problem_of_class
from tests.support.second_opinions import clarabel, highs, scip

# For each class: its problems in a hundred, its most variables, and its peer.
MIX = {
    "LP": (20, 12, highs),
    "QP": (14, 12, clarabel),
    "QCQP": (20, 12, clarabel),
    "SOCP": (20, 12, clarabel),
    "MILP": (17, 10, highs),
    "MIQP": (3, 6, scip),
    "MIQCQP": (3, 6, scip),
    "MISOCP": (3, 6, scip),
}
_CLASS_OF_SEED = [name for name, (share, _, _) in MIX.items() for _ in range(share)]
NODE_LIMIT = 5000


def draw(seed):
    """The class of the seed's problem, the problem, and the name and result of its disguise."""
    name = _CLASS_OF_SEED[seed % len(_CLASS_OF_SEED)]
    plain = problem_of_class(name, seed, MIX[name][1])
    random = np.random.default_rng([seed, 2])
    if random.random() < 0.5:
        return name, plain, "plain", Disguised(plain)
    disguise = DISGUISES[random.integers(len(DISGUISES))]
    return name, plain, disguise.__name__, disguise(plain, random)


def compare(seeds):
    """Counts by class, status and verdict. Prints each seed that needs a look."""
    counts = Counter()
    for seed in seeds:
        name, plain, disguise, disguised = draw(seed)
        result = kelley.solve(disguised.problem, iteration_limit=NODE_LIMIT, time_limit=5)
        opinion = MIX[name][2](plain)
        verdict = judge(plain, disguised, result, opinion)
        counts[name, str(result.status), verdict] += 1
        if verdict not in ("agree", "peer failed"):
            statuses = f"{result.status}, peer {opinion.status}"
            print(f"{seed} {name} {disguise}: {verdict} ({statuses})", file=sys.stderr, flush=True)
    return counts
