import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import riskbook as rb
from riskbook import backtests


@pytest.mark.parametrize(
    ("count", "zone", "chance"),
    [(4, "Green", 0.8922), (5, "Yellow", 0.9588), (9, "Yellow", 0.9997), (10, "Red", 0.9999)],
)
def test_the_traffic_light_has_the_zones_of_the_basel_table(count, zone, chance):
    result = backtests.traffic_light(np.arange(250) < count, 0.01)
    assert result.note == f"{zone} zone."
    assert result.statistic == pytest.approx(chance, abs=6e-5)
    assert result.p_value == pytest.approx(stats.binom.sf(count - 1, 250, 0.01))


def test_the_duration_ratio_is_that_of_a_censored_weibull_fit():
    hits = np.isin(np.arange(300), [11, 12, 15, 90, 92, 93, 200, 260])
    complete, censored = np.diff(np.flatnonzero(hits)), [12, 39]

    def loss(shape, scale):
        law = stats.weibull_min(shape, scale=scale)
        return -law.logpdf(complete).sum() - law.logsf(censored).sum()

    best = optimize.minimize(lambda x: loss(*np.exp(x)), [0.0, 3.0]).fun
    expected = 2 * (loss(1, 300 / 7) - best)
    assert backtests.duration(hits).statistic == pytest.approx(expected, abs=1e-6)


def test_duration_rejects_clusters_and_clockwork():
    days = np.arange(1000)
    assert backtests.duration((days % 250 < 20) & (days % 2 == 0)).rejects(0.01)
    assert backtests.duration(days % 25 == 3).rejects(0.01)


def normal_forecasts(n, alpha):
    z = stats.norm.ppf(alpha)
    return np.full(n, z), np.full(n, -stats.norm.pdf(z) / alpha)


def test_mcneil_frey_is_a_t_statistic_and_sees_a_fat_tail():
    y = np.random.default_rng(0).standard_t(4, 3000) / np.sqrt(2)
    var, es = normal_forecasts(3000, 0.025)
    result = backtests.mcneil_frey(y, var, es)
    assert result.statistic == pytest.approx(stats.ttest_1samp((y / es)[y <= var], 1).statistic)
    assert result.rejects(0.01)


def test_z2_has_its_published_critical_value():
    """Acerbi and Székely give −0.70 at 5% for 250 days at 2.5%."""
    var, es = normal_forecasts(250, 0.025)
    y = np.where(np.arange(250) < 10, 1.7 * 6.25 / 10 * es, 0.0)
    result = backtests.acerbi_szekely(y, var, es, 0.025)
    assert result.statistic == pytest.approx(-0.7)
    assert result.p_value == pytest.approx(0.05, abs=0.01)


def test_du_escanciano_against_plain_loops():
    n, alpha = 400, 0.1
    pit = np.random.default_rng(1).random(n)
    h = [(alpha - u) / alpha * (u <= alpha) - alpha / 2 for u in pit]
    gamma = [sum(h[t] * h[t - j] for t in range(j, n)) / (n - j) for j in range(6)]
    u = np.sqrt(n) * np.mean(h) / np.sqrt(alpha * (1 / 3 - alpha / 4))
    c = n * sum((g / gamma[0]) ** 2 for g in gamma[1:])

    def rows(pit):
        forecast = {"VaR": np.full(n, stats.norm.ppf(alpha)), "PIT": pit}
        return rb.backtest(np.zeros(n), forecast, alpha=alpha).iloc[-2:]

    assert rows(pit)["statistic"].tolist() == pytest.approx([u, c])
    assert rows(np.sort(pit)).loc["du_escanciano_conditional", "p_value"] < 0.01
    assert rows(100 * pit)["note"].str.contains("must lie in").all()


def test_each_backtest_holds_its_size_under_a_correct_model():
    n, alpha, replications = 1000, 0.05, 300
    law, rng = rb.distributions.SkewT(6, -0.1), np.random.default_rng(0)
    params, few = {"omega": 0.05, "alpha": 0.08, "beta": 0.9}, {"rng": rng, "draws": 39}
    rejections = []
    for _ in range(replications):
        y, sigma = rb.Garch().simulate(params, n, rng, law).to_numpy().T
        var, es, pit = sigma * law.quantile(alpha), sigma * law.tail_mean(alpha), law.cdf(y / sigma)
        # Two forecasts with independent errors of one size are equally good.
        rivals = [backtests.tick_loss(y, var * rng.uniform(0.7, 1.3, n), alpha) for _ in "ab"]
        violations = backtests.cumulative_violations(pit, alpha)
        results = [
            backtests.traffic_light(y <= var, alpha),
            backtests.kupiec(y <= var, alpha),
            backtests.independence(y <= var),
            backtests.conditional_coverage(y <= var, alpha),
            backtests.dynamic_quantile(y, var, alpha),
            backtests.duration(y <= var, **few),
            backtests.mcneil_frey(y, var, es, **few),
            backtests.acerbi_szekely(y, var, es, alpha, **few),
            backtests.des_regression(y, var, es, alpha, robust=False),
            backtests.cumulative_coverage(violations, alpha),
            backtests.cumulative_independence(violations, alpha, **few),
            backtests.diebold_mariano(*rivals),
        ]
        in_set = backtests.model_confidence_set(np.column_stack(rivals), rng=rng, draws=60)
        rejections.append({r.test: r.rejects() for r in results} | {"set": in_set.min() <= 0.05})
    sizes = pd.DataFrame(rejections).mean()
    assert sizes.between(0.012, 0.11).all(), sizes
