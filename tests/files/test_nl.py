""".nl files, and the expressions in them."""

import csv
import math
import pickle
import struct
from contextlib import suppress
from random import Random

import numpy as np
import pytest

import kelley
from kelley._core.model import Evaluation
from tests.support.model_files import defined, nl, numbers, read

X, Y, Z = "v0", "v1", "v2"
FREE, PLUS, UNIT = (None, None), (0, None), (0, 1)
E = math.e


def square(u):
    return ("^", u, 2)


def constraint(folder, formula, bounds):
    """The function formula <= v_last, with one more variable so that nothing is rearranged."""
    row = (None, ("-", formula, f"v{len(bounds)}"), 0)
    return read(folder, "a.nl", nl([*bounds, FREE], rows=[row])).constraints[0]


def value_of(formula, x):
    if not isinstance(formula, tuple):
        return x[int(formula[1:])] if isinstance(formula, str) else formula
    functions = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": math.pow}
    functions |= {"neg": np.negative, "sum": lambda *terms: sum(terms)}
    function = functions.get(formula[0]) or getattr(np, formula[0])
    return function(*(value_of(argument, x) for argument in formula[1:]))


T = ("+", 0.001, ("*", 0.999, Y))
QUADRATIC = ("sum", square(X), ("*", X, Y), square(Y))
PROVED = {
    "exp": (("exp", ("-", X, ("*", 2, Y))), [FREE, FREE]),
    "logs": (("neg", ("+", ("log", X), ("log10", ("+", X, Y)))), [PLUS, PLUS]),
    "reciprocal": (("/", 4, X), [PLUS]),
    "negative reciprocal": (("/", -4, X), [(None, 0)]),
    "cube": (("^", X, 3), [PLUS]),
    "negative cube": (("neg", ("*", X, ("*", X, X))), [(None, 0)]),
    "fourth power": (("^", ("-", X, Y), 4), [FREE, FREE]),
    "variable exponent": (("^", 2, ("+", X, Y)), [FREE, FREE]),
    "saturation": (("neg", ("/", X, ("+", 1, X))), [PLUS]),
    "geometric mean": (("neg", ("sqrt", ("*", X, Y))), [PLUS, PLUS]),
    "concave signomial": (("*", -1, ("*", ("^", X, 0.3), ("^", Y, 0.6))), [FREE, FREE]),
    "convex signomial": (("/", ("^", X, 2.5), ("*", Y, ("sqrt", Z))), [PLUS] * 3),
    "quadratic over linear": (("/", QUADRATIC, Z), [FREE, FREE, PLUS]),
    "log-sum-exp": (("log", ("+", ("exp", X), ("exp", Y))), [FREE, FREE]),
    "p-norm": (("^", ("+", ("^", X, 3), ("^", Y, 4)), ("/", 1, 3)), [PLUS, FREE]),
    "entropy": (("*", X, ("log", X)), [FREE]),
    "relative entropy": (("*", X, ("log", ("/", X, Y))), [PLUS, PLUS]),
    "perspective": (
        ("*", ("-", ("/", Z, T), ("log", ("+", 1, ("/", X, T)))), T),
        [PLUS, UNIT, PLUS],
    ),
    "perspective of a square": (("*", T, ("-", square(("-", ("/", X, T), 3)), 1)), [FREE, UNIT]),
    "perspective in the numerator": (("*", X, ("exp", ("/", X, Y))), [PLUS, PLUS]),
    "perspective of exp": (("*", Y, ("exp", ("/", X, Y))), [FREE, (0.5, 3)]),
    "quadratic beside exp": (("+", QUADRATIC, ("exp", X)), [FREE, FREE]),
    "hemisphere": (("neg", ("sqrt", ("-", 30, QUADRATIC))), [FREE, FREE]),
    "square of convex": (square(("-", ("exp", X), 1)), [PLUS]),
    "perspective of abs": (("*", T, ("abs", ("-", ("/", X, T), 1))), [FREE, UNIT]),
    "far square": (square(("-", X, 1e6)), [FREE]),
}


@pytest.mark.parametrize("name", PROVED)
def test_a_proved_function_is_the_formula_and_its_tangents_hold_everywhere(tmp_path, name):
    formula, bounds = PROVED[name]
    g = pickle.loads(pickle.dumps(constraint(tmp_path, formula, bounds)))
    assert repr(g).startswith("<Expression") and "assumed" not in repr(g)
    random = np.random.default_rng(0)
    sign = -1 if bounds[0][1] == 0 else 1
    inside = sign * random.uniform(0.5, 1, (20, len(bounds) + 1))
    for x in inside:
        assert g._linearize(x)[0] == pytest.approx(value_of(formula, x) - x[-1], rel=1e-12)
    # A method may evaluate outside the bounds, and must get true cuts there too.
    points = [*inside, *random.uniform(-3, 3, (60, len(bounds) + 1))]
    tangents = [(x, *g._linearize(x)) for x in points]
    tangents = [tangent for tangent in tangents if tangent[1] < math.inf]
    for x, value, gradient in tangents:
        for y, other, _ in tangents:
            assert value + gradient @ (y - x) <= other + 1e-9 * (1 + abs(value) + abs(other))


@pytest.mark.parametrize(
    ("formula", "bounds"),
    [
        (("log", X), [PLUS]),
        (("neg", ("exp", X)), [FREE]),
        (("^", X, 3), [(-1, 1)]),
        (("/", 1, X), [(-1, 1)]),
        (("*", X, ("exp", Y)), [PLUS, FREE]),
        (("/", X, Y), [PLUS, PLUS]),
        (("neg", ("*", ("^", X, 0.6), ("^", Y, 0.6))), [PLUS, PLUS]),
        (("/", ("^", X, 1.5), Y), [PLUS, PLUS]),
        (("sqrt", ("abs", X)), [FREE]),
        (square(("-", square(X), 1)), [FREE]),
        (("*", T, ("log", ("+", 1, ("/", X, T)))), [PLUS, UNIT]),
        (("*", T, ("+", square(("/", X, T)), square(Z))), [PLUS, UNIT, FREE]),
        (("+", ("*", X, Y), ("^", X, 4)), [FREE, FREE]),
    ],
)
def test_a_nonconvex_function_is_refused_with_evidence(tmp_path, formula, bounds):
    with pytest.raises(
        kelley.NonconvexError, match=r"row 0 is not convex: at x.* below its tangent"
    ):
        constraint(tmp_path, formula, bounds)


def random_formula(random, depth):
    if depth == 0 or random.random() < 0.15:
        return random.choice([X, Y, X, Y, T, ("/", X, T), 2, -0.5])
    operator = random.choice(
        ["+", "-", "*", "*", "/", "^", "^", "neg", "exp", "log", "sqrt", "abs"]
    )
    first = random_formula(random, depth - 1)
    if operator == "^":
        return operator, first, random.choice([2, 2, 3, 4, -1, -2, 0.5, 1.5, -0.5, Y])
    return (
        (operator, first, random_formula(random, depth - 1))
        if len(operator) == 1
        else (operator, first)
    )


def test_random_formulas_keep_their_values_and_no_proof_is_false(tmp_path):
    random = Random(0)
    proved = 0
    for _ in range(600):
        formula = random_formula(random, 3)
        bounds = [
            random.choice([(-2, 2), (0, 2), (0.5, 3), (-3, -0.5)]),
            random.choice([UNIT, (-2, 2)]),
        ]
        try:
            problem = read(
                tmp_path, "a.nl", nl([*bounds, FREE], rows=[(None, ("-", formula, Z), 0)])
            )
        except kelley.ProblemError:
            continue
        if len(problem.c) > 3 or not problem.constraints:
            continue
        g = problem.constraints[0]
        for _ in range(5):
            x = np.array([*(random.uniform(*pair) for pair in bounds), 0])
            with np.errstate(all="ignore"), suppress(ValueError, ArithmeticError):
                if abs(expected := value_of(formula, x)) < 1e9:
                    assert g._linearize(x)[0] == pytest.approx(expected, 1e-9, 1e-9), formula
        if "assumed" in repr(g):
            continue
        proved += 1
        points = np.array([[random.uniform(-3, 3), random.uniform(-3, 3), 0] for _ in range(20)])
        values, gradients = map(np.array, zip(*map(g._linearize, points), strict=True))
        for k in np.flatnonzero(values < 1e9):
            below = values[k] + (points - points[k]) @ gradients[k]
            assert (below <= values + 1e-8 * (1 + abs(below))).all(), formula
    assert proved > 60


def test_an_unproved_function_is_assumed_convex_and_the_result_says_so(tmp_path):
    objective = ("-", ("*", X, ("exp", X)), ("*", 2 * E, X))
    result = kelley.solve(read(tmp_path, "a.nl", nl([(-1, 5)], objective)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-E))
    assert "assum" in result.message


def test_an_assumption_ends_when_a_tangent_is_contradicted(tmp_path):
    # A narrow bump that no probe meets, right where the minimum would be.
    offset = square(("-", X, 0.37))
    objective = ("+", offset, ("*", 1e-3, ("exp", ("*", -1e9, offset))))
    problem = read(tmp_path, "a.nl", nl([(-100, 100)], objective))
    Evaluation().evaluate(problem._model, np.array([0.371]))
    with pytest.raises(kelley.NonconvexError, match="the objective is not convex"):
        Evaluation().evaluate(problem._model, np.array([0.37]))


@pytest.mark.parametrize(
    ("formula", "kind"),
    [
        (("*", ("+", X, 1), ("+", X, 2)), kelley.Quadratic),
        (QUADRATIC, kelley.Quadratic),
        (("*", 2, ("sqrt", ("+", 1, QUADRATIC))), kelley.Cone),
        (("abs", ("-", X, Y)), kelley.Cone),
    ],
)
def test_quadratics_and_norms_are_recognised(tmp_path, formula, kind):
    g = constraint(tmp_path, formula, [FREE, FREE])
    assert isinstance(g, kind)
    assert g._linearize(np.array([2.0, -5, 1]))[0] == pytest.approx(value_of(formula, [2, -5]) - 1)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (nl([FREE], ("-", ("log", X), X), maximize=True), -1),
        (nl([FREE], ("+", ("^", X, 1.5), X)), 0),
        (nl([FREE, FREE], X, [(None, ("+", ("^", ("-", X, Y), 1.5), ("exp", ("neg", Y))), 1)]), 0),
        (nl([FREE, FREE], Y, [(0, ("-", Y, ("+", ("exp", X), ("exp", ("neg", X)))), 0)]), 2),
        (nl([FREE, PLUS], Y, [(1, ("-", Y, square(X)), 1)]), 1),
        (nl([FREE, FREE], Y, [(0, ("+", Y, square(X)), 0)], maximize=True), 0),
        (nl([FREE], X, [(0, square(X), 4)]), -2),
        (nl([(0.1, 9)] * 2, ("+", X, Y), [(2, ("*", ("sqrt", X), ("sqrt", Y)), None)]), 4),
        (
            nl(
                [FREE] * 2, ("neg", ("+", X, Y)), [(None, square(("+", ("exp", X), ("exp", Y))), 4)]
            ),
            0,
        ),
        (nl([FREE] * 2, ("+", ("abs", ("-", X, 1)), ("+", ("abs", Y), ("exp", Y)))), 1),
        (nl([FREE] * 2, ("sqrt", ("+", square(X), square(Y))), [(7, ("+", X, Y), 7)]), 7 / 2**0.5),
        (nl([FREE], ("+", square(("-", X, 1e6)), 3)), 3),
        (nl([FREE] * 2, X, [(None, ("+", ("abs", X), ("abs", ("-", Y, X))), 2), (1, Y, 1)]), -0.5),
        (nl([FREE], ("-", X, ("^", ("abs", ("-", X, 1)), 3)), maximize=True), 1 + 2 / 27**0.5),
        (nl([FREE] * 2, Y, [(1, ("-", Y, ("+", ("abs", X), ("abs", ("-", X, 3)))), 1)]), 4),
    ],
    ids=lambda _: "",
)
def test_optima(tmp_path, content, expected):
    problem = read(tmp_path, "a.nl", content)
    result = kelley.solve(problem, time_limit=20)
    assert result.status == "optimal", result.message
    assert kelley.verify(problem, result).ok
    assert result.objective == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("bounds", "objective", "more"),
    [
        ([FREE, FREE], ("neg", Y), []),  # pressed against the nonconvex side
        ([FREE, (5, None)], Y, []),  # a bound holds it off the curve
        ([FREE, FREE], Y, [(5, ("+", X, Y), None)]),  # so may another row
        ([FREE, FREE], X, []),
    ],
)
def test_no_other_nonlinear_equality_is_relaxed(tmp_path, bounds, objective, more):
    with pytest.raises(kelley.NonconvexError, match="row 0 is not convex"):
        read(tmp_path, "a.nl", nl(bounds, objective, [(0, ("-", Y, ("exp", X)), 0), *more]))


def test_a_ray_through_a_monotone_function_is_proved(tmp_path):
    problem = read(tmp_path, "a.nl", nl([FREE, FREE], X, [(None, ("-", ("exp", X), Y), 0)]))
    result = kelley.solve(problem, time_limit=20)
    assert result.status == "unbounded"
    assert kelley.verify(problem, result).ok
    assert not problem.constraints[0]._recedes(np.array([1.0, 1.0]))


@pytest.mark.parametrize("order", [None, "<", ">"])
def test_defined_variables_in_text_and_in_both_byte_orders(tmp_path, order):
    (tmp_path / "a.col").write_text("left\nright\n")
    (tmp_path / "a.row").write_text("line\ncurve\ncost\n")
    problem = read(tmp_path, "a.nl", defined(order))
    expected = kelley.Problem(
        [-4, -2], Q=[[8, 4], [4, 4]], offset=1, A=[2, 1], row_lower=4, row_upper=4,
        lower=[0, None], upper=[1, None],
    )  # fmt: skip
    assert numbers(problem) == numbers(expected)
    names = problem.variable_names, problem.row_names, problem.constraint_names
    assert names == (("left", "right"), ("line",), ("curve",))


@pytest.mark.parametrize("letter", "BzZhH")
@pytest.mark.parametrize("order", "<>")
def test_every_binary_format(tmp_path, order, letter):
    integer = "q" if letter in "hH" else "i"
    # A suffix of whole numbers, and the lengths of the columns.
    more = b"S" + struct.pack(f"{order}2{integer}i5s4{integer}", 0, 2, 5, b"sosno", 0, 1, 1, 1)
    more += b"K" + struct.pack(f"{order}2{integer}", 1, 0)
    problem = read(tmp_path, "a.nl", defined(order, letter) + more)
    assert numbers(problem) == numbers(read(tmp_path, "a.nl", b"G" + defined()[1:]))
    assert problem.constraints[-1].variables.tolist() == [0, 1]


def test_each_operator_of_ampl_is_read_or_named(tmp_path):
    unused = {*range(7, 11), 17, 18, 19, 25, 26, 27, 31, 32, 33, 36}
    read_codes = {0, 1, 2, 3, 5, 15, 16, 39, 42, 43, 44, 54, 76, 77, 78}
    for code in set(range(81)) - unused - read_codes:
        with pytest.raises(kelley.ProblemError, match=r"the operator '.+' is not supported"):
            read(tmp_path, "a.nl", nl([FREE], ("sin", X)).replace(b"o41", b"o%d" % code))


@pytest.mark.parametrize(
    ("in_row", "in_objective", "counts", "integers"),
    [
        ([0], [1, 2], "1 3 0", [0, 2]),  # AMPL and Pyomo
        ([0, 1], [2], "2 3 0", [1, 2]),
        ([0], [1, 2], "1 2 0", [0, 2]),  # JuMP
        ([1, 2], [0], "2 1 0", [0, 2]),
        ([0, 2], [0, 1], "2 2 1", [1, 2]),
    ],
)
def test_integers_follow_from_either_order(tmp_path, in_row, in_objective, counts, integers):
    row, objective = (("sum", *(square(f"v{j}") for j in js)) for js in (in_row, in_objective))
    lines = nl([FREE] * 4, objective, [(None, row, 9)]).decode().split("\n")
    lines[4], lines[6] = counts, "0 0 0 1 1"
    problem = read(tmp_path, "a.nl", "\n".join(lines) + "x4\n0 0\n1 0\n2 0\n3 0\n")
    assert np.flatnonzero(problem.integer).tolist() == integers


def test_a_huge_bound_does_not_round_a_sign_into_being(tmp_path):
    # x + y >= 0 with y <= 1 leaves x >= -1, so |x| is not x.
    content = nl([(None, 1e18), (None, 1)], ("abs", X), [(0, 0, None)])
    problem = read(tmp_path, "a.nl", content + b"J0 2\n0 1\n1 1\n")
    assert kelley.solve(problem).objective == pytest.approx(0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (nl([FREE], ("sin", X)), "line 12: the operator 'sin' is not supported"),
        (nl([FREE], ("sin", X), order="<"), r"offset \d+: the operator 'sin' is not supported"),
        (nl([FREE], "v1"), "line 12: the variable is '1'"),
        (nl([FREE], defined=[([], "v1")]), "line 12: a defined variable is used before"),
        (nl([FREE], ("/", X, 0)), "the objective: a constant in it is undefined"),
        (nl([FREE]) + b"S0 1 sos\n0 1\n", "line 16: the suffix 'sos' is not supported"),
        (nl([FREE]).replace(b"\n 0 1\n", b"\n 0 1 1 0\n"), "line 3: complementarity"),
        (nl([FREE]).replace(b" 1 0 1 0 0", b" 3000000000 0 1 0 0"), "line 2: a count, which"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(tmp_path, content, message):
    with pytest.raises(kelley.ProblemError, match=message):
        read(tmp_path, "a.nl", content)


@pytest.mark.parametrize(
    "wrap", [lambda u: ("+", u, Y), lambda u: ("neg", u), lambda u: ("sqrt", ("+", u, 2))]
)
def test_depth_takes_no_room_on_the_stack(tmp_path, wrap):
    formula = X
    for _ in range(30_000):
        formula = wrap(formula)
    problem = read(tmp_path, "a.nl", nl([UNIT, (0, 0)], formula, maximize=True))
    assert kelley.solve(problem, time_limit=20).objective in (pytest.approx(1), pytest.approx(2))


def test_a_sample_of_the_public_files_is_proved_convex(public_data):
    folder = public_data / "minlplib"
    for entry in list(csv.DictReader((folder / "index.csv").read_text().splitlines()))[::4]:
        problem = kelley.read(folder / entry["file"])
        assert len(problem.c) == int(entry["variables"])
        assert problem.integer.sum() == int(entry["integers"])
        assert "assumed" not in repr([problem._nonlinear_objective, problem.constraints])
