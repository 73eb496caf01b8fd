"""Exponential and power cones in CBF files, their duals, and the writer."""

import numpy as np
import pytest

import kelley
from tests.support.model_files import read
from tests.support.planted_problems import planted


def one_cone(cone, weights, cost, fixed):
    """Three variables in the cone, of which two are fixed."""
    rows = "".join(f"{i} {j} 1\n" for i, j in enumerate(fixed))
    sides = "".join(f"{i} {-value}\n" for i, value in enumerate(fixed.values()))
    return (
        f"VER\n3\n{weights}OBJSENSE\nMIN\nVAR\n3 1\n{cone} 3\nCON\n2 1\nL= 2\n"
        f"OBJACOORD\n1\n{cost}\nACOORD\n2\n{rows}BCOORD\n2\n{sides}"
    )


WEIGHTS = "2 3\n1\n5\n2\n1\n3\n"
POWER = one_cone("@1:POW", f"POWCONES\n{WEIGHTS}", "2 1", {0: 2, 1: 5})


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (one_cone("EXP", "", "0 1", {1: 2, 2: 3}), 2 * np.exp(1.5)),
        (one_cone("EXP*", "", "0 1", {1: -3, 2: -2}), 2 * np.exp(1.5 - 1)),
        (POWER, -(2**0.25) * 5**0.75),
        (
            one_cone("@1:POW*", f"POW*CONES\n{WEIGHTS}", "2 1", {0: 2, 1: 5}),
            -((2 / 0.25) ** 0.25) * (5 / 0.75) ** 0.75,
        ),
    ],
)
def test_each_cone_means_what_the_format_says(tmp_path, text, optimum):
    assert kelley.solve(read(tmp_path, "a.cbf", text)).objective == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("@1:POW", "@2:POW", "line 14: the power cone is '2'"),
        ("@1:POW", "@0:POW", "only with two weights"),
        ("@1:POW", "@1:POW*", r"needs POW\*CONES"),
        ("@1:POW", "@1", "'@1' is not supported"),
        ("3 1\n@1:POW 3", "4 1\n@1:POW 4", "only with the size 3"),
        ("\n1\n3\n", "\n0\n3\n", "line 8: the weight '0' is not positive"),
        ("\n1\n3\n", "\n1e30\n3\n", "too far apart"),
        ("2 3\n", "2 4\n", "do not add up"),
    ],
)
def test_a_bad_power_cone_is_named(tmp_path, old, new, message):
    with pytest.raises(kelley.ProblemError, match=message):
        read(tmp_path, "a.cbf", POWER.replace(old, new, 1))


@pytest.mark.parametrize("seed", range(12))
def test_a_written_problem_has_the_same_optimum(tmp_path, seed):
    problem, optimum = planted(seed, ("quadratic", "cone", "exponential", "power"), spread=0.5)[:2]
    kelley.write(problem, tmp_path / "a.cbf.gz")
    again = kelley.read(tmp_path / "a.cbf.gz")
    assert kelley.solve(again).objective == pytest.approx(optimum, rel=1e-4, abs=1e-4)


def test_sense_offset_integers_and_every_kind_of_side_are_kept(tmp_path):
    problem = kelley.Problem(
        [1, 2, -1, 1],
        Q=-np.diag([0.0, 0, 0, 1]),
        offset=7,
        maximize=True,
        A=[[1, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1]],
        row_lower=[-1, 0.5, None],
        row_upper=[4.5, 0.5, None],
        lower=[0, -3, None, 0],
        upper=[None, 2.5, 0, 0.5],
        integer=[0, 1, 0, 0],
        constraints=[kelley.Cone(np.eye(4), b=np.inf), kelley.Quadratic(np.eye(4), b=50)],
    )
    kelley.write(problem, tmp_path / "a.cbf")
    result = kelley.solve(kelley.read(tmp_path / "a.cbf"))
    assert result.objective == pytest.approx(kelley.solve(problem).objective, rel=1e-5)


def test_many_cones_come_back_exactly_and_read_like_a_tuple(tmp_path):
    random = np.random.default_rng(0)
    cones = [
        kelley.Cone(*map(random.normal, [0] * 3, [1] * 3, [(2, 4), 2, 4]), 9) for _ in range(40)
    ]
    cones.append(kelley.ExponentialCone(random.normal(size=(6, 4)), [0, 5, 9] * 2))
    kelley.write(kelley.Problem(np.ones(4), constraints=cones), tmp_path / "a.cbf")
    problem = kelley.read(tmp_path / "a.cbf")
    for given, found in zip(cones[:40], problem.constraints[:40], strict=True):
        assert type(found) is kelley.Cone and found.b == 9
        np.testing.assert_equal((found.F.toarray(), found.g), (given.F, given.g))
        np.testing.assert_equal(found.a.toarray()[0], given.a)
    np.testing.assert_equal(problem.constraints[41].F.toarray(), cones[40].F[3:])
    assert kelley.verify(problem, kelley.solve(problem)).ok
    with pytest.raises(kelley.ProblemError, match=r"only \.cbf"):
        kelley.write(problem, tmp_path / "a.mps")
