"""Any problem, with any names, is the same problem to whoever reads its file."""

import os
import string
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import kelley
from tests.support.model_files import numbers

INF = np.inf
SEEDED = settings(
    max_examples=30 * int(os.environ.get("KELLEY_SEEDS", "1")),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
KEYWORDS = """Min MAXIMIZE minimum subject to such that st st. s.t. lazy bound Bounds free gen
general integers int bin binaries semi semis SOS pwl End NAME OBJSENSE OBJNAME ROWS COLUMNS RHS
RANGES QUADOBJ QSECTION QMATRIX QCMATRIX CSECTION SETS INDICATORS ENDATA MARKER 'MARKER' 'INTORG'"""
SUSPECTS = [*string.punctuation, *KEYWORDS.split()]
SUSPECTS += ["", "1", "1e5", "e", "e1", "E+1", "d1", "inf", "-inf", "nan", "x y", "x\nEnd", "\\x"]
SUSPECTS += ["x0", "x1", "r0", "obj", "sides", "limits", "r0~upper", "N", "UP", "FR", "S1", "\xe9"]
GUROBI_SUSPECTS = ["'a", '"a', "Constant", "__pwl(x)", "g.c.", "Scenario"]
SUSPECTS += GUROBI_SUSPECTS
SUSPECTS += ["quadobjvar", "qmatrixvar", "x" * 240, "x" * 300, "\u2013x", "x\u2028y", "\u53d8" * 4]
NAMES = st.one_of(
    st.sampled_from(SUSPECTS),
    st.text(string.printable, max_size=13),
    st.text(st.characters(codec="utf-8"), max_size=9),
)
ANY_NUMBER = st.floats(-1e19, 1e19, allow_subnormal=False)
# Other readers drop what is tiny, and refuse what is huge.
PLAIN_NUMBER = st.integers(-40, 40).map(lambda k: k / 8)


@st.composite
def problems(draw, number):
    n, m = draw(st.integers(1, 4)), draw(st.integers(0, 3))

    def several(count, strategy=number):
        return draw(st.lists(strategy, min_size=count, max_size=count))

    def intervals(count):
        pairs = [sorted(several(2)) for _ in range(count)]
        kinds = [draw(st.sampled_from([p, (p[0], INF), (-INF, p[1]), (-INF, INF)])) for p in pairs]
        return np.reshape(kinds, (count, 2)).T

    maximize = draw(st.booleans())
    (lower, upper), (row_lower, row_upper) = intervals(n), intervals(m)
    root = np.array(several(n, PLAIN_NUMBER))
    return kelley.Problem(
        several(n),
        Q=np.outer(root, -root if maximize else root) if root.any() else None,
        offset=draw(number),
        maximize=maximize,
        A=np.reshape(several(m * n), (m, n)),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        integer=several(n, st.booleans()),
        variable_names=several(n, NAMES),
        row_names=several(m, NAMES),
    )


def written(problem, path):
    with warnings.catch_warnings(action="ignore"):
        kelley.write(problem, path)
    return path


def seen_by_highs(path):
    highspy = pytest.importorskip("highspy")
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    lp, Q = highs.getLp(), highs.getModel().hessian_
    columns = lp.col_cost_, lp.col_lower_, lp.col_upper_, lp.integrality_
    matrices = [part for m in (lp.a_matrix_, Q) for part in (m.start_, m.index_, m.value_)]
    return lp.sense_, lp.offset_, *map(list, (*columns, lp.row_lower_, lp.row_upper_, *matrices))


def seen_by_gurobi(path):
    gurobipy = pytest.importorskip("gurobipy", reason="it needs Gurobi's reader")
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.read(str(path), env) as model:
        columns = [(v.Obj, v.LB, v.UB, v.VType) for v in model.getVars()]
        rows = [(row.Sense, row.RHS) for row in model.getConstrs()]
        matrices = [matrix.toarray().tolist() for matrix in (model.getA(), model.getQ())]
        return model.ModelSense, model.ObjCon, columns, rows, matrices


def seen_by_scip(path):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(str(path))
    variables = sorted(model.getVars(), key=lambda v: v.getIndex())
    columns = [(v.getObj(), v.getLbOriginal(), v.getUbOriginal(), v.vtype()) for v in variables]
    rows = []
    for row in model.getConss():
        values = model.getConsVals(row) if row.isLinear() else None
        indices = sorted(v.getIndex() for v in model.getConsVars(row))
        rows.append((model.getLhs(row), model.getRhs(row), indices, values))
    return model.getObjectiveSense(), model.getObjoffset(), columns, rows


@pytest.mark.parametrize("name", ["a.mps", "a.lp"])
@SEEDED
@given(problem=problems(ANY_NUMBER))
def test_reading_back_gives_the_same_numbers(tmp_path, name, problem):
    with warnings.catch_warnings(action="error"):
        again = kelley.read(written(problem, tmp_path / name))
    # MPS holds a range as a difference, which may round the far side.
    sides = {"row_lower": again.row_lower, "row_upper": again.row_upper}
    for side, values in sides.items():
        np.testing.assert_allclose(values, getattr(problem, side), rtol=5e-16 * (name == "a.mps"))
    assert numbers(again) == numbers(kelley.Problem(**problem._arguments() | sides))


@pytest.mark.parametrize("name", ["a.mps", "a.lp"])
@pytest.mark.parametrize("seen_by", [seen_by_gurobi, seen_by_highs, seen_by_scip])
@SEEDED
@given(problem=problems(PLAIN_NUMBER))
@example(problem=kelley.Problem([1], Q=[[2]], A=[1], row_lower=3, variable_names=["quadobjvar"]))
def test_names_make_no_difference_to_other_readers(tmp_path, name, seen_by, problem):
    nameless = kelley.Problem(**problem._arguments() | {"variable_names": None, "row_names": None})
    expected = seen_by(written(nameless, tmp_path / name))
    assert seen_by(written(problem, tmp_path / name)) == expected


@pytest.mark.parametrize("name", ["a.mps", "a.lp"])
@pytest.mark.parametrize("odd", GUROBI_SUSPECTS)
def test_gurobi_sees_the_constant_whatever_the_names(tmp_path, name, odd):
    arguments = {"offset": -3, "A": [4, 5], "row_upper": 6, "lower": 1, "integer": [True, False]}
    problem = kelley.Problem([1, 2], **arguments, variable_names=[odd, "y"], row_names=[odd])
    _, constant, columns, rows, (A, _) = seen_by_gurobi(written(problem, tmp_path / name))
    assert (constant, rows, A) == (-3, [("<", 6)], [[4, 5]])
    assert columns == [(1, 1, INF, "I"), (2, 1, INF, "C")]
