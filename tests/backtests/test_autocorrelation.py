import numpy as np
import pytest
from scipy import stats

import riskbook as rb
from riskbook.backtests import ljung_box, ljung_box_statistics


def test_matches_a_plain_loop_with_numerical_derivatives(sp500):
    y = sp500["1996":"1999"].to_numpy()
    fit = rb.Garch().fit(y)
    backcast = np.average(y[:75] ** 2, weights=0.94 ** np.arange(75))

    def log_variance(theta):
        h = [theta[0] + (theta[1] + theta[2]) * backcast]
        for value in y[:-1]:
            h.append(theta[0] + theta[1] * value**2 + theta[2] * h[-1])
        return np.log(h[10:])

    theta = fit.params.to_numpy()
    g = np.array([log_variance(theta + e) - log_variance(theta - e) for e in 1e-6 * np.eye(3)]).T
    g /= 2e-6
    s = y[10:] ** 2 / np.exp(log_variance(theta))
    s -= s.mean()
    n, excess = len(s), s.var()
    for lags in (1, 4):
        r = np.array([s[d:] @ s[:-d] / n for d in range(1, lags + 1)])
        c = np.array([s[:-d] @ g[d:] / n for d in range(1, lags + 1)])
        v = excess**2 * np.eye(lags) - excess * c @ np.linalg.inv(g.T @ g / n) @ c.T
        expected = pytest.approx(n * r @ np.linalg.inv(v) @ r, rel=1e-5)
        assert ljung_box(fit, lags, skip=10).statistic == expected
        assert ljung_box_statistics(fit, 6, skip=10)[lags - 1] == expected


def test_the_statistic_is_chi_square_under_the_null():
    model, rng = rb.Garch(), np.random.default_rng(0)
    params = {"omega": 0.3, "alpha": 0.2, "beta": 0.5}
    fits = (model.fit(model.simulate(params, 3000, rng)["returns"]) for _ in range(300))
    draws = [ljung_box(fit, 2).statistic for fit in fits]
    assert stats.kstest(draws, stats.chi2(2).cdf).pvalue > 0.01


def test_the_unit_does_not_matter(sp500):
    percent, decimal = (ljung_box(rb.Garch().fit(sp500[:999] / unit)) for unit in (1, 100))
    assert decimal.statistic == pytest.approx(percent.statistic, rel=1e-6)
