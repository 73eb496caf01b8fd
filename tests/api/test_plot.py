"""The pictures, checked through the coordinates of what they draw."""

import runpy
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest

import kelley
from tests.support.paths import ROOT

pytest.importorskip("matplotlib").use("Agg")
pyplot = import_module("matplotlib.pyplot")
plot = import_module("kelley.plot")

ELLIPSE = kelley.Quadratic([[6, -2], [-2, 2]], b=1)
PROBLEM = kelley.Problem([1, -1], lower=-2, upper=2, constraints=[ELLIPSE])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def result():
    return kelley.solve(PROBLEM, "kelley", history=True)


def drawn(ax, *labels):
    return [line.get_xydata() for line in ax.lines if line.get_label() in labels]


def picture(problem, method="auto", **options):
    return plot.cuts(problem, kelley.solve(problem, method, history=True), **options)


def area(ax):
    x, y = ax.patches[0].get_xy().T
    return abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


@pytest.mark.parametrize(("against", "field"), [("rounds", "iteration"), ("time", "seconds")])
def test_convergence_draws_the_history(result, against, field):
    ax = plot.convergence(result, against)
    for name in "bound", "objective":
        assert drawn(ax, name)[0].tolist() == [[at[field], at[name]] for at in result.history]


def test_the_cuts_are_those_that_the_method_made():
    disc = kelley.Cone(np.eye(2), [-0.5, 0], b=0.9)
    problem = kelley.Problem([1, 2], lower=-2, upper=2, constraints=[ELLIPSE, disc])
    result = kelley.solve(problem, "kelley", history=True)
    ax = plot.cuts(problem, result, rounds=6)
    assert drawn(ax, "trial points")[0].tolist() == [at.x.tolist() for at in result.history[:6]]
    lines = drawn(ax, "cuts", "_cut")
    # Each trial point is a vertex on the cut that came before it.
    for line, following in zip(lines, result.history[1:7], strict=True):
        assert np.linalg.det(line[:2] - following.x) == pytest.approx(0, abs=1e-7)


def test_the_region_is_the_ellipse(result):
    assert area(plot.cuts(PROBLEM, result)) == pytest.approx(np.pi / np.sqrt(2), rel=3e-3)


def test_rows_equations_and_an_empty_region():
    rows = {"c": [1, 2], "lower": 0, "upper": 2, "A": [1, 1]}
    assert area(picture(kelley.Problem(**rows, row_upper=1))) == pytest.approx(0.5)
    segment = picture(kelley.Problem(**rows, row_lower=1, row_upper=1)).patches[0].get_xy()
    assert {tuple(corner) for corner in segment.round(9)} == {(0, 1), (1, 0)}
    assert not picture(kelley.Problem(**rows, row_upper=-1)).patches


def test_an_oracle_that_is_infinite_on_the_bounds():
    def logarithms(x):
        return (-np.log(x).sum(), -1 / x) if x.min() > 0 else (np.inf, np.zeros(2))

    problem = kelley.Problem([1, 2], lower=0, upper=4, constraints=[kelley.Oracle(logarithms)])
    assert area(picture(problem)) == pytest.approx(15 - np.log(16), rel=1e-3)


def test_integer_points_and_odd_names():
    disc = kelley.Quadratic(2 * np.eye(2), b=2.5)
    ax = picture(
        kelley.Problem([1, 2], integer=True, constraints=[disc], variable_names=["$a_$", "b\n"]),
        limits=((-3, 3), (-2, 2)),
    )
    points = drawn(ax, "integer points")[0]
    points = {tuple(point) for point in points[~np.isnan(points[:, 0])].round(9)}
    assert points == {(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)}
    assert (ax.get_xlim(), ax.get_ylabel()) == ((-3, 3), r"b\n")
    ax.figure.canvas.draw()  # the first name is not valid mathematics


def test_bad_arguments(result):
    for call, words in [
        (lambda: plot.convergence(kelley.solve(PROBLEM)), "history=True"),
        (lambda: plot.convergence(result, "nodes"), "against"),
        (lambda: plot.cuts(kelley.Problem([1]), result), "takes 2"),
        (lambda: plot.cuts(PROBLEM, result, rounds=-1), "rounds"),
        (lambda: plot.cuts(PROBLEM, result, limits=((1, 0), (0, 1))), "limits"),
    ]:
        with pytest.raises(kelley.ProblemError, match=words):
            call()
    assert not pyplot.get_fignums()


def test_the_extras_are_imported_only_on_demand():
    script = (
        "import sys, kelley\n"
        "assert not {'matplotlib', 'tqdm', 'distributed'} & set(sys.modules)\n"
        "sys.modules['matplotlib'] = None\n"
        "import kelley.plot"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "pip install 'kelley[plot]'" in run.stderr


def test_the_example_writes_its_picture(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["ellipse.py", str(tmp_path / "ellipse.png")])
    runpy.run_path(str(ROOT / "examples" / "ellipse.py"))
    assert pyplot.imread(tmp_path / "ellipse.png").shape[:2] == (450, 950)


def test_the_lattice_points_on_an_axis_are_drawn():
    disc = kelley.Cone(np.eye(2), b=4.6)
    problem = kelley.Problem([-3, -2], constraints=[disc], integer=True, lower=-1, upper=6)
    (points,) = drawn(picture(problem, "integer-cuts"), "integer points")
    shown = {tuple(point) for point in np.round(points[~np.isnan(points[:, 0])])}
    assert shown == {(x, y) for x in range(-1, 7) for y in range(-1, 7) if np.hypot(x, y) <= 4.6}
