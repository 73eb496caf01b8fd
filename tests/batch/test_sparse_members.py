"""Members with sparse matrices of their own, and how a batch copies its arrays."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import kelley
from kelley import _copying
from kelley._arrays import copy_matrix

N, MEMBERS = 12, 14


def matrices(random, rows, layout, density=0.2):
    return [
        sparse.random_array((rows, N), density=density, rng=random).asformat(layout)
        for _ in range(MEMBERS)
    ]


def arguments(layout, scale=1.0):
    """Every pattern differs, and each function leaves out other variables."""
    random = np.random.default_rng(1)
    squares = [[(F.T @ F).asformat(layout) for F in matrices(random, 3, "csr")] for _ in range(2)]
    a = random.normal(size=(MEMBERS, N)) * (random.random((MEMBERS, N)) < 0.1)
    return {
        "c": scale * random.normal(size=(MEMBERS, N)),
        "Q": [-scale * Q for Q in squares[0]],
        "maximize": True,
        "A": matrices(random, 4, layout),
        "row_upper": 1,
        "lower": -2,
        "upper": 2,
        "constraints": [
            kelley.Quadratic(squares[1], a, 0.5),
            kelley.Cone(matrices(random, 2, layout), [0.1, 0.2], sparse.eye_array(1, N), 1),
            kelley.ExponentialCone(matrices(random, 6, layout), [0, 1, 3] * 2),
        ],
    }


@pytest.mark.parametrize(("layout", "scale"), [("csr", 1), ("csc", 1e-6), ("coo", 1e9)])
def test_each_member_is_solved_as_it_is_alone(layout, scale):
    given = arguments(layout, scale)
    batch = pickle.loads(pickle.dumps(kelley.Batch(**given)))
    out = kelley.solve_batch(batch, threads=2)
    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_array_equal(kelley.solve_batch(batch, executor=pool).x, out.x)
    assert set(out.status) == {"optimal"}
    for i in range(MEMBERS):
        member = batch[i]
        np.testing.assert_array_equal(member.A.toarray(), given["A"][i].toarray())
        assert kelley.verify(member, out[i]).ok
        assert kelley.solve(member).objective == pytest.approx(out.objective[i], rel=2e-6)


def test_a_bad_member_is_invalid_and_harms_no_other():
    given = arguments("csr")
    good = kelley.solve_batch(kelley.Batch(**given))
    given["A"][2].data[0] = np.nan
    given["Q"][5] = sparse.csr_array(([1.0], ([7], [7])), shape=(N, N))
    given["Q"][6] = sparse.csr_array(([np.inf], ([9], [4])), shape=(N, N))
    out = kelley.solve_batch(kelley.Batch(**given))
    assert np.flatnonzero(out.status == "invalid").tolist() == [2, 5, 6]
    assert out[2].message.startswith("A[") and "d[7] = 1" in out[5].message
    assert out[6].message.startswith("Q[9, 4]")
    np.testing.assert_array_equal(np.delete(out.x, [2, 5, 6], 0), np.delete(good.x, [2, 5, 6], 0))


def test_empty_and_dense_members_may_stand_among_the_sparse():
    Q = [sparse.csr_array((2, 2)), np.eye(2), sparse.eye_array(2) * 4]
    for given, x in ((Q, [-1, -1, -0.25]), (Q[:1] * 3, [-1, -1, -1])):
        out = kelley.solve_batch(kelley.Batch([1, 1], Q=given, lower=-1))
        assert out.x[:, 0] == pytest.approx(x, abs=1e-3)


def test_shapes_are_checked_at_once():
    row, corrupt = sparse.csr_array([[1.0, 2.0]]), sparse.csr_array([[1.0, 2.0]])
    corrupt.indices[1] = 9
    for c, A, text in (
        ([1, 1], [row, row.T], r"A\[1\] has shape \(2, 1\)"),
        (np.ones((3, 2)), [row, row], "A has 2 members, but c has 3"),
        ([1, 1], [row, corrupt], "corrupt"),
        ([1, 1], [row, 1j * row], r"A\[1\] is not an array of real numbers"),
    ):
        with pytest.raises(kelley.ProblemError, match=text):
            kelley.Batch(c, A=A)
    with pytest.raises(kelley.ProblemError, match="A has shape"):
        kelley.Problem([1, 1], A=[row, row])


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_unsorted_entries_duplicates_and_stated_zeros(kind, index):
    indices, starts = np.array([2, 0, 2, 1, 0], index), np.array([0, 3, 4, 5], index)
    given = kind(([1, 2, 3, 0, 5], indices, starts), shape=(3, 3))
    copy, stack = copy_matrix("A", given), copy_matrix("A", [given, given])
    for matrix in (copy, stack[1]):
        np.testing.assert_array_equal(matrix.toarray(), given.toarray())
        assert matrix.nnz == 3
    assert copy._stated.tolist() == copy.T._stated.tolist() == [0, 2, 4, 6]
    assert copy_matrix("A", kind(np.eye(3)))._stated is None


@pytest.mark.parametrize("view", [lambda a: a, lambda a: a[:, ::-1], np.float32, np.asfortranarray])
def test_a_large_array_is_copied_once_and_whole(monkeypatch, view):
    monkeypatch.setattr(_copying, "count_processors", lambda: 3)
    given = view(np.random.default_rng(0).normal(size=(200_003, 4)))
    expected = given.copy()
    batch = kelley.Batch(np.ones(4), A=np.eye(4), row_lower=given, row_upper=given)
    given[:] = 0
    np.testing.assert_array_equal(batch.row_lower, expected)
    assert batch.row_lower is batch.row_upper is kelley.Batch(batch.row_lower).c
    assert type(batch.row_lower) is np.ndarray
    with pytest.raises(ValueError, match="WRITEABLE"):
        batch.row_lower.setflags(write=True)


def test_a_read_only_view_of_the_users_array_is_copied():
    given = np.ones((10_000, 2))
    view = given.view()
    view.setflags(write=False)
    assert not np.shares_memory(kelley.Batch(view).c, given)
