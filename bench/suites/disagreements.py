"""Random problems against Clarabel, HiGHS and SCIP, with each disagreement settled by evidence.

    python -m bench.disagreements FIRST LAST

A seed alone decides its problem, so the counts of ranges add up. Half of the problems reach kelley
in a disguise: scaled, shifted or the like. The peer always gets the plain problem, on which it is
the more reliable. The exit code is 1 if any result of ours is wrong.
"""

import argparse
import sys
from collections import Counter

import numpy as np
from tests.support.second_opinions import clarabel, highs, scip

import kelley
from bench.disguises import DISGUISES, Disguised
from bench.evidence import judge
from bench.random_problems import problem_of_class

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


def show(counts):
    verdicts = sorted({verdict for _, _, verdict in counts}, key=str.lower)
    print("| Class | Peer | Our status |", " | ".join(verdicts), "|")
    print("|---|---|---|" + "--:|" * len(verdicts))
    for name, (_, _, peer) in MIX.items():
        for status in sorted({status for other, status, _ in counts if other == name}):
            cells = (str(counts[name, status, verdict]) for verdict in verdicts)
            print(f"| {name} | {peer.__name__} | {status} |", " | ".join(cells), "|")
    totals = (sum(n for key, n in counts.items() if key[2] == verdict) for verdict in verdicts)
    print("| all | | |", " | ".join(map(str, totals)), "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="one more than the last seed")
    arguments = parser.parse_args()
    counts = compare(range(arguments.first, arguments.last))
    show(counts)
    return int(any(verdict.startswith("WRONG") for _, _, verdict in counts))


if __name__ == "__main__":
    sys.exit(main())
