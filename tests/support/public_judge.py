"""Judges a solver's answer on a public problem against the index of its set."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

SHIFT = 0.1  # seconds, in the geometric mean


@dataclass(frozen=True)
class Answer:
    status: str  # "optimal", "infeasible", or the solver's word for anything else
    seconds: float  # set-up and solve, without reading the file
    objective: float | None = None
    bound: float | None = None
    nodes: int | None = None
    verified: bool = True  # false if an independent check rejects the answer
    message: str = ""


def contradicts(answer: Answer, entry: dict[str, str], agreement: float) -> bool:
    """Whether the answer and the instance's line in the index cannot both be right."""
    if entry["status"] == "infeasible":
        return answer.objective is not None or answer.status in ("optimal", "unbounded")
    if entry["status"] == "unbounded":
        return answer.status in ("optimal", "infeasible")
    if not entry["objective"]:
        return False
    if answer.status in ("infeasible", "unbounded"):
        return True
    known = float(entry["objective"])
    scale = (1.0 if entry.get("sense", "min") == "min" else -1.0) / max(1.0, abs(known))
    bound = answer.objective if answer.status == "optimal" else answer.bound
    if bound is not None and (bound - known) * scale > agreement:
        return True
    is_proven = entry["status"] == "optimal"
    return (
        is_proven
        and answer.objective is not None
        and (known - answer.objective) * scale > agreement
    )


def judge(answer: Answer, entry: dict[str, str], agreement: float, time_limit: float) -> str:
    """The verdict: solved, wrong, or why it is neither."""
    if not answer.verified or contradicts(answer, entry, agreement):
        return "wrong"
    is_known_ray = answer.status == entry["status"] == "unbounded"
    if answer.status not in ("optimal", "infeasible") and not is_known_ray:
        return answer.status
    return "solved" if answer.seconds <= time_limit else "time_limit"


def shifted_mean(records: list[dict[str, Any]], time_limit: float) -> float:
    times = [r["seconds"] if r["verdict"] == "solved" else time_limit for r in records]
    return math.exp(sum(math.log(seconds + SHIFT) for seconds in times) / len(times)) - SHIFT


def lost(records: list[dict[str, Any]], solver: str) -> set[str]:
    """The instances that another solver solves and this one does not."""
    solved = [record for record in records if record["verdict"] == "solved"]
    return {r["instance"] for r in solved} - {
        r["instance"] for r in solved if r["solver"] == solver
    }
