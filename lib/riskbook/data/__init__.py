"""The catalogue of data sets, and the reader of users' files."""

from riskbook.data.catalogue import load
from riskbook.data.forecasts import read_forecasts
from riskbook.data.reader import read

__all__ = [
    "load",
    "read",
    "read_forecasts",
]
