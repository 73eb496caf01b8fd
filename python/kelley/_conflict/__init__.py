"""Why a problem is infeasible. docs/guide/infeasible.md describes the search and what it proves."""

from __future__ import annotations

import time
from dataclasses import dataclass, field

import numpy as np

from kelley._conflict.deletion import DeletionFilter
from kelley._conflict.members import Indices, Members
from kelley._conflict.products import Products
from kelley._conflict.trials import (
    ColdTrials,
    Limits,
    Outcome,
    OutOfTimeError,
    Trials,
    Verdict,
    WarmTrials,
)
from kelley._display.algebra import Algebra
from kelley._display.summary import printable
from kelley._logic import Logic, is_discrete
from kelley._options import Options
from kelley._problem import Problem
from kelley._result import Status

_FEASIBILITY = 1e-6  # the default of `solve`
# Without a first proof there is nothing to return, so it may overrun a shorter limit.
_LEAST_SECONDS_FOR_PROOF = 0.1
# A relaxation is only a shortcut, and an oracle's may never end.
_RELAXATION_EFFORT = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Conflict:
    """Rows, constraints and bounds of a problem that are proven not to hold together.

    `rows` and `constraints` are ascending indices, and `lower` and `upper` are those of the
    variables whose bound is a member. Integer variables count as integer. `is_minimal` says that a
    feasible point was found without each member in turn. `print` writes the members out, by name.
    """

    __module__ = "kelley"

    rows: Indices
    constraints: Indices
    lower: Indices
    upper: Indices
    is_minimal: bool
    _problem: Problem = field(kw_only=True)
    _integers: Indices = field(kw_only=True)  # those that the proof may rest on
    _doubt: str | None = field(kw_only=True)

    def __repr__(self) -> str:
        return f"<Conflict: {self._count()}{'' if self.is_minimal else '; not proven minimal'}>"

    def __str__(self) -> str:
        algebra = Algebra(self._problem)
        lines = [
            *map(algebra.row, self.rows.tolist()),
            *map(algebra.constraint, self.constraints.tolist()),
            *algebra.bounds(self.lower.tolist(), self.upper.tolist()),
        ]
        if len(self._integers):
            lines.append(f"integer: {', '.join(map(algebra.variable, self._integers.tolist()))}")
        title = (
            f"a minimal conflict of {self._count()}"
            if self.is_minimal
            else f"a conflict of {self._count()}, not proven minimal: {self._doubt}"
        )
        return "\n  ".join(map(printable, [title, *lines]))

    def _count(self) -> str:
        counts = {
            "row": len(self.rows),
            "constraint": len(self.constraints),
            "bound": len(self.lower) + len(self.upper),
        }
        return ", ".join(f"{n} {noun}{'s' * (n != 1)}" for noun, n in counts.items() if n)


def conflict(problem: Problem, time_limit: float | None = None) -> Conflict | None:
    """A minimal set of rows, constraints and bounds that cannot hold together.

    It returns None for a feasible problem. At the time limit, or after Ctrl-C, it returns the
    smallest set so far, which is infeasible but not proven minimal. If it cannot tell whether the
    problem is feasible at all, it raises `TimeoutError` at the limit, and otherwise `RuntimeError`.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"conflict takes a Problem, not a {type(problem).__name__}")
    return find_conflict(problem, _FEASIBILITY, time_limit)


def find_conflict(
    problem: Problem, feasibility: float, time_limit: float | None, proof: Outcome | None = None
) -> Conflict | None:
    """With the `proof` of an earlier solve that the problem is infeasible, there is always one."""
    seconds, now = Options.checked(0, feasibility, time_limit, None).time_limit, time.perf_counter()
    members = Members(problem)
    if proof is not None and proof.certificate is not None:
        proof = proof._replace(certificate=members.without_free_rows(proof.certificate))
    search = _Search(members, proof)
    try:
        if not search.prove(Limits(feasibility, now + max(seconds, _LEAST_SECONDS_FOR_PROOF))):
            return None
        search.reduce(Limits(feasibility, now + seconds, is_strict=True))
    except OutOfTimeError:
        if search.proof is None:
            raise TimeoutError(
                "the time ran out before the problem was proven feasible or infeasible"
            ) from None
        return search.report("the time ran out")
    except KeyboardInterrupt:
        if search.proof is None:
            raise
        return search.report(Status.INTERRUPTED)
    return search.report()


class _Search:
    """Finds the simplest part of a problem that is infeasible, and filters that."""

    def __init__(self, members: Members, proof: Outcome | None) -> None:
        self.proof = proof  # for the filter's first set, which is not infeasible without one
        self._members = members
        self._filter = DeletionFilter(members.all())
        self._is_relaxed = False  # whether the set is infeasible even without integrality

    def prove(self, limits: Limits) -> bool:
        """Whether the problem is infeasible."""
        relaxed = ColdTrials(self._members, limits, is_relaxed=True)
        for chosen in self._relaxations():
            outcome = relaxed.judge(chosen, _RELAXATION_EFFORT)
            if outcome.verdict == Verdict.INFEASIBLE:
                self._filter, self.proof, self._is_relaxed = DeletionFilter(chosen), outcome, True
                return True
        if self.proof is None:
            whole = ColdTrials(self._members, limits, is_relaxed=False)
            outcome = whole.judge(self._filter.kept, None)
            if outcome.verdict == Verdict.FEASIBLE:
                return False
            if outcome.verdict != Verdict.INFEASIBLE:
                raise RuntimeError(
                    f"the problem is proven neither feasible nor infeasible: {outcome.message}"
                )
            self.proof = outcome
        return True

    def reduce(self, limits: Limits) -> None:
        assert self.proof is not None
        members, deletion = self._members, self._filter
        is_discrete_problem = is_discrete(members.problem)
        if is_discrete_problem and not self._is_relaxed:
            exact = ColdTrials(members, limits, is_relaxed=False)
            return deletion.run(exact, is_nearly_minimal=False, nodes=self.proof.nodes)
        trials: Trials = ColdTrials(members, limits, is_relaxed=True)
        # No explanation is simpler than one row, which a certificate may well have passed by.
        row = members.shortest_unreachable_row()
        is_narrowed = row is not None and deletion.adopt(trials, row)
        is_narrowed = is_narrowed or deletion.follow(trials, self.proof)
        is_linear = not len(members.split(deletion.kept).constraints)
        if is_linear:
            trials = WarmTrials(members, limits, deletion.kept)
        deletion.run(trials, is_nearly_minimal=is_linear and is_narrowed)
        if len(self._integers()):
            # A point that shows a member necessary has to be integral.
            self._is_relaxed = False
            deletion.run(ColdTrials(members, limits, is_relaxed=False), is_nearly_minimal=True)
        return None

    def report(self, cut_short: str = "") -> Conflict:
        parts = self._members.split(self._filter.kept)
        for indices in parts:
            indices.setflags(write=False)
        integers, doubt = self._integers(), cut_short or self._filter.doubt()
        return Conflict(
            *parts,
            doubt is None,
            _problem=self._members.problem,
            _integers=integers[:0] if self._is_relaxed else integers,
            _doubt=doubt,
        )

    def _relaxations(self) -> list[Indices]:
        """The rows and bounds, and then all that is convex, unless that is the problem itself."""
        members, everything = self._members, self._filter.kept
        problem = members.problem
        relaxations = []
        if len(problem.constraints) or problem.integer.any():
            relaxations.append(members.with_constraints(everything, []))
        if len(problem.constraints) and is_discrete(problem):
            products = Products(members).binaries
            convex = [
                i
                for i, g in enumerate(problem.constraints)
                if not isinstance(g, Logic) and i not in products
            ]
            relaxations += [members.with_constraints(everything, convex)] * bool(convex)
        return relaxations

    def _integers(self) -> Indices:
        parts = self._members.split(self._filter.kept)
        occurs = self._members.mark_variables(parts)
        occurs[parts.lower] = occurs[parts.upper] = True
        return np.flatnonzero(occurs & self._members.problem.integer)
