import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskbook.backtests import dynamic_quantile


@pytest.fixture
def days():
    rng = np.random.default_rng(0)
    sigma = pd.Series(rng.uniform(0.5, 2, 600))
    return sigma * rng.standard_normal(600), -1.645 * sigma


@pytest.mark.parametrize("squared_return", [False, True])
def test_matches_the_normal_equations_in_any_unit(days, squared_return):
    y, var = days
    hit = (y <= var) - 0.05
    columns = [var * 0 + 1, var, *(hit.shift(lag) for lag in range(1, 5))]
    x = pd.concat(columns + [y.shift() ** 2] * squared_return, axis=1).to_numpy()[4:]
    expected = hit[4:] @ x @ np.linalg.inv(x.T @ x) @ x.T @ hit[4:] / (0.05 * 0.95)
    for unit in (1, 1e-6):
        result = dynamic_quantile(unit * y, unit * var, 0.05, squared_return=squared_return)
        assert result.statistic == pytest.approx(expected)
        assert result.p_value == pytest.approx(stats.chi2.sf(expected, x.shape[1]))


def test_no_hits_and_a_constant_var_leave_one_regressor(days):
    result = dynamic_quantile(days[0], np.full(600, -99.0), 0.05)
    assert result.statistic == pytest.approx(596 * 0.05 / 0.95)
    assert "Only 1 of the 6" in result.note


def test_a_short_sample_says_why(days):
    result = dynamic_quantile(days[0][:8], days[1][:8], 0.05)
    assert not result.computed
    assert "too few" in result.note
