"""Simulate 5,000 days, fit both bivariate CAViaR models, and run the DQ and Wald tests.

Both versions use two start values a model and the kernel density. The baseline runs the recursion
through scipy.signal.lfilter, searches by Nelder-Mead and differentiates numerically.
"""

import numpy as np
from scipy import optimize, signal, stats

import riskbook as rb

N, LEVEL, WARM_UP = 5000, 0.3, 200
SHIFT = stats.t.ppf(LEVEL, 3)
TRUTH = np.array([[SHIFT, 0.3, 0.2, 0.2, 0.0], [SHIFT, 0.2, 0.3, 0.0, 0.1]])


def ours(rng):
    mvmq, systemic = (rb.Caviar(alpha=LEVEL, same_day=form, starts=2) for form in (None, "return"))
    y = mvmq.simulate(TRUTH, N, rng, rb.distributions.SkewT(dof=3), np.sqrt(3)).returns
    return (
        rb.backtests.same_day_dq(mvmq.fit(y)).p_value,
        rb.backtests.same_day_wald(systemic.fit(y)).p_value,
    )


def baseline(rng):
    y, q = rng.standard_t(3, (WARM_UP + N, 2)) - SHIFT, np.zeros(2)
    for t in range(1, len(y)):
        q = TRUTH[:, 0] + TRUTH[:, 1:3] @ y[t - 1] + TRUTH[:, 3:] @ q
        y[t] += q
    y = y[WARM_UP:].T.copy()

    _, hits, slopes, density, hessian = estimate(y, same_day=False)
    loadings = -slopes @ np.linalg.solve(hessian, (density[1] * y[0]) @ slopes[1])
    loadings[1] += y[0]
    dq = (y[0] @ hits[1]) ** 2 / (LEVEL * (1 - LEVEL) * (loadings**2).sum())

    theta, hits, slopes, _, hessian = estimate(y, same_day=True)
    influence = np.einsum("it,itk->tk", hits, slopes) @ np.linalg.inv(hessian)[-1]
    return tuple(stats.chi2.sf([dq, theta[-1] ** 2 / (influence @ influence)], 1))


def quantiles(theta, y, first):
    """q = (I − ΓL)⁻¹ drive, as the adjugate of I − ΓL over its determinant."""
    table = theta[:10].reshape(2, 5)
    (a, b), (c, d) = table[:, 3:]
    drive = np.column_stack([first, table[:, :1] + table[:, 1:3] @ y[:, :-1]])
    if len(theta) > 10:
        drive[1, 1:] += theta[10] * y[0, 1:]
    drive[:, 1:] += np.array([[-d, b], [c, -a]]) @ drive[:, :-1]
    return signal.lfilter([1.0], [1.0, -a - d, a * d - b * c], drive)


def estimate(y, same_day):
    first, usual = np.quantile(y[:, :100], LEVEL, axis=1), np.quantile(y, LEVEL, axis=1)

    def loss(theta):
        if np.abs(np.linalg.eigvals(theta[:10].reshape(2, 5)[:, 3:])).max() > 0.999:
            return np.inf
        u = y - quantiles(theta, y, first)
        return (u * (LEVEL - (u < 0))).sum() / N

    ends = []
    for gamma in (0.8, 0.0):
        table = np.column_stack([(1 - gamma) * usual, np.zeros((2, 2)), gamma * np.eye(2)])
        start = np.append(table, [0.0] * same_day)
        simplex = start + 0.1 * np.eye(len(start) + 1, len(start))
        options = {"initial_simplex": simplex, "adaptive": True, "maxfev": 10_000, "fatol": 1e-7}
        ends.append(optimize.minimize(loss, start, method="Nelder-Mead", options=options))
    theta = min(ends, key=lambda end: end.fun).x

    q = quantiles(theta, y, first)
    nudged = [quantiles(theta + step, y, first) for step in 1e-6 * np.eye(len(theta))]
    slopes, u = (np.stack(nudged, axis=-1) - q[..., None]) / 1e-6, y - q
    z = stats.norm.ppf(LEVEL)
    h = (1.96**2 * 1.5 * stats.norm.pdf(z) ** 2 / (2 * z**2 + 1) / N) ** (1 / 3)
    width = stats.norm.ppf(LEVEL + h) - stats.norm.ppf(LEVEL - h)
    c = width * stats.median_abs_deviation(u, axis=1)[:, None]
    density = (np.abs(u) <= c) / (2 * c)
    hessian = np.einsum("it,itk,itl->kl", density, slopes, slopes, optimize=True)
    return theta, (u <= 0) - LEVEL, slopes, density, hessian
