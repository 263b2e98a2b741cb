"""Table 2 at n = 3,000: a simulated pair, two fits, and three intervals for CoVaR (B = 500).

Both functions return the Gaussian, asymptotic and bootstrap intervals, a row each. The baseline
runs its recursions through `scipy.signal.lfilter`, and its bootstrap one draw at a time.
"""

import numpy as np
from scipy import optimize, signal, stats

import riskbook as rb

PARAMS = np.array([[0.001, 0.05, 0.01, 0.9], [0.001, 0.1, 0.01, 0.85]])
LAW = rb.distributions.BivariateStudent(0.6, 6)
ALPHA, ALPHA_GIVEN, DRAWS, WARM_UP = 0.1, 0.2, 500, 500


def ours(rng, n=3000):
    model = rb.SpilloverGarch()
    fits = model.fit_each(model.simulate(PARAMS, LAW.draw(WARM_UP + n, rng)).to_numpy()[:, :2])
    gaussian, risk = (
        rb.measures.ResidualCoVaR(*fits, alpha=ALPHA, alpha_given=ALPHA_GIVEN, innovations=law)
        for law in ("normal", "empirical")
    )
    tables = gaussian.interval(), risk.interval(), risk.bootstrap(draws=DRAWS, rng=rng).interval()
    return np.array([table.to_numpy()[0, 1:] for table in tables])


def simulate(rng, n):
    omega, own, spillover, beta = PARAMS.T
    variance, returns = omega, []
    for shocks in LAW.draw(WARM_UP + n, rng):
        y = np.sqrt(variance) * shocks
        variance = omega + own * y**2 + spillover * y[::-1] ** 2 + beta * variance
        returns.append(y)
    return np.array(returns[WARM_UP:])


def variances(theta, squares):
    news = np.append(squares[:10, 0].mean(), theta[0] + squares @ theta[1:3])
    return signal.lfilter([1], [1, -theta[3]], news)


def fit(squares):
    def loss(theta):
        h = variances(theta, squares)[10:-1]
        return np.mean(np.log(h) + squares[10:, 0] / h)

    start = [0.05 * squares[:, 0].mean(), 0.05, 0.05, 0.85]
    bounds = [(1e-8, None), (0, None), (0, None), (0, 1)]
    return optimize.minimize(loss, start, method="SLSQP", bounds=bounds, tol=1e-10).x


def density(values, at):
    deviation = values.std(ddof=1)
    bandwidth = 0.9 * min(deviation, stats.iqr(values) / 1.34) * len(values) ** -0.2
    return stats.gaussian_kde(values, bandwidth / deviation)(at)[0]


def normal_co_quantile(rho):
    """u and its derivative in ρ."""
    xi, spread = stats.norm.ppf(ALPHA_GIVEN), np.sqrt(1 - rho**2)
    law = stats.multivariate_normal(cov=[[1, rho], [rho, 1]])
    u = optimize.brentq(lambda x: law.cdf([x, xi]) - ALPHA * ALPHA_GIVEN, -5, 2, xtol=1e-8)
    z = (xi - rho * u) / spread
    return u, -stats.norm.pdf(z) / stats.norm.cdf(z) / spread


def baseline(rng, n=3000):
    returns = simulate(rng, n)
    squares, swapped = returns**2, returns[:, ::-1] ** 2
    theta = fit(squares)
    h = variances(theta, squares)
    own = returns[:, 0] / np.sqrt(h[:-1])
    given = returns[:, 1] / np.sqrt(variances(fit(swapped), swapped)[:-1])
    regressors = np.vstack([np.zeros(4), np.column_stack([np.ones(n), squares, h[:-1]])])
    slopes = signal.lfilter([1], [1, -theta[3]], regressors, axis=0) / (2 * h[:, None])
    past, tomorrow, sigma = slopes[:-1], slopes[-1], np.sqrt(h[-1])
    inverse = np.linalg.inv(past.T @ past / n)

    def delta_method(u, covariance):
        delta = sigma * np.append(u * tomorrow, 1)
        return stats.norm.interval(0.95, sigma * u, np.sqrt(delta @ covariance @ delta / n))

    rho = np.corrcoef(own, given)[0, 1]
    u, slope = normal_co_quantile(rho)
    deviation = slope * (1 - rho**2)
    cross = rho * deviation / 2 * inverse @ past.mean(axis=0)
    gaussian = delta_method(u, np.block([[inverse / 2, cross[:, None]], [cross, deviation**2]]))

    xi = np.quantile(given, ALPHA_GIVEN, method="inverted_cdf")
    distress = given <= xi
    u = np.quantile(own[distress], ALPHA, method="inverted_cdf")
    below, excess = own <= u, own**2 - np.mean(own**2)
    chance = below.mean() * density(given[below], xi) / density(given, xi)
    influence = (chance - below) * distress / (ALPHA_GIVEN * density(own[distress], u))
    influence = influence - influence.mean() - u / 2 * excess
    steps = past @ inverse / 2
    asymptotic = delta_method(u, np.cov(np.vstack([steps.T * excess, influence])))

    draws = []
    for _ in range(DRAWS):
        for _ in range(6):
            days = rng.integers(n, size=n)
            moved = theta + excess[days] @ steps / n
            if moved.min() >= 0 and moved[3] < 1:
                break
        tomorrows = variances(np.clip(moved, 1e-10, 1), squares)[-1]
        draws.append(np.sqrt(tomorrows) * (u + influence[days].mean()))
    return np.array([gaussian, asymptotic, np.quantile(draws, [0.025, 0.975])])
