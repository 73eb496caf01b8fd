"""Models of statistics. Responses are in the unit of quantity, and features in that of price."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

import kelley
from tests.support.model import Arrays, Block, data, decimal, free, size, squares, total

_NEWTON_STEPS = 25


def _features(random):
    """Features of unit size that are not centred, and a linear signal in them."""
    count = int(random.integers(2, 6))
    features = data(random, -1, 3, (size(random, 14, 24), count), places=2)
    return features, features @ random.uniform(-1, 1, count)


def _sample(random, units):
    """Features, responses with a few outliers, and the unit of a coefficient."""
    features, signal = _features(random)
    response = np.round(signal + features[:, 0] + 0.5 * random.standard_t(4, len(signal)), 2)
    q, p = units.quantity, units.price
    return decimal(p * features), decimal(q * response), q / p


def _residual_squares(X, y, coefficients):
    """The arguments c, Q and offset that state |Xb - y|^2."""
    fit = coefficients @ X.T
    return -2 * fit @ y, squares(1, fit), y @ y


def least_squares(random, units, penalty=0.0):
    X, y, unit = _sample(random, units)
    penalty = float(decimal(penalty * units.price**2))
    is_nonnegative = random.random() < 0.3
    arrays = Arrays(Block(X.shape[1], unit, lower=0 if is_nonnegative else -np.inf))

    def in_cvxpy():
        b = cp.Variable(X.shape[1], nonneg=is_nonnegative)
        loss = cp.sum_squares(X @ b - y) if units.pick(True, False) else cp.sum((X @ b - y) ** 2)
        return cp.Minimize(loss + penalty * cp.sum_squares(b) if penalty else loss), [], [b]

    [b] = arrays.variables
    c, Q, offset = _residual_squares(X, y, b)
    return arrays.model(in_cvxpy, c, Q=Q + squares(penalty, b), offset=offset)


def ridge(random, units):
    return least_squares(random, units, penalty=data(random, 0.1, 5))


def _with_magnitudes(count, unit, *others):
    """Arrays whose second block is at least the absolute value of the first."""
    arrays = Arrays(free(count, unit), Block(count, unit), *others)
    coefficients, magnitudes = arrays.variables[:2]
    arrays.require(magnitudes - coefficients, lower=0)
    arrays.require(magnitudes + coefficients, lower=0)
    return arrays


def lasso(random, units):
    X, y, unit = _sample(random, units)
    penalty = float(data(random, 0.5, 9, unit=units.quantity * units.price))
    arrays = _with_magnitudes(X.shape[1], unit)

    def in_cvxpy():
        b = cp.Variable(X.shape[1])
        return cp.Minimize(cp.sum_squares(X @ b - y) + penalty * cp.norm1(b)), [], [b, cp.abs(b)]

    b, magnitudes = arrays.variables
    c, Q, offset = _residual_squares(X, y, b)
    return arrays.model(in_cvxpy, c + penalty * total(magnitudes), Q=Q, offset=offset)


def huber(random, units):
    """The arrays split each residual into a part that is squared and an excess on either side."""
    X, y, unit = _sample(random, units)
    q, (samples, count) = units.quantity, X.shape
    knee = float(data(random, 0.3, 1, unit=q))
    arrays = Arrays(free(count, unit), free(samples, q), Block(samples, q), Block(samples, q))
    b, inner, above, below = arrays.variables
    arrays.equate(b @ X.T - inner - above + below, y)

    def in_cvxpy():
        b = cp.Variable(count)
        residual = X @ b - y
        above, below = cp.pos(residual - knee), cp.neg(residual + knee)
        parts = [b, residual - above + below, above, below]
        return cp.Minimize(cp.sum(cp.huber(residual, knee))), [], parts

    return arrays.model(in_cvxpy, 2 * knee * total(above + below), Q=squares(1, inner))


def residual_limit(random, units):
    """The smallest coefficients that fit nearly as well as the best. The flaw asks for better."""
    X, y, unit = _sample(random, units)
    least = np.linalg.norm(X @ np.linalg.lstsq(X, y, rcond=None)[0] - y)
    limit = float(decimal(least * (0.8 if units.is_flawed else data(random, 1.02, 1.2, places=2))))
    arrays = _with_magnitudes(X.shape[1], unit)

    def in_cvxpy():
        b = cp.Variable(X.shape[1])
        residual = X @ b - y
        fits = units.pick(cp.norm(residual) <= limit, *[cp.sum_squares(residual) <= limit**2] * 2)
        return cp.Minimize(cp.norm1(b)), [fits], [b, cp.abs(b)]

    b, magnitudes = arrays.variables
    c, Q, offset = _residual_squares(X, y, b)
    fits = units.pick(kelley.Cone(X @ b.T, -y, b=limit), kelley.Quadratic(Q, c, limit**2 - offset))
    status = units.status("infeasible")
    return arrays.model(in_cvxpy, total(magnitudes), status, constraints=[fits])


def _labelled(random):
    """Features and labels of 0 or 1. Some samples come with both labels, so no plane parts them."""
    features, signal = _features(random)
    labels = (signal - signal.mean() + random.logistic(size=len(signal)) > 0).astype(float)
    repeated = features.shape[1] + 2
    return np.r_[features, features[:repeated]], np.r_[labels, 1 - labels[:repeated]]


def hinge(random, units):
    """A support vector machine with an l1 penalty. Its features are quantities."""
    features, labels = _labelled(random)
    q, signs, (samples, count) = units.quantity, 2 * labels - 1, features.shape
    X, penalty = decimal(q * features), float(data(random, 0.1, 1, unit=q))
    arrays = _with_magnitudes(count, 1 / q, free(1, 1.0), Block(samples))
    w, magnitudes, intercept, slack = arrays.variables
    arrays.require(slack + signs * (w @ X.T + intercept), lower=1)

    def in_cvxpy():
        w, intercept = cp.Variable(count), cp.Variable()
        slack = cp.pos(1 - cp.multiply(signs, X @ w + intercept))
        loss = cp.sum(slack) + penalty * cp.norm1(w)
        return cp.Minimize(loss), [], [w, cp.abs(w), intercept, slack]

    return arrays.model(in_cvxpy, total(slack) + penalty * total(magnitudes))


def _likelihood(features, y, units, unit, start, cumulant, mean, variance, atom):
    """Minimises sum(cumulant(Xb) - y Xb), where X is a column of ones and the features in their
    unit. Newton's method from the intercept `start` gives the optimum.
    """
    plain = np.c_[np.ones(len(y)), features]
    best = start * np.eye(plain.shape[1])[0]
    for _ in range(_NEWTON_STEPS):
        score = plain @ best
        step = np.linalg.solve(variance(score) * plain.T @ plain, plain.T @ (mean(score) - y))
        best -= step / max(1.0, np.abs(plain @ step).max())
    assert np.abs(step).max() < 1e-9, "Newton's method has not converged"
    scales = np.r_[1.0, np.full(features.shape[1], unit)]
    X = decimal(plain * scales)

    def in_cvxpy():
        if units.pick(True, False):
            b = cp.Variable(len(best))
            return cp.Minimize(cp.sum(atom(X @ b)) - y @ (X @ b)), [], [b]
        intercept, b = cp.Variable(), cp.Variable(len(best) - 1)
        # A product that is scaled afterwards is one for which CVXPY infers false bounds.
        score = (10 * np.c_[X[:, 1:], X[:, 0]]) @ cp.hstack([b, intercept]) / 10
        return cp.Minimize(cp.sum(atom(score) - cp.multiply(y, score))), [], [intercept, b]

    return replace(
        Arrays(free(len(best), 1 / scales)).model(in_cvxpy, np.zeros(len(best))),
        objective=lambda b: cumulant(X @ b).sum() - y @ X @ b,
        optimum=best / scales,
    )


def logistic(random, units):
    def mean(score):
        return 1 / (1 + np.exp(-score))

    def variance(score):
        return mean(score) * mean(-score)

    def cumulant(score):
        return np.logaddexp(0, score)

    features, labels = _labelled(random)
    return _likelihood(
        features, labels, units, units.quantity, 0.0, cumulant, mean, variance, cp.logistic
    )


def poisson(random, units):
    """Counts are whole, so they take the unit of quantity only where it is above one."""
    features, signal = _features(random)
    counts = (1 + random.poisson(5 * np.exp(0.3 * signal))) * max(1.0, units.quantity)
    start = np.log(counts.mean())
    model = _likelihood(features, counts, units, units.price, start, np.exp, np.exp, np.exp, cp.exp)
    return replace(model, least_size=counts.sum())
