"""SDPA's format, and the semidefinite sections of CBF."""

import gzip
import json

import numpy as np
import pytest

import kelley
from kelley._cli import main

# Minimise x1 + 2 x2 with x1 x2 >= 4, x1 + x2 <= 10, x1 >= 0.5 and 3 x2 >= 1.
SDPA = """" a title
2 = the variables
3
{2, -2, 1}
1.0
2.0
0 1 1 2 -2 * the mirror image is meant too
1 1 1 1 1
2 1 2 2 1
0 2 1 1 -10
1 2 1 1 -1
2 2 1 1 -1
0 2 2 2 1
1 2 2 2 2
0 3 1 1 1
2 3 1 1 3
"""
# Minimise t + <[[2, 1], [1, 2]], X> with trace(X) = 1, and [[t, 3], [3, t]] semidefinite.
CBF = (
    "VER\n3\nOBJSENSE\nMIN\nPSDVAR\n1\n2\nVAR\n1 1\nF 1\nPSDCON\n1\n2\nCON\n1 1\nL= 1\n"
    "OBJFCOORD\n3\n0 0 0 2\n0 1 0 1\n0 1 1 2\nOBJACOORD\n1\n0 1\nFCOORD\n2\n0 0 0 0 1\n0 0 1 1 1\n"
    "BCOORD\n1\n0 -1\nHCOORD\n2\n0 0 0 0 1\n0 0 1 1 1\nDCOORD\n1\n0 1 0 3\n"
)


@pytest.fixture
def read(tmp_path):
    def read(text, name="a.dat-s"):
        (tmp_path / name).write_text(text)
        return kelley.read(tmp_path / name)

    return read


def test_blocks_rows_and_bounds(read):
    problem = read(SDPA)
    [matrix] = problem.constraints
    assert (problem.variable_names, problem.constraint_names) == (("x1", "x2"), ("block1",))
    assert matrix.F0.tolist() == [[0, 2], [2, 0]]
    assert matrix.F.toarray().tolist() == [[1, 0], [0, 0], [0, 0], [0, 1]]
    assert problem.lower.tolist() == [0.5, -np.inf]
    assert problem.A.toarray().tolist() == [[-1, -1], [0, 3]]  # a third would be rounded
    assert problem.row_lower.tolist() == [-10, 1]
    assert kelley.solve(problem).objective == pytest.approx(2 * 8**0.5, abs=1e-5)


def test_integers_through_the_command_line(tmp_path, capsys):
    path = tmp_path / "a.DAT-S.gz"
    path.write_bytes(gzip.compress(f"{SDPA}*INTEGER\n*1\n* a remark\n* 2\n".encode()))
    main(["solve", str(path), "--json"])
    assert json.loads(capsys.readouterr().out)["objective"] == 6


@pytest.mark.parametrize("heading", ["*INTEGER", "*INTEGER*", "*INTEGERS*", "* integers"])
def test_each_heading_of_the_integers(read, heading):
    assert read(f"{SDPA}{heading}\n*2\n* 1 more remark\n").integer.tolist() == [False, True]


def test_a_list_under_an_unknown_heading_is_not_passed_over(read):
    with pytest.warns(UserWarning, match="line 18: .* would mark an integer only after"):
        assert not read(f"{SDPA}*WHOLE\n*2\n").integer.any()


def test_an_indicator(read):
    text = "2\n1\n-4\n-1 -5\n0 1 1 1 -1\n1 1 1 1 -1\n-2 1 1 1 1\n0 1 2 2 -3\n1 1 2 2 -1\n"
    problem = read(text + "2 1 3 3 1\n0 1 4 4 -1\n2 1 4 4 -1\n*INTEGER\n*2\n")
    assert kelley.solve(problem).x.tolist() == [1, 1]


def test_matrix_variables_and_constraints_of_cbf(read):
    result = kelley.solve(read(CBF, "a.cbf"))
    assert result.objective == pytest.approx(4, abs=1e-5)
    assert result.x == pytest.approx([3, 0.5, -0.5, 0.5], abs=1e-3)
    with pytest.warns(UserWarning, match="repeats an entry"):
        read(CBF.replace("DCOORD\n1\n", "DCOORD\n2\n0 0 1 3\n"), "a.cbf")
    mirrored = read(CBF.replace("0 1 0 3", "0 0 1 3"), "a.cbf")
    assert mirrored.constraints[1].F0.tolist() == [[0, 3], [3, 0]]


def test_cbf_holds_the_symmetric_part(tmp_path):
    random = np.random.default_rng(0)
    F0, F = random.normal(size=(3, 3)), random.normal(size=(2, 3, 3))
    problem = kelley.Problem([1, 2], constraints=[kelley.Semidefinite(F0, F)])
    kelley.write(problem, tmp_path / "a.cbf")
    [matrix] = kelley.read(tmp_path / "a.cbf").constraints
    assert np.array_equal(matrix.F0, (F0 + F0.T) / 2)
    assert np.array_equal(matrix.F.toarray().T.reshape(F.shape), (F + F.swapaxes(1, 2)) / 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends before the end of the number of variables"),
        ("1\n1\n2\n1\n", "without an entry"),
        ("1\n1\n4001\n1\n", "line 3: the order of the matrix is '4001'"),
        ("1\n4\n4000 4000 4000 4000\n", "limit of 50000000 entries"),
        ("1\n1\n-2000000\n", "the size of the block"),
        (SDPA.replace("2.0", "2,5"), "line 6: '5' is one too many for the costs"),
        (SDPA + "1 1 2 2 0,5\n", "line 17: expected a variable, a block"),
        (SDPA + "1 1 2\n", "line 17: expected a variable, a block"),
        (SDPA + "3 1 1 1 1\n", "the variable is '3'; expected a whole number from 1 to 2"),
        (SDPA + "1 1 3 1 1\n", "the row is '3'"),
        (SDPA + "1 2 1 2 1\n", "outside a diagonal block"),
        (SDPA + "0 1 2 1 -2\n", "line 17: the entry or its mirror image is on line 7"),
        (SDPA + "-1 1 1 1 1\n", "only in a diagonal block"),
        (SDPA + "*INTEGER\n*0\n", "the variable is '0'"),
        (SDPA + "*INTEGER\n*1 2\n", "one integer variable on each line"),
        ("*INTEGER\n*1\n" + SDPA, "must come after the costs"),
        (SDPA + "*RANK1\n*1\n", r"'\*RANK1' is not supported"),
        (CBF + "PSDVARRANK1\n1\n0\n", "'PSDVARRANK1' is not supported"),
        (CBF.replace("0 1 0 3", "0 2 0 3"), "the row of the matrix is '2'"),
        (CBF.replace("PSDVAR\n1\n2", "PSDVAR\n1\n3000"), "more entries than the file's size"),
        (CBF[: CBF.index("HCOORD")], "ends without HCOORD"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_bad_file_is_refused_with_its_cause(read, text, message):
    with pytest.raises(kelley.ProblemError, match=message):
        read(text, "a.cbf" if text.startswith("VER") else "a.dat-s")
