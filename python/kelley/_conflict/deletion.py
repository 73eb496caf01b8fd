"""The deletion filter: a member stays only if the others can hold together without it."""

from __future__ import annotations

import itertools
import math

import numpy as np

from kelley._conflict.members import NOISE_LEVELS, Indices, is_among, without
from kelley._conflict.trials import Outcome, Trials, Verdict

# Without its bounds an integer search may never end, so each trial gets a limit on its nodes. Those
# that reach it are repeated with more, when the set has become as small as the others can make it.
_LEAST_EFFORT = 1000
_EFFORT_GROWTH = 10
_PASSES_WITHOUT_DEADLINE = 2


class DeletionFilter:
    """Invariant: `kept` is proven infeasible, also when a trial raises.

    A member is *necessary* once the rest was shown feasible, and it stays so as the set shrinks.
    """

    def __init__(self, infeasible: Indices) -> None:
        self.kept = infeasible
        self._doubts: dict[int, str] = {}  # why the last trial without a member proved nothing
        self._necessary: set[int] = set()
        # For a member whose trial failed, the size of the set then. Only a smaller one is new.
        self._failed_at: dict[int, int] = {}

    def doubt(self) -> str | None:
        """After a whole run: why the set is not proven minimal, or None if it is."""
        return next((self._doubts[member] for member in self._unproven()), None)

    def adopt(self, trials: Trials, guess: Indices, effort: int = _LEAST_EFFORT) -> bool:
        """Shrinks the set to this part of it, if a trial confirms that the part is infeasible."""
        if (
            len(guess) < len(self.kept)
            and trials.judge(guess, effort).verdict != Verdict.INFEASIBLE
        ):
            return False
        self._keep(trials, guess)
        return True

    def follow(self, trials: Trials, proof: Outcome, effort: int = _LEAST_EFFORT) -> bool:
        """Adopts what the proof of the set seems to rest on."""
        if proof.certificate is None:
            return False
        supports = [trials.members.support(self.kept, proof.certificate, n) for n in NOISE_LEVELS]
        by_size = {len(support): support for support in supports}
        return any(self.adopt(trials, by_size[size], effort) for size in sorted(by_size))

    def run(self, trials: Trials, *, is_nearly_minimal: bool, nodes: int = 0) -> None:
        """`nodes` is what the set's own proof took. Each run finds anew what is necessary."""
        self._necessary, self._failed_at = set(), {}
        self._keep(trials, self.kept)
        effort = max(_LEAST_EFFORT, _EFFORT_GROWTH * nodes)
        has_deadline = math.isfinite(trials.limits.deadline)
        for done in itertools.count() if has_deadline else range(_PASSES_WITHOUT_DEADLINE):
            pending = [m for m in self._unproven() if self._failed_at.get(m) != len(self.kept)]
            if not pending:
                return
            candidates = np.array(pending)
            if done or is_nearly_minimal:
                self._delete(trials, list(candidates[:, None]), effort)
            else:
                # Rows go first, since each that goes takes the bounds of its variables along.
                parts = trials.members.split(candidates)
                first_bound = len(parts.rows) + len(parts.constraints)
                self._delete(trials, np.split(candidates, [first_bound]), effort)
            effort *= _EFFORT_GROWTH

    def _delete(self, trials: Trials, blocks: list[Indices], effort: int) -> None:
        """Drops each block whole if it can, and otherwise tries its halves."""
        stack = blocks[::-1]
        while stack:
            block = stack.pop()
            if not len(block := block[is_among(block, self.kept)]):
                continue
            rest = without(self.kept, block)
            outcome = trials.judge(rest, effort)
            if outcome.verdict == Verdict.INFEASIBLE:
                self.kept = rest
                if not self.follow(trials, outcome, effort):
                    self._keep(trials, rest)
            elif len(block) > 1:
                stack += np.array_split(block, 2)[::-1]
            else:
                self._note(int(block[0]), outcome)

    def _unproven(self) -> list[int]:
        return [member for member in self.kept.tolist() if member not in self._necessary]

    def _keep(self, trials: Trials, infeasible: Indices) -> None:
        self.kept = trials.members.without_idle_bounds(infeasible)
        trials.shrink_to(self.kept)

    def _note(self, member: int, outcome: Outcome) -> None:
        if outcome.verdict == Verdict.FEASIBLE:
            self._necessary.add(member)
        elif outcome.verdict == Verdict.UNFINISHED:
            self._doubts[member] = (
                "a search was given up; with a time limit it goes on for that long"
            )
        else:
            self._doubts[member] = outcome.message
            self._failed_at[member] = len(self.kept)
