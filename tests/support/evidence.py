"""Judges a result by points, which anyone can check, and never by another solver's word."""

import itertools
import math

import numpy as np

import kelley
from tests.support.disguises import changed
from tests.support.second_opinions import clarabel

# Two values agree within this fraction: ten times the default gap.
AGREEMENT = 1e-5
# A point is evidence if it violates nothing by more than this.
STRICT = 1e-9
# In plain units a point of ours may violate a row by 1e-4 of its terms, which sum to about ten.
LOOSE = 1e-3
MAX_ASSIGNMENTS = 300


def cost(problem, x):
    """The objective, in the minimising sense."""
    value = problem.c @ x + problem.offset + (0 if problem.Q is None else x @ problem.Q @ x / 2)
    return float(-value if problem.maximize else value)


def violation(problem, x):
    activities = problem.A @ x
    excesses = (
        problem.lower - x,
        x - problem.upper,
        problem.row_lower - activities,
        activities - problem.row_upper,
        [g._linearize(x)[0] for g in problem.constraints],
    )
    return float(np.concatenate(excesses).max(initial=0.0))


def snapped(problem, x):
    x = np.clip(x, problem.lower, problem.upper)
    return np.where(problem.integer, np.round(x), x)


def leeway(problem, x):
    """What a point may gain by its violation: its root, where a curved set has no interior."""
    excess = violation(problem, x) + np.finfo(float).eps
    gain = 30 * math.sqrt(excess) if problem.constraints else 1e3 * excess
    return (AGREEMENT + gain) * max(1.0, abs(cost(problem, x)))


def refutes(problem, x, bound, price=0.0):
    """Whether x is feasible and below the bound, which is infinite for a claim of infeasibility.

    A bound that rests on multipliers allows a point to gain their sum, `price`, for each unit of
    violation. Without an interior that can be 1e9.
    """
    x = snapped(problem, x)
    excess = violation(problem, x)
    return excess <= STRICT and cost(problem, x) < bound - leeway(problem, x) - price * excess


def _best_with(problem, whole, radius):
    """The best point with these integers, within a box, so that a ray gives a point too."""
    lower, upper = np.maximum(problem.lower, -radius), np.minimum(problem.upper, radius)
    lower[problem.integer] = upper[problem.integer] = whole
    if problem.integer.all():
        return lower
    # What a big M adds to a row is taken out first, since it would cost the peer its accuracy.
    fixed = problem.A[:, problem.integer] @ whole
    sides = {"row_lower": problem.row_lower - fixed, "row_upper": problem.row_upper - fixed}
    boxed = changed(problem, lower=lower, upper=upper, A=problem.A * ~problem.integer, **sides)
    return clarabel(boxed, tol_feas=1e-12, tol_gap_abs=1e-10, tol_gap_rel=1e-10).x


def witnesses(problem, hint):
    """Points that could refute a bound: near the hint, and by enumeration if that is short."""
    lower, upper = np.ceil(problem.lower[problem.integer]), np.floor(problem.upper[problem.integer])
    assignments = [] if hint is None else [snapped(problem, hint)[problem.integer]]
    if np.prod(upper - lower + 1) <= MAX_ASSIGNMENTS:
        assignments += map(np.array, itertools.product(*map(np.arange, lower, upper + 1)))
    for whole, radius in itertools.product(assignments, (1e2, 1e5)):
        if (x := _best_with(problem, whole, radius)) is not None:
            yield x


def judge(plain, disguised, result, opinion):
    """A verdict on the result for the disguised problem, given an opinion on the plain one.

    One that begins with "WRONG" is a fault of ours. With "peer wrong" a feasible point or a
    verified certificate of ours refutes the peer. With "tolerance" one side's point is better only
    by a violation that its tolerance allows, and no strictly feasible point refutes ours.
    """
    if not kelley.verify(disguised.problem, result).ok:
        return "WRONG: fails verify"
    bound = result.bound * disguised.sign * (-1 if plain.maximize else 1)
    price = 0.0 if result.constraint_duals is None else np.abs(result.constraint_duals).sum()
    ours = None if result.x is None else disguised.restore(result.x)
    theirs = None if opinion.x is None else snapped(plain, opinion.x)
    if ours is not None and violation(plain, ours) > LOOSE * max(1.0, np.abs(ours).max()):
        return "WRONG: point"
    if theirs is not None and refutes(plain, theirs, bound, price):
        return "WRONG: bound"
    if result.status not in ("optimal", "infeasible", "unbounded"):
        return "no answer"
    if result.status == opinion.status and (
        result.status != "optimal" or _are_close(cost(plain, ours), cost(plain, theirs))
    ):
        return "agree"
    if result.status != "unbounded" and any(
        refutes(plain, x, bound, price) for x in witnesses(plain, theirs)
    ):
        return "WRONG: bound"
    return _explain(plain, result, ours, opinion.status, theirs)


def _are_close(ours, theirs):
    return abs(ours - theirs) <= AGREEMENT * max(1.0, abs(ours))


def _explain(plain, result, ours, status, theirs):
    """Why the peer differs from a result that nothing refutes."""
    if status == "failed":
        return "peer failed"
    if (result.status, status) == ("infeasible", "unbounded"):
        return "agree"  # a peer says this of any problem with a ray
    if result.status == "unbounded" and status == "optimal":
        return "peer wrong"
    if status == "unbounded":
        return "peer wrong" if not plain.integer.any() else "unsettled"
    ceiling = math.inf if status == "infeasible" else cost(plain, theirs)
    if ours is not None and cost(plain, ours) < ceiling:
        points = itertools.chain([ours], witnesses(plain, ours))
        return "peer wrong" if any(refutes(plain, x, ceiling) for x in points) else "tolerance"
    return "peer wrong" if violation(plain, theirs) > LOOSE else "tolerance"
