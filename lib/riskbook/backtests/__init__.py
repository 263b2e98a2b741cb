"""Tests of risk forecasts. Each returns a `Result`."""

from riskbook.backtests.coverage import (
    binomial,
    binomial_in_distress,
    conditional_coverage,
    independence,
    kupiec,
)
from riskbook.backtests.result import Result

__all__ = [
    "Result",
    "binomial",
    "binomial_in_distress",
    "conditional_coverage",
    "independence",
    "kupiec",
]
