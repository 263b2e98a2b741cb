"""Capital shortfalls in a crisis. They take numbers, arrays or pandas objects, which align."""

from __future__ import annotations

import math

import numpy as np

from riskbook._inputs import Data, check_between
from riskbook.errors import InputError


def srisk(
    mes: Data,
    equity: Data,
    liabilities: Data,
    *,
    capital_ratio: float = 0.08,
    percent: bool = True,
) -> Data:
    """SRISK = k L − (1 − k) W (1 + MES), in the unit of the equity W. A surplus is negative.

    MES is the firm's arithmetic return in a crisis, negative for a loss, and in percent unless
    `percent` is false. Brownlees and Engle (2017), "SRISK: A Conditional Capital Shortfall Measure
    of Systemic Risk", equation (1).
    """
    change = _checked_return(mes, equity, liabilities, capital_ratio, percent)
    return capital_ratio * liabilities - (1 - capital_ratio) * equity * (1 + change)


def ses(
    mes: Data,
    equity: Data,
    liabilities: Data,
    *,
    slope: float,
    intercept: float = 0.0,
    capital_ratio: float = 0.08,
    percent: bool = True,
) -> Data:
    """SES = (k (L + W)/W − 1 − Π MES + Δ) W, with Π the `slope` and Δ the `intercept`.

    Π scales MES up to a systemic crisis; the other arguments are those of `srisk`. Acharya,
    Pedersen, Philippon and Richardson (2017), "Measuring Systemic Risk".
    """
    check_between("slope", slope, 0, math.inf)
    change = _checked_return(mes, equity, liabilities, capital_ratio, percent)
    return capital_ratio * (liabilities + equity) - equity * (1 + slope * change - intercept)


def _checked_return(
    mes: Data, equity: Data, liabilities: Data, capital_ratio: float, percent: bool
) -> Data:
    check_between("capital_ratio", capital_ratio)
    for name, amount in (("equity", equity), ("liabilities", liabilities)):
        if (np.asarray(amount) < 0).any():
            raise InputError(f"The {name} must not be negative.")
    if not percent and (np.asarray(mes) < -1).any():
        raise InputError("MES is below −1, a loss of more than everything. Is it in percent?")
    return mes / 100 if percent else mes
