import numpy as np
import pytest

from riskbook.backtests import systemicity
from riskbook.distributions import BivariateNormal


def test_under_independence_the_statistic_is_standard_normal():
    rng = np.random.default_rng(0)
    z = [systemicity(*rng.standard_normal((2, 4000)), 0.1, 0.2).statistic for _ in range(400)]
    assert np.mean(z) == pytest.approx(0, abs=0.15)
    assert np.std(z) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize(("correlation", "rejects"), [(0.4, True), (-0.4, False), (-0.99, False)])
def test_only_positive_dependence_is_systemic(correlation, rejects):
    pairs = BivariateNormal(correlation).draw(2000, 1)
    assert systemicity(*pairs.T, 0.1, 0.2).rejects() == rejects


def test_too_few_days_of_distress_are_reported():
    result = systemicity(*BivariateNormal(0.5).draw(100, 2).T, 0.05, 0.1)
    assert not result.computed
    assert "10 of 100" in result.note
