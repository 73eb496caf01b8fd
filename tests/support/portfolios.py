"""Models of investment, in weights or in money, with daily returns in per cent or as fractions."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

import kelley
from tests.support.model import Arrays, Block, binary, data, decimal, size, squares, total


def _market(random, units, assets):
    """Mean returns, and a covariance of two factors. As fractions, variances are near 7e-5."""
    mean = data(random, 0.02, 0.12, assets, units.percent, places=3)
    loadings = data(random, -0.2, 0.7, (assets, 2), places=2)
    own = data(random, 0.2, 0.9, assets, places=2)
    return mean, decimal((loadings @ loadings.T + np.diag(own)) * units.percent**2)


def _fund(units):
    return units.pick(1.0, *[float(decimal(10 * units.quantity))] * 4)


def _long_only(random, units, assets, has_few):
    """The arrays of a fully invested fund, its holdings, and the same for CVXPY. With `has_few`,
    only some assets may be held, each with at least a twentieth of the fund.
    """
    fund, count = _fund(units), int(random.integers(2, 5))
    link, buy_in = min(units.big_m(fund), 1e9 * fund), decimal(0.05 * fund)
    arrays = Arrays(Block(assets, fund), *[binary(assets)] * has_few)
    holdings = arrays.variables[0]
    arrays.equate(total(holdings), fund)
    if has_few:
        is_held = arrays.variables[1]
        arrays.require(holdings - link * is_held, upper=0)
        arrays.require(holdings - buy_in * is_held, lower=0)
        arrays.require(total(is_held), upper=count)

    def in_cvxpy():
        w = cp.Variable(assets, nonneg=True)
        if not has_few:
            return [cp.sum(w) == fund], [w]
        y = cp.Variable(assets, boolean=True)
        return [cp.sum(w) == fund, w <= link * y, w >= buy_in * y, cp.sum(y) <= count], [w, y]

    return arrays, holdings, in_cvxpy


def least_variance(random, units, has_few=False):
    """The least variance for a return. The flaw asks for more than any asset gives."""
    assets = int(random.integers(5, 8)) if has_few else size(random, 4, 20)
    mean, covariance = _market(random, units, assets)
    # The factor keeps the target from being any one asset's return.
    target = 1.0013 * (1.2 * mean.max() if units.is_flawed else np.median(mean)) * _fund(units)
    target = decimal(target)
    arrays, holdings, fund_in_cvxpy = _long_only(random, units, assets, has_few)
    arrays.require(holdings @ mean, lower=target)

    def in_cvxpy():
        rules, variables = fund_in_cvxpy()
        w, root = variables[0], np.linalg.cholesky(covariance).T
        risk = cp.quad_form(w, covariance) if units.pick(True, False) else cp.sum_squares(root @ w)
        return cp.Minimize(risk), [*rules, mean @ w >= target], variables

    Q = 2 * holdings @ covariance @ holdings.T
    return arrays.model(in_cvxpy, np.zeros(len(Q)), units.status("infeasible"), Q=Q)


def risk_limit(random, units, has_few=False):
    """The most return within a risk. The flaw allows less than even short sales could reach."""
    assets = int(random.integers(4, 7)) if has_few else size(random, 3, 20)
    mean, covariance = _market(random, units, assets)
    share = float(data(random, 0.62, 0.8, places=2)) * units.percent
    if units.is_flawed:
        share = 0.7 / np.sqrt(np.linalg.inv(covariance).sum())
    limit, root = float(decimal(share * _fund(units))), np.linalg.cholesky(covariance).T
    arrays, holdings, fund_in_cvxpy = _long_only(random, units, assets, has_few)

    def in_cvxpy():
        rules, variables = fund_in_cvxpy()
        w = variables[0]
        risk = units.pick(
            lambda: cp.norm(root @ w) <= limit,
            lambda: cp.quad_form(w, covariance) <= limit**2,
            lambda: cp.sum_squares(root @ w) <= limit**2,
        )
        return cp.Maximize(mean @ w), [*rules, risk()], variables

    risk = units.pick(
        kelley.Cone(root @ holdings.T, b=limit),
        kelley.Quadratic(2 * holdings @ covariance @ holdings.T, b=limit**2),
    )
    status = units.status("infeasible")
    return arrays.model(in_cvxpy, holdings @ mean, status, maximize=True, constraints=[risk])


def few_assets(random, units):
    return least_variance(random, units, has_few=True)


def few_assets_at_a_risk(random, units):
    return risk_limit(random, units, has_few=True)


def downside_risk(random, units):
    """The most return for a limit on the sum of each day's squared loss: many small squares."""
    assets, days, fund = int(random.integers(4, 9)), size(random, 15, 35), _fund(units)
    mean = data(random, 0.02, 0.12, assets, units.percent, places=3)
    draws = 0.5 * random.standard_normal((days, 1)) + 0.7 * random.standard_normal((days, assets))
    returns = decimal(np.round(draws, 2) * units.percent)
    # Equal weights are well within the limit.
    equal_risk = np.linalg.norm(np.minimum(draws.mean(axis=1), 0))
    limit = float(decimal(np.round(1.15 * equal_risk + 0.05, 2) * units.percent * fund))

    arrays = Arrays(Block(assets, fund), Block(days, fund * units.percent))
    holdings, loss = arrays.variables
    arrays.equate(total(holdings), fund)
    arrays.require(loss + holdings @ returns.T, lower=0)

    def in_cvxpy():
        w = cp.Variable(assets, nonneg=True)
        rules, loss = [cp.sum(w) == fund], cp.neg(returns @ w)
        if units.pick(False, True):
            down = cp.Variable(days, nonneg=True)
            rules += [down >= -returns @ w, cp.sum(cp.square(down)) <= limit**2]
        else:
            rules.append(cp.sum(cp.square(loss)) / days <= limit**2 / days)
        return cp.Maximize(mean @ w), rules, [w, loss]

    risk = units.pick(kelley.Cone(loss.T, b=limit), kelley.Quadratic(squares(1, loss), b=limit**2))
    return arrays.model(in_cvxpy, holdings @ mean, maximize=True, constraints=[risk])


def round_lots(random, units):
    """Track an index with whole lots, within a budget."""
    assets, fund = int(random.integers(3, 7)), _fund(units)
    _, covariance = _market(random, units, assets)
    lot = data(random, 0.01, 0.06, assets, fund, places=3)
    index = decimal(np.round(random.dirichlet(np.full(assets, 5)), 4) * fund)
    budget = decimal(1.0005 * fund)  # No set of lots costs exactly this.

    arrays = Arrays(Block(assets, integer=True))
    [lots] = arrays.variables
    arrays.require(lots @ lot, upper=budget)

    def in_cvxpy():
        n = cp.Variable(assets, integer=True)
        error = cp.quad_form(cp.multiply(lot, n) - index, covariance)
        return cp.Minimize(error), [n >= 0, lot @ n <= budget], [n]

    Q, slope = 2 * np.outer(lot, lot) * covariance, covariance @ index
    return arrays.model(in_cvxpy, -2 * lot * slope, Q=Q, offset=index @ slope)


def allocation(random, units):
    """Spend a budget for the most log utility or geometric mean: on each good, its share."""
    q, goods = units.quantity, int(random.integers(2, 9))
    prices = data(random, 1, 9, goods, units.price)
    budget = data(random, 10, 50, unit=units.price * q)
    is_logarithmic = units.pick(True, False)
    weights = data(random, 0.5, 3, goods) if is_logarithmic else np.ones(goods)

    arrays = Arrays(Block(goods, q))
    arrays.require(arrays.variables[0] @ prices, upper=budget)

    def in_cvxpy():
        x = cp.Variable(goods)
        utility = weights @ cp.log(x) if is_logarithmic else cp.geo_mean(x)
        return cp.Maximize(utility), [prices @ x <= budget], [x]

    def objective(x):
        return weights @ np.log(x) if is_logarithmic else np.exp(np.log(x).mean())

    return replace(
        arrays.model(in_cvxpy, np.zeros(goods), maximize=True),
        objective=objective,
        optimum=budget * weights / weights.sum() / prices,
        least_size=weights.sum() if is_logarithmic else 0.0,
    )
