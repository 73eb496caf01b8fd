"""What `write` leaves on the disk, and what kelley and other readers make of it."""

import os

import numpy as np
import pytest

import kelley
from tests.support.model_files import nl, numbers, read

INF = np.inf
NAMES = ["a.mps", "a.lp", "a.qps.gz", "a.LP.gz"]


def varied(seed, **changes):
    """Every kind of bound and row, feasible at a known point and bounded by its curvature."""
    random = np.random.default_rng(seed)
    A = random.normal(size=(7, 9)) * (random.random((7, 9)) < 0.5)
    A[6] = 0
    root = random.normal(size=(9, 9))
    sign = -1 if seed % 2 else 1
    arguments = {
        "c": random.normal(size=9),
        "Q": sign * (root @ root.T + np.eye(9)),
        "offset": 1 / 3,
        "maximize": sign < 0,
        "A": A,
        "row_lower": A @ POINT - [0, 1 / 3, INF, 0.7, INF, 1e-3, 1],
        "row_upper": A @ POINT + [0, INF, 1 / 7, 0.1, INF, 1e3, INF],
        "lower": [0, -INF, -INF, -3, 2, 0, -INF, 0, -1 / 3],
        "upper": [INF, INF, -1, -1, 2, INF, INF, 1, 7],
        "integer": [0, 0, 0, 0, 0, 1, 1, 1, 0],
        "variable_names": [f"variable_{j}" if seed % 3 else f"v{j}" for j in range(9)],
        "row_names": [f"row({i})" for i in range(7)],
    }
    return kelley.Problem(**arguments | changes)


POINT = np.array([1, -1, -2, -2, 2, 3, -2, 1, 0.5])


def curved():
    random = np.random.default_rng(0)
    F, unit = random.normal(size=(3, 9)), np.eye(9)
    return [
        kelley.Quadratic(F.T @ F, np.ones(9), (F @ POINT) @ (F @ POINT) / 2 + 3),
        kelley.Cone(F, -F @ POINT, 0.1 * unit[1], 0.5),
        kelley.Cone(unit[[1, 8]], a=1.2 * unit[0]),
        kelley.Cone(unit[[2, 2]], [0, 1], b=2.5),
    ]


def by_scip(path):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams({"limits/time": 20, "limits/gap": 1e-6})
    model.optimize()
    return model.getObjVal()


def by_gurobi(path):
    gurobipy = pytest.importorskip("gurobipy", reason="it needs Gurobi's reader")
    settings = {"OutputFlag": 0, "Threads": 1, "TimeLimit": 20, "MIPGap": 1e-6}
    with gurobipy.Env(params=settings) as env, gurobipy.read(str(path), env) as model:
        model.optimize()
        return model.ObjVal


def by_highs(path):
    highspy = pytest.importorskip("highspy")
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("seed", range(4))
def test_reading_back_gives_the_same_problem(tmp_path, name, seed):
    problem = varied(seed)
    kelley.write(problem, tmp_path / name)
    again = kelley.read(tmp_path / name)
    assert again.variable_names == problem.variable_names
    assert again.row_names == problem.row_names
    # MPS holds a range as a difference, which may round the far side.
    sides = {"row_lower": again.row_lower, "row_upper": again.row_upper}
    for side, values in sides.items():
        np.testing.assert_allclose(values, getattr(problem, side), rtol=3e-16 * ("ps" in name))
    assert numbers(again) == numbers(varied(seed, **sides))


@pytest.mark.parametrize("name", NAMES[:2])
@pytest.mark.parametrize(
    ("peer", "changes"),
    [
        (by_highs, {"integer": None}),
        (by_highs, {"Q": None, "c": np.eye(9)[8]}),
        (by_gurobi, {}),
        (by_gurobi, {"constraints": curved(), "Q": None, "c": np.eye(9)[8] - np.eye(9)[1]}),
        (by_gurobi, {"offset": -5, "variable_names": None, "row_names": None}),
        (by_scip, {}),
        (by_scip, {"constraints": curved(), "Q": None, "c": np.eye(9)[8] - np.eye(9)[1]}),
    ],
)
@pytest.mark.parametrize("seed", [0, 1])
def test_other_solvers_find_the_same_optimum(tmp_path, name, peer, changes, seed):
    problem = varied(seed, **changes)
    kelley.write(problem, tmp_path / name)
    expected = pytest.approx(kelley.solve(problem).objective, rel=1e-4, abs=1e-4)
    assert peer(tmp_path / name) == expected
    assert kelley.solve(kelley.read(tmp_path / name)).objective == expected


@pytest.mark.parametrize("name", NAMES[:2])
def test_cones_that_came_as_quadratics_go_back_the_same_way(tmp_path, name):
    text = "min\n t + u\nst\n a: [ 4 x^2 + y^2 - 9 t^2 ] <= 0\n b: [ x^2 - 3 u * v ] <= 0\nend"
    problem = read(tmp_path, "given.lp", text)
    kelley.write(problem, tmp_path / name)
    again = kelley.read(tmp_path / name)
    assert (again.variable_names, again.constraint_names) == (problem.variable_names, ("a", "b"))
    x = np.arange(1.0, 6.0)
    for first, second in zip(problem.constraints, again.constraints, strict=True):
        assert isinstance(second, kelley.Cone)
        assert second._linearize(x)[0] == pytest.approx(first._linearize(x)[0])


@pytest.mark.parametrize("name", NAMES[:2])
@pytest.mark.parametrize(
    "odd",
    [
        ["", "a b", "a\nENDATA", "RHS", "end", "free", "x1", "x1", "'MARKER'"],
        ["1e5", "-x", "a:b", "x[1]", "$x", "*x", "inf", "a\xa0b", "é" * 200],
        ["sides", "limits", "obj", "e1", "a\\b", "st", "r3~upper", "\u2212", "nano"],
    ],
)
def test_an_odd_name_cannot_change_the_model(tmp_path, name, odd):
    problem = varied(0, variable_names=odd, row_names=odd[:7], integer=None)
    with pytest.warns(UserWarning, match="is written as"):
        kelley.write(problem, tmp_path / name)
    plain = tmp_path / f"plain{name}"
    kelley.write(varied(0, integer=None), plain)
    assert numbers(kelley.read(tmp_path / name)) == numbers(kelley.read(plain))
    assert by_highs(tmp_path / name) == pytest.approx(by_highs(plain))


@pytest.mark.parametrize("name", NAMES[:2])
def test_crossed_sides_stay_infeasible(tmp_path, name):
    kelley.write(kelley.Problem([1], A=[1], row_lower=2, row_upper=1), tmp_path / name)
    assert kelley.solve(kelley.read(tmp_path / name)).status == "infeasible"


@pytest.mark.parametrize("name", NAMES[:2])
@pytest.mark.parametrize(("factor", "radius"), [(1, 1e11), (1e-170, 1), (1e170, 1), (1, 1e-170)])
def test_a_cone_survives_numbers_whose_squares_would_not(tmp_path, name, factor, radius):
    cone = kelley.Cone([[factor]], b=radius)
    kelley.write(kelley.Problem([1], constraints=[cone]), tmp_path / name)
    again = kelley.read(tmp_path / name)
    assert len(again.constraints) == 1
    assert {factor, radius} - {1} <= {*np.abs(again.A.data), *np.abs(again.row_upper)}


def test_a_formula_cannot_be_written(tmp_path):
    formula = read(tmp_path, "a.nl", nl([(0, 1)], rows=[(None, ("exp", "v0"), 2)]))
    with pytest.raises(kelley.ProblemError, match="is no quadratic or cone"):
        kelley.write(formula, tmp_path / "a.mps")
    assert not (tmp_path / "a.mps").exists()


@pytest.fixture
def old(tmp_path):
    """A file that must come through the test unchanged, and alone."""
    path = tmp_path / "a.mps"
    path.write_text("old")
    yield path
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_ctrl_c_leaves_the_old_file(old, monkeypatch, step):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, step, interrupt)
        kelley.write(varied(0), old)


def test_running_out_of_room_leaves_the_old_file(old):
    resource = pytest.importorskip("resource")
    problem, limits = varied(0), resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(kelley.ProblemError, match=r"a\.mps: cannot be written: File too large"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
        try:
            kelley.write(problem, old)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_protected_file_is_not_replaced(old, monkeypatch):
    old.chmod(0o444)
    if os.access(old, os.W_OK):  # nothing stops root
        monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(kelley.ProblemError, match="cannot be written: Permission denied"):
        kelley.write(varied(0), old)


@pytest.mark.skipif(os.name != "posix", reason="it needs links and modes")
def test_a_link_and_the_mode_are_kept(tmp_path):
    link, target, loop = tmp_path / "a.lp", tmp_path / "target", tmp_path / "loop.lp"
    target.touch(0o600)
    link.symlink_to(target)
    kelley.write(varied(0), link)
    assert (link.is_symlink(), target.stat().st_mode & 0o777) == (True, 0o600)
    assert target.read_text().endswith("End\n")
    loop.symlink_to(loop)
    with pytest.raises(kelley.ProblemError, match="cannot be written"):
        kelley.write(varied(0), loop)
