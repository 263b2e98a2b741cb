"""Tests of risk forecasts. Each returns a `Result`."""

from riskbook.backtests.autocorrelation import ljung_box, ljung_box_statistics
from riskbook.backtests.calibration import des_regression, dq_regression
from riskbook.backtests.comparison import diebold_mariano
from riskbook.backtests.coverage import (
    binomial,
    binomial_in_distress,
    conditional_coverage,
    independence,
    kupiec,
)
from riskbook.backtests.dynamic_quantile import dynamic_quantile
from riskbook.backtests.result import Result
from riskbook.backtests.scoring import fz0_loss, tick_loss
from riskbook.backtests.specification import (
    functional_law,
    functional_portmanteau,
    tail_copula,
    tail_portmanteau,
    tail_statistics,
)

__all__ = [
    "Result",
    "binomial",
    "binomial_in_distress",
    "conditional_coverage",
    "des_regression",
    "diebold_mariano",
    "dq_regression",
    "dynamic_quantile",
    "functional_law",
    "functional_portmanteau",
    "fz0_loss",
    "independence",
    "kupiec",
    "ljung_box",
    "ljung_box_statistics",
    "tail_copula",
    "tail_portmanteau",
    "tail_statistics",
    "tick_loss",
]
