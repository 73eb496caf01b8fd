"""Any sequence of edits to a Simplex matches a cold solve. KELLEY_SEEDS multiplies the runs."""

import os
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test
from scipy import sparse

import kelley

TIMES = int(os.environ.get("KELLEY_SEEDS", "1"))
# Hypothesis chooses the edits and shrinks them; their numbers come from a generator that it seeds.
randoms = st.integers(0, 2**16).map(np.random.default_rng)
shares = st.sampled_from([0.1, 0.4, 1.0])


class Edits(RuleBasedStateMachine):
    """A Simplex beside the plain arrays of the same program.

    Sides lie around one point, so that most programs are feasible, and are small whole numbers, so
    that most vertices are degenerate.
    """

    def __init__(self, n, first_rows, seen):
        super().__init__()
        self.n, self.first_rows, self.seen = n, first_rows, seen

    @initialize(random=randoms, absent=st.sampled_from([0.0, 0.02, 0.3]), decades=st.integers(0, 2))
    def start(self, random, absent, decades):
        self.absent = absent
        self.point = random.integers(-2, 3, self.n).astype(float)
        self.units = 10.0 ** random.integers(-decades, decades + 1, self.n)
        self.c = random.integers(-3, 4, self.n) * self.units
        self.lower, self.upper = self.sides(random, self.point) / self.units
        self.lp = kelley.Simplex(self.c, self.lower, self.upper)
        self.ids, self.gone = np.empty(0, int), [-1]
        self.A, self.row_sides = np.empty((0, self.n)), np.empty((2, 0))
        self.add_rows(random, self.first_rows, "sparse")

    def sides(self, random, middle):
        room = random.integers(0, 3, (2, len(middle))).astype(float)
        room[random.random(room.shape) < self.absent] = np.inf
        return middle + room * [[-1], [1]]

    def activities(self, A):
        return np.round(A @ (self.point / self.units))

    def some_rows(self, random, share):
        return random.permutation(np.flatnonzero(random.random(len(self.ids)) < share))

    @rule(
        random=randoms,
        count=st.sampled_from([1, 2, 5, 30]),
        form=st.sampled_from(["dense", "sparse", "one by one"]),
    )
    def add_rows(self, random, count, form):
        shape = (count, self.n)
        A = random.integers(-3, 4, shape) * (random.random(shape) < 4 / self.n) * self.units
        sides = self.sides(random, self.activities(A))
        if form == "one by one":
            ids = [self.lp.add_rows(*row)[0] for row in zip(A, *sides, strict=True)]
        else:
            ids = self.lp.add_rows(sparse.csr_array(A) if form == "sparse" else A, *sides)
        self.note_rows(ids, A, sides)

    def note_rows(self, ids, A, sides):
        assert len(ids) == len(A) and not set(ids) & {*self.ids, *self.gone}
        self.ids = np.append(self.ids, ids)
        self.A, self.row_sides = np.vstack([self.A, A]), np.hstack([self.row_sides, sides])

    @rule(random=randoms)
    def add_a_contradiction(self, random):
        """Asks more of a sum of rows than their upper sides allow."""
        rows = random.permutation(np.flatnonzero(np.isfinite(self.row_sides[1])))[:5]
        sides = np.array([[self.row_sides[1, rows].sum() + 1], [np.inf]])
        A = self.A[rows].sum(axis=0, keepdims=True)
        self.note_rows(self.lp.add_rows(A, *sides), A, sides)

    @rule(random=randoms, share=shares)
    def remove_rows(self, random, share):
        self.remove(self.some_rows(random, share))

    def remove(self, rows):
        self.lp.remove_rows(self.ids[rows])
        self.gone += list(self.ids[rows])
        self.ids, self.A = np.delete(self.ids, rows), np.delete(self.A, rows, axis=0)
        self.row_sides = np.delete(self.row_sides, rows, axis=1)

    @rule(random=randoms, share=shares, miss=st.sampled_from([0, 0, 4]))
    def set_row_bounds(self, random, share, miss):
        rows = self.some_rows(random, share)
        middle = self.activities(self.A[rows]) + miss * (np.arange(len(rows)) == 0)
        self.row_sides[:, rows] = self.sides(random, middle)
        self.lp.set_row_bounds(self.ids[rows], *self.row_sides[:, rows])

    @rule(random=randoms, share=shares, is_crossed=st.sampled_from([False] * 7 + [True]))
    def set_bounds(self, random, share, is_crossed):
        changes = (random.random(self.n) < share) | (self.lower > self.upper)
        new = self.sides(random, self.point) / self.units
        self.lower, self.upper = np.where(changes, new, [self.lower, self.upper])
        if is_crossed:
            self.lower[0], self.upper[0] = 1, 0
        self.lp.set_bounds(self.lower, self.upper)

    @rule(random=randoms, share=shares)
    def set_cost(self, random, share):
        new = random.integers(-3, 4, self.n) * self.units
        self.c = np.where(random.random(self.n) < share, new, self.c)
        self.lp.set_cost(self.c)

    @rule(kind=st.integers(0, 6))
    def make_a_bad_edit(self, kind):
        """Each is wrong only in its last entry, and would change the answer before that."""
        spoilt = np.append(np.full(self.n - 1, 7.0), np.nan)
        ids = [*self.ids, self.gone[-1]]
        edit, *arguments = [
            (self.lp.add_rows, [np.ones(self.n), spoilt], 9, 9),
            (self.lp.add_rows, sparse.csr_array(np.ones((2, self.n))), 9, [9, np.nan]),
            (self.lp.add_rows, np.ones(self.n + 1), 9.0, 9.0),
            (self.lp.remove_rows, ids),
            (self.lp.set_row_bounds, ids, 9, 9),
            (self.lp.set_bounds, 7, spoilt),
            (self.lp.set_cost, spoilt),
        ][kind]
        with pytest.raises(kelley.ProblemError):
            edit(*arguments)

    @rule(limit=st.sampled_from([{"iteration_limit": k} for k in (0, 1, 5)] + [{"time_limit": 0}]))
    def stop_early(self, limit):
        early, cold = self.lp.solve(**limit), kelley.solve(self.problem(), "primal-simplex")
        assert early.status in (cold.status, *limit)
        assert early.stats.pivots <= limit.get("iteration_limit", np.inf)
        assert early.bound <= (cold.bound if cold.x is None else cold.objective) + 1e-6

    @rule(times=st.integers(1, 2))
    def solve(self, times):
        problem = self.problem()
        cold = kelley.solve(problem, "primal-simplex")
        for _ in range(times):
            warm = self.lp.solve()
            assert warm.status == cold.status != "stalled"
            assert kelley.verify(problem, warm).ok
            if warm.status == "optimal":
                assert warm.objective == pytest.approx(cold.objective, abs=1e-6)
        self.seen.add(warm.status)

    def teardown(self):
        """Every run ends by way of an infeasible state, and one that is nearly always unbounded."""
        if not hasattr(self, "lp") or sys.exc_info()[1]:
            return
        self.solve(1)
        self.add_a_contradiction(np.random.default_rng(0))
        self.solve(1)
        self.remove(np.arange(len(self.ids) // 2, len(self.ids)))
        self.lower, self.upper = np.full(self.n, -np.inf), np.full(self.n, np.inf)
        self.lp.set_bounds(None, None)
        self.solve(1)

    def problem(self):
        row_lower, row_upper = self.row_sides
        bounds = {"lower": self.lower, "upper": self.upper}
        return kelley.Problem(self.c, A=self.A, row_lower=row_lower, row_upper=row_upper, **bounds)


# A Simplex turns sparse once it has over 6,000 entries, of which under a tenth are nonzero.
@pytest.mark.parametrize(
    ("n", "first_rows"),
    [(1, 1), (4, 2), (12, 10), (90, 60), (90, 80)],
    ids=["one variable", "tiny", "dense", "crossing", "sparse"],
)
def test_any_edits_match_a_cold_solve(n, first_rows):
    seen = set()
    run_state_machine_as_test(
        seed(n)(lambda: Edits(n, first_rows, seen)),
        settings=settings(
            max_examples=5 * TIMES,
            stateful_step_count=25,
            database=None,
            deadline=None,
            suppress_health_check=list(HealthCheck),
        ),
    )
    assert seen == {"optimal", "infeasible", "unbounded"}
