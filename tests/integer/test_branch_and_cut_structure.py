"""Models with symmetry, shared squares or switched variables, against enumeration.

KELLEY_SEEDS multiplies the count.
"""

import functools
import itertools
import os

import numpy as np
import pytest

import kelley
from tests.support.model_files import nl, read

SEEDS = int(os.environ.get("KELLEY_SEEDS", "1"))


def assert_value(problem, best, seed):
    result = kelley.solve(problem, time_limit=60)
    if best == np.inf:
        assert result.status == "infeasible", seed
        return result
    scale = max(1, abs(best))
    assert result.status == "optimal", (seed, result.message)
    assert abs(result.objective - best) <= 2e-5 * scale, seed
    assert result.bound <= best + 1e-7 * scale, seed
    return result


def random_group(rng):
    """Permutations of a table of twelve entries, as the rows of an array."""
    rows = rng.choice([2, 3, 4])
    table = np.arange(12).reshape(rows, -1)

    def orders(count):
        turns = [np.roll(np.arange(count), k) for k in range(count)]
        every = list(map(list, itertools.permutations(range(count)))) if count <= 4 else turns
        return [turns[:1], turns, every][rng.integers(3)]

    across, down = orders(table.shape[1]), orders(rows)
    return np.array([table[i][:, j].ravel() for i in down for j in across])


@pytest.mark.parametrize("curved", [False, True])
def test_symmetric_and_nearly_symmetric_problems(curved):
    points = np.array(list(itertools.product([0, 1], repeat=12)))
    for seed in range(40 * SEEDS):
        rng = np.random.default_rng(seed)
        group = random_group(rng)
        patterns = rng.integers(-2, 5, (2, 12)) * (rng.random((2, 12)) < 0.4)
        blocks = [np.unique(pattern[group], axis=0) for pattern in patterns]
        A = np.vstack(blocks).astype(float)
        upper = np.concatenate([np.full(len(block), rng.integers(1, 7.0)) for block in blocks])
        c = rng.integers(-9, 3, 12)[group].min(axis=0).astype(float)
        squared = np.unique(group[:, :2], axis=0) if curved else []
        shifts = np.full(len(squared), 0.25)
        spoilt = [c, upper, A[0], shifts if curved else c, np.zeros(1), np.zeros(1)][seed % 6]
        spoilt[rng.integers(len(spoilt))] += rng.choice([-1, 1])

        feasible = (points @ A.T <= upper).all(axis=1)
        constraints = []
        for (i, j), shift in zip(squared, shifts, strict=True):
            members = np.eye(12)[[i, j]] * [[1], [2]]
            constraints.append(kelley.Cone(members, [shift, 0], b=2.1))
            feasible &= np.hypot(points[:, i] + shift, 2 * points[:, j]) <= 2.1
        problem = kelley.Problem(
            c, A=A, row_upper=upper, lower=0, upper=1, integer=[True] * 12, constraints=constraints
        )
        assert_value(problem, (points[feasible] @ c).min(initial=np.inf), seed)


def test_identical_bins_are_not_tried_in_every_order():
    weights, bins = np.random.default_rng(1).integers(20, 70, 24), 14
    once = np.kron(np.eye(len(weights)), np.ones(bins))
    A = np.block(
        [[once, np.zeros((len(once), bins))], [np.kron(weights, np.eye(bins)), -100 * np.eye(bins)]]
    )
    problem = kelley.Problem(
        [0] * once.shape[1] + [1] * bins,
        A=A,
        row_lower=[1] * len(once) + [-np.inf] * bins,
        row_upper=[1] * len(once) + [0] * bins,
        lower=0,
        upper=1,
        integer=[True] * A.shape[1],
    )
    result = kelley.solve(problem, iteration_limit=100)
    assert result.status == "optimal"
    assert result.objective > np.ceil(weights.sum() / 100)


def test_a_point_in_one_of_several_ellipsoids():
    """The squares are shared, with a different weight in each constraint."""
    count, size = 8, 3
    for seed in range(25 * SEEDS):
        rng = np.random.default_rng(seed)
        centres, weights = rng.uniform(-3, 3, (count, size)), rng.uniform(1, 4, (count, size))
        c, prices = rng.normal(size=size), rng.uniform(0, 2, count)
        constraints = [
            kelley.Quadratic(
                np.diag(np.r_[2 * w, np.zeros(count)]),
                np.r_[-2 * w * centre, 1000 * switch],
                1001 - w @ centre**2,
            )
            for centre, w, switch in zip(centres, weights, np.eye(count), strict=True)
        ]
        is_switch = np.arange(size + count) >= size
        problem = kelley.Problem(
            np.r_[c, prices],
            A=[is_switch.astype(float)],
            row_lower=1,
            row_upper=1,
            lower=np.where(is_switch, 0, -4),
            upper=np.where(is_switch, 1, 4),
            integer=is_switch,
            constraints=constraints,
        )
        best = (prices + centres @ c - np.sqrt((c**2 / weights).sum(axis=1))).min()
        assert_value(problem, best, seed)


@pytest.mark.parametrize("as_constraint", [False, True])
def test_the_best_few_regressors(as_constraint):
    """Long enough a search for the quadratic to be convexified."""
    count, most, big = 40, 4, 10
    subsets = np.array(list(itertools.combinations(range(count), most)))
    for seed in range(2 * SEEDS):
        rng = np.random.default_rng(seed)
        X, y = rng.normal(size=(3 * count, count)), rng.normal(size=3 * count)
        Q, c = X.T @ X, -X.T @ y
        fits = np.linalg.solve(Q[subsets[:, :, None], subsets[:, None, :]], -c[subsets][..., None])
        best = 0.5 * (fits[..., 0] * c[subsets]).sum(axis=1).min()

        # The fit, the switches, and the value of the quadratic.
        eye, last = np.eye(count), np.eye(2 * count + 1)[-1]
        A = np.block([[eye, -big * eye], [-eye, -big * eye], [np.zeros(count), np.ones(count)]])
        Q, c = np.pad(Q, (0, count + 1)), np.pad(c, (0, count + 1))
        objective = (
            {"c": last, "constraints": [kelley.Quadratic(Q, c - last)]}
            if as_constraint
            else {"c": c, "Q": Q}
        )
        problem = kelley.Problem(
            **objective,
            A=np.pad(A, [(0, 0), (0, 1)]),
            row_upper=[0] * (2 * count) + [most],
            lower=[-big] * count + [0] * count + [-1000],
            upper=[big] * count + [1] * count + [0],
            integer=[False] * count + [True] * count + [False],
        )
        assert 400 < assert_value(problem, best, seed).stats.nodes < 3000, seed


def test_a_lazy_callback_needs_no_tolerance():
    for seed in range(60 * SEEDS):
        rng = np.random.default_rng(seed)
        A, upper = rng.normal(size=(12, 6)), rng.uniform(1, 3, 12)
        data = {"c": rng.normal(size=6), "lower": -4, "upper": 4, "integer": np.arange(6) < 2}
        if seed % 2:
            data["Q"] = 0.05 * np.eye(6)

        def lazy(x, A=A, upper=upper):
            broken = np.flatnonzero(A @ x > upper)[:1]
            return (A[broken], None, upper[broken]) if len(broken) else None

        whole = kelley.solve(kelley.Problem(**data, A=A, row_upper=upper))
        result = kelley.solve(kelley.Problem(**data), lazy=lazy, time_limit=20)
        assert result.status == "optimal", seed
        assert lazy(result.x) is None, seed
        assert result.objective == pytest.approx(whole.objective, rel=1e-5, abs=1e-5), seed


@pytest.mark.parametrize(("square", "is_unbounded"), [(2, False), (4, True)])
def test_a_ray_has_to_meet_integral_points(square, is_unbounded):
    """Two cones leave y = sqrt(square) x, whose only integral point may be the origin."""
    slope = np.sqrt(square)
    cones = [
        kelley.Cone([[1, 0]] * square, a=[0, 1]),
        kelley.Cone([[0, 1]] * square, a=[square, 0]),
    ]
    problem = kelley.Problem([-1, 0], lower=0, integer=[True, True], constraints=cones)
    result = kelley.solve(problem, iteration_limit=2000, time_limit=60)
    assert (result.status == "unbounded") == is_unbounded
    if is_unbounded:
        assert result.certificate[1] == pytest.approx(slope * result.certificate[0])


def test_a_ray_on_a_cone_is_rounded_and_completed():
    """t >= |(x, y)| with a cost that falls only near the direction (1, sqrt 2)."""
    cone = kelley.Cone(np.eye(3)[:2], a=[0, 0, 1])
    problem = kelley.Problem(
        [-1, -np.sqrt(2), 1.73], integer=[True, True, False], constraints=[cone]
    )
    result = kelley.solve(problem, time_limit=10)
    assert result.status == "unbounded"


def test_a_point_in_one_of_several_balls_written_as_perspectives(tmp_path):
    """Each alternative has its own copy of the point, as in a hull formulation."""
    count, size = 5, 2
    for seed in range(15 * SEEDS):
        rng = np.random.default_rng(seed)
        centres = rng.uniform(1, 9, (count, size)).round(2).tolist()
        c = rng.normal(size=size).tolist()
        switches = [f"v{count * size + k}" for k in range(count)]
        rows, costs = [(1, total(switches), 1)], []
        for k, (centre, z) in enumerate(zip(centres, switches, strict=True)):
            t = ("+", ("*", 0.9999, z), 0.0001)
            copies = [f"v{k * size + d}" for d in range(size)]
            pairs = zip(copies, centre, strict=True)
            squares = [("^", ("-", ("/", v, t), middle), 2) for v, middle in pairs]
            spare = ("*", 0.0001 * (np.dot(centre, centre).item() - 1), ("-", 1, z))
            rows.append((None, ("-", ("*", t, ("-", total(squares), 1)), spare), 0))
            rows += [(None, ("-", v, ("*", 10, z)), 0) for v in copies]
            costs += [("*", price, v) for price, v in zip(c, copies, strict=True)]
        bounds = [(0, 10)] * (count * size) + [(0, 1)] * count
        relaxed = read(tmp_path, "balls.nl", nl(bounds, total(costs), rows))
        integer = np.arange(len(bounds)) >= count * size
        problem = kelley.Problem(**relaxed._arguments() | {"integer": integer})
        assert_value(problem, (np.dot(centres, c) - np.linalg.norm(c)).min(), seed)


def total(formulas):
    return functools.reduce(lambda left, right: ("+", left, right), formulas)


def test_nonconvexity_far_from_the_origin_is_found(tmp_path):
    with pytest.raises(kelley.NonconvexError):
        kelley.solve(read(tmp_path, "a.nl", nl([(0, 200000)], ("^", ("-", 50000, "v0"), 3))))
