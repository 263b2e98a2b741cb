"""The catalogue of data sets, and the reader of users' files."""

from riskbook.data.catalogue import load

__all__ = [
    "load",
]
