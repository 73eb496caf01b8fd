"""`--solution` and `--start`, also with the files of SCIP and Gurobi."""

import json
import math

import numpy as np
import pytest

import kelley
from kelley._cli import main
from kelley._io._solution import parse
from kelley._partial_start import complete_start

KNAPSACK = """maximize
 5 a + 4 b + 3 c + 0.1 slack_1 - unused
subject to
 weight: 2 a + 3 b + c + 3 slack_1 = 5
bounds
 slack_1 <= 9
binaries
 a b c
end
"""
BEST = pytest.approx({"a": 1, "b": 1, "c": 0, "slack_1": 0, "unused": 0}, abs=1e-12)
NAMED = kelley.Problem([1] * 4, variable_names=["x", "a b", "#1", "y[1,2]"])


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.lp").write_text(KNAPSACK)
    return "m.lp"


def start_from(model, file, capsys):
    """The point that is known before any node is solved."""
    capsys.readouterr()
    assert main([model, "--start", file, "--iteration-limit", "0", "--json"]) == 0
    printed = capsys.readouterr()
    record = json.loads(printed.out)
    return record["x"] and dict(
        zip(record["variable_names"], record["x"], strict=True)
    ), printed.err


def test_a_solution_is_written_exactly_and_read_back(tmp_path, capsys):
    problem = kelley.Problem([1, 1], A=3 * np.eye(2), row_lower=[1e-6, 1e9])
    kelley.write(problem, tmp_path / "a.cbf")
    assert main([str(tmp_path / "a.cbf"), "--solution", str(tmp_path / "a.sol"), "--json"]) == 0
    x = json.loads(capsys.readouterr().out)["x"]
    text = (tmp_path / "a.sol").read_text()
    assert text.startswith("# Status = optimal\n# Objective value = 333333333.33")
    assert text.endswith(f"\nx0 {x[0]!r}\nx1 {x[1]!r}\n")
    assert parse(text.encode(), problem)[0].tolist() == x


def test_no_point_and_a_failed_write_leave_the_old_file(model, tmp_path, capsys, monkeypatch):
    (tmp_path / "none.lp").write_text("min\n x\nst\n x <= -1\nend")
    (tmp_path / "m.sol").write_text("old")
    assert main(["none.lp", "--solution", "m.sol"]) == 0
    assert "m.sol is not written: infeasible" in capsys.readouterr().err

    def fail(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", fail)
    assert main([model, "--solution", "m.sol", "--json"]) == 2
    printed = capsys.readouterr()
    assert json.loads(printed.out)["objective"] == 9
    assert "m.sol: cannot be written: No space" in printed.err
    assert {file.name for file in tmp_path.iterdir()} == {"m.lp", "none.lp", "m.sol"}
    assert (tmp_path / "m.sol").read_text() == "old"


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        ("a 0\nb 0\nc 1\nslack_1 1.3333333333333333\nunused 0", [0, 0, 1, 4 / 3, 0], ""),
        ("b 0", [1, 0, 1, 2 / 3, 0], ""),
        ("a 0\nb 1\nslack_1 7", [0, 1, 1, 1 / 3, 0], ""),
        (
            "a 0\nb 1e-9\nnobody 3",
            [0, 0, 1, 4 / 3, 0],
            "line 3: the model has no variable 'nobody'",
        ),
        ("# nothing", [0, 0, 0, 5 / 3, 0], "it gives no values"),
        ("a 1\nb 1\nc 1", None, "found no feasible point with these values"),
    ],
)
def test_a_start_may_be_partial(model, tmp_path, capsys, text, expected, warning):
    (tmp_path / "s.mst").write_text(text)
    point, errors = start_from(model, "s.mst", capsys)
    assert (point and list(point.values())) == (expected and pytest.approx(expected))
    assert warning in errors
    assert bool(warning) == bool(errors)
    assert main([model, "--start", "s.mst", "--quiet"]) == 0
    assert capsys.readouterr().out == "optimal 9\n"


def test_a_continuous_start_is_filled_with_zeros_within_the_bounds():
    problem = kelley.Problem([1, 1, 1], lower=[0, 2, -1])
    start, _ = complete_start(problem, np.array([5, np.nan, np.nan]), 1e-6, math.inf)
    assert start.tolist() == [5, 2, 0]


@pytest.mark.parametrize(
    "text",
    [
        "# Objective value = 3\nx 1.5\na b -2\n#1 3\n",
        "\ufeff  #1\t3.\r\n\r\nx +15D-1 # a remark\r\na b  \u22122e0\r\nx 1.5",
        "solution status: optimal\nobjective value: 3\nx 1.5 \t(obj:1)\na b -2 (obj:0)\n#1 3",
        "=obj= 3\nx 1.5\na b -2\n#1 3\ny[1,2] unknown",
    ],
)
def test_the_forms_of_a_solution_file(text):
    values, warnings = parse(text.encode(), NAMED)
    np.testing.assert_array_equal(values, [1.5, -2, 3, np.nan])
    assert not warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (f"\n{line}", "line 2: expected a name and a number")
            for line in ("x", "x 1,5", "x nan")
        ),
        *((line, "line 1: expected a name and a number") for line in ("x 1 000", "x = 1", "x 1_0")),
        ("x 1e999", "line 1: the value of 'x' is too large"),
        ("x 1\nx 2", "line 2: 'x' already has another value"),
        ("X 1\nY 2", "line 1: the model has no variable 'X', nor any other"),
    ],
)
def test_a_bad_solution_file_is_refused_by_line(text, message):
    with pytest.raises(kelley.ProblemError, match=message):
        parse(text.encode(), NAMED)


def test_scip_reads_ours_and_we_read_its(model, capsys):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(model)
    assert main([model, "--solution", "ours.sol"]) == 0
    solution = scip.readSolFile("ours.sol")
    assert scip.checkSol(solution)
    assert {v.name: scip.getSolVal(solution, v) for v in scip.getVars()} == BEST
    scip.optimize()
    scip.writeBestSol("theirs.sol")
    assert start_from(model, "theirs.sol", capsys) == (BEST, "")


def test_gurobi_reads_ours_and_we_read_its(model, capsys):
    gurobipy = pytest.importorskip("gurobipy")
    assert main([model, "--solution", "ours.sol"]) == 0
    try:
        environment = gurobipy.Env(params={"OutputFlag": 0})
    except gurobipy.GurobiError as error:
        pytest.skip(f"Gurobi has no licence: {error}")
    with environment, gurobipy.read(model, environment) as gurobi:
        gurobi.read("ours.sol")
        gurobi.update()
        assert {v.VarName: v.Start for v in gurobi.getVars()} == BEST
        gurobi.optimize()
        for name in ("theirs.sol", "theirs.mst", "theirs.sol.gz"):
            gurobi.write(name)
            assert start_from(model, name, capsys) == (BEST, "")
