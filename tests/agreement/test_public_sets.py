"""The judge of the public benchmarks, on which every published count of wrong answers rests."""

import gzip
import json
import subprocess
import sys

import pytest

import kelley
from tests.support.paths import ROOT
from tests.support.public_judge import SHIFT, Answer, judge, lost, shifted_mean

PROVEN = {"status": "optimal", "sense": "min", "objective": "10"}
BEST_KNOWN = PROVEN | {"status": "best_known"}
MAXIMISED = PROVEN | {"sense": "max"}
INFEASIBLE = {"status": "infeasible", "sense": "min", "objective": ""}
UNKNOWN = INFEASIBLE | {"status": "unknown"}


@pytest.mark.parametrize(
    ("answer", "entry", "verdict"),
    [
        (Answer("optimal", 1, 10.0005), PROVEN, "solved"),
        (Answer("optimal", 1, 10.002), PROVEN, "wrong"),
        (Answer("optimal", 1, 9.998), PROVEN, "wrong"),
        (Answer("optimal", 1, 9), BEST_KNOWN, "solved"),
        (Answer("optimal", 1, 11), BEST_KNOWN, "wrong"),
        (Answer("optimal", 1, 10, verified=False), PROVEN, "wrong"),
        (Answer("optimal", 21, 10), PROVEN, "time_limit"),
        (Answer("time_limit", 20, 11, bound=9), PROVEN, "time_limit"),
        (Answer("time_limit", 20, 12, bound=11), PROVEN, "wrong"),
        (Answer("time_limit", 20, 9, bound=8), PROVEN, "wrong"),
        (Answer("time_limit", 20, 9, bound=11), MAXIMISED, "time_limit"),
        (Answer("time_limit", 20, 8, bound=9), MAXIMISED, "wrong"),
        (Answer("infeasible", 1), PROVEN, "wrong"),
        (Answer("unbounded", 1), PROVEN, "wrong"),
        (Answer("infeasible", 1), INFEASIBLE, "solved"),
        (Answer("time_limit", 20, 3), INFEASIBLE, "wrong"),
        (Answer("optimal", 1, 3), UNKNOWN, "solved"),
        (Answer("time_limit", 20, 12, bound=11), {"status": "optimal", "objective": "10"}, "wrong"),
        (Answer("crashed", 0), PROVEN, "crashed"),
    ],
)
def test_an_answer_is_judged_against_the_index(answer, entry, verdict):
    assert judge(answer, entry, agreement=1e-4, time_limit=20) == verdict


def test_a_quick_failure_counts_at_the_limit():
    records = [{"verdict": "solved", "seconds": 1 - SHIFT}, {"verdict": "wrong", "seconds": 0}]
    assert shifted_mean(records, time_limit=16 - SHIFT) == pytest.approx(4 - SHIFT)


def test_an_instance_is_lost_only_if_another_solver_solves_it():
    verdicts = {
        "both": ("solved", "solved"),
        "ours": ("solved", "time_limit"),
        "theirs": ("wrong", "solved"),
        "neither": ("time_limit", "time_limit"),
    }
    records = [
        {"instance": instance, "solver": solver, "verdict": verdict}
        for instance, pair in verdicts.items()
        for solver, verdict in zip(("kelley", "scip"), pair, strict=True)
    ]
    assert lost(records, "kelley") == {"theirs"}
    assert lost(records, "scip") == {"ours"}


def test_a_resumed_run_keeps_the_answers_of_the_same_settings(tmp_path):
    folder = tmp_path / "netlib"
    folder.mkdir()
    kelley.write(kelley.Problem([1.0], lower=2.0), tmp_path / "plain.mps")
    for name in "ab":
        (folder / f"{name}.mps.gz").write_bytes(
            gzip.compress((tmp_path / "plain.mps").read_bytes())
        )
    (folder / "index.csv").write_text(
        "file,sense,status,objective\na.mps.gz,min,optimal,2\nb.mps.gz,min,optimal,2\n"
    )
    answers = tmp_path / "answers.json"

    def run(*flags):
        command = [sys.executable, "-m", "bench", "public_sets", "netlib", "--solvers", "kelley"]
        command += ["--data", tmp_path, "--json", answers, "--resume", *flags]
        subprocess.run(command, check=True, capture_output=True, cwd=ROOT)
        return json.loads(answers.read_text())

    [first] = run("--match", "a")
    whole = run()
    assert whole[0] == first
    assert [record["verdict"] for record in whole] == ["solved", "solved"]
    assert [record["time_limit"] for record in run("--time-limit", "5", "--jobs", "2")] == [5, 5]
