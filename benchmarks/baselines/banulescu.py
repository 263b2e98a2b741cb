"""Table 1 at T = n = 500: fit, then the four MES tests of one right and nine wrong forecasts.

Both functions return the same p-values from the same generator. The baseline uses SciPy's
bivariate normal law, and differentiates it numerically, as Section 3.1 suggests.
"""

from dataclasses import replace

import numpy as np
from scipy import stats

import riskbook as rb

T, N, ALPHA, LAGS = 500, 500, 0.05, 5
TRUTH = {"firm_variance": 3.506, "market_variance": 0.722, "correlation": 0.663}
WRONG = [
    (k, name, (1 - tau) * TRUTH[name]) for k, name in enumerate(TRUTH) for tau in (0.25, 0.5, 0.75)
]


def ours(rng):
    model = rb.ConstantCovariance()
    returns = model.simulate(TRUTH, T + N, rng).to_numpy()
    right = model.fit(returns[:T]).predict(returns[T:])
    forecasts = [right] + [
        replace(right, **{name: value}, gradient=right.gradient * (np.arange(3) != k))
        for k, name, value in WRONG
    ]
    tests = [rb.backtests.mes_tests(returns[T:], law, ALPHA, lags=LAGS) for law in forecasts]
    return np.array([[result.p_value for result in results.values()] for results in tests])


def baseline(rng):
    *variances, rho = TRUTH.values()
    z = rng.standard_normal((T + N, 2))
    returns = z @ np.array([[np.sqrt(1 - rho**2), 0], [rho, 1]]) * np.sqrt(variances)
    (firm, cross), (_, market) = returns[:T].T @ returns[:T] / T
    rho = cross / np.sqrt(firm * market)
    theta, units = np.array([firm, market, rho]), np.array([firm, market, 1 - rho**2])
    shape = np.array([[2, 2 * rho**2, rho], [2 * rho**2, 2, rho], [rho, rho, 1]])
    covariance = np.outer(units, units) * shape / T
    rows = [p_values(returns[T:], theta, covariance)]
    for k, _, value in WRONG:
        free = np.arange(3) != k
        rows.append(
            p_values(returns[T:], np.where(free, theta, value), covariance * np.outer(free, free))
        )
    return np.array(rows)


def pits(returns, theta):
    z = returns / np.sqrt(theta[:2])
    points = np.column_stack([z[:, 0], np.full(N, stats.norm.ppf(ALPHA))])
    joint = stats.multivariate_normal.cdf(points, cov=[[1, theta[2]], [theta[2], 1]])
    return np.array([joint / ALPHA, stats.norm.cdf(z[:, 1])])


def p_values(returns, theta, covariance):
    firm, market = at_theta = pits(returns, theta)
    moved = np.array([pits(returns, theta + step) for step in 1e-7 * np.eye(3)])
    in_firm, in_market = (moved - at_theta).swapaxes(0, 1) / 1e-7
    kernel = N * (stats.norm.pdf(N * market) - stats.norm.pdf(N * (market - ALPHA)))
    slopes = (1 - firm) * kernel * in_market - (market <= ALPHA) * in_firm
    centred = (1 - firm) * (market <= ALPHA) - ALPHA / 2
    variance, lags = ALPHA * (1 / 3 - ALPHA / 4), range(1, LAGS + 1)
    rho = np.array([np.mean(centred[j:] * centred[:-j]) for j in lags]) / np.mean(centred**2)
    mean = slopes.mean(axis=1)
    lagged = np.array([(slopes[:, j:] * centred[:-j]).mean(axis=1) for j in lags]) / variance
    uc = N * centred.mean() ** 2 / np.array([variance, variance + N * mean @ covariance @ mean])
    robust = np.linalg.solve(np.eye(LAGS) + N * lagged @ covariance @ lagged.T, rho)
    return [*stats.chi2.sf(uc, 1), *stats.chi2.sf([N * rho @ rho, N * rho @ robust], LAGS)]
