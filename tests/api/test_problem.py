"""Defining a problem: what is accepted, what is refused, and in which words."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import kelley
from kelley import Cone, Problem, Quadratic

NAN, INF = np.nan, np.inf
EYE = np.eye(2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"c": [1, NAN]}, "c[1] is NaN"),
        ({"c": [INF, 1]}, "c[0] is inf"),
        ({"c": [[1, 2]]}, "c has shape (1, 2)"),
        ({"c": []}, "c has shape (0,)"),
        ({"c": ["a", "b"]}, "c is not an array of real numbers"),
        ({"c": [1j, 2]}, "c is not an array of real numbers"),
        ({"offset": NAN}, "offset is NaN"),
        ({"Q": [[1, 0], [NAN, 1]]}, "Q[1, 0] is NaN"),
        ({"Q": [[1, INF], [-INF, 1]]}, "Q[0, 1] is inf"),
        ({"Q": sparse.csr_array([[0, 0], [0, NAN]])}, "Q[1, 1] is NaN"),
        ({"Q": np.eye(3)}, "Q has shape (3, 3); expected (2, 2)"),
        ({"Q": np.ones((2, 3))}, "Q has shape (2, 3)"),
        ({"A": [[1, 2], [3, -INF]]}, "A[1, 1] is -inf"),
        ({"A": sparse.csc_array([[0, NAN]])}, "A[0, 1] is NaN"),
        ({"A": [[1, 2, 3]]}, "A has shape (1, 3)"),
        ({"A": [[1, 2], [3]]}, "A is not an array"),
        ({"A": EYE, "row_upper": [1, NAN]}, "row_upper[1] is NaN"),
        ({"A": EYE, "row_lower": [1, 2, 3]}, "row_lower has shape (3,)"),
        ({"row_upper": 1}, "row_upper is given without A"),
        ({"lower": [NAN, 0]}, "lower[0] is NaN"),
        ({"upper": [1, 2, 3]}, "upper has shape (3,)"),
        ({"integer": [0, 2]}, "integer[1] is 2"),
        ({"constraints": [EYE]}, "constraints[0] is a ndarray"),
        ({"constraints": [Quadratic(EYE), Quadratic(EYE, [0, NAN])]}, "constraints[1].a[1] is NaN"),
        ({"constraints": [Quadratic(EYE, b=NAN)]}, "constraints[0].b is NaN"),
        ({"constraints": [Quadratic(EYE, b=[1, 2])]}, "constraints[0].b has shape (2,)"),
        ({"constraints": [Quadratic(np.eye(3))]}, "constraints[0].Q has shape (3, 3)"),
        ({"constraints": [Cone([[1, NAN]])]}, "constraints[0].F[0, 1] is NaN"),
        ({"constraints": [Cone(EYE, [0, INF])]}, "constraints[0].g[1] is inf"),
        ({"constraints": [Cone(EYE, [0, 0, 0])]}, "constraints[0].g has shape (3,)"),
        ({"variable_names": ["x"]}, "variable_names has 1 names; expected 2"),
    ],
)
def test_bad_data_are_named(arguments, words):
    with pytest.raises(kelley.ProblemError) as error:
        Problem(**{"c": [1, 1]} | arguments)
    assert words in str(error.value)
    assert isinstance(error.value, ValueError)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    "Q", [[[2, 6], [6, 2]], [[0, 1], [1, 0]], [[1e8, 0], [0, -1e-3]], [[1e-6, 2], [2, 1e6]]]
)
def test_nonconvex_matrices_are_refused_with_evidence(form, Q):
    with pytest.raises(kelley.NonconvexError, match=r"the objective is not convex: Q has d'Qd = -"):
        Problem([0, 0], Q=form(Q))
    with pytest.raises(
        kelley.NonconvexError, match=r"constraint 1 is not convex: constraints\[1\].Q"
    ):
        Problem([0, 0], constraints=[Quadratic(EYE), Quadratic(form(Q))])


def test_a_maximum_needs_a_concave_objective():
    with pytest.raises(kelley.NonconvexError, match="not concave"):
        Problem([0, 0], Q=EYE, maximize=True)
    assert kelley.solve(Problem([1, 0], Q=-EYE, maximize=True)).objective == pytest.approx(0.5)


def test_a_hidden_negative_direction_of_a_low_rank_matrix_is_found():
    F = np.random.default_rng(0).standard_normal((2, 40))
    Q = F.T @ F
    Q[38, 39] += 1e-4
    with pytest.raises(kelley.NonconvexError):
        Problem(np.zeros(40), Q=Q)


@pytest.mark.parametrize("rank", [1, 3, 20, 60])
@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
def test_every_storage_of_q_gives_the_same_optimum(rank, form):
    random = np.random.default_rng(rank)
    F = random.standard_normal((rank, 40)) * (
        random.random((rank, 40)) < (0.05 if rank == 20 else 1)
    )
    c = random.standard_normal(40)
    box = {"lower": -1, "upper": 1}
    by_matrix = kelley.solve(Problem(c, constraints=[Quadratic(form(F.T @ F), b=0.5)], **box))
    by_norm = kelley.solve(Problem(c, constraints=[Cone(F, b=1)], **box), "barrier")
    assert by_matrix.status == "optimal"
    assert by_matrix.objective == pytest.approx(by_norm.objective, rel=1e-5)


def unsorted_with_duplicates():
    data, indices, starts = [2.0, 1, 1, 1, 2], np.array([1, 0, 1, 0, 0]), np.array([0, 2, 5])
    return sparse.csr_matrix((data, indices, starts), shape=(2, 2))


ROWS = np.array([[1.0, 2], [3, 1]])


@pytest.mark.parametrize(
    "A",
    [
        ROWS.tolist(),
        np.asfortranarray(ROWS),
        np.kron(ROWS, np.ones((2, 2)))[::2, ::2],
        ROWS[::-1, ::-1].copy()[::-1, ::-1],
        ROWS.astype(np.float32),
        ROWS.astype(">f8"),
        ROWS.astype(np.int64),
        ROWS.astype(np.uint8),
        ROWS.astype(object),
        np.broadcast_to(ROWS, (2, 2)),
        sparse.csc_matrix(ROWS),
        sparse.lil_array(ROWS),
        unsorted_with_duplicates(),
    ],
)
def test_any_layout_and_type(A):
    stored = (A.data, A.indices) if hasattr(A, "indices") else A
    before = pickle.dumps(stored)
    result = kelley.solve(Problem([1, 1], maximize=True, A=A, row_upper=[4, 7], lower=0))
    assert result.x == pytest.approx([2, 1])
    assert result.row_duals == pytest.approx([0.4, 0.2])
    assert pickle.dumps(stored) == before


def test_a_problem_owns_its_data():
    c, Q = np.array([3.0, 4]), 2 * np.eye(2)
    problem = Problem(c, constraints=[Quadratic(Q, b=25)])
    c[:], Q[:] = 0, 0
    assert kelley.solve(problem).objective == pytest.approx(-25)
    with pytest.raises(AttributeError):
        problem.c = c
    with pytest.raises(AttributeError):
        problem.constraints[0].b = 4
    with pytest.raises(ValueError, match="read-only"):
        problem.c[0] = 1


def test_pickle_and_repr():
    problem = Problem(
        [1, -2],
        Q=sparse.eye_array(2),
        A=sparse.csr_array([[1.0, 1]]),
        row_upper=1,
        lower=[None, -1],
        constraints=[Quadratic(EYE, b=2), Cone(EYE, [0, 1], b=3)],
        variable_names=["x", "y"],
    )
    copy = pickle.loads(pickle.dumps(problem))
    assert repr(copy) == "<Problem: minimise quadratic, 2 variables, 1 row, 2 constraints>"
    result = pickle.loads(pickle.dumps(kelley.solve(copy)))
    assert result.x.tolist() == kelley.solve(problem).x.tolist()
    assert result.variable_names == ("x", "y")


@pytest.mark.parametrize(
    "options",
    [
        {"gap": -1},
        {"gap": NAN},
        {"feasibility": 0},
        {"time_limit": -1},
        {"iteration_limit": 1.5},
        {"threads": 0},
        {"start": [1]},
        {"start": [0, NAN]},
        {"method": "simplex"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(kelley.ProblemError, match=next(iter(options))):
        kelley.solve(Problem([1, 1], lower=0), **options)


def test_a_method_that_cannot_take_a_problem_names_one_that_can():
    with pytest.raises(kelley.ProblemError, match="use 'newton'"):
        kelley.solve(Problem([1, 1], Q=EYE), "dual-simplex")
    with pytest.raises(kelley.ProblemError, match="use 'branch-and-cut'"):
        kelley.solve(Problem([1, 1], integer=[True, False]), "newton")
