import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import riskbook as rb
from riskbook import backtests as bt
from riskbook.distributions import WeightedChiSquare


@pytest.fixture(params=["distinct", "tied"])
def residuals(request):
    draws = np.random.default_rng(1).standard_t(5, 120)
    return draws if request.param == "distinct" else draws.round(1)


def copula_by_loop(residuals, d, k, x, y):
    size = np.abs(residuals)
    descending = np.sort(size)[::-1]
    today, earlier = descending[math.floor(k * x)], descending[math.floor(k * y)]
    return sum(size[t] > today and size[t - d] > earlier for t in range(d, len(size))) / k


@pytest.mark.parametrize(("x", "y"), [(1, 1), (0.5, 1.7)])
def test_copula_and_p_match_a_plain_loop(residuals, x, y):
    expected = np.array([copula_by_loop(residuals, d, 25, x, y) for d in (1, 2, 3)])
    np.testing.assert_allclose(bt.tail_copula(residuals, 3, k=25, x=x, y=y), expected)
    result = bt.tail_portmanteau(residuals, 3, k=25, x=x, y=y)
    statistic = 120 / (x * y) * np.sum((expected - 25 / 120 * x * y) ** 2)
    assert result.statistic == pytest.approx(statistic)
    assert result.p_value == pytest.approx(stats.chi2.sf(statistic, 3))


@pytest.mark.parametrize(
    ("trim", "weight"), [(0.1, None), (0.23, lambda z: z), (0, lambda z: 1 / (z * (1 - z)))]
)
def test_f_matches_quadrature(residuals, trim, weight):
    k, n = 17, len(residuals)

    def integrand(z, d):
        gap = copula_by_loop(residuals, d, k, 2 - 2 * z, 2 * z) - k / n * (2 - 2 * z) * 2 * z
        return n * gap**2 * (weight(z) if weight else 1)

    edges = np.unique(np.clip(np.linspace(0, 1, 2 * k + 1), trim, 1 - trim))
    expected = sum(
        integrate.quad(integrand, *step, (d,))[0] for step in pairwise(edges) for d in (1, 2)
    )
    result = bt.functional_portmanteau(residuals, 2, k=k, trim=trim, weight=weight)
    assert result.statistic == pytest.approx(expected, rel=1e-9)


def test_the_grid_of_statistics_agrees_with_the_single_tests(residuals):
    grid = bt.tail_statistics(residuals, 4, [12, 20])
    assert grid.P[1, 2] == pytest.approx(bt.tail_portmanteau(residuals, 3, k=20).statistic)
    assert grid.F[0, 3] == pytest.approx(bt.functional_portmanteau(residuals, 4, k=12).statistic)


@pytest.mark.parametrize("dof", [1, 4, 300])
@pytest.mark.parametrize("p", [1 - 1e-6, 0.7, 0.4, 0.05, 1e-40])
def test_equal_weights_give_the_chi_square_law(dof, p):
    law, x = WeightedChiSquare(np.full(dof, 3.0)), 3 * stats.chi2.isf(p, dof)
    assert law.p_value(x) == pytest.approx(p, rel=1e-8, abs=0)


def test_two_exponentials_have_their_closed_form():
    law = WeightedChiSquare([2.0, 0.5], dof=2)
    for x in (0.0, 0.1, 4.0, 60.0):
        assert law.p_value(x) == pytest.approx((2 * np.exp(-x / 4) - 0.5 * np.exp(-x)) / 1.5)
    assert law.p_value(law.critical_value(0.01)) == pytest.approx(0.01)


def test_the_law_of_f_nests_cramer_von_mises_and_anderson_darling():
    plain = bt.functional_law(1, trim=0, weight=lambda z: 0.25)
    critical = [plain.critical_value(level) for level in (0.1, 0.05, 0.01)]
    np.testing.assert_allclose(critical, [0.34730, 0.46136, 0.74346], atol=1e-5)
    weighted = bt.functional_law(1, trim=0, weight=lambda z: 0.25 / (z * (1 - z)))
    assert weighted.critical_value(0.05) == pytest.approx(2.4924, abs=1e-4)


def test_the_weights_of_the_law_solve_the_bridge_eigenproblem():
    def root(j):
        return optimize.brentq(lambda w: 0.8 * w + 2 * np.arctan(0.1 * w) - j * np.pi, 0, 99)

    expected = [4 / root(j) ** 2 for j in (1, 2, 3)]
    np.testing.assert_allclose(bt.functional_law(1).weights[:3], expected, atol=2e-6)


def test_the_law_of_f_matches_simulated_bridges():
    walks = np.random.default_rng(2).normal(0, 200**-0.5, (10_000, 2, 200)).cumsum(axis=2)
    bridges = walks - np.arange(1, 201) / 200 * walks[..., -1:]
    draws = 4 * np.trapezoid(bridges[..., 39:160] ** 2, dx=1 / 200).sum(axis=1)
    for level in (0.5, 0.1, 0.01):
        rate = np.mean(draws > bt.functional_law(2, trim=0.2).critical_value(level))
        assert rate == pytest.approx(level, abs=3 * math.sqrt(level * (1 - level) / 10_000))


@pytest.mark.parametrize("test", [bt.tail_portmanteau, bt.functional_portmanteau])
def test_raw_returns_are_rejected_and_shuffled_ones_are_not(test, sp500):
    assert test(sp500).p_value < 1e-10
    assert not test(np.random.default_rng(3).permutation(sp500)).rejects()


def test_fits_stand_for_their_residuals(sp500):
    from arch import arch_model

    ours = rb.Garch().fit(sp500[:800])
    assert bt.tail_portmanteau(ours) == bt.tail_portmanteau(ours.residuals)
    theirs = arch_model(sp500[:800], mean="AR", lags=2).fit(disp="off")
    expected = bt.functional_portmanteau(theirs.std_resid.dropna())
    assert bt.functional_portmanteau(theirs) == expected
    assert bt.functional_portmanteau(theirs.std_resid) == expected


def test_ties_at_the_threshold_are_reported():
    residuals = np.random.default_rng(4).permutation([3.0] * 10 + [2.0] * 30 + [1.0] * 160)
    assert "Ties leave 10 residuals" in bt.tail_portmanteau(residuals, k=20).note


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda e: bt.tail_portmanteau(e, k=120), "k = 120 is too large"),
        (lambda e: bt.functional_portmanteau(e, k=70), "k = 70 is too large"),
        (lambda e: bt.tail_portmanteau(e, k=0.1), "whole number"),
        (lambda e: bt.tail_portmanteau(e, x=0.01), "at least 1"),
        (lambda e: bt.tail_portmanteau(e, 119), "the most is 30"),
        (lambda e: bt.tail_portmanteau(np.where(e < 0, -1, 1)), "all of one size"),
        (lambda e: bt.tail_portmanteau(np.append(e, np.nan)), "NaN"),
        (lambda e: bt.functional_portmanteau(e, trim=0.5), "trim"),
        (lambda e: bt.functional_portmanteau(e, weight=lambda z: z - 0.5), "not negative"),
        (lambda e: bt.ljung_box(e), "needs a fitted volatility model"),
    ],
)
def test_bad_input_is_refused_with_the_cause(residuals, call, cause):
    with pytest.raises(rb.InputError, match=cause):
        call(residuals)
