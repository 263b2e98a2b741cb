"""One sample of 2,500 days: QML, then FZ and CAViaR estimates with errors at five tail levels.

The baseline takes QML from arch. It searches each tail loss as the paper's Appendix C does, with
SciPy: twice smoothed, then by a simplex. Its gradients for the errors are finite differences.
"""

import numpy as np
from arch import arch_model
from scipy import optimize, signal, special, stats

import riskbook as rb

N, OMEGA, BETA, GAMMA = 2500, 0.05, 0.9, 0.05
ALPHAS = (0.01, 0.025, 0.05, 0.10, 0.20)
WIDTH = N ** (-1 / 3)


def ours(rng):
    path = rb.Garch().simulate({"omega": OMEGA, "alpha": GAMMA, "beta": BETA}, N, rng)
    y = path["returns"].to_numpy()
    fits = [rb.Garch().fit(y)]
    for alpha in ALPHAS:
        for kind in (rb.GarchFz, rb.GarchCaviar):
            model = kind(alpha=alpha, omega=OMEGA, max_gamma=1, bandwidth=WIDTH)
            fits.append(model.fit(y, {"beta": BETA, "gamma": GAMMA}))
    return [fit.summary().table for fit in fits]


def baseline(rng):
    y, variance = rng.standard_normal(500 + N), OMEGA / (1 - BETA - GAMMA)
    for t in range(len(y)):
        y[t] *= variance**0.5
        variance = OMEGA + BETA * variance + GAMMA * y[t] ** 2
    y = y[500:]
    qml = arch_model(y, mean="Zero", rescale=False).fit(disp="off")
    results = [(qml.params, qml.std_err)]
    for alpha in ALPHAS:
        a = stats.norm.ppf(alpha)
        for start in ([BETA, GAMMA, a, -stats.norm.pdf(a) / alpha], [BETA, GAMMA, a]):
            theta = start
            for tau in (5, 20):
                theta = optimize.minimize(loss, theta, (y, alpha, tau), method="BFGS").x
            theta = optimize.minimize(loss, theta, (y, alpha, None), method="Nelder-Mead").x
            results.append((theta, std_errors(theta, y, alpha)))
    return results


def paths(theta, y):
    """VaR, and ES if theta has a fourth element."""
    beta, gamma, *multiples = theta
    news = OMEGA + gamma * np.append(np.mean(y**2), y[:-1] ** 2)
    variance = signal.lfilter([1], [1, -beta], news, zi=[beta * news[0] / (1 - beta)])[0]
    return np.outer(multiples, np.sqrt(variance))


def loss(theta, y, alpha, tau):
    if not (0 <= theta[0] < 1 and 0 <= theta[1] <= 1 and theta[-1] <= theta[2] < 0):
        return 1e6
    v, *es = paths(theta, y)
    hit = y <= v if tau is None else special.expit(tau * (v - y))
    if not es:
        return np.mean((alpha - hit) * (y - v))
    return np.mean((v - hit * (v - y) / alpha) / es[0] + np.log(-es[0]) - 1)


def std_errors(theta, y, alpha):
    here = paths(theta, y)
    slopes = np.array([(paths(theta + h, y) - here) / 1e-7 for h in 1e-7 * np.eye(len(theta))])
    v, dv = here[0], slopes[:, 0]
    density = (abs(y - v) < WIDTH) / (2 * WIDTH)
    if len(here) == 1:
        outer, hessian = alpha * (1 - alpha) * dv @ dv.T, dv * density @ dv.T
    else:
        e, de, hit = here[1], slopes[:, 1], (y <= v) / alpha
        scores = dv * (1 - hit) / e + de * (hit * (v - y) - v + e) / e**2
        outer, hessian = scores @ scores.T, dv * density / (-alpha * e) @ dv.T + de / e**2 @ de.T
    inverse = np.linalg.pinv(hessian)
    return np.sqrt(np.diag(inverse @ outer @ inverse))
