"""kelley beside its peers on a public set of problems, with every answer checked.

Each solve has one thread and a process of its own, so a crash or an overrun costs one answer.
"""

from __future__ import annotations

import argparse
import csv
import fnmatch
import importlib
import json
import multiprocessing
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass
from decimal import Decimal
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from bench.peers import Task
from bench.tables import print_header, print_row
from tests.support.paths import DATA
from tests.support.public_judge import Answer, judge, lost, shifted_mean

GRACE = 10.0  # seconds past the limit for imports, reading and checking, before a solve is killed
MODULES = {"kelley": "ours"} | {
    name: name
    for name in ("clarabel", "highs", "highs_barrier", "piqp", "scip", "scs", "sdpa", "shot")
}


@dataclass(frozen=True)
class PublicSet:
    peers: tuple[str, ...]
    # How far an objective may be from the index's, relative to max(1, its size). The index of a
    # curved integer set was itself found within a feasibility tolerance.
    agreement: float
    is_rounded: bool = False  # the index shows only the digits that are known

    def agreement_with(self, entry: dict[str, str]) -> float:
        if not (self.is_rounded and entry["objective"]):
            return self.agreement
        known = Decimal(entry["objective"])
        last_digit = 10.0 ** int(known.as_tuple().exponent)
        return max(self.agreement, last_digit / max(1.0, abs(float(known))))


SETS = {
    "netlib": PublicSet(("highs",), 1e-6),
    "netlib-infeas": PublicSet(("highs",), 1e-6),
    "maros": PublicSet(("piqp",), 1e-5),
    "miplib": PublicSet(("highs", "scip"), 1e-5),
    "cblib": PublicSet(("scip",), 1e-4),
    "minlplib": PublicSet(("scip", "shot"), 1e-4),
    "maros-large": PublicSet(("piqp",), 1e-5),
    "lp-large": PublicSet(("highs", "highs_barrier"), 1e-6),
    "qplib": PublicSet((), 1e-4),
    "conic": PublicSet(("clarabel",), 1e-4),
    "miplib2017": PublicSet(("highs", "scip"), 1e-5),
    "logic": PublicSet(("scip",), 1e-5),
    "cvxpy": PublicSet(("clarabel",), 1e-5),
    "sdp": PublicSet(("clarabel", "scs", "sdpa"), 1e-5, is_rounded=True),
    "misdp": PublicSet((), 1e-4),
}


def _answer(solver: str, task: Task, pipe: Connection) -> None:
    """The work of the child process."""
    os.chdir(task.scratch)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    try:
        peer = importlib.import_module(f"bench.peers.{MODULES[solver]}")
    except ImportError as error:
        return pipe.send(Answer("missing", 0.0, message=str(error)))
    try:
        pipe.send(peer.solve_file(task))
    except Exception as error:
        pipe.send(Answer("error", 0.0, message=f"{type(error).__name__}: {error}"))


def run(solver: str, path: Path, time_limit: float, tolerance: float) -> Answer:
    receiver, sender = multiprocessing.Pipe(duplex=False)
    with tempfile.TemporaryDirectory() as scratch, receiver:
        task = Task(path, time_limit, Path(scratch), tolerance)
        child = multiprocessing.Process(target=_answer, args=(solver, task, sender))
        child.start()
        sender.close()
        try:
            if receiver.poll(time_limit + GRACE):
                return receiver.recv()
            return Answer("overran", time_limit + GRACE)
        except EOFError:
            return Answer("crashed", 0.0)
        finally:
            child.kill()
            child.join()


def _kept_records(path: Path, settings: dict[str, float]) -> dict[tuple[str, str], dict[str, Any]]:
    """An earlier run's records, by instance and solver. Those of other settings do not compare."""
    records = json.loads(path.read_text()) if path.exists() else []
    return {(r["instance"], r["solver"]): r for r in records if settings.items() <= r.items()}


def _cell(record: dict[str, Any]) -> str:
    if record["verdict"] == "solved":
        return f"{record['seconds']:.4f} s"
    if record["verdict"] == "error":
        return record["message"][:80]
    objective = "" if record["objective"] is None else f" at {record['objective']:.9g}"
    if record["verdict"] != "wrong":
        return record["verdict"] + objective
    return f"WRONG: {record['status']}{objective}{'' if record['verified'] else ', not verified'}"


def _print_summary(records: list[dict[str, Any]], solvers: list[str], time_limit: float) -> None:
    columns = ("solver", "solved", "wrong", "shifted geometric mean", "solved by another only")
    print_header("summary", *columns)
    for solver in solvers:
        own = [record for record in records if record["solver"] == solver]
        verdicts = [record["verdict"] for record in own]
        if "missing" in verdicts:
            print_row(solver, "missing", "", "", "")
        else:
            solved = f"{verdicts.count('solved')} of {len(own)}"
            mean = f"{shifted_mean(own, time_limit):.4f} s"
            print_row(solver, solved, verdicts.count("wrong"), mean, len(lost(records, solver)))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("set", choices=SETS)
    add("--solvers", nargs="+", choices=MODULES, help="default: kelley and the set's peers")
    add("--time-limit", type=float, default=20.0, metavar="S", help="for each solve (default 20)")
    add("--every", type=int, default=1, metavar="K", help="take every K-th instance")
    add("--match", default="*", metavar="GLOB", help="take the instances of these names")
    add("--jobs", type=int, default=1, metavar="N", help="solves at once, which skews times")
    add("--json", type=Path, metavar="FILE", help="keep every answer here")
    add("--resume", action="store_true", help="do not repeat the answers that --json holds")
    add("--tolerance", type=float, default=1e-8, help="ours on continuous problems (default 1e-8)")
    add("--data", type=Path, default=DATA, metavar="FOLDER", help="where the sets are")
    return parser


def main() -> None:
    parser = _parser()
    options = parser.parse_args()
    if options.resume and not options.json:
        parser.error("--resume needs --json")
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    chosen = SETS[options.set]
    solvers = options.solvers or ["kelley", *chosen.peers]
    folder = options.data.resolve() / options.set
    if not (folder / "index.csv").is_file():
        parser.error(f"{folder} has no index.csv; see --data")
    with (folder / "index.csv").open(newline="") as index:
        named = [(entry["file"].rsplit(".", 2)[0], entry) for entry in csv.DictReader(index)]
    named = [
        (name, entry)
        for name, entry in named
        if fnmatch.filter([name, entry["file"]], options.match)
    ][:: max(options.every, 1)]
    if not named:
        parser.error(f"no instance matches {options.match}")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

    settings = {"time_limit": options.time_limit, "tolerance": options.tolerance}
    kept = _kept_records(options.json, settings) if options.resume else {}

    pool = ProcessPoolExecutor(options.jobs)
    answers = {
        (name, solver): pool.submit(run, solver, folder / entry["file"], **settings)
        for name, entry in named
        for solver in solvers
        if (name, solver) not in kept
    }

    def measure(name: str, entry: dict[str, str], solver: str) -> dict[str, Any]:
        answer = answers[name, solver].result()
        verdict = judge(answer, entry, chosen.agreement_with(entry), options.time_limit)
        return {"instance": name, "solver": solver, "verdict": verdict} | settings | asdict(answer)

    records: list[dict[str, Any]] = []
    print_header(options.set, "instance", *solvers)
    try:
        for name, entry in named:
            row = [kept.get((name, solver)) or measure(name, entry, solver) for solver in solvers]
            records += row
            print_row(name, *map(_cell, row))
            if options.json:
                options.json.write_text(json.dumps(records, indent=1) + "\n")
    finally:
        pool.shutdown(cancel_futures=True)
    _print_summary(records, solvers, options.time_limit)
