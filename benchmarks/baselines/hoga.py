"""Simulate 2,000 days of APARCH-X, fit a stationary APARCH, and compute P, F and Ljung-Box.

Each statistic is computed for 1 to 10 lags, and P and F for 11 values of k.
"""

import numpy as np
from arch import arch_model
from scipy import signal

import riskbook as rb

N, SKIP, LAGS, DOF = 2000, 10, 10, 4.1
OMEGA, PLUS, MINUS, BETA, PI = 0.046, 0.027, 0.092, 0.843, 0.089
KS = [int(share / 100 * N**0.99) for share in range(5, 16)]


def covariate(rng):
    return np.exp(signal.lfilter([1], [1, -0.9], rng.standard_normal(SKIP + N)))


def ours(rng):
    params = {"omega": OMEGA, "alpha_plus": PLUS, "alpha_minus": MINUS, "beta": BETA, "pi_1": PI}
    law = rb.distributions.SkewT(DOF)
    path = rb.AparchX().simulate(params, SKIP + N, rng, law, covariates=covariate(rng))
    fit = rb.Aparch(stationary=True, initial="sample").fit(path["returns"])
    p, f = rb.backtests.tail_statistics(fit.residuals.to_numpy()[SKIP:], LAGS, KS)
    return p, f, rb.backtests.ljung_box_statistics(fit, LAGS, skip=SKIP)


def baseline(rng):
    x = covariate(rng)
    shocks = rng.standard_t(DOF, len(x)) * np.sqrt(1 - 2 / DOF)
    y, sigma = np.empty(len(x)), OMEGA
    for t in range(len(x)):
        y[t] = sigma * shocks[t]
        sigma = OMEGA + (PLUS if y[t] > 0 else MINUS) * abs(y[t]) + BETA * sigma + PI * x[t]
    # arch has a stationarity constraint of its own, a little tighter than ours.
    fit = arch_model(y, mean="Zero", o=1, power=1.0, rescale=False).fit(disp="off")
    residuals, lags = fit.std_resid[SKIP:], range(1, LAGS + 1)

    size = np.abs(residuals)
    descending = np.sort(size)[::-1]
    z = np.linspace(0.1, 0.9, 101)  # the middle point is x = y = 1
    p, f = [], []
    for k in KS:
        today = size > descending[(k * (2 - 2 * z)).astype(int), None]
        earlier = size > descending[(k * 2 * z).astype(int), None]
        copula = np.array([(today[:, d:] & earlier[:, :-d]).sum(axis=1) / k for d in lags])
        gaps = N * (copula - k / N * (2 - 2 * z) * 2 * z) ** 2
        p.append(gaps[:, 50].cumsum())
        f.append(np.trapezoid(gaps, z).cumsum())

    sigma = fit.conditional_volatility
    terms = np.column_stack([np.ones(len(y)), np.abs(y), np.abs(y) * (y < 0), sigma])
    slopes = signal.lfilter([0, 1], [1, -fit.params["beta[1]"]], terms, axis=0)
    g = (2 * slopes / sigma[:, None])[SKIP:]
    s = residuals**2 - np.mean(residuals**2)
    r = np.array([s[d:] @ s[:-d] / N for d in lags])
    c = np.array([s[:-d] @ g[d:] / N for d in lags])
    v = s.var() ** 2 * np.eye(LAGS) - s.var() * c @ np.linalg.solve(g.T @ g / N, c.T)
    return p, f, [N * r[:d] @ np.linalg.solve(v[:d, :d], r[:d]) for d in lags]
