"""SOS, indicator and general constraints in files."""

import itertools

import numpy as np
import pytest

import kelley
from tests.support.logic_problems import random_logic


def read(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return kelley.read(tmp_path / name)


def lp(rest, rows=""):
    bounds = "Bounds\n x <= 1\n y <= 1\n z <= 1\n"
    return f"Maximize\n 3 x + y + 2 z\nSubject To\n r: x + y + z <= 9\n{rows}{bounds}{rest}\nEnd\n"


def mps(rest):
    columns = "".join(
        f"    {name} obj {-cost} r 1\n" for name, cost in zip("xyz", (3, 1, 2), strict=True)
    )
    bounds = " UP B x 1\n UP B y 1\n BV B z\n"
    rows = "ROWS\n N obj\n L r\n"
    return f"NAME\n{rows}COLUMNS\n{columns}RHS\n    S r 9\nBOUNDS\n{bounds}{rest}\nENDATA\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.lp", lp("SOS\n s: S2:: x:1 y:2 z:3")),
        ("a.lp", lp("sos\n s: S2 :: z : 3 x : -1\n y: +2.5")),
        ("a.lp", lp("SOS\n S2::\n  x:1\n  y:2\n  z:3\n 1:S1:: x:1")),
        ("a.mps", mps("SOS\n S2 s\n    x 1\n    z 3\n    y 2")),
        ("a.mps", mps("SOS\n S2 SOS s 1\n    s x 1\n    s y 2\n    s z 3")),
        ("a.mps", mps("SETS\n S2\n    x:1\n    y:2\n    z:3")),
        ("a.mps", mps("SOS\n S2 s\n    x\n    y\n    z")),
    ],
)
def test_the_spellings_of_a_set(tmp_path, name, text):
    assert kelley.solve(read(tmp_path, name, text)).x.tolist() == [1, 1, 0]


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("seed", range(12))
def test_round_trip(tmp_path, suffix, seed):
    arguments = random_logic(seed)
    arguments["lower"][2], arguments["upper"][2] = 0, 1
    arguments["constraints"].sort(key=lambda g: isinstance(g, kelley.SOS))
    problem = kelley.Problem(**arguments)
    kelley.write(problem, tmp_path / f"a{suffix}")
    back = kelley.read(tmp_path / f"a{suffix}")
    assert back.A.shape == problem.A.shape
    for given, found in zip(problem.constraints, back.constraints, strict=True):
        same = (
            ["kind", "variables"]
            if isinstance(given, kelley.SOS)
            else ["variable", "when", "lower", "upper"]
        )
        assert all(np.array_equal(getattr(given, name), getattr(found, name)) for name in same)
        assert isinstance(given, kelley.SOS) or np.array_equal(given.a, found.a.toarray()[0])


def test_an_indicator_on_a_general_integer_is_not_written(tmp_path):
    problem = kelley.Problem([1], integer=True, constraints=[kelley.Indicator(0, [1], upper=0)])
    with pytest.raises(kelley.ProblemError, match="not binary"):
        kelley.write(problem, tmp_path / "a.lp")


FUNCTIONS = {
    "MAX ( a , b , 0.5 )": lambda a, b: max(a, b, 0.5),
    "MIN ( a , b , -0.5 )": lambda a, b: min(a, b, -0.5),
    "MAX ( a , b , -1e100 )": max,
    "ABS ( a )": lambda a, b: abs(a),
    "AND ( a , b )": min,
    "OR ( a , b )": max,
}


@pytest.mark.parametrize("call", FUNCTIONS)
def test_a_general_constraint_is_an_equation(tmp_path, call):
    is_boolean = call.startswith(("AND", "OR"))
    values = (0, 1) if is_boolean else (-3, 2)
    words = call.split()
    for a, b, sense in itertools.product(values, values, (1, -1)):
        kinds = "Binaries\n r a b" if is_boolean else "Bounds\n r free\n a free\n b free"
        as_lp = (
            f"Minimize\n {sense} r\nSubject To\n p: a = {a}\n q: b = {b}\n{kinds}\n"
            f"General Constraints\n g: r = {call}\nEnd\n"
        )
        as_mps = (
            f"NAME\nROWS\n N o\n E p\n E q\nCOLUMNS\n r o {sense}\n a p 1\n b q 1\n"
            f"RHS\n S p {a} q {b}\nBOUNDS\n"
            + "".join(f" {'BV' if is_boolean else 'FR'} B {name}\n" for name in "rab")
            + f"GENCONS\n {words[0]} g\n"
            + "".join(f"    {word}\n" for word in ["r", *words[2::2]])
            + "ENDATA\n"
        )
        for problem in (read(tmp_path, "a.lp", as_lp), read(tmp_path, "a.mps", as_mps)):
            assert kelley.solve(problem).x[0] == FUNCTIONS[call](a, b)


def test_the_variable_of_an_indicator_is_made_binary(tmp_path):
    with pytest.warns(UserWarning, match="line 5: 'z' stands for true or false"):
        problem = read(tmp_path, "a.lp", lp("", " i: z = 1 -> x + y <= 0.5\n"))
    assert problem.constraint_names == ("i",)
    assert kelley.solve(problem).objective == 4


def test_a_variable_in_a_set_does_not_define_the_objective(tmp_path):
    text = "Minimize\n t\nSubject To\n d: t + [ - x ^ 2 ] = 0\nSOS\n s: S1:: t:1 x:2\nEnd\n"
    with pytest.raises(kelley.NonconvexError, match="quadratic equality"):
        read(tmp_path, "a.lp", text)


def test_pyomos_default_piecewise(tmp_path):
    pyomo = pytest.importorskip("pyomo.environ")
    model = pyomo.ConcreteModel()
    model.x, model.y = pyomo.Var(bounds=(0, 3)), pyomo.Var()
    model.f = pyomo.Piecewise(
        model.y, model.x, pw_pts=[0, 1, 2, 3], f_rule=[0, 4, 3, 1], pw_constr_type="EQ"
    )
    model.demand = pyomo.Constraint(expr=(1.5, model.x, 2.5))
    model.cost = pyomo.Objective(expr=model.y)
    for name in ("a.nl", "a.lp", "a.mps"):
        model.write(str(tmp_path / name))
        assert kelley.solve(kelley.read(tmp_path / name)).objective == pytest.approx(2)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.lp", lp("SOS\n s: S3:: x:1"), "line 10: expected a weight, S1:: or S2::"),
        ("a.lp", lp("SOS\n x:1"), "line 10: expected a set's type"),
        ("a.lp", lp("SOS\n s: S1:: x:1 x:2"), "line 10: the set 's' has a member twice"),
        ("a.lp", lp("", " z = 2 -> x <= 1\n"), "line 5: an indicator constraint must start"),
        ("a.lp", lp("", " z = 1 <-> x <= 1\n"), "line 5: <- and <-> are not supported"),
        ("a.lp", lp("", " z = 1 -> [ x ^ 2 ] <= 1\n"), "line 5: .* must be linear"),
        ("a.lp", lp("Gencons\n g: x = NORM ( 2 ) ( y )"), "line 10: .* 'NORM' is not supported"),
        ("a.lp", lp("Gencons\n g: x = ABS ( y , z )"), "line 10: 'g' has the wrong arguments"),
        ("a.lp", lp("Gencons\n g: x = MAX(y,z)"), "line 10: .* blanks"),
        ("a.mps", mps("SOS\n S1 s\n    w 1"), "line 17: the column 'w' is not declared"),
        ("a.mps", mps("INDICATORS\n IF r z 2"), "line 16: .* must be 0 or 1"),
        ("a.mps", mps("INDICATORS\n IF obj z 1"), "line 16: an N row"),
        ("a.mps", mps("GENCONS\n PWL g\n    x y"), "line 16: .* 'PWL' is not supported"),
    ],
)
def test_a_bad_statement_is_named(tmp_path, name, text, message):
    with pytest.raises(kelley.ProblemError, match=message):
        read(tmp_path, name, text)
