import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskbook as rb
from riskbook.backtests import (
    binomial,
    binomial_in_distress,
    conditional_coverage,
    independence,
    kupiec,
)


def first_days(count, n):
    return np.arange(n) < count


@pytest.mark.parametrize(
    ("count", "statistic"), [(0, 2.0101), (1, 0.0), (100, 200 * math.log(100))]
)
def test_no_hits_one_hit_and_only_hits_in_100_days(count, statistic):
    hits = np.roll(first_days(count, 100), 50)
    assert kupiec(hits, 0.01).statistic == pytest.approx(statistic, abs=5e-5)
    assert independence(hits).statistic == pytest.approx(0.0204 if count == 1 else 0, abs=5e-5)
    for test in (kupiec, independence, conditional_coverage):
        assert 0 <= test(hits, 0.01).p_value <= 1
        assert 0 <= test(hits, 0.01, exact=True).p_value <= 1


def test_the_statistics_are_scipys_likelihood_ratios():
    hits = np.random.default_rng(0).random(800) < 0.1
    counts = [hits.sum(), (~hits).sum()]
    coverage = stats.power_divergence(counts, [40, 760], lambda_="log-likelihood")
    table = pd.crosstab(hits[:-1], hits[1:])
    markov = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    assert kupiec(hits, 0.05).p_value == pytest.approx(coverage.pvalue)
    assert independence(hits).p_value == pytest.approx(markov.pvalue)
    both = stats.chi2.sf(coverage.statistic + markov.statistic, 2)
    assert conditional_coverage(hits, 0.05).p_value == pytest.approx(both)


@pytest.mark.parametrize("test", [kupiec, independence, conditional_coverage])
def test_exact_laws_agree_with_a_list_of_every_sequence(test):
    sequences = np.array(list(itertools.product([0, 1], repeat=8)))
    chances = np.where(sequences, 0.3, 0.7).prod(axis=1)
    results = [test(hits, 0.3, exact=True) for hits in sequences]
    values = np.array([result.statistic for result in results])
    expected = [chances[values >= value - 1e-9].sum() for value in values]
    np.testing.assert_allclose([result.p_value for result in results], expected)
    size = chances @ [result.rejection_probability(0.05) for result in results]
    assert size == pytest.approx(0.05)


def test_the_exact_law_nears_the_chi_square_in_a_long_sample():
    hits = np.random.default_rng(1).random(5000) < 0.2
    exact = conditional_coverage(hits, 0.2, exact=True)
    assert exact.p_value == pytest.approx(conditional_coverage(hits, 0.2).p_value, abs=0.01)


def test_the_binomial_test_adds_both_tails():
    expected = stats.binom.cdf(2, 100, 0.05) + stats.binom.sf(7, 100, 0.05)
    assert binomial(first_days(8, 100), 0.05).p_value == pytest.approx(expected)
    assert not binomial([], 0.05).computed


def test_the_test_in_distress_has_its_size_when_the_days_are_random():
    size = sum(
        stats.binom.pmf(days, 12, 0.4)
        * stats.binom.pmf(count, days, 0.2)
        * binomial_in_distress(
            first_days(count, 12), first_days(days, 12), 0.2, 0.4
        ).rejection_probability(0.05)
        for days in range(13)
        for count in range(days + 1)
    )
    assert size == pytest.approx(0.05)
    calm = binomial_in_distress(np.ones(12), np.zeros(12), 0.2, 0.4)
    assert (calm.statistic, calm.p_value) == (0, 1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: kupiec([0, 1], 5), "alpha must be"),
        (lambda: kupiec([0, -1.3], 0.05), "0 or 1"),
        (lambda: kupiec([0, np.nan], 0.05), "NaN"),
        (lambda: independence([0, 1], exact=True), "depends on alpha"),
        (lambda: binomial_in_distress([0, 1], [1], 0.1, 0.2), "2 observations"),
    ],
)
def test_bad_input_is_refused_with_the_cause(call, cause):
    with pytest.raises(rb.InputError, match=cause):
        call()
