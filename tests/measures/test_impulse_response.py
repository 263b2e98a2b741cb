import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import riskbook as rb
from riskbook.measures import quantile_impulse_response

B, GAMMA, S = np.array([[0.4, 0.2], [-0.2, 0.3]]), np.diag([0.3, 0.4]), np.array([[0, 0], [0.5, 0]])
MODEL = rb.Caviar(alpha=0.3, same_day="return", starts=1)


def fitted(n):
    table = np.column_stack([[-0.5, -0.5], B, GAMMA, S[:, 0]])
    y = MODEL.simulate(table, n, rng=0).returns
    return y, MODEL.fit(y)


def test_responses_are_those_of_the_linear_system():
    table = quantile_impulse_response(fitted(20_000)[1], 3, alpha=0.3, level=0.9995)
    today = np.linalg.inv(np.eye(2) - S)
    truth = {0: S, 1: today @ (B + GAMMA @ S)}
    for h in (2, 3):
        truth[h] = today @ (B + GAMMA) @ truth[h - 1]
    assert len(table) == 13
    for (impulse, response, h), row in table.iterrows():
        assert row["lower"] < truth[h][response, impulse] < row["upper"] < row["lower"] + 0.15


def test_a_projection_is_statsmodels_quantile_regression():
    y, fit = fitted(1500)
    x = sm.add_constant(pd.concat([y, y.shift(), fit.fitted.shift()], axis=1, ignore_index=True))
    reference = sm.QuantReg(y[1].shift(-2)[2:-2], x[2:-2]).fit(0.2, p_tol=1e-9, max_iter=5000)
    row = quantile_impulse_response(fit, 2, expansion=1, alpha=0.2).loc[0, 1, 2]
    assert row["estimate"] == pytest.approx(reference.params[0], abs=1e-4)
    assert row["std error"] == pytest.approx(reference.bse[0], rel=0.3)


def test_what_cannot_be_projected_is_refused(sp500):
    with pytest.raises(rb.InputError, match="too few"):
        quantile_impulse_response(fitted(120)[1], 100)
    with pytest.raises(rb.InputError, match="Caviar fit"):
        quantile_impulse_response(sp500)
    twins = pd.DataFrame({"a": sp500["2005"], "b": 2 * sp500["2005"]})
    with pytest.raises(rb.FitError, match="collinear"):
        quantile_impulse_response(rb.Caviar(starts=1).fit(twins))
