from itertools import combinations

import numpy as np
import pytest

import kelley
from examples import few_assets as example


@pytest.mark.parametrize("most_assets", [2, 3, 5])
def test_the_best_of_every_choice_of_assets(most_assets):
    means, covariance = example.made_up_market(9)
    choices = [
        choice for size in range(2, most_assets + 1) for choice in combinations(range(9), size)
    ]
    is_held = np.array([np.isin(range(9), choice) for choice in choices])
    each = kelley.Batch(
        means,
        Q=-2 * example.RISK_AVERSION * covariance,
        maximize=True,
        A=np.ones(9),
        row_lower=1,
        row_upper=1,
        lower=example.LEAST * is_held,
        upper=example.MOST * is_held,
    )
    result = kelley.solve(example.few_assets(means, covariance, most_assets))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(
        np.nanmax(kelley.solve_batch(each).objective), abs=1e-6
    )


def test_the_example_runs(capsys):
    example.main()
    assert capsys.readouterr().out.count("optimal") == 5
