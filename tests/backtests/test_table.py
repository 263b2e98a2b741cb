import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskbook as rb

VAR_TESTS = ["hits", "traffic_light", "kupiec", "independence", "conditional_coverage", "dq"]
ES_TESTS = ["mcneil_frey", "acerbi_szekely", "des"]


def correct(n, alpha, seed=0):
    """Normal returns whose volatility moves, and their true VaR, ES and PIT."""
    dates = pd.bdate_range("2010-01-01", periods=n)
    shocks = np.random.default_rng(seed).standard_normal(n)
    sigma, z = 1.5 + np.sin(np.arange(n) / 30), stats.norm.ppf(alpha)
    columns = {"VaR": z * sigma, "ES": -stats.norm.pdf(z) / alpha * sigma}
    forecast = pd.DataFrame({**columns, "PIT": stats.norm.cdf(shocks)}, dates)
    return pd.Series(sigma * shocks, dates), forecast


def with_hits(days):
    """100 days at 1%, with hits on exactly these days."""
    returns, forecast = correct(100, 0.01)
    returns = returns.clip(lower=forecast["VaR"] / 2)
    returns.iloc[days] = forecast["VaR"].iloc[days] - 0.1 - np.arange(len(days)) / 100
    return rb.backtest(returns, forecast[["VaR", "ES"]], alpha=0.01)


def assert_every_gap_is_explained(table):
    gaps = table.drop("hits")[lambda rows: rows["p_value"].isna()]
    assert gaps["note"].str.match(r"Not computed\. \w").all()
    assert table["p_value"].dropna().between(0, 1).all()


def test_the_rows_follow_from_the_columns():
    returns, forecast = correct(1000, 0.05)
    table = rb.backtest(returns, forecast, alpha=0.05)
    pit_tests = ["du_escanciano", "du_escanciano_conditional"]
    assert list(table.index) == [*VAR_TESTS, "duration", *ES_TESTS, *pit_tests]
    assert table.loc["hits", "statistic"] == (returns <= forecast["VaR"]).sum()
    assert table.drop("hits")["p_value"].notna().all()
    assert (table.drop("hits")["rejection_means"] != "").all()
    alone = rb.backtest(returns.to_numpy(), forecast["VaR"].to_numpy(), alpha=0.05)
    pd.testing.assert_frame_equal(alone, table.loc[:"duration"])


def test_decimal_returns_give_the_same_table():
    returns, forecast = correct(600, 0.05)
    forecast = forecast[["VaR", "ES"]]
    decimal = rb.backtest(returns / 100, forecast / 100, alpha=0.05)
    pd.testing.assert_frame_equal(decimal, rb.backtest(returns, forecast, alpha=0.05))


def test_a_leading_nan_is_left_out_and_counted():
    returns, forecast = correct(300, 0.05)
    table = rb.backtest(returns.where(returns.index > returns.index[0]), forecast, alpha=0.05)
    expected = rb.backtest(returns[1:], forecast[1:], alpha=0.05)
    pd.testing.assert_frame_equal(table.drop("hits"), expected.drop("hits"))
    assert "want of a return: 1" in table.loc["hits", "note"]


def test_no_hits():
    table = with_hits([])
    assert table.loc["kupiec", "statistic"] == pytest.approx(2.0101, abs=5e-5)
    assert table.loc["conditional_coverage", "statistic"] == pytest.approx(2.0101, abs=5e-5)
    assert table.loc["acerbi_szekely", ["statistic", "p_value"]].tolist() == [1, 1]
    assert_every_gap_is_explained(table)


def test_one_hit_in_100_days_is_too_few_for_most_es_tests():
    table = with_hits([40])
    assert table.loc["kupiec", "statistic"] == pytest.approx(0)
    assert table.loc[["duration", "mcneil_frey", "des"], "p_value"].isna().all()
    assert table.loc["acerbi_szekely", "p_value"] > 0.2
    assert_every_gap_is_explained(table)


def test_only_hits():
    table = with_hits(list(range(100)))
    assert table.loc["kupiec", "statistic"] == pytest.approx(-200 * np.log(0.01))
    assert table.loc["traffic_light", "note"] == "Red zone."
    assert_every_gap_is_explained(table)


def test_forecasts_are_matched_to_returns_by_date():
    returns, forecast = correct(400, 0.05)
    table = rb.backtest(returns[:350], forecast[50:], alpha=0.05)
    expected = rb.backtest(returns[50:350], forecast[50:350], alpha=0.05)
    pd.testing.assert_frame_equal(table.drop("hits"), expected.drop("hits"))
    assert "want of a forecast: 50" in table.loc["hits", "note"]
    with pytest.raises(rb.InputError, match="share no dates"):
        rb.backtest(returns[:200], forecast[200:], alpha=0.05)


def test_es_on_the_wrong_side_stops_only_the_es_tests():
    returns, forecast = correct(500, 0.05)
    wrong = forecast.assign(ES=0.8 * forecast["VaR"])
    table = rb.backtest(returns, {"wrong": wrong, "right": forecast}, alpha=0.05).loc["wrong"]
    assert table.loc[ES_TESTS, "note"].str.contains("ES is above VaR").all()
    assert table.loc[VAR_TESTS[1:], "p_value"].notna().all()
    assert table.loc["average_loss", "note"].startswith("Tick loss")


def test_the_comparison_finds_the_true_model_and_ties_its_copy():
    returns, forecast = correct(2000, 0.05)
    models = {"true": forecast, "copy": forecast, "timid": forecast[["VaR", "ES"]] / 2}
    table = rb.backtest(returns, models, alpha=0.05)
    in_set = table.xs("model_confidence_set", level="test")["p_value"] > 0.05
    assert in_set.to_dict() == {"true": True, "copy": True, "timid": False}
    assert table.loc[("timid", "diebold_mariano"), "statistic"] > 3
    assert table.loc[("copy", "diebold_mariano"), "note"].startswith("Not computed")


@pytest.mark.parametrize("n", [1, 2, 12])
def test_a_handful_of_days_gives_a_table(n):
    returns, forecast = correct(n, 0.05)
    table = rb.backtest(returns, {"a": forecast, "b": forecast["VaR"] * 2}, alpha=0.05)
    assert_every_gap_is_explained(table.loc["b"].drop("average_loss"))


@pytest.mark.parametrize(
    ("change", "alpha", "message"),
    [
        (lambda f: f, 0.99, "0.01 for a 99% VaR"),
        (lambda f: -f["VaR"], 0.01, "Pass -VaR"),
        (lambda f: f[["ES"]], 0.01, "no column VaR"),
        (lambda f: f["VaR"].to_numpy()[1:], 0.01, "99 VaR cannot be matched to 100"),
    ],
)
def test_mistakes_are_named(change, alpha, message):
    returns, forecast = correct(100, 0.01)
    with pytest.raises(rb.InputError, match=message):
        rb.backtest(returns, change(forecast), alpha=alpha)
