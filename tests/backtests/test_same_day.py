import numpy as np
import pytest
from scipy import stats

import riskbook as rb
from riskbook.backtests import same_day_coverage, same_day_dq, same_day_wald

PLAIN = rb.Caviar(alpha=0.3, lags=0)
SYSTEMIC = rb.Caviar(alpha=0.3, lags=0, same_day="return")


def returns(s, rng, n=1000):
    # A mean far from zero makes the correction for estimation matter.
    return SYSTEMIC.simulate([[1.0, 0.4, 0.0, 0.0], [0.0, 0.2, 0.3, s]], n, rng).returns


def test_coverage_is_the_likelihood_ratio_of_two_binomials():
    distress = np.repeat([0, 0, 1, 1], [900, 40, 45, 15])
    hits = np.repeat([0, 1, 0, 1], [900, 40, 45, 15])
    k, n = np.array([40, 15]), np.array([940, 60])
    expected = 2 * (stats.binom.logpmf(k, n, k / n) - stats.binom.logpmf(k, n, 0.05)).sum()
    result = same_day_coverage(hits, distress, 0.05)
    assert result.statistic == pytest.approx(expected)
    assert result.p_value == pytest.approx(stats.chi2.sf(expected, 2))
    assert not same_day_coverage(hits, 0 * distress, 0.05).computed


def test_the_statistics_have_their_chi_square_laws_under_the_null():
    rng, statistics = np.random.default_rng(0), []
    for _ in range(150):
        y = returns(0.0, rng)
        plain, systemic = (model.fit(y) for model in (PLAIN, SYSTEMIC))
        statistics.append([same_day_dq(plain).statistic, same_day_wald(systemic).statistic])
    for column in np.transpose(statistics):
        assert stats.kstest(column, stats.chi2(1).cdf).pvalue > 0.01


def test_the_dq_test_allows_for_earlier_series_that_move_together():
    rng, statistics = np.random.default_rng(1), []
    for _ in range(100):
        y = 1 + rng.standard_normal((800, 3)) @ [[1, 1, 0], [0, 0.5, 0], [0, 0, 1]]
        statistics.append(same_day_dq(PLAIN.fit(y)).statistic)
    assert stats.kstest(statistics, stats.chi2(2).cdf).pvalue > 0.01


def test_a_same_day_effect_is_found():
    y = returns(0.5, 0)
    fit = SYSTEMIC.fit(y)
    assert same_day_dq(PLAIN.fit(y)).rejects(1e-6)
    t_ratio = (fit.params / fit.std_errors).iloc[-1]
    assert same_day_wald(fit).statistic == pytest.approx(t_ratio**2)
    assert t_ratio > 5


def test_out_of_sample_dq_is_the_explained_sum_of_squares_of_the_hits():
    y = returns(0.5, 1)
    fit, later = SYSTEMIC.fit(y[:700]), y[700:]
    hits = (later[1] <= fit.forecast(later)[1]) - 0.3
    explained = later[[0]] @ np.linalg.lstsq(later[[0]], hits)[0]
    assert same_day_dq(fit, later).statistic == pytest.approx(explained @ explained / 0.21)


def test_tests_that_do_not_apply_say_so():
    y = returns(0.5, 2)
    assert "already uses" in same_day_dq(SYSTEMIC.fit(y)).note
    with pytest.raises(rb.InputError, match="same-day term"):
        same_day_wald(PLAIN.fit(y))
    with pytest.raises(rb.InputError, match="two series"):
        same_day_dq(PLAIN.fit(y[0]))
