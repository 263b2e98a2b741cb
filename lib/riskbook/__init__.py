"""Tail risk and systemic risk: models, measures and backtests."""

from riskbook import backtests, data, distributions, measures
from riskbook._version import __version__
from riskbook.errors import DataWarning, FitError, FitWarning, InputError, RiskbookError
from riskbook.models.aparch import Aparch, AparchX
from riskbook.models.base import Fit
from riskbook.models.garch import Garch

__all__ = [
    "Aparch",
    "AparchX",
    "DataWarning",
    "Fit",
    "FitError",
    "FitWarning",
    "Garch",
    "InputError",
    "RiskbookError",
    "__version__",
    "backtests",
    "data",
    "distributions",
    "measures",
]
