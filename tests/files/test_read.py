"""MPS, LP and CBF files: what they mean, how people save them, and how they go wrong."""

import csv
import gzip
import pickle
import re
import warnings

import numpy as np
import pytest

import kelley
from tests.support.model_files import CBF, LP, MPS, numbers, read

INF = np.inf
SAMPLES = {"a.mps": MPS, "a.lp": LP, "a.cbf": CBF}


def mps(columns=" x obj -1 r 1\n", rest="", rows=" L r\n", sides=" rhs r 7.5\n"):
    return f"NAME\nROWS\n N obj\n{rows}COLUMNS\n{columns}RHS\n{sides}{rest}ENDATA\n"


def lp(objective="- x", rows="x <= 7.5", rest=""):
    return f"min\n {objective}\nst\n {rows}\n{rest}\nend\n"


def optimum(problem):
    result = kelley.solve(problem, gap=1e-8, feasibility=1e-8, time_limit=20)
    assert result.status == "optimal", result.message
    return pytest.approx(result.objective, abs=1e-6)


@pytest.mark.parametrize("name", ["a.mps", "a.lp"])
def test_a_file_gives_its_numbers_and_names(tmp_path, name):
    problem = read(tmp_path, name, SAMPLES[name])
    expected = kelley.Problem(
        [1.5, -2, 0.25],
        Q=np.diag([2, 0, 0]),
        A=[[1, 1, 0], [2.5, 0, 0], [0, 1, -1]],
        row_lower=[-INF, 5, 0],
        row_upper=[10, INF, 0.5],
        lower=[0, 0, -INF],
        upper=[INF, 6, INF],
        integer=[False, True, False],
    )
    assert numbers(problem) == numbers(expected)
    assert problem.variable_names == ("steel", "trucks", "iron")
    assert problem.row_names == ("cap", "need", "mix")


def test_cbf_has_cones_on_variables_and_on_rows(tmp_path):
    problem = read(tmp_path, "a.cbf", CBF)
    assert [type(g) for g in problem.constraints] == [kelley.Cone] * 2
    assert optimum(problem) == 10


SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: (
        text.replace("iron", "fer\xe9").replace("two", "\xe9").encode("cp1252")
    ),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "upper": str.upper,
    "lower": str.lower,
    "blank lines": lambda text: "\n" + text.replace("\n", " \n\t\n"),
    "indented": lambda text: "  " + text.replace("\n", "\n  "),
    "not indented": lambda text: re.sub("\n +", "\n", text),
    "fortran": lambda text: text.replace("5e0", "5D+00"),
    "pasted": lambda text: text.replace(" ", "\xa0").replace("-", "\u2212"),
    "dashes": lambda text: text.replace(" -", " \u2013"),
    "no final newline": str.rstrip,
    "dos end": lambda text: text + "\x1a",
    "gzip under a plain name": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.filterwarnings("ignore:.*has no line end")
@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", SAMPLES)
def test_how_a_file_was_saved_does_not_matter(tmp_path, name, saving):
    clean = read(tmp_path, name, SAMPLES[name])
    assert numbers(read(tmp_path, name.upper(), SAVINGS[saving](SAMPLES[name]))) == numbers(clean)


def test_fixed_columns_allow_spaces_in_names(tmp_path):
    text = (
        MPS.replace("steel ", "st é l")
        .replace("cap\n", "c ap\n")
        .replace("cap ", "c ap")
        .replace("rhs", "   ")
    )
    problem = read(tmp_path, "a.mps", text.encode("cp1252"))
    assert (problem.variable_names[0], problem.row_names[0]) == ("st é l", "c ap")
    assert numbers(problem) == numbers(read(tmp_path, "a.mps", MPS))


def test_a_space_in_the_name_of_a_set_makes_no_variable(tmp_path):
    text = MPS.replace(" UP bnd       trucks    6\n", " PL b d       trucks\n").replace(
        "bnd", "b d"
    )
    assert read(tmp_path, "a.mps", text).lower.tolist() == [0, 0, -INF]


@pytest.mark.parametrize(
    ("kind", "width", "sides"),
    [("L", -2, (5.5, 7.5)), ("G", -2, (7.5, 9.5)), ("E", 2, (7.5, 9.5)), ("E", -2, (5.5, 7.5))],
)
def test_ranges(tmp_path, kind, width, sides):
    problem = read(tmp_path, "a.mps", mps(rows=f" {kind} r\n", rest=f"RANGES\n r {width}\n"))
    assert (*problem.row_lower, *problem.row_upper) == sides


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("UP b x 4", (0, 4, False)),
        ("UP x 4", (0, 4, False)),
        ("UP b x 1e30", (0, INF, False)),
        ("LO b x -Infinity", (-INF, INF, False)),
        ("FX b x -4", (-4, -4, False)),
        ("FR x", (-INF, INF, False)),
        ("MI b x 0", (-INF, INF, False)),
        ("PL b x", (0, INF, False)),
        ("BV b x", (0, 1, True)),
        ("LI b x 2", (2, INF, True)),
        ("UI b x 3", (0, 3, True)),
    ],
)
def test_bound_types(tmp_path, line, expected):
    problem = read(tmp_path, "a.mps", mps(rest=f"BOUNDS\n {line}\n"))
    assert (*problem.lower, *problem.upper, *problem.integer) == expected


@pytest.mark.parametrize(
    "header", ["OBJSENSE MAX\n", "OBJSENSE\n    MAXIMIZE\n", "objsense\nmax\n"]
)
def test_objective_sense(tmp_path, header):
    assert read(tmp_path, "a.mps", mps().replace("ROWS", header + "ROWS")).maximize


MARKED = " M 'MARKER' 'INTORG'\n x obj -1 r 1\n M 'MARKER' 'INTEND'\n y obj -1 r 1\n"
TWO = " x obj -3\n y obj -3\n"
FREE = "BOUNDS\n FR b x\n FR b y\n"


@pytest.mark.parametrize(
    ("name", "text", "warning", "expected"),
    [
        ("a.mps", mps(MARKED, "BOUNDS\n UP b y 1\n"), "line 7: 'x' is an integer without", -2),
        ("a.mps", mps(" x obj -1 r 1\n x r 2\n"), "two entries", -7.5),
        ("a.mps", mps(" x obj -1 r 1\n y r 1\n x r 2\n"), "two entries", -7.5),
        ("a.mps", mps(sides=" rhs r 7\n rhs r 5\n"), "two values", -7),
        ("a.mps", mps(rest="BOUNDS\n UP b x 3\n UP b x 4\n"), "one bound twice", -3),
        ("a.mps", mps(rest="BOUNDS\n LO b x 0\n FX b x -2\n"), "one bound twice", -7.5),
        ("a.mps", mps(rest="BOUNDS\n UP b x 3\n FX b x 4\n"), "one bound twice", -3),
        ("a.mps", mps(rest="BOUNDS\n LO b x 3\n UP c x 4\n"), "second set", -4),
        ("a.mps", mps(rest="BOUNDS\n UP b z 3\n"), "not in COLUMNS", -7.5),
        ("a.mps", mps(TWO, "QUADOBJ\n x x 4\n x y 1\n y x 1\n y y 4\n"), "both triangles", -1.5),
        ("a.mps", mps() + "QUADOBJ\n x x 1\n", "followed by text", -7.5),
        ("a.mps", mps(TWO, "QMATRIX\n x x 2\n x y 2\n y y 2\n"), "one triangle only", -3),
        ("a.mps", "*SENSE:Maximize\n" + mps(" x obj 1 r 1\n"), "line 1: .* is a comment", 7.5),
        ("a.mps", mps(rest="BOUNDS\n UP b x 5\n BV b x\n"), "narrows", -1),
        ("a.mps", mps(rest="QUADOBJ\n z z 2\n"), "'z' is not in COLUMNS", -7.5),
        (
            "a.cbf",
            CBF.partition("\nBCOORD")[0].replace("\n3 1.0", "\n3 0"),
            "'BCOORD' is missing",
            0.5,
        ),
        ("a.cbf", CBF[:-3], "line 38: '3 1' has no line end", 10),
        ("a.lp", lp(rows="x <= 7\n 2(x + y) <= 4"), r"line 5: '\(x' is read as the name", -7),
        ("a.lp", lp(rows="x <= 7\n x/2 <= 1"), "'x/2' is read as the name", -7),
        ("a.lp", lp("- x + x\xb2"), "is read as the name", -7.5),
        ("a.lp", lp(rest="general\n x, y"), "'x,' appears nowhere above", -7.5),
        ("a.lp", lp(rest="Bounds:\n x >= -1"), "has a colon", -7.5),
        ("a.lp", lp("- x + bin", rest="general\nbin\n x"), "'bin' is a variable, but", -1),
        ("a.lp", lp("- x + \u8868 - x").encode("shift-jis"), "line 2: the text is not UTF-8", -7.5),
        ("a.lp", lp("- x + [ x^2 ]"), "no / 2", -0.25),
        ("a.lp", lp(rows="x + 2 <= 7"), "constant", -5),
        ("a.lp", lp(rest="bounds\n x <= 5\nbinary\n x"), "narrows", -1),
    ],
)
def test_a_disputed_rule_warns(tmp_path, name, text, warning, expected):
    with pytest.warns(UserWarning, match=warning):
        assert optimum(read(tmp_path, name, text)) == expected


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.mps", mps(rest="BOUNDS\n UP b x -2\n")), ("a.lp", lp(rest="bounds\n x <= -2"))],
)
def test_a_negative_upper_bound_keeps_the_lower_one(tmp_path, name, text):
    with pytest.warns(UserWarning, match="negative upper bound"):
        result = kelley.solve(read(tmp_path, name, text))
    assert result.status == "infeasible"
    assert "'x'" in result.message


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (mps(MARKED, "BOUNDS\n UP b y 1\n PL b x\n"), -7.5),
        (mps(TWO, "QUADOBJ\n x x 2\n x y 1\n y y 2\n"), -3),
        (mps(TWO, "QSECTION obj\n x x 2\n y x 1\n y y 2\n"), -3),
        (mps(TWO, "QMATRIX\n x x 2\n x y 1\n y x 1\n y y 2\n"), -3),
        (mps(TWO, "QUADOBJ\n x x 2\n x y 1\n y y 2\n", sides=" rhs obj 5\n"), -8),
        (mps(" x obj 3\n y obj 4\n", FREE + "QCMATRIX r\n x x 1\n y y 1\n", sides=" r 25\n"), -25),
        (mps(" x obj 3\n y obj 4\n", FREE + "QSECTION r\n x x 2\n y y 2\n", sides=" r 25\n"), -25),
        (mps(" t r 1\n x obj -1\n", "CSECTION k 0 QUAD\n t\n x\n"), -7.5),
        (mps(" x obj -1\n rhs r 1\n t obj 0\n", "CSECTION k 0 QUAD\n rhs\n x\n"), -7.5),
        (mps(" x obj -1 RHS 1\n", rows=" L RHS\n", sides="RHS 3\n"), -3),
        (mps(f" x obj -1 r 1\n y obj -0.{'0' * 400}1e5\n"), -7.5),
        (mps(" x obj -1 other 5\n x r 1 $ a remark\n", rows=" N other\n L r\n"), -7.5),
    ],
)
def test_mps_conventions(tmp_path, text, expected):
    assert optimum(read(tmp_path, "a.mps", text)) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (lp("-2x-y+3", "2x+y=<4"), -1),
        (lp("-x[1,a]", "c[1]: x[1,a]\n<\n3"), -3),
        (lp("- 2d1", "d1 <= 1D1"), -20),
        (lp("- 2d1 x", "4 >= x"), -80),
        (lp("- bin - st", "end: bin + st <= 9", "bounds\n bin <= 1\n st <= 2"), -3),
        (lp("x", "x >= -inf", "bounds\n +inf >= x >= -3"), -3),
        (lp("obj:", "c: x >= 1 d: x <= 2"), 0),
        (lp("- x", "- [ x * x ] >= -4"), -2),
        (lp("- x", "[ x^2 ]/2 <= 8"), -4),
    ],
)
def test_lp_spellings(tmp_path, text, expected):
    assert optimum(read(tmp_path, "a.lp", text)) == expected


@pytest.mark.parametrize(
    ("bounds", "target", "nearest"),
    [
        ("2 <= x <= 5", 0.9, 0),
        ("2 <= x <= 5", 1.1, 2),
        ("2 <= x <= 5", 9, 5),
        ("x >= 2", 1.1, 2),
        ("x >= 2", 0.9, 0),
        ("x >= 2", 41.3, 41.3),
        ("-5 <= x <= -2", -0.9, 0),
        ("-inf <= x <= -2", -1.1, -2),
        ("-inf <= x <= -2", -7.7, -7.7),
        ("-1 <= x <= 1", 0.3, 0.3),
    ],
)
def test_a_semicontinuous_variable_is_zero_or_within_its_bounds(tmp_path, bounds, target, nearest):
    rows = f"d - x >= {-target}\n d + x >= {target}"
    problem = read(tmp_path, "a.lp", lp("0 x + d", rows, f"bounds\n {bounds}\nsemi-continuous\n x"))
    assert kelley.solve(problem, time_limit=20).x[0] == pytest.approx(nearest, abs=1e-6)


@pytest.mark.parametrize(
    ("rows", "bounds", "expected"),
    [
        ("[ x^2 + y^2 - t^2 ] <= 0", "", 5),
        ("[ 4 t^2 - x^2 - y^2 ] >= 0", "", 2.5),
        ("[ x^2 + y^2 - t^2 ] <= 0\n t - x >= 0", "t free", 5),
        ("- 6 x + [ x^2 + y^2 - t^2 ] <= -18", "", 5),
        ("- 2 t + [ x^2 + y^2 - t^2 ] <= 1", "t >= -1", 4),
        ("[ x^2 + 2 x * y + y^2 - t^2 ] <= 0", "", 7),
        ("[ x^2 - t * u ] <= 0", "u <= 2", 4.5),
        ("[ x^2 + t * u ] <= 0", "-2 <= u <= 0", 4.5),
        ("[ x^2 - t * u - t * y ] <= 0", "u <= 2", 1.5),
        ("- u + [ x^2 - t * u ] <= 0", "u <= 2", 3.5),
        ("[ t * u ] >= 6", "u <= 2", 3),
    ],
)
def test_a_quadratic_that_is_a_cone_is_recognised(tmp_path, rows, bounds, expected):
    problem = read(tmp_path, "a.lp", lp("t", rows, f"bounds\n x = 3\n y = 4\n {bounds}"))
    assert isinstance(problem.constraints[0], kelley.Cone)
    assert optimum(problem) == expected


@pytest.mark.parametrize(
    ("row", "bounds"),
    [
        ("[ x^2 - t^2 ] <= 0", "t free"),
        ("[ x^2 - t * u ] <= 0", "u >= -1"),
        ("[ x^2 - t^2 ] <= 1", ""),
        ("y + [ x^2 - t^2 ] <= 0", ""),
        ("[ x^2 - t^2 - u^2 ] <= 0", ""),
        ("[ t * u ] <= 6", ""),
        ("[ x^2 ] = 1", ""),
        ("1 <= [ x^2 ] <= 4", ""),
        ("- 2000 x + [ x^2 - t * v ] <= -999999.9", "x free"),
        ("[ x^2 - 2 x * y + 0.9999999 y^2 - t * v ] <= 0", "x free"),
    ],
)
def test_what_only_looks_like_a_cone_is_refused_by_name(tmp_path, row, bounds):
    with pytest.raises(kelley.NonconvexError, match=r"a\.lp: .*'shape' is not convex"):
        read(tmp_path, "a.lp", lp("t", f"shape: {row}", f"bounds\n {bounds}"))


def test_an_equality_is_not_relaxed_if_a_cone_holds_its_variable(tmp_path):
    rest = "QCMATRIX r\n x x -1\nCSECTION k 0 QUAD\n z\n y\n"
    text = mps(" z obj 1 r 1\n x obj 1\n y obj -2\n", rest, rows=" E r\n", sides="")
    with pytest.raises(kelley.NonconvexError, match="quadratic equality"):
        read(tmp_path, "a.mps", text)


def test_many_small_quadratics_stay_small(tmp_path):
    count = 2000
    problem = read(tmp_path, "a.lp", lp("x0", "\n".join(f"[ x{j}^2 ] <= 4" for j in range(count))))
    packed = pickle.dumps(problem)
    assert len(packed) < 1000 * count
    last = pickle.loads(packed).constraints[-1]
    assert isinstance(last, kelley.Quadratic)
    assert (last.Q.shape, last.Q.indices.tolist(), last.Q.data.tolist()) == (
        (count,) * 2,
        [1999],
        [2],
    )


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mps", "", "line 1: the file ends before ENDATA"),
        ("a.mps", "<html>\n<body>\n", "line 1: '<html>' is not a section"),
        ("a.mps", MPS.replace("1.5", "1,5"), "line 8: '1,5' is not a number; write a decimal"),
        ("a.mps", MPS.replace("1.5", "nan"), "line 8: 'nan' is not a number"),
        ("a.mps", MPS.replace("1.5", "1e999"), "line 8: the coefficient '1e999' is not finite"),
        ("a.mps", MPS.replace("L  cap", "L  cup"), "line 8: 'cap' is not declared in ROWS"),
        ("a.mps", MPS.replace("G  need", "G  cap"), "line 5: the row 'cap' is declared twice"),
        ("a.mps", MPS.replace(" UP ", " XX "), "line 20: the bound type 'XX'"),
        ("a.mps", MPS.replace("trucks    6", "trucks"), "line 20: expected a known column and a"),
        ("a.mps", MPS.replace("INTORG", "SOSORG"), "line 10: the marker .*SOSORG.* not supported"),
        ("a.mps", mps(rest="CSECTION k 0 PEXP\n"), "line 9: the cone 'PEXP' is not supported"),
        ("a.mps", MPS.replace("iron", "ir\0n"), "line 14: a zero byte"),
        ("a.mps", "NAME\nROWS\n N obj\nENDATA", "the model has no variables"),
        ("a.mps", mps(rows=" L r\n N b\nOBJNAME b\n"), "line 6: OBJNAME must stand before ROWS"),
        ("a.lp", lp("0.5 [ x^2 ] / 2"), "line 2: a factor cannot stand before"),
        ("a.lp", "max: 3x + 2y;\n", "line 1: expected Minimize or Maximize"),
        ("a.lp", LP.replace("<= 10", "<= 1,5"), "line 5: '1,5' is not a number"),
        ("a.lp", LP.replace("<= 10", "<= 2 iron"), "line 5: expected the end of the row"),
        ("a.lp", LP.replace("steel + trucks", "steel trucks"), r"line 5: expected \+, -, <="),
        ("a.lp", LP.replace("^ 2", "^ 3"), "line 3: expected the power 2, and found '3'"),
        ("a.lp", lp("x * x"), r"line 2: products must stand between \["),
        ("a.cbf", CBF.replace("QR 3", "ONENORM 3"), "line 17: the cone 'ONENORM' is not supported"),
        ("a.cbf", CBF + "CHANGE\n", "line 39: the section 'CHANGE' is not supported"),
        ("a.cbf", CBF.replace("4 1 1.0", "4 4 1.0"), "line 32: the variable is '4'"),
        ("a.cbf", CBF.replace("4 2\n", "5 2\n"), "line 11: the cones of 'VAR' do not add up"),
        ("a.cbf", CBF.partition("\nACOORD")[0], "line 25: the file ends without ACOORD"),
        ("a.cbf", CBF[:-6], "line 37: the file ends inside 'BCOORD'"),
        ("a.cbf", CBF.replace("4 2\n", "4000000000 2\n"), "line 9: the size, .* below 1000001"),
        ("a.mps.gz", gzip.compress(MPS.encode())[:-20], "the gzip data are damaged or cut short"),
        ("a.mps", b"PK\x03\x04", "the file is packed with zip"),
        ("a.txt", MPS, "the name must end in one of .mps"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "bytes",
)
def test_bad_input_gets_one_line_with_its_place(tmp_path, name, content, message):
    with pytest.raises(kelley.ProblemError, match=f"{name}: {message}") as caught:
        read(tmp_path, name, content)
    assert "\n" not in str(caught.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(kelley.ProblemError, match=r"none\.mps: cannot be read"):
        kelley.read(tmp_path / "none.mps")


def test_the_public_files_agree_with_other_readers_or_are_refused_by_name(public_data):
    folder = public_data / "formats"
    compared = 0
    for entry in csv.DictReader((folder / "index.csv").read_text().splitlines()):
        try:
            with warnings.catch_warnings(action="ignore"):
                problem = kelley.read(folder / entry["file"])
        except kelley.ProblemError as error:
            shape = "concave" if "objective" in str(error) and entry["sense"] == "max" else "convex"
            assert f"not {shape}" in str(error)
            continue
        if entry["status"] != "unknown":
            compared += 1
            result = kelley.solve(problem, time_limit=20)
            assert result.status == entry["status"], entry["file"]
            if entry["objective"]:
                expected = pytest.approx(float(entry["objective"]), rel=2e-6, abs=2e-6)
                assert result.objective == expected, entry["file"]
    assert compared >= 34
