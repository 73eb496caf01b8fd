"""Files as Gurobi, HiGHS, SCIP, CBC and PuLP write them. A warning that is not expected fails."""

import numpy as np
import pytest

import kelley
from tests.support.model_files import nl, read

pytestmark = pytest.mark.filterwarnings("error")

GUROBI = (
    "\\ Model m\n\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
)
SCIP = "\\ SCIP STATISTICS\n\\   Problem name     : m\n"
ODD_NAMES = ["wind-north", "t-1", "3rd", "1_a", "f(a-b)", "a+b", "a<b", "a*b", "x[1+2]", "2d1"]


def optimum(problem):
    result = kelley.solve(problem, time_limit=20)
    assert result.status == "optimal", result.message
    return pytest.approx(result.objective, abs=1e-5)


def lp(objective="x", rows="r: 2 x <= 13", rest=""):
    return f"Maximize\n  {objective}\nSubject To\n {rows}\n{rest}End\n"


def mps(rows="", columns=" x obj -1 r 2\n", sides=" rhs r 13\n", rest=""):
    return f"NAME\nROWS\n N obj\n L r\n{rows}COLUMNS\n{columns}RHS\n{sides}{rest}ENDATA\n"


def with_variable(name):
    rest = f"Bounds\n {name} <= 9\nGenerals\n {name}\n"
    return lp(f"3 {name} + y", f"r: 2 {name} + y <= 13", rest)


@pytest.mark.parametrize("writer", [GUROBI, SCIP], ids=["Gurobi", "SCIP"])
@pytest.mark.parametrize("name", ODD_NAMES)
def test_a_signed_file_has_whole_words_for_names(tmp_path, writer, name):
    problem = read(tmp_path, "a.lp", writer + with_variable(name))
    assert (problem.variable_names, optimum(problem)) == ((name, "y"), 19)


@pytest.mark.parametrize("name", ODD_NAMES[:5])
def test_without_the_signature_such_names_get_a_warning(tmp_path, name):
    with pytest.warns(UserWarning, match="line 2: .* is ambiguous, and is read as one name"):
        assert optimum(read(tmp_path, "a.lp", with_variable(name))) == 19


@pytest.mark.parametrize(
    ("text", "warning", "expected"),
    [
        (lp("2 a-b + c-d", "r: a-b + c-d <= 4"), "'a-b' .* one name", 8),
        (lp("x-y + 2 y", "r: x + y <= 4"), "'x-y' .* as arithmetic", 4),
        (GUROBI + lp("x + y", "r: x+y<=4"), "'x' .* as arithmetic", 4),
        (lp("2nd + y", "r: 2nd + y <= 4"), "'2nd' .* as arithmetic", 4),
        (GUROBI + lp("x + 2 x-y", "r: x + x-y <= 4"), "'x-y' .* one name", 8),
    ],
)
def test_a_word_with_two_readings_is_named(tmp_path, text, warning, expected):
    with pytest.warns(UserWarning, match=warning):
        assert optimum(read(tmp_path, "a.lp", text)) == expected


@pytest.mark.parametrize("name", [*ODD_NAMES, "-a", "gen-1", "end-stock", "1"])
def test_any_word_names_a_row(tmp_path, name):
    problem = read(tmp_path, "a.lp", lp(rows=f"x <= 9\n {name}: 2 x <= 13"))
    assert (problem.row_names, optimum(problem)) == (("c1", name), 6.5)


@pytest.mark.parametrize("name", ["gen", "bin", "semi", "end", "max", "st", "bound", "scenario"])
@pytest.mark.parametrize(
    "text",
    [
        "Maximize\nOBJ: {0}\nSubject To\n_C1: 2 {0} <= 13\nGenerals\n{0}\nEnd\n",
        lp("{0}", "r: 2 {0} <= 13", "Generals\n {0}\n"),
        lp("{0} - y", "r: 2 {0} <= 13", "Generals\n y {0}\n"),
    ],
    ids=["PuLP", "Gurobi", "within a line"],
)
def test_a_variable_may_be_spelled_like_a_keyword(tmp_path, name, text):
    assert optimum(read(tmp_path, "a.lp", text.format(name))) == 6


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (lp("3x + 2y", "r: x + 2y <= 4"), 12),
        (lp("x-y", "r: x-y <= 4"), 4),
        (lp(rest="Bounds\n x <= 5\n x Free\n"), 5),
        (lp("- x", "r: x >= -8", "Bounds\n x <= -1\n x Free\n"), 8),
        (lp(rest="Lazy Constraints 3\n z: x <= 2\nLazy Constraints\n 2 x <= 3\n"), 1.5),
        (lp(rest="User Cuts\n z: x <= 6\n"), 6),
        (lp("x + y", "r: [ x^2 + y y + 1 x y ] <= 12"), 4),
        (lp("x + [ - 2 x ^2 ] / 2").replace("Maximize\n", GUROBI + "Maximize\n"), 0.25),
        (SCIP + lp("o: +1 x +2", "a:b: -1 x + [ +1 x^2 ] <= +6"), 5),
        (GUROBI + lp(rest="Bounds\n 7 <= x <= 9\nSemi-continuous\n x\n"), 0),
        (lp(rest="bin\ngen\n x\nsemi\n"), 6),
        ("Subject To\n r: x - y = 2\nEnd\n", 0),
        ("Maximize x + 1 subject to 2 x <= 13\nEnd\n", 7.5),
        ("max x st r: 2 x <= 13 bounds x <= 5.5 general x end", 5),
    ],
)
def test_lp(tmp_path, text, expected):
    assert optimum(read(tmp_path, "a.lp", text)) == expected


@pytest.mark.parametrize(
    ("rows", "bound", "names", "expected"),
    [
        ("r: x <= 4", "= 1", ("x",), 9),
        ("r: x + Constant <= 4", "= 1", ("Constant", "x"), 8),
        ("r: x <= 4", "<= 1", ("Constant", "x"), 9),
    ],
)
def test_only_a_fixed_constant_in_the_objective_is_no_variable(
    tmp_path, rows, bound, names, expected
):
    problem = read(tmp_path, "a.lp", lp("5 Constant + x", rows, f"Bounds\n Constant {bound}\n"))
    assert (problem.variable_names, optimum(problem)) == (names, expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (mps("LAZYCONS 2\n L z\n", " x obj -1 z 1\n", " rhs z 3\n"), -3),
        (mps("USERCUTS\n L z\n", " x obj -1 z 1\n", " rhs z 3\n"), -3),
        (mps(rest="BOUNDS\n FX b x 0\n BV b x\n"), 0),
        (mps(rest="BOUNDS\n BV b x\n UP b x 0\n"), 0),
        (mps(columns=" x obj 1\n", rest="BOUNDS\n FX b x 1\n BV b x\n"), 1),
        (mps(columns=" x r 0 r 0\n x obj -1 r 2\n"), -6.5),
        (mps(" L s * spare\n", " x obj -1 *cost\n x r 2 s 1 * 2 rows\n", " r 13 *h\n s 9\n"), -6.5),
        (mps(rest="BOUNDS * all\n UP b x 5 *most\nQUADOBJ\n x x 1 $ half\n"), -0.5),
        (mps(" L *s\n", " x obj -1 *s 1\n", " rhs r 1 *s 4\n"), -4),
        ("*SENSE:Maximize\nOBJSENSE\n MIN\n" + mps(), -6.5),
    ],
)
def test_mps(tmp_path, text, expected):
    assert optimum(read(tmp_path, "a.mps", text)) == expected


def test_cbf_rows_need_no_coefficients(tmp_path):
    text = "VER\n3\nOBJSENSE\nMIN\nVAR\n1 1\nL+ 1\nCON\n1 1\nL+ 1\nOBJBCOORD\n2\nBCOORD\n1\n0 {}\n"
    assert optimum(read(tmp_path, "a.cbf", text.format(5))) == 2
    assert kelley.solve(read(tmp_path, "a.cbf", text.format(-5))).status == "infeasible"


def disc(entries):
    """The header counts so many linear terms, and the row has none."""
    row = ("+", ("^", "v0", 2), ("^", "v1", 2))
    lines = nl([(0, 9)] * 2, ("neg", "v0"), [(None, row, 9)]).decode().splitlines(keepends=True)
    lines[7] = f" {entries} 0\n"
    return lines


def test_nl_may_count_the_variables_of_a_formula_as_entries(tmp_path):
    assert optimum(read(tmp_path, "a.nl", "".join(disc(2)) + "G0 1\n0 -1\n")) == -6
    bounds_first = [disc(entries)[:10] + disc(2)[-3:] + disc(2)[10:-3] for entries in (2, 3)]
    assert optimum(read(tmp_path, "a.nl", "".join(bounds_first[0]))) == -3
    for truncated in disc(2), bounds_first[1]:
        with pytest.raises(kelley.ProblemError, match="without all of its linear terms"):
            read(tmp_path, "a.nl", "".join(truncated))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.mps", mps(" N second 1 1 1e-06 0\n"), "line 5: several objectives are not"),
        ("a.mps", mps(rest="SCENARIOS 1\n NAME low\n"), "the section 'SCENARIOS' is not"),
        ("a.lp", GUROBI + "Minimize multi-objectives\n a: x\nEnd\n", "several objectives are not"),
        ("a.lp", "Minimize multi-objectives\n a: x\nEnd\n", "several objectives are not"),
        ("a.lp", lp(rest="Generals\n x\nScenario low\nMaximize\n x 2\n"), "scenarios are not"),
        ("a.lp", lp(rest="General Constraints\n g: x = EXP ( y )\n"), "'EXP' is not supported"),
        ("a.lp", lp("3*x + 2*y", "r: 3*x <= 4"), "products must stand between"),
        ("a.lp", lp("1,5x + y"), "'1,5x' is not a number"),
        ("a.lp", lp("x + y", rest="Bounds\n 2x <= 4\n"), "line 6: expected a variable"),
    ],
)
def test_what_is_not_read_is_named(tmp_path, name, text, message):
    with pytest.raises(kelley.ProblemError, match=message):
        read(tmp_path, name, text)


def state(add_variable, add_row):
    """The optimum of this model is -18.5, at x = -1, b = 1, k = 3 and y = 2."""
    x = add_variable("flow-in", "C", -np.inf, 4)
    b = add_variable("2nd", "B", 1, 1)
    k = add_variable("gen", "I", 0, np.inf)
    y = add_variable("y[a,b-c]", "C", -np.inf, np.inf)
    add_row(x + b >= 0, "ramp-up")
    add_row(2 * k + x <= 6, "1_cap")
    add_row(y * y + y + b <= 7, "bowl")
    return 4 * x + 2 * b - k - 3 * y - 7.5


@pytest.mark.parametrize("name", ["a.lp", "a.mps"])
def test_what_gurobi_writes(tmp_path, name):
    gurobipy = pytest.importorskip("gurobipy", reason="it needs Gurobi's writer")
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
        model.setObjective(
            state(lambda n, kind, lo, up: model.addVar(lo, up, 0, kind, n), model.addConstr)
        )
        model.update()
        model.getConstrs()[0].Lazy = 2
        model.write(str(tmp_path / name))
    problem = kelley.read(tmp_path / name)
    assert (len(problem.c), optimum(problem)) == (4, -18.5)


@pytest.mark.parametrize("name", ["a.lp", "a.mps", "a.nl"])
def test_what_scip_writes(tmp_path, name):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.setObjective(state(model.addVar, model.addCons))
    model.writeProblem(str(tmp_path / name), verbose=False)
    assert optimum(kelley.read(tmp_path / name)) == -18.5
