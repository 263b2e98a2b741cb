"""Tests of risk forecasts. Each returns a `Result`."""

from riskbook.backtests.result import Result

__all__ = [
    "Result",
]
