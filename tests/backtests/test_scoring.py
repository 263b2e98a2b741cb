import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import riskbook as rb
from riskbook.backtests import des_regression, diebold_mariano, dq_regression, fz0_loss, tick_loss

NORMAL_GRID = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)


def constant(value):
    return np.full(len(NORMAL_GRID), value)


@pytest.fixture
def forecasts():
    """Returns with their true 5% VaR and ES."""
    rng = np.random.default_rng(0)
    sigma = np.exp(0.5 * np.sin(np.arange(3000) / 40))
    return sigma * rng.standard_normal(3000), -1.6449 * sigma, -2.0627 * sigma


def test_losses_by_hand():
    loss = fz0_loss([-3.0, 1.0], [-1.0, -1.0], [-2.0, -2.0], 0.1)
    np.testing.assert_allclose(loss, np.array([9.5, -0.5]) + np.log(2))
    np.testing.assert_allclose(tick_loss([-3.0, 1.0], [-1.0, -1.0], 0.1), [1.8, 0.2])


def test_the_true_var_and_es_minimise_the_expected_loss():
    found = optimize.minimize(
        lambda p: fz0_loss(NORMAL_GRID, constant(p[0]), constant(p[0] - abs(p[1])), 0.05).mean(),
        [-1.0, 1.0],
        method="Nelder-Mead",
    )
    np.testing.assert_allclose([found.x[0], abs(found.x[1])], [-1.6449, 0.4178], atol=2e-3)


@pytest.mark.parametrize(("es", "cause"), [(-0.5, "above VaR"), (2.0, "not negative")])
def test_an_impossible_es_is_refused(es, cause):
    with pytest.raises(rb.InputError, match=cause):
        fz0_loss([0.0], [-1.0], [es], 0.05)


def test_diebold_mariano_is_the_hac_t_statistic_of_the_mean(forecasts):
    y, var, _ = forecasts
    wide, right = tick_loss(y, 1.3 * var, 0.05), tick_loss(y, var, 0.05)
    ols = sm.OLS((wide - right).to_numpy(), np.ones(len(y)))
    expected = ols.fit(cov_type="HAC", cov_kwds={"maxlags": 8})
    result = diebold_mariano(wide, right)
    assert result.statistic == pytest.approx(expected.tvalues[0])
    assert result.p_value == pytest.approx(expected.pvalues[0])
    assert result.statistic > 0
    assert not diebold_mariano(right, right).computed


@pytest.mark.parametrize("robust", [True, False])
def test_the_regressions_are_the_wald_tests_of_statsmodels(forecasts, robust):
    y, var, es = forecasts
    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": 5}} if robust else {}
    cases = [
        (dq_regression(y, var, 0.05, robust=robust, lags=5), (y <= var) - 0.05, var),
        (des_regression(y, var, es, 0.05, robust=robust, lags=5), (y <= var) * y / es * 20 - 1, es),
    ]
    for result, errors, forecast in cases:
        x = sm.add_constant(np.column_stack([errors[:-1], forecast[1:]]))
        wald = sm.OLS(errors[1:], x).fit(**options).wald_test(np.eye(3), use_f=False, scalar=True)
        assert (result.statistic, result.p_value) == pytest.approx((wald.statistic, wald.pvalue))


def test_the_regressions_on_thin_data(forecasts):
    y, var, es = forecasts
    assert "0 hits" in dq_regression(y, 10 * var, 0.05).note
    assert not des_regression(y - 99, var, es, 0.05).computed
    flat = dq_regression(y, np.full(len(y), -1.8), 0.05)
    assert flat.computed
    assert "constant" in flat.note
