"""The program, as a person and as Pyomo call it."""

import bz2
import gzip
import json
import lzma
import subprocess
import sys

import numpy as np
import pytest

import kelley
from kelley._cli import main
from tests.support.model_files import MPS, nl
from tests.support.paths import ROOT

EXAMPLE = str(ROOT / "examples" / "dispatch.mps")


def test_the_example_prints_a_log_and_the_solution_by_name(capsys):
    assert main(["solve", EXAMPLE]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert any(line.startswith("optimal") for line in lines)
    values = {name: float(value) for name, value in map(str.split, lines[-6:])}
    assert values["coal"] == pytest.approx(160, abs=0.2)
    assert (values["gas_on"], values["oil_on"]) == (1, 0)


def test_json_has_one_line_a_file_and_a_bad_file_does_not_stop_the_rest(tmp_path, capsys):
    (tmp_path / "cut.mps").write_text(MPS[:100])
    (tmp_path / "none.lp").write_text("min\n x\nbounds\n x <= -1\nend")
    files = [str(tmp_path / "cut.mps"), str(tmp_path / "none.lp"), EXAMPLE]
    assert main(["solve", *files, "--json", "--gap", "1e-7"]) == 2
    printed = capsys.readouterr()
    cut, none, solved = map(json.loads, printed.out.splitlines())
    assert (cut["status"], cut["file"]) == ("invalid", files[0])
    assert (none["status"], none["x"], none["bound"]) == ("infeasible", None, None)
    assert solved["gap"] <= 1e-7
    assert (len(solved["x"]), solved["stats"]["method"]) == (6, "branch-and-cut")
    error, warning = printed.err.splitlines()
    assert "cut.mps: line 8: " in error
    assert warning.startswith("kelley: warning: ")


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full")
@pytest.mark.parametrize(
    ("ending", "code", "complaint"),
    [
        ("> /dev/full", 2, "kelley: standard output: cannot be written: No space left on device\n"),
        (">&-", 0, ""),
        ("--solution /dev/stdout", 2, "it exists, and is not a plain file\n"),
    ],
)
def test_an_output_that_takes_nothing_gives_no_traceback(ending, code, complaint):
    command = ["sh", "-c", f'"$0" -m kelley "$1" {ending}', sys.executable, EXAMPLE]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (run.returncode, run.stderr.count("\n")) == (code, bool(complaint))
    assert run.stderr.endswith(complaint)


def test_a_limit_is_no_error(capsys):
    assert main(["solve", EXAMPLE, "--json", "--time-limit", "0"]) == 0
    assert json.loads(capsys.readouterr().out)["status"] == "time_limit"


@pytest.mark.parametrize(
    "words",
    [
        [],
        ["solve"],
        ["solve", EXAMPLE, "--gap", "much"],
        ["solve", EXAMPLE, "--gap", "-1"],
        ["solve", EXAMPLE, "--method", "guess"],
        ["solve", "missing.mps"],
        ["missing", "-AMPL"],
    ],
)
def test_bad_input_is_one_line_and_exit_code_2(words):
    ended = subprocess.run([sys.executable, "-m", "kelley", *words], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout, ended.stderr.count("\n")) == (2, "", 1)


@pytest.mark.parametrize(("word", "shown"), [("-v", kelley.__version__), ("--help", "-AMPL")])
def test_version_and_help(capsys, word, shown):
    with pytest.raises(SystemExit, match="0"):
        main([word])
    assert shown in capsys.readouterr().out


def test_ampl_gives_a_stub_a_binary_file_and_options_in_the_environment(tmp_path, monkeypatch):
    content = nl([(None, None)], "v0", [(3, "v0", None)], order="<")
    (tmp_path / "at.1.nl").write_bytes(content.replace(b"b3 1 1 0", b"b3 1 3 0 1e-06"))
    monkeypatch.setenv("kelley_options", "gap 1e-3 method=guess")
    assert main([str(tmp_path / "at.1"), "-AMPL"]) == 0
    assert (tmp_path / "at.1.sol").read_text().endswith("1\n0\n1\n0\n1e-06\nobjno 0 500\n")
    assert main([str(tmp_path / "at.1"), "-AMPL", "method=auto"]) == 0
    lines = (tmp_path / "at.1.sol").read_text().split("\n\n")[1].splitlines()
    assert " ".join(lines) == "Options 5 1 3 0 1 1 1 1 1e-06 1.0 3.0 objno 0 0"


@pytest.mark.parametrize(("suffix", "packing"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_ampl_takes_a_packed_model(tmp_path, suffix, packing):
    file = tmp_path / f"a.nl.{suffix}"
    file.write_bytes(packing.compress(nl([(None, None)], "v0", [(3, "v0", None)], order="<")))
    assert main([str(file), "-AMPL"]) == 0
    assert "objno 0 0" in (tmp_path / "a.sol").read_text()


@pytest.fixture
def pyo():
    return pytest.importorskip("pyomo.environ")


@pytest.fixture
def solver(pyo, kelley_on_path):
    pytest.importorskip("pyomo.common").Executable("kelley").rehash()
    return pyo.SolverFactory("asl:kelley")


@pytest.mark.parametrize("sense", [1, -1])
def test_pyomo_gets_values_and_duals(pyo, solver, sense):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(7), bounds=(0.01, 50))
    m.z = pyo.Var()
    x = m.x
    m.shared = pyo.Expression(expr=pyo.exp(x[1]))
    m.line = pyo.Constraint(expr=x[0] >= 2)
    m.curve = pyo.Constraint(expr=m.shared <= 3)
    m.concave = pyo.Constraint(expr=pyo.log(x[2]) >= 1)
    m.cone = pyo.Constraint(expr=x[3] * x[4] >= 4)
    m.mean = pyo.Constraint(expr=x[5] ** 0.5 * x[6] ** 0.5 >= 3)
    m.define = pyo.Constraint(expr=m.z - x[0] ** 2 == 1)
    m.slack = pyo.Constraint(expr=m.shared + x[0] <= 40)
    m.cost = pyo.Objective(expr=sense * (m.z - x[1] + sum(x[j] for j in range(2, 7))), sense=sense)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solver.available()
    results = solver.solve(
        m, options={"gap": 1e-9, "feasibility": 1e-9}, symbolic_solver_labels=True
    )
    assert results.solver.termination_condition == "optimal"
    values = [2, np.log(3), np.e, 2, 2, 3, 3, 5]
    assert [v.value for v in (*x.values(), m.z)] == pytest.approx(values, abs=1e-3)
    duals = [sense * m.dual[c] for c in m.component_data_objects(pyo.Constraint)]
    assert duals == pytest.approx([4, -1 / 3, np.e, 0.5, 2, 1, 0], abs=1e-3)


def test_pyomo_gets_integers_wherever_they_appear(pyo, solver):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(4), domain=pyo.Integers, bounds=(0, 9))
    m.y = pyo.Var(range(4), bounds=(0, 9))
    m.on = pyo.Var(domain=pyo.Binary)
    m.rows = pyo.ConstraintList()
    for v in (m.n, m.y):  # in both, in a constraint, in the objective, and linear
        m.rows.add(v[0] ** 2 <= 6.25)
        m.rows.add(pyo.exp(v[1]) <= np.exp(1.5))
        m.rows.add(v[3] <= 4.5 * m.on)
    cost = sum((v[0] - 5) ** 2 - v[1] + (v[2] - 3.3) ** 2 - v[3] for v in (m.n, m.y))
    m.cost = pyo.Objective(expr=cost + m.on)
    solver.solve(m)
    assert [v.value for v in (*m.n.values(), m.on)] == [2, 1, 3, 4, 1]
    assert [v.value for v in m.y.values()] == pytest.approx([2.5, 1.5, 3.3, 4.5], abs=1e-2)


@pytest.mark.parametrize(
    ("row", "options", "condition", "message"),
    [
        (lambda pyo, x: pyo.exp(x) + x**2 <= 0.1, {}, "infeasible", "infeasible"),
        (lambda pyo, x: x <= 1, {}, "unbounded", "unbounded"),
        (lambda pyo, x: x**4 <= 1, {"time_limit": 0}, "maxIterations", "time_limit"),
        (lambda pyo, x: x**4 <= 1, {"speed": 9}, "internalSolverError", "'speed' is no option"),
        (lambda pyo, x: pyo.cos(x) <= 0, {}, "internalSolverError", "'cos' is not supported"),
        (lambda pyo, x: x**4 >= 1, {}, "internalSolverError", "is not convex"),
    ],
)
def test_pyomo_learns_why_there_is_no_optimum(pyo, solver, row, options, condition, message):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.row = pyo.Constraint(expr=row(pyo, m.x))
    m.cost = pyo.Objective(expr=m.x)
    results = solver.solve(m, options=options | {"wantsol": 1}, load_solutions=False)
    assert results.solver.termination_condition == condition
    assert message in results.solver.message
    assert "x3a" not in results.solver.message


def test_pyomo_shows_a_refusal_by_default(pyo, solver, caplog):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.cost = pyo.Objective(expr=pyo.cos(m.x))
    with pytest.raises(Exception, match="did not exit normally"):
        solver.solve(m)
    assert "the operator 'cos' is not supported" in caplog.text


def test_pyomo_gets_reduced_costs_and_the_bound_under_the_usual_options(pyo, solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(1, 4))
    m.row = pyo.Constraint(expr=sum(m.x.values()) <= 7)
    m.gain = pyo.Objective(expr=m.x[0] + 2 * m.x[1] + 5 * m.x[2], sense=pyo.maximize)
    m.rc, m.bestbound = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    solver.solve(m, options={"mipgap": 0.5, "timelim": 60, "outlev": 2, "wantsol": 1, "threads": 0})
    assert [m.rc[x] for x in m.x.values()] == pytest.approx([-1, 0, 3])
    assert m.bestbound[m.gain] == pytest.approx(25)
