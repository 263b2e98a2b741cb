import numpy as np
import pandas as pd
import pytest

import riskbook as rb


@pytest.fixture
def returns(sp500):
    return sp500["2003":"2005"]


@pytest.mark.parametrize("window", [None, 500])
def test_each_refit_is_the_fit_to_the_days_before_the_holdout(returns, window):
    found = list(rb.refits(rb.Garch(), returns, window=window, holdout=200))
    assert [f"{refit.date:%F}" for refit in found] == ["2005-10-31", "2005-11-30", "2005-12-30"]
    known = returns[:"2005-11-30"]
    sample = known[:-200] if window is None else known[-700:-200]
    pd.testing.assert_series_equal(found[1].fit.params, rb.Garch().fit(sample).params)
    pd.testing.assert_series_equal(found[1].held_out, known[-200:])


def test_a_rolling_forecast_comes_from_the_latest_fit(returns):
    forecast = rb.rolling_forecast(rb.Garch(), returns, every=100, window=400)
    assert forecast.index.equals(returns.index[400:])
    expected = rb.Garch().fit(returns[100:500]).forecast(returns[500:600])
    pd.testing.assert_frame_equal(forecast[100:200], expected)
    plain = rb.rolling_forecast(rb.Garch(), returns.to_numpy(), every=100, window=400)
    np.testing.assert_array_equal(plain, forecast)


def test_a_flat_stretch_is_reported_and_stops_nothing(returns):
    flat = returns.copy()
    flat.iloc[200:400] = 0.0
    first, second, third = rb.refits(rb.Garch(), flat, every=200, window=200)
    assert first.fit and third.fit and second.fit is None and "constant" in second.note
    with pytest.warns(rb.FitWarning, match="1 of 3 fits failed"):
        forecast = rb.rolling_forecast(rb.Garch(), flat, every=200, window=200)
    pd.testing.assert_frame_equal(forecast[:400], first.fit.forecast(flat[200:600]))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"every": "often"}, "period"), ({"every": 0}, "every"), ({"window": 5000}, "Too few")],
)
def test_bad_schedules_are_refused_at_once(returns, settings, cause):
    with pytest.raises(rb.InputError, match=cause):
        rb.refits(rb.Garch(), returns, **settings)
