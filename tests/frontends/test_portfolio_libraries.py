"""The real PyPortfolioOpt and skfolio, from the extra `test-portfolio`, against Clarabel."""

import itertools

import numpy as np
import pytest

pypfopt = pytest.importorskip("pypfopt")
skfolio = pytest.importorskip("skfolio")

import cvxpy as cp  # noqa: E402
import joblib  # noqa: E402
import pandas as pd  # noqa: E402
from skfolio.model_selection import WalkForward, cross_val_predict  # noqa: E402
from skfolio.optimization import MeanRisk, ObjectiveFunction, RiskBudgeting  # noqa: E402

import kelley.cvxpy  # noqa: E402

RANDOM = np.random.default_rng(0)
RETURNS = pd.DataFrame(
    RANDOM.normal(0.002, 0.01, (120, 8)) + RANDOM.normal(0, 0.005, (120, 1)), columns=[*"ABCDEFGH"]
)
MEAN, COVARIANCE = 252 * RETURNS.mean(), 252 * RETURNS.cov()
MEASURES = ["variance", "semi_variance", "standard_deviation", "cvar", "evar", "cdar"]


@pytest.fixture(autouse=True)
def registered():
    """After skfolio's import, which is the order that needs more care."""
    kelley.cvxpy.register()


def least_variance_of_three():
    def least(assets):
        block = COVARIANCE.to_numpy()[np.ix_(assets, assets)]
        return 1 / np.linalg.solve(block, np.ones(3)).sum()

    return min(map(least, itertools.combinations(range(8), 3)))


@pytest.mark.parametrize(
    ("kind", "goal", "arguments"),
    [
        ("EfficientFrontier", "min_volatility", ()),
        ("EfficientFrontier", "max_sharpe", ()),
        ("EfficientFrontier", "efficient_risk", (0.11,)),
        ("EfficientFrontier", "efficient_return", (0.9 * MEAN.max(),)),
        ("EfficientSemivariance", "min_semivariance", ()),
        ("EfficientSemivariance", "efficient_risk", (0.07,)),
        ("EfficientCVaR", "min_cvar", ()),
        ("EfficientCDaR", "min_cdar", ()),
    ],
)
def test_pyportfolioopt(kind, goal, arguments):
    weights = []
    for solver in ("KELLEY", "CLARABEL"):
        risk = COVARIANCE if kind == "EfficientFrontier" else RETURNS
        frontier = getattr(pypfopt, kind)(MEAN, risk, solver=solver)
        weights.append(dict(getattr(frontier, goal)(*arguments)))
    assert weights[0] == pytest.approx(weights[1], abs=2e-3)


def test_pyportfolioopt_sweeps_a_frontier():
    frontier = pypfopt.EfficientFrontier(MEAN, COVARIANCE, solver="KELLEY")
    for risk in (0.11, 0.12, 0.13, 0.115):
        frontier.efficient_risk(risk)
        assert frontier.portfolio_performance()[1] == pytest.approx(risk, rel=1e-4)


def test_pyportfolioopt_with_few_assets():
    held = cp.Variable(8, boolean=True)
    frontier = pypfopt.EfficientFrontier(MEAN, COVARIANCE, solver="KELLEY")
    frontier.add_constraint(lambda w: w <= held)
    frontier.add_constraint(lambda _: cp.sum(held) <= 3)
    frontier.min_volatility()
    assert frontier.portfolio_performance()[1] ** 2 == pytest.approx(least_variance_of_three())


def test_pyportfolioopt_buys_whole_shares():
    prices = pd.Series({"A": 30.0, "B": 70.0})
    allocation = pypfopt.DiscreteAllocation({"A": 0.3, "B": 0.7}, prices, 1010)
    assert allocation.lp_portfolio(solver="KELLEY") == ({"A": 10, "B": 10}, pytest.approx(10))


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("goal", ["MINIMIZE_RISK", "MAXIMIZE_RATIO", "budget"])
def test_skfolio(measure, goal):
    weights = []
    # Clarabel gives up on this one.
    for solver in ("KELLEY", "SCS" if (goal, measure) == ("budget", "cvar") else "CLARABEL"):
        arguments = {"risk_measure": skfolio.RiskMeasure(measure), "solver": solver}
        if goal == "budget":
            model = RiskBudgeting(**arguments)
        else:
            model = MeanRisk(objective_function=ObjectiveFunction[goal], **arguments)
        weights.append(model.fit(RETURNS).weights_)
    assert weights[0] == pytest.approx(weights[1], abs=3e-3)


def test_skfolio_with_few_assets():
    weights = MeanRisk(cardinality=3, solver="KELLEY").fit(RETURNS).weights_
    assert weights @ COVARIANCE @ weights == pytest.approx(least_variance_of_three(), rel=1e-5)


def test_skfolio_sweeps_a_frontier():
    ours, theirs = (
        MeanRisk(efficient_frontier_size=5, solver=solver).fit(RETURNS).weights_
        for solver in ("KELLEY", "CLARABEL")
    )
    assert ours == pytest.approx(theirs, abs=3e-3)


def test_skfolio_walks_forward_on_threads():
    folds = WalkForward(test_size=20, train_size=60)
    with joblib.parallel_config(backend="threading"):
        ours = cross_val_predict(MeanRisk(solver="KELLEY"), RETURNS, cv=folds, n_jobs=2)
    theirs = cross_val_predict(MeanRisk(), RETURNS, cv=folds)
    assert ours.returns == pytest.approx(theirs.returns, abs=1e-5)
