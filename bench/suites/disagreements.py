"""Random problems against Clarabel, HiGHS and SCIP, with each disagreement settled by evidence.

    python -m bench disagreements FIRST LAST

A seed alone decides its problem, so the counts of ranges add up. Half of the problems reach kelley
in a disguise: scaled, shifted or the like. The peer always gets the plain problem, on which it is
the more reliable. The exit code is 1 if any result of ours is wrong.
"""

import argparse

from tests.support.disagreements import MIX, compare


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
