"""`kelley.conflict`: each claim is tested again, by another solver where there is one."""

import math
import pickle

import numpy as np
import pytest

import kelley
from kelley._conflict import trials
from kelley._conflict.members import Members
from kelley._conflict.periods import find_periods
from kelley._sparse import SparseMatrix
from tests.support.conflicts import each_without_one, highs_status, members_of, restricted
from tests.support.logic_problems import random_logic
from tests.support.model_files import nl, read
from tests.support.paths import DATA
from tests.support.random_problems import problem_of_class


def our_status(problem):
    """Unbounded integers can lead a search astray, so a point is first sought near zero."""
    reach = np.where(problem.integer, 20, np.inf)
    box = {"lower": np.maximum(problem.lower, -reach), "upper": np.minimum(problem.upper, reach)}
    result = kelley.solve(kelley.Problem(**problem._arguments() | box))
    if result.x is None or not problem.integer.any():
        result = kelley.solve(problem, iteration_limit=100_000)
        assert kelley.verify(problem, result).ok
    return result.status


def assert_minimal(problem, conflict, status=our_status):
    assert conflict.is_minimal
    assert status(restricted(problem, members_of(conflict))) == "infeasible"
    assert {status(rest) for rest in each_without_one(problem, conflict)} == {"optimal"}


def indices(conflict):
    parts = conflict.rows, conflict.constraints, conflict.lower, conflict.upper
    return [part.tolist() for part in parts]


def overloaded(seed, size=1.0, integer=False):
    """Twice as many rows as variables, in a box, which no point meets."""
    random = np.random.default_rng(seed)
    A = random.integers(-3, 4, (16, 8)) * (random.random((16, 8)) < 0.5) * 1.0
    A[-1] = -A[:6].sum(axis=0)
    sides = random.integers(-1, 2, 16) * 1.0
    sides[-1] = 1 - sides[:6].sum()
    return kelley.Problem(
        np.ones(8),
        A=SparseMatrix.from_dense(A) if seed % 2 else A,
        row_lower=size * sides,
        lower=-size,
        upper=2 * size,
        integer=integer,
    )


@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
@pytest.mark.parametrize("seed", range(8))
def test_a_linear_conflict_is_minimal_for_highs_at_unit_size(seed, size):
    assert_minimal(overloaded(seed), kelley.conflict(overloaded(seed, size)), highs_status)


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_a_conflict_of_the_relaxation_is_filtered_again_with_integers(seed):
    problem = overloaded(seed, integer=True)
    assert_minimal(problem, kelley.conflict(problem), highs_status)


def test_integers_can_make_a_member_of_the_relaxed_conflict_needless():
    problem = kelley.Problem([1], A=[[2], [1]], row_lower=[1, 1], row_upper=[1, None], integer=True)
    assert indices(kelley.conflict(problem)) == [[0], [], [], []]


@pytest.mark.parametrize(
    ("kind", "seed"), [("QCQP", 135), ("SOCP", 80), ("MILP", 20), ("MISOCP", 20)]
)
def test_random_problems_have_a_conflict_if_they_are_infeasible(kind, seed):
    conflicts = []
    for problem in (problem_of_class(kind, k) for k in range(seed, seed + 15)):
        conflicts.append(conflict := kelley.conflict(problem))
        if kelley.solve(problem).status == "infeasible":
            assert_minimal(problem, conflict)
        else:
            assert conflict is None
    assert any(conflicts)


def test_logical_constraints_are_members():
    conflicts = []
    for seed in range(40):
        arguments = random_logic(seed)
        problem = kelley.Problem(**arguments | {"row_lower": arguments["row_upper"]})
        if conflict := kelley.conflict(problem):
            assert_minimal(problem, conflict)
            conflicts.append(conflict)
    assert sum(len(conflict.constraints) > 0 for conflict in conflicts) >= 3


@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
def test_only_the_cones_that_matter_are_kept(size):
    discs = [kelley.Cone(np.eye(12)[k : k + 2], b=size) for k in range(0, 12, 2)]
    A = np.array([np.ones(12), np.isin(np.arange(12), [3, 8, 9])])
    sides = {"row_lower": [0, 2.5 * size], "lower": -5 * size, "upper": 5 * size}
    problem = kelley.Problem(np.ones(12), A=A, constraints=discs, **sides)
    assert indices(kelley.conflict(problem)) == [[1], [1, 4], [], []]


def test_one_cone_of_a_block_is_a_member():
    F = np.zeros((6, 4))
    F[[0, 2, 3, 5], [0, 1, 2, 3]] = 1
    cones = kelley.ExponentialCone(F, [0, 1, 0, 0, 1, 0])
    problem = kelley.Problem(np.ones(4), lower=[0, 0, 1, 0], upper=2, constraints=[cones])
    conflict = kelley.conflict(problem)
    assert indices(conflict) == [[], [1], [2], [3]]
    assert "constraint 1: exp(x[2]) <= x[3]" in str(conflict)


OFF_DIAGONAL = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 1], [1, 0]]])
WRITTEN = {
    "x^2 + x * y + y^2 - z <= -9": kelley.Quadratic(
        [[2, 1, 0], [1, 2, 0], [0] * 3], [0, 0, -1], -9
    ),
    "norm(x - 3, 2 z) <= y + 0.5": kelley.Cone([[1, 0, 0], [0, 0, 2]], [-3, 0], [0, 1, 0], 0.5),
    "z exp(x / z) <= y": kelley.ExponentialCone(np.eye(3)[[0, 2, 1]]),
    "abs(z) <= x^0.25 y^0.75": kelley.PowerCone(np.eye(3), alpha=0.25),
    "a matrix of order 2 in (x, y, z) is positive semidefinite": kelley.Semidefinite(
        np.zeros((2, 2)), OFF_DIAGONAL
    ),
    "SOS1(z, x)": kelley.SOS([0, 2], weights=[2, 1]),
    "if x = 1 then y - z >= 0": kelley.Indicator(0, [0, 1, -1], lower=0),
    "oracle(x) <= 0": kelley.Oracle(lambda x: (x @ x - 1, 2 * x)),
}


@pytest.mark.parametrize("text", WRITTEN)
def test_each_kind_of_constraint_is_written_out_by_name(text):
    problem = kelley.Problem(
        [1, 1, 1],
        lower=[1, 0, 2],
        upper=[1, 1, 3],
        integer=[text.startswith("if"), False, False],
        constraints=[WRITTEN[text]],
        variable_names="xyz",
        constraint_names=["rule"],
    )
    conflict = kelley.conflict(problem)
    assert conflict.is_minimal
    assert f"  rule: {text}" in str(conflict).splitlines()


def test_a_formula_is_written_out(tmp_path):
    row = (None, ("+", ("exp", ("+", "v0", 1)), ("exp", "v1")), 2.5)
    conflict = kelley.conflict(read(tmp_path, "a.nl", nl([(0, 3), (0, 3)], "v0", [row])))
    assert str(conflict).splitlines()[1:] == [
        "  constraint 0: exp(x[0] + 1) + exp(x[1]) - 2.5 <= 0",
        "  x[0] >= 0",
    ]


def test_long_rows_are_cut_and_names_are_escaped():
    problem = kelley.Problem(np.ones(99), A=np.ones(99), row_upper=-1, lower=0, row_names=["a\n"])
    conflict = pickle.loads(pickle.dumps(kelley.conflict(problem)))
    assert repr(conflict) == "<Conflict: 1 row, 99 bounds>"
    row = str(conflict).splitlines()[1]
    assert row.startswith(r"  a\n: x[0] + x[1]")
    assert row.endswith("x[48] + ... (49 more terms) + x[98] <= -1")


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"lower": [0, 2], "upper": 1}, [[], [], [1], [1]]),
        ({"lower": [0, 0.2], "upper": 0.8, "integer": True}, [[], [], [1], [1]]),
        ({"lower": [0, math.inf]}, [[], [], [1], []]),
        ({"A": np.eye(2), "row_lower": [0, 2], "row_upper": 1, "lower": 0}, [[1], [], [], []]),
        ({"A": [[1, 1], [0, 0]], "row_lower": 1, "lower": 0}, [[1], [], [], []]),
    ],
)
def test_the_smallest_conflicts(arguments, expected):
    conflict = kelley.conflict(kelley.Problem([1, 1], **arguments))
    assert (indices(conflict), conflict.is_minimal) == (expected, True)


def test_the_objective_plays_no_part():
    assert kelley.conflict(kelley.Problem([1, -1], A=[1, 1], row_lower=0)) is None


def test_a_product_needs_the_bounds_of_its_binary():
    def conflict(lower):
        at_least_five = kelley.Quadratic([[0, -1], [-1, 0]], b=-5)
        domain = {"lower": lower, "upper": [1, 3], "integer": [True, False]}
        return kelley.conflict(kelley.Problem([1, 1], constraints=[at_least_five], **domain))

    # Without either bound of x[0] there is a point: (2, 3) or (-1, -5).
    assert (indices(conflict([0, None])), conflict([0, None]).is_minimal) == (
        [[], [0], [0], [0, 1]],
        True,
    )
    # Here x[0] <= 1 is needless, but without it no solve can prove so.
    never = kelley.Quadratic([[0, 1], [1, 0]], b=-1)
    problem = kelley.Problem([1, 1], lower=0, upper=1, integer=[True, False], constraints=[never])
    assert not kelley.conflict(problem).is_minimal
    assert "a binary's bounds" in str(kelley.conflict(problem))


def test_an_oracle_that_fails_beyond_a_bound_proves_nothing():
    oracle = kelley.Oracle(lambda x: (1 - math.log(x[0]), -1 / x))
    conflict = kelley.conflict(kelley.Problem([1], lower=0.1, upper=1, constraints=[oracle]))
    assert (indices(conflict), conflict.is_minimal) == ([[], [0], [0], [0]], False)


def test_a_search_without_end_is_given_up(monkeypatch):
    """Unbounded, these integers meet the row at no point that a short search could reach."""
    monkeypatch.setattr("kelley._conflict.deletion._LEAST_EFFORT", 20)
    monkeypatch.setattr("kelley._conflict.deletion._EFFORT_GROWTH", 2)
    A = [math.sqrt(2), -math.sqrt(3), math.pi]
    problem = kelley.Problem([0] * 3, A=A, row_lower=1, row_upper=1, lower=0, upper=1, integer=True)
    conflict = kelley.conflict(problem)
    assert not conflict.is_minimal
    assert "given up" in str(conflict)


def packing(sizes, room):
    """Each item goes into one of the bins, which are one too few."""
    items, bins = len(sizes), len(sizes) - 1
    return kelley.Problem(
        np.zeros(items * bins),
        A=np.vstack([np.kron(np.eye(items), np.ones(bins)), np.kron(sizes, np.eye(bins))]),
        row_lower=[1] * items + [None] * bins,
        row_upper=[1] * items + [room] * bins,
        lower=0,
        upper=1,
        integer=True,
    )


@pytest.mark.parametrize("size", [1, 2.0**-10, 1e6])
def test_integers_that_have_lost_their_bounds_are_searched_in_one_cell(size):
    problem = packing(size * np.array([6, 5, 7, 7]), 9 * size)
    conflict = kelley.conflict(problem)
    assert conflict.is_minimal

    def boxed_status(part):
        box = {"lower": part.lower.clip(-3), "upper": part.upper.clip(None, 3)}
        return highs_status(kelley.Problem(**part._arguments() | box))

    assert boxed_status(restricted(packing([6, 5, 7, 7], 9), members_of(conflict))) == "infeasible"


@pytest.mark.parametrize("seed", range(20))
def test_one_cell_has_a_point_if_the_set_has(seed):
    random = np.random.default_rng(seed)
    A = random.integers(-4, 5, (3, 5)) / random.choice([1, 2, 8], (3, 1))
    sides, integer = A @ random.integers(-900, 900, 5), np.arange(5) >= seed % 3
    rows = {"A": A, "row_lower": sides, "row_upper": sides, "integer": integer}
    members = Members(kelley.Problem(np.zeros(5), **rows))
    periods = find_periods(members, members.split(members.all()))
    assert len(periods) == 2
    lower = [0 if j in periods else None for j in range(5)]
    upper = [periods[j] - 1 if j in periods else None for j in range(5)]
    assert kelley.solve(kelley.Problem(np.zeros(5), **rows, lower=lower, upper=upper)).x is not None


def end_solves(monkeypatch, status, chosen):
    """The solves whose numbers are chosen end with this status, and no point."""
    calls, original = [], trials.outcome_of

    def outcome_of(result):
        calls.append(result)
        return original(kelley.Result._blank(status, "stuck") if chosen(len(calls)) else result)

    monkeypatch.setattr(trials, "outcome_of", outcome_of)


@pytest.mark.parametrize("status", ["stalled", "iteration_limit", "time_limit", "interrupted"])
@pytest.mark.parametrize("good", [1, 2, 4])
@pytest.mark.parametrize("integer", [False, True])
def test_a_solve_that_does_not_finish_proves_nothing(monkeypatch, status, good, integer):
    problem = overloaded(0, integer=integer)
    end_solves(monkeypatch, status, lambda number: number > good)
    conflict = kelley.conflict(problem)
    assert not conflict.is_minimal
    assert "not proven minimal" in str(conflict)
    assert highs_status(restricted(problem, members_of(conflict))) == "infeasible"


@pytest.mark.parametrize(
    ("status", "error"),
    [("stalled", RuntimeError), ("time_limit", TimeoutError), ("interrupted", KeyboardInterrupt)],
)
def test_without_a_first_proof_there_is_no_answer(monkeypatch, status, error):
    end_solves(monkeypatch, status, lambda _: True)
    with pytest.raises(error):
        kelley.conflict(overloaded(0))


def test_without_time_the_whole_problem_is_the_conflict(monkeypatch):
    monkeypatch.setattr("kelley._conflict._LEAST_SECONDS_FOR_PROOF", 100)
    conflict = kelley.conflict(overloaded(0), time_limit=0)
    assert (len(conflict.rows), conflict.is_minimal) == (16, False)


def test_bad_arguments():
    with pytest.raises(kelley.ProblemError, match="time_limit is -1"):
        kelley.conflict(overloaded(0), time_limit=-1)
    with pytest.raises(TypeError, match="not a Batch"):
        kelley.conflict(kelley.Batch([[1.0]]))


@pytest.mark.parametrize("name", ["bgprtr", "box1", "cplex2", "klein1"])
def test_netlib(name):
    if not (file := DATA / "netlib-infeas" / f"{name}.mps.gz").exists():
        pytest.skip("the public sets are absent")
    problem = kelley.read(file)
    assert_minimal(problem, kelley.conflict(problem))
