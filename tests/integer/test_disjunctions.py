"""Layouts of boxes that must not overlap: big-M disjunctions, whose trees are wide and long."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import kelley
from kelley._planted import solve_with_planted_point

ROOM = 12.0


def layout(count, seed, bits, unit=1.0, top=1):
    """Minimises weighted distances. A pair has two binaries if `bits`, and otherwise four.

    The binaries are declared to reach `top`. Pairs without a weight leave idle variables.
    """
    rng = np.random.default_rng(seed)
    halves = rng.uniform(0.8, 2.0, (count, 2)) * unit
    pairs = list(itertools.combinations(range(count), 2))
    weights = rng.integers(0, 4, len(pairs))
    each = 2 if bits else 4
    first_choice = 2 * count + 2 * len(pairs)
    size = first_choice + each * len(pairs)
    big = ROOM * unit
    rows, sides = [], []

    def add(entries, side):
        rows.append(np.zeros(size))
        rows[-1][list(entries)] = list(entries.values())
        sides.append(side)

    for p, (i, j) in enumerate(pairs):
        z = first_choice + each * p
        for axis, flip in itertools.product((0, 1), (0, 1)):
            left, right = (2 * i + axis, 2 * j + axis)[:: 1 - 2 * flip]
            apart = {left: 1.0, right: -1.0}
            add(apart | {2 * count + 2 * p + axis: -1.0}, 0.0)
            gap = halves[i, axis] + halves[j, axis]
            if bits:
                release = {z: big * (2 * axis - 1), z + 1: big * (2 * flip - 1)}
                add(apart | release, big * (axis + flip) - gap)
            else:
                add(apart | {z + 2 * axis + flip: big}, big - gap)
        if not bits:
            add(dict.fromkeys(range(z, z + 4), -1.0), -1.0)
    choices = size - first_choice
    return kelley.Problem(
        np.r_[np.zeros(2 * count), np.repeat(weights, 2), np.zeros(choices)],
        A=np.array(rows),
        row_upper=sides,
        lower=np.r_[halves.ravel(), np.zeros(size - 2 * count)],
        upper=np.r_[big - halves.ravel(), np.full(2 * len(pairs), np.inf), np.full(choices, top)],
        integer=np.arange(size) >= first_choice,
    )


def enumerate_optimum(problem):
    bounds = np.c_[problem.lower, problem.upper]
    best = np.inf
    for values in itertools.product((0, 1), repeat=int(problem.integer.sum())):
        bounds[problem.integer] = np.c_[values, values]
        solved = linprog(problem.c, problem.A, problem.row_upper, bounds=bounds)
        best = min(best, solved.fun if solved.status == 0 else np.inf)
    return best


@pytest.mark.parametrize("seed", range(3))
def test_small_layouts_agree_with_enumeration_at_every_size(seed):
    expected = enumerate_optimum(layout(3, seed, bits=True))
    for unit, (bits, top) in itertools.product((1e-3, 1, 1e6), ((True, 1), (True, 3), (False, 1))):
        problem = layout(3, seed, bits, unit, top)
        result = kelley.solve(problem)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(expected * unit, rel=2e-6)
        assert solve_with_planted_point(problem, result.x).status == "optimal"


@pytest.mark.parametrize("threads", [1, 2])
def test_a_long_search_keeps_its_optimum_and_its_bound(threads):
    reference = kelley.solve(layout(6, 1, bits=False), threads=1)
    problem = layout(6, 1, bits=True)
    result = kelley.solve(problem, threads=threads, history=True)
    assert result.status == reference.status == "optimal"
    assert result.objective == pytest.approx(reference.objective, rel=2e-6)
    assert result.stats.nodes > 3000  # or it would end before it is planted again
    bounds = np.array([entry.bound for entry in result.history])
    assert np.all(np.diff(bounds) >= -1e-6 * result.objective)
    assert solve_with_planted_point(problem, result.x, threads=threads).status == "optimal"
