"""The classical nonsmooth test functions, each with its usual start and its known minimum."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kelley._arrays import Array

Answer = tuple[float, Array]


class Case(NamedTuple):
    name: str
    f: Callable[[Array], Answer]
    start: Array
    radius: float  # of a box around the origin that holds the start and the minimiser
    minimum: float | None


def _largest(values: Array, gradients: Array) -> Answer:
    k = int(np.argmax(values))
    return float(values[k]), gradients[k]


def maxquad() -> Case:
    """Lemarechal's largest of five quadratics in ten variables."""
    k, i, j = np.ogrid[1:6, 1:11, 1:11]
    upper = np.triu(np.exp(i / j) * np.cos(i * j) * np.sin(k), 1)
    A = upper + upper.transpose(0, 2, 1)
    A += np.eye(10) * (i / 10 * np.abs(np.sin(k)) + np.abs(A).sum(axis=2, keepdims=True))
    b = (np.exp(i / k) * np.sin(i * k))[:, :, 0]

    def f(x: Array) -> Answer:
        products = A @ x
        return _largest((products - b) @ x, 2 * products - b)

    return Case("MAXQUAD", f, np.ones(10), 10.0, -0.8414083346)


def _charalambous_bandler(powers: Array) -> Callable[[Array], Answer]:
    def f(x: Array) -> Answer:
        rise = 2 * np.exp(x[1] - x[0])
        return _largest(
            np.array([(x**powers).sum(), (2 - x) @ (2 - x), rise]),
            np.array([powers * x ** (powers - 1), 2 * (x - 2), [-rise, rise]]),
        )

    return f


def cb2() -> Case:
    return Case(
        "CB2", _charalambous_bandler(np.array([2, 4])), np.array([1, -0.1]), 10.0, 1.9522245
    )


def cb3() -> Case:
    return Case("CB3", _charalambous_bandler(np.array([4, 2])), np.full(2, 2.0), 10.0, 2.0)


def maxq(n: int = 20) -> Case:
    def f(x: Array) -> Answer:
        k = int(np.argmax(np.abs(x)))
        return float(x[k] ** 2), np.where(np.arange(n) == k, 2 * x, 0.0)

    steps = np.arange(1.0, n + 1)
    return Case(f"MAXQ {n}", f, np.where(steps <= n / 2, steps, -steps), 2.0 * n, 0.0)


def mxhilb(n: int = 50) -> Case:
    hilbert = 1 / (np.arange(n)[:, None] + np.arange(n) + 1)

    def f(x: Array) -> Answer:
        sums = hilbert @ x
        k = int(np.argmax(np.abs(sums)))
        return float(abs(sums[k])), np.sign(sums[k]) * hilbert[k]

    return Case(f"MXHILB {n}", f, np.ones(n), 10.0, 0.0)


def goffin(n: int = 50) -> Case:
    def f(x: Array) -> Answer:
        k = int(np.argmax(x))
        return float(n * x[k] - x.sum()), np.where(np.arange(n) == k, n - 1.0, -1.0)

    return Case(f"Goffin {n}", f, np.arange(n) - (n - 1) / 2, float(n), 0.0)


def l1_regression(n: int = 100) -> Case:
    random = np.random.default_rng(0)
    A = random.standard_normal((3 * n, n))
    b = A @ random.standard_normal(n) + random.laplace(size=3 * n)

    def f(x: Array) -> Answer:
        residuals = A @ x - b
        return float(np.abs(residuals).sum()), np.sign(residuals) @ A

    return Case(f"L1 regression {n}", f, np.zeros(n), 10.0, None)


def largest_quadratic(n: int = 50, count: int = 10) -> Case:
    random = np.random.default_rng(0)
    roots = random.standard_normal((count, n, n))
    Q = roots @ roots.transpose(0, 2, 1) / n
    a = random.standard_normal((count, n))

    def f(x: Array) -> Answer:
        products = Q @ x
        return _largest((products / 2 + a) @ x, products + a)

    return Case(f"largest of {count} quadratics {n}", f, np.ones(n), 10.0, None)


def logistic(n: int = 50) -> Case:
    """A logistic regression with an L1 penalty."""
    random = np.random.default_rng(0)
    A = random.standard_normal((6 * n, n))
    A *= np.sign(A @ random.standard_normal(n) / np.sqrt(n) + random.standard_normal(6 * n))[
        :, None
    ]

    def f(x: Array) -> Answer:
        margins = A @ x
        losses = np.logaddexp(0, -margins)
        return float(losses.sum() + np.abs(x).sum()), np.sign(x) - np.exp(-margins - losses) @ A

    return Case(f"sparse logistic {n}", f, np.ones(n), 10.0, None)


def classical() -> list[Case]:
    return [maxquad(), cb2(), cb3(), maxq(), mxhilb(), goffin(), l1_regression()]


def curved() -> list[Case]:
    return [maxq(50), largest_quadratic(), logistic()]
